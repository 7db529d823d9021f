/** A participant that this router serves: its group, and where it stands with the floor. */
import { clipUtf8 } from '../common/bytes.ts';
import type { Context } from '../common/context.ts';
import type { Timer } from '../host/host.ts';
import type { Speech, VoiceFrame } from '../mesh/voice-frame.ts';
import type { Channel, Seat } from './channel.ts';
import type { Floors } from './floors.ts';
import {
  ADDRESS_LIMIT_BYTES,
  ALIAS_LIMIT,
  ALIAS_LIMIT_BYTES,
  CALL_STATE_LIMIT_BYTES,
  USER_LIMIT_BYTES,
} from './participant.ts';
import type { FloorEvent, FloorState, Participant, Profile, Terminal } from './participant.ts';
import { Turn, type TurnLimits } from './turn.ts';
import { Outcome, Standing, type Listing, type Request, type Ruling } from './wire.ts';

const ANSWER_TIMEOUT_MS = 8000;

type State =
  | { readonly name: 'idle' }
  | { readonly name: 'asking' }
  | { readonly name: 'queued'; readonly ticket: number }
  | { readonly name: 'talking'; readonly ticket: number; readonly turn: Turn };

export interface ResidentWorld {
  readonly context: Context;
  readonly floors: Floors;
  limits(group: number): TurnLimits;
  /** Its listing, request or call state is not what it was. */
  onChanged(resident: Resident): void;
  onClosed(resident: Resident): void;
}

export class Resident implements Participant, Seat {
  /** Undefined until the way in has taken a roaming call up, and once closed. */
  terminal: Terminal | undefined;
  /** Undefined until the call is up. */
  callState: Uint8Array | undefined;

  private profile: Profile;
  private state: State = { name: 'idle' };
  private serial = 0;
  private channel: Channel | undefined;
  private missing = false;
  /** Of a place or turn that ended while it was missing, until it has been told. Otherwise 0. */
  private forfeitedTicket = 0;
  private closed = false;
  private readonly answerTimer: Timer;

  constructor(
    private readonly world: ResidentWorld,
    readonly id: number,
    public move: number,
    profile: Profile,
  ) {
    this.profile = clipProfile(profile);
    this.answerTimer = world.context.host.timer(() => this.refuse('no-answer'));
  }

  get group(): number {
    return this.channel?.group ?? 0;
  }

  get floor(): FloorState {
    return this.state.name;
  }

  join(group: number): void {
    if (this.closed || group === this.group) return;
    this.release();
    this.leaveChannel();
    if (group !== 0) this.channel = this.world.floors.enter(group, this);
    this.world.onChanged(this);
  }

  ask(): void {
    if (this.closed || this.floor !== 'idle') return;
    if (!this.channel) return this.refuse('no-group');
    if (this.channel.isFull) return this.refuse('queue-full');
    this.serial++;
    this.enter({ name: 'asking' });
  }

  release(): void {
    if (this.floor !== 'idle') this.enter({ name: 'idle' });
  }

  /** Hot. */
  speak(speech: Readonly<Speech>, audible: boolean): void {
    if (this.state.name === 'talking') this.state.turn.speak(speech, audible);
  }

  /** Hot. */
  hear(frame: Readonly<VoiceFrame>): void {
    this.terminal?.onVoice(frame);
  }

  share(profile: Profile, callState: Uint8Array): void {
    if (this.closed) return;
    this.profile = clipProfile(profile);
    if (callState.length <= CALL_STATE_LIMIT_BYTES) this.callState = callState.slice();
    else this.world.context.counters.add('roaming_state_too_long');
    this.world.onChanged(this);
  }

  setMissing(missing: boolean): void {
    if (this.closed || missing === this.missing) return;
    this.missing = missing;
    this.world.onChanged(this);
    if (!missing) this.tellForfeit();
  }

  /** It, or its last router, was out of reach, so it may not know where it stands. */
  catchUp(): void {
    if (this.floor === 'talking') this.tell({ kind: 'granted' });
    else this.tellForfeit();
  }

  /** From a router that it has left. If the request is news to us, it is over, and we say so. */
  learnOf(request: Request): void {
    if (this.floor !== 'idle' || request.serial <= this.serial || !awaitsWord(request)) return;
    this.serial = request.serial;
    this.refuse('no-answer');
  }

  close(): void {
    if (this.closed) return;
    this.release();
    this.depart();
    this.world.onClosed(this);
  }

  /** Leaves this router, asking the controller to keep its place for a moment. */
  depart(): void {
    if (this.floor !== 'idle') {
      this.channel?.noteRequest({ ...this.request(), standing: Standing.STANDING_DEPARTED });
      this.setState({ name: 'idle' });
    }
    this.leaveChannel();
    this.closed = true;
    this.terminal = undefined;
  }

  /** Takes up where another router left off. */
  restore(group: number, { serial, ticket, turn, heldMs, standing }: Request): void {
    this.join(group);
    this.serial = serial;
    if (!this.channel) return;
    if (standing !== Standing.STANDING_LIVE) this.forfeitedTicket = ticket;
    // Even an idle participant says so, in case its last router still has a request out.
    if (standing !== Standing.STANDING_LIVE) this.channel.noteRequest(this.request());
    else if (turn !== 0) {
      this.enter({ name: 'talking', ticket, turn: this.startTurn(turn, heldMs) });
    } else if (ticket !== 0) this.enter({ name: 'queued', ticket });
    else this.enter({ name: 'asking' });
  }

  /** Outbids every earlier listing of this participant. */
  renewTenure(): void {
    this.move++;
    this.channel?.noteRequest(this.request());
    this.world.onChanged(this);
  }

  listing(): Listing {
    const { user, address, aliases } = this.profile;
    const { id: participant, move, group, missing } = this;
    return {
      participant,
      move,
      user,
      group,
      address,
      aliases: [...aliases],
      missing,
      ended: false,
    };
  }

  request(): Request {
    const { state } = this;
    return {
      participant: this.id,
      move: this.move,
      serial: this.serial,
      ticket: 'ticket' in state ? state.ticket : this.forfeitedTicket,
      turn: state.name === 'talking' ? state.turn.number : 0,
      heldMs: state.name === 'talking' ? state.turn.heldMs : 0,
      standing: state.name === 'idle' ? Standing.STANDING_RELEASED : Standing.STANDING_LIVE,
    };
  }

  obey(ruling: Ruling): void {
    if (ruling.serial !== this.serial || ruling.move !== this.move) return;
    if (this.state.name === 'talking') this.obeyAsTalker(ruling, this.state.turn);
    else if (this.state.name !== 'idle') this.obeyWhileWaiting(ruling);
  }

  private obeyWhileWaiting({ outcome, ticket, turn }: Ruling): void {
    switch (outcome) {
      case Outcome.OUTCOME_GRANTED:
        this.enter({ name: 'talking', ticket, turn: this.startTurn(turn, 0) });
        return this.tell({ kind: 'granted' });
      case Outcome.OUTCOME_QUEUED: {
        if (this.state.name === 'queued' && this.state.ticket === ticket) return;
        const isNews = this.state.name === 'asking';
        // The controller knows this already, so there is no new Demand.
        this.setState({ name: 'queued', ticket });
        this.world.onChanged(this);
        if (isNews) this.tell({ kind: 'queued' });
        return;
      }
      case Outcome.OUTCOME_REFUSED:
        return this.refuse('queue-full');
      case Outcome.OUTCOME_REVOKED:
        return this.refuse('no-answer');
    }
  }

  private obeyAsTalker({ outcome, ticket, turn }: Ruling, current: Turn): void {
    // A ruling on an earlier turn was made before the controller knew of this one.
    if (turn < current.number) return;
    if (outcome === Outcome.OUTCOME_GRANTED && turn > current.number) {
      current.number = turn;
      this.noteRequest();
    } else if (outcome === Outcome.OUTCOME_QUEUED) {
      this.enter({ name: 'queued', ticket });
      this.tell({ kind: 'lost', reason: 'displaced' });
    } else if (outcome === Outcome.OUTCOME_REVOKED) {
      this.lose('max-talk');
    }
  }

  private startTurn(number: number, heldMs: number): Turn {
    const limits = this.world.limits(this.group);
    return new Turn(this.world.context.host, this.id, number, heldMs, limits, {
      transmit: (frame) => this.channel?.transmit(frame),
      onWarning: () => this.tell({ kind: 'warning' }),
      onOver: (reason) => this.lose(reason),
    });
  }

  private lose(reason: 'max-talk' | 'silence'): void {
    this.release();
    this.tell({ kind: 'lost', reason });
  }

  private refuse(reason: 'no-group' | 'queue-full' | 'no-answer'): void {
    this.release();
    this.tell({ kind: 'refused', reason });
  }

  /** As a refusal: `lost` would block the floor key, which may be what brought it back. */
  private tellForfeit(): void {
    if (this.forfeitedTicket === 0) return;
    this.forfeitedTicket = 0;
    this.world.onChanged(this);
    this.tell({ kind: 'refused', reason: 'no-answer' });
  }

  private tell(event: FloorEvent): void {
    this.terminal?.onFloor(event);
  }

  private enter(state: State): void {
    this.setState(state);
    this.noteRequest();
  }

  private noteRequest(): void {
    this.channel?.noteRequest(this.request());
    this.world.onChanged(this);
  }

  /** The one place where the state changes, and where the old state's timers stop. */
  private setState(state: State): void {
    if (this.state.name === 'talking') this.state.turn.end();
    if (state.name === 'asking') this.answerTimer.start(ANSWER_TIMEOUT_MS);
    else this.answerTimer.stop();
    const unheard = this.missing && state.name === 'idle';
    this.forfeitedTicket = unheard && 'ticket' in this.state ? this.state.ticket : 0;
    const from = this.state.name;
    this.state = state;
    this.world.context.trace.state(this.profile.user, this.group, 'Floor', from, state.name);
  }

  private leaveChannel(): void {
    if (this.channel) this.world.floors.exit(this.channel, this);
    this.channel = undefined;
  }
}

/** Whether the user still thinks that they have, or wait for, the floor. */
export function awaitsWord({ standing, ticket }: Request): boolean {
  return standing === Standing.STANDING_LIVE || ticket !== 0;
}

function clipProfile({ user, address, aliases }: Profile): Profile {
  return {
    user: clipUtf8(user, USER_LIMIT_BYTES),
    address: clipUtf8(address, ADDRESS_LIMIT_BYTES),
    aliases: aliases.slice(0, ALIAS_LIMIT).map((alias) => clipUtf8(alias, ALIAS_LIMIT_BYTES)),
  };
}
