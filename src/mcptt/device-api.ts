/**
 * An off-network MCPTT device (TS 24.379 call control, TS 24.380 floor control) as its user sees
 * it: a person's handset, or a gateway that speaks for many. `openDevice` in device.ts makes one.
 *
 * Users and groups are URIs. SSRCs are int32, as in media/rtp.ts. A command that makes no sense in
 * the present state does nothing.
 */
import type { RtpPacket } from '../media/rtp.ts';
import type { Timing } from './timers-and-counters.ts';

/** In rising order. A private call is never `imminent-peril`, and a broadcast is `normal`. */
export type CallType = 'normal' | 'imminent-peril' | 'emergency';

export type CallKind = 'group' | 'broadcast' | 'private';

/** An audio format, as the SDP names it. */
export interface Codec {
  /** Compare without regard to case: `PCMU`, `PCMA`, `opus`, `AMR-WB`. */
  readonly name: string;
  readonly clockRate: number;
  readonly payloadType: number;
  /** The parameters of `a=fmtp`, such as `octet-align=1`; empty if there are none. */
  readonly fmtp: string;
  /** Absent unless the SDP names a number of them. */
  readonly channels?: number;
}

export interface DeviceSettings {
  readonly interfaceName: string;
  /** Which IPv4 address of the interface to use. By default, its first. */
  readonly address?: string;
  /** The device's own identity, used wherever a command names no other. */
  readonly user: string;
  readonly group: string;
  /** The group's IPv4 multicast address. */
  readonly groupAddress: string;
  /** For the calls that we start. */
  readonly codec: Codec;
  /** Call control. By default 8809. */
  readonly port?: number;
  /**
   * Audio of the group calls that we start; their floor control is 2 above. Our broadcasts use 4
   * and 6 above, and private calls 8 to 39 above. By default 8810.
   */
  readonly mediaPort?: number;
  /** How many requests may wait while we hold the floor, at most 8. With 0, the default, none. */
  readonly queueLimit?: number;
  /** Higher floor priorities that others claim count as this. By default 255. */
  readonly maxPriority?: number;
  /**
   * Higher types in others' floor claims count as this, and the call's type raises ours no
   * further. `Call.type` is as announced.
   */
  readonly maxType?: CallType;
  /** Asks those who join our group calls to say so. */
  readonly confirm?: boolean;
  /** Named in our alerts. */
  readonly organisation?: string;
  /** Sends the optional elements' identifiers as some other programs read them: 0x50, 0x51. */
  readonly decimalIeis?: boolean;
  /**
   * Unix time, from a clock that is either right or unset, as a handset's is. A router's may be
   * neither, so it gives none: call-times.ts says how its calls are dated.
   */
  readonly wallClockSeconds?: () => number;
  readonly timing?: Partial<Timing>;
}

/** Who wants the floor, and how badly: `type` is compared first, then `priority`. */
export interface Claim {
  readonly user: string;
  /** 0 (lowest) to 255. */
  readonly priority: number;
  readonly type: CallType;
}

/** Another's claim, already capped. Its `user` is empty if only RTP has been heard so far. */
export interface Talker extends Claim {
  readonly ssrc: number;
}

export type FloorState =
  | 'start-stop'
  | 'silence'
  | 'no-permission'
  | 'pending-request'
  | 'has-permission'
  | 'pending-granted'
  | 'queued';

/** What a change of the floor means for our own claim. */
export type FloorNotice =
  /** We may send. */
  | 'granted'
  /** Our turn in the queue has come: `accept` it within T233. */
  | 'offered'
  /** We wait at `queuePosition`. */
  | 'queued'
  /** T206: `talk-limit` follows after T207. */
  | 'warned'
  /** These four end our claim. */
  | 'denied'
  | 'pre-empted'
  | 'talk-limit'
  | 'lapsed';

export interface Floor {
  readonly state: FloorState;
  /** Ours. It stays the same whoever we speak for. */
  readonly ssrc: number;
  /** Who has the floor or has just been granted it, ourselves included. */
  readonly holder: Talker | undefined;
  /** What we have asked for or hold. */
  readonly claim: Claim | undefined;
  /** Those who wait for us to finish, first in line first. */
  readonly queue: readonly Talker[];
  /** Our place in the holder's queue, from 1. */
  readonly queuePosition: number | undefined;

  /**
   * Asks as the standard does: an idle floor takes 120 ms. Before the call is active the claim is
   * kept, and an originator starts out with the floor. While we hold the floor, it passes to the
   * new claim at once, with a fresh talk limit. Its type is raised to the call's, and falls with
   * that. During a turn it rises only with an upgrade of our own.
   */
  request(claim: Claim): void;
  /** As `request`, but takes an idle floor at once: for a gateway whose talker has already won. */
  take(claim: Claim): void;
  /** Takes up an `offered` floor. */
  accept(): void;
  /** Lets go, or withdraws the request. The floor passes to the head of our queue. */
  release(): void;
  /** After `onRival`: stops at once, denies our queue, and listens to the rival. */
  yieldToRival(): void;
  askQueuePosition(): void;
}

/**
 * `starting`: we probe, or wait for the callee. `offered`: it waits for our `accept`, or for the
 * caller to acknowledge that.
 */
export type CallPhase = 'starting' | 'offered' | 'active' | 'ended';

export type EndReason =
  /** We left, refused or hung up. */
  | 'left'
  /** The other party did. */
  | 'released'
  | 'rejected'
  | 'busy'
  | 'no-answer'
  /** The longest time that a call may last has passed, or it is no longer announced. */
  | 'expired'
  /** No codec in common, or the call's ports cannot be had. */
  | 'media-failure'
  /** An upgrade or downgrade went unanswered. */
  | 'failed';

/** One object for as long as we take part. A merge changes its id, originator, codec and ports. */
export interface Call {
  readonly kind: CallKind;
  readonly phase: CallPhase;
  readonly id: number;
  readonly type: CallType;
  /** Whether we started it. */
  readonly outgoing: boolean;
  /** Whether the caller of a private call asked that the callee's phone ring. */
  readonly manual: boolean;
  /** In a private call, the caller. */
  readonly originator: string;
  /** The group, or in a private call the callee. */
  readonly target: string;
  /** Who last changed `type`. */
  readonly changedBy: string;
  readonly codec: Codec;
  /**
   * Where we send. `floorPort` is 0 in a private call without floor control: both may send at any
   * time, and `floor` stays in start-stop.
   */
  readonly audioPort: number;
  readonly floorPort: number;
  readonly floor: Floor;

  /** Answers a call that `answer` said to `ask` about. */
  accept(): void;
  /** Leaves, refuses or hangs up. A broadcast ends for all when its originator leaves. */
  leave(): void;
  /** Upgrades or downgrades a group call or an active private one, in the name of `user`. */
  setType(type: CallType, user?: string): void;
  /**
   * Sends `payload[start, end)` as one RTP packet; false if we may not. The first after a change
   * of talker carries the marker. `timestamp` is an int32 in the codec's clock. Hot.
   */
  sendMedia(payload: Uint8Array, start: number, end: number, timestamp: number): boolean;
}

/** `busy` differs from `decline` only in what a private caller is told. */
export type Answer = 'accept' | 'ask' | 'decline' | 'busy';

/**
 * `grant` hands the floor over, ending any claim of ours. `deny` refuses even a pre-emptive
 * request. `queue` treats it as not pre-emptive: queued if that is possible, and otherwise denied.
 */
export type RequestDecision = 'standard' | 'grant' | 'deny' | 'queue';

export interface Alert {
  readonly user: string;
  readonly organisation: string;
  /** As it came, if it did. */
  readonly location?: Uint8Array;
}

/**
 * The first four are questions, asked in the middle of a step: they give no commands. The `on...` events come once the
 * step is over, which may be before the command that caused them returns; they may give commands.
 */
export interface DeviceUser {
  /** A call with no supported codec is not joined, and shows in `Device.unsupported`. */
  supports(codec: Codec): boolean;
  /** Asked once for each incoming call. By default `accept`, or `ask` if the caller wants that. */
  answer?(call: Call): Answer;
  /**
   * Whether private calls to `user` are for us; by default, only those to our own identity. A
   * `direct` one came to our own address, not the group's: the first device there to say yes has it.
   */
  answersFor?(user: string, direct: boolean): boolean;
  /**
   * Asked about each Floor Request, repeats included, unless another device holds the floor. By
   * the `standard`, an idle floor says nothing and the requester takes it after 120 ms. This one
   * may give floor commands: its answer applies to the state that they leave.
   */
  judge?(call: Call, request: Talker): RequestDecision;

  /** Its phase, type or (after a merge) identity and codec changed; not for `ended`. */
  onCall?(call: Call): void;
  /** Once for every call that a command returned or `answer` was asked about, even if declined. */
  onCallEnded?(call: Call, reason: EndReason): void;
  /** The callee's phone rings. */
  onRinging?(call: Call): void;
  /** The floor's state, holder or queue changed, or there is a notice about our claim. */
  onFloor?(call: Call, notice: FloorNotice | undefined): void;
  /**
   * Another device acts as holder while we do: said once for each rival. By the standard both talk
   * on, so a real device will not stop unless pre-empted: `yieldToRival`, then `request` to win.
   */
  onRival?(call: Call, rival: Talker): void;
  /**
   * RTP of the call's payload type from `call.floor.holder` alone, after the `onFloor` that names
   * it. The packet is valid only during the call. Hot.
   */
  onMedia?(call: Call, packet: RtpPacket): void;
  /** A GROUP CALL PROBE named another group. */
  onForeignProbe?(group: string): void;
  /** `Device.address` or `problem` changed. Not said of how the device starts out. */
  onLink?(): void;
  /** Another's alert began, or its location changed. */
  onAlert?(alert: Alert): void;
  onAlertEnded?(alert: Alert, reason: 'cancelled' | 'expired'): void;
}

export interface PrivateCallOptions {
  readonly callee: string;
  /** By default, where the callee was last heard, or failing that the group's address. */
  readonly address?: string;
  readonly caller?: string;
  readonly emergency?: boolean;
  /** Asks that the callee's phone ring rather than answer by itself. */
  readonly manual?: boolean;
}

/** A call that goes on without us. */
export interface UnsupportedCall {
  readonly kind: CallKind;
  readonly originator: string;
  readonly codec: Codec;
}

export interface Device {
  /** Our address on the link; undefined while the interface is down or has none. We keep trying. */
  readonly address: string | undefined;
  /** Why there is no `address`, worded for an operator. */
  readonly problem: string | undefined;
  readonly groupCall: Call | undefined;
  readonly broadcast: Call | undefined;
  readonly privateCalls: readonly Call[];
  /** Others' alerts. */
  readonly alerts: readonly Alert[];
  /** The users for whom we are raising one. */
  readonly ownAlerts: readonly string[];
  /** The latest call whose codec we lack, until 30 s after it was last heard of. */
  readonly unsupported: UnsupportedCall | undefined;

  /**
   * Gives the group call, joining or starting it if need be: 150 ms of probing. `type` and `user`
   * count for a call that we start; if we join one of a lower type instead, it is upgraded.
   * Undefined while the link is down, or the group's call is in a codec that we lack.
   */
  callGroup(type?: CallType, user?: string): Call | undefined;
  /** Sends one GROUP CALL PROBE and changes no state: a running call then announces itself. */
  probe(group?: string): void;
  /** Starts with the floor held for `claim`. Undefined while we are in another broadcast. */
  startBroadcast(claim: Claim): Call | undefined;
  /** Undefined if there are too many already. To talk first, `floor.request` straight away. */
  callPrivately(options: PrivateCallOptions): Call | undefined;
  /** Repeats until cancelled. False if there are too many already. */
  raiseAlert(user?: string, location?: Uint8Array): boolean;
  cancelAlert(user?: string): void;
  /** Releases floors, ends our broadcast, private calls and alerts, and tells no more events. */
  close(): void;
}
