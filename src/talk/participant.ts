/** What a way in (a SIP phone, say) and the talk room know of each other. */
import type { Speech, VoiceFrame } from '../mesh/voice-frame.ts';

export const PARTICIPANT_LIMIT = 512;
export const USER_LIMIT_BYTES = 64;
export const ADDRESS_LIMIT_BYTES = 64;
export const ALIAS_LIMIT = 4;
export const ALIAS_LIMIT_BYTES = 64;
export const CALL_STATE_LIMIT_BYTES = 6000;

/** What every router knows of a participant. */
export interface Profile {
  /** Clipped to USER_LIMIT_BYTES. */
  readonly user: string;
  /** Its IP address: where to look for it when it is silent. */
  readonly address: string;
  /** Keys, chosen by the way in, by which another router recognises its packets. */
  readonly aliases: readonly string[];
}

/** `asking` lasts until the controller answers. */
export type FloorState = 'idle' | 'asking' | 'queued' | 'talking';

export type FloorEvent =
  | { readonly kind: 'granted' }
  | { readonly kind: 'queued' }
  /** The request is over, and the state is `idle`. */
  | { readonly kind: 'refused'; readonly reason: 'no-group' | 'queue-full' | 'no-answer' }
  /** The turn ends in 5 s. */
  | { readonly kind: 'warning' }
  /** After `displaced` (another talker won a merge) the state is `queued`; otherwise `idle`. */
  | { readonly kind: 'lost'; readonly reason: 'max-talk' | 'silence' | 'displaced' };

/** The way in's side of a participant. Events may arrive during a call to the Participant. */
export interface Terminal {
  onFloor(event: FloorEvent): void;
  /**
   * The group's voice: one talker at a time and never the participant's own. Frames come once
   * each, but may be late, out of order or missing. All listeners get the same object. Hot.
   */
  onVoice(frame: Readonly<VoiceFrame>): void;
  /** Another router serves it now, and the Participant is closed. Forget it without a word. */
  onMovedAway(): void;
}

export interface Participant {
  /** Stays the same from router to router. */
  readonly id: number;
  /** 0 in no group. */
  readonly group: number;
  readonly floor: FloorState;

  /** Changes group, giving up the floor or the queue place. 0 only leaves. */
  join(group: number): void;
  /** Asks for the floor; does nothing unless `idle`. */
  ask(): void;
  /** Gives up the floor or the queue place. There is no event. */
  release(): void;
  /** Dropped unless `talking`. `audible` is false for silence and background noise. Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void;

  /**
   * Gives the neighbouring routers what they need to take over. Call it once the call is up, and
   * when the call changes; the group and floor state are shared without being asked for.
   */
  share(profile: Profile, callState: Uint8Array): void;
  /** Says that it does not answer here, so that other routers look for it, or that it does again. */
  setMissing(missing: boolean): void;
  /** It has left for good. */
  close(): void;
}

/** A participant that another router serves, or served until it failed. */
export interface Absentee {
  readonly id: number;
  readonly profile: Profile;
  /** Its router is, or was, our neighbour. */
  readonly nearby: boolean;
}

/** The way in's side of roaming. */
export interface Reception {
  /**
   * Carries on a call that was shared by another router, or by this one before it restarted.
   * `participant` has its group and floor state. Returns undefined if the call cannot go on here.
   */
  resume(participant: Participant, callState: Uint8Array): Terminal | undefined;
  /** `Lobby.sought()` has changed. */
  onSoughtChanged(): void;
}

/** The talk room, as a way in sees it. */
export interface Lobby {
  /** A new participant in no group, or undefined at PARTICIPANT_LIMIT. */
  admit(profile: Profile, terminal: Terminal): Participant | undefined;

  setReception(reception: Reception): void;
  /** The participant served elsewhere that has this alias. */
  find(alias: string): Absentee | undefined;
  /** Those to look for: their router misses them, or cannot be reached. */
  sought(): Absentee[];
  /** Those at neighbouring routers, who are the likeliest to turn up here. */
  neighbouring(): Absentee[];
  /**
   * Takes a participant over, because one of its packets came in here. With a copy of its state
   * at hand, `Reception.resume` runs before this returns; otherwise when a copy has been fetched,
   * if ever. Cheap to repeat meanwhile.
   */
  claim(id: number): void;
}
