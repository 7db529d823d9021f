/** An adjacency, in OSPF's terms: its state, and the control and voice that cross it. */
import type { Context } from '../../common/context.ts';
import { scopeOf } from '../../host/endpoint.ts';
import type { Endpoint, Timer, UdpSocket } from '../../host/host.ts';
import { ReliableLink } from '../messaging/retransmission.ts';
import type { Envelope } from '../security/envelope.ts';
import type { Session } from '../security/sessions.ts';
import type { Forwarding } from '../settings.ts';
import { VoiceReceiver } from '../voice/receiver.ts';
import { VoiceSender } from '../voice/sender.ts';
import { Body, FULL_SHARE, Lane } from '../wire.ts';
import type { Hello, IncomingBody, OutgoingBody, Probe } from '../wire.ts';
import { LinkCost } from './cost.ts';
import { FlapDamping } from './damping.ts';
import { LastHello } from './last-hello.ts';
import { LivenessProber } from './probes.ts';

/**
 * At 20% loss each way a probe fails 36% of the time, and 20 in a row about once in 10^9 runs.
 * They take about 170 ms.
 */
const PROBES_TO_FAIL = 20;
const PROBES_TO_RISE = 4;

/** Nothing but a hello finds a link that has come back, so this bounds the time to merge. */
export const HELLO_INTERVAL_MS = 1000;
/** A missed hello costs one probe, and is the only sign that a router which just listens has died. */
const HELLO_OVERDUE_MS = HELLO_INTERVAL_MS + 100;
/** How long unanswered probes may be waiting in a queue, when there is a sign of one. */
const OVERLOAD_PATIENCE_MS = 1000;

export interface LinkEvents {
  readonly voice: {
    /** The voice fields are `bytes[at, end)`. Hot. */
    receive(link: Link, bytes: Uint8Array, at: number, end: number, isLate: boolean): void;
  };
  onUp(link: Link): void;
  onDown(link: Link): void;
  onCostChanged(link: Link): void;
  onRoom(link: Link): void;
  /** Whether voice comes in overloaded on any link, as it does when our own CPU is behind. */
  isAnyOverloaded(): boolean;
}

/** One run of one neighbour at one address. It is up while probes are answered, so both ways. */
export class Link {
  up = false;
  readonly node: number;
  /** Undefined unless the neighbour's address is link-local. */
  readonly interfaceName: string | undefined;
  readonly cost = new LinkCost();
  readonly lastHello = new LastHello();
  readonly reliable: ReliableLink;
  readonly voiceSender: VoiceSender;
  readonly voiceReceiver: VoiceReceiver;

  /** When anything but voice last arrived. */
  private heardMs: number;
  private readonly overdueTimer: Timer;
  private readonly prober: LivenessProber;
  private readonly damping = new FlapDamping();
  /** The run of probes whose silence took the link down. */
  private fatalRun: number | undefined;
  /** When a run of probes first went unanswered, of those since the last answer. */
  private unansweredMs: number | undefined;

  constructor(
    private readonly context: Context,
    readonly session: Session,
    public endpoint: Endpoint,
    readonly socket: UdpSocket,
    private readonly envelope: Envelope,
    public forwarding: Forwarding,
    private readonly events: LinkEvents,
  ) {
    this.node = session.node;
    this.interfaceName = scopeOf(endpoint.address);
    this.heardMs = context.host.nowMs();
    this.overdueTimer = context.host.timer(() => {
      if (this.up) this.verify();
    });
    this.prober = new LivenessProber(context.host, {
      // Probes travel with the voice, so that a queue which holds up all else cannot fail them.
      send: (probe) => this.send(Lane.voice, { probe }),
      onSilence: () => this.fail(),
    });
    this.reliable = new ReliableLink(context, {
      send: (body) => this.sendBytes(Lane.control, body, 0, body.length),
      roundTripMs: () => this.prober.roundTripMs,
      onOverdue: () => this.verify(),
      onRoom: () => events.onRoom(this),
    });
    this.voiceSender = new VoiceSender(context, this);
    this.voiceReceiver = new VoiceReceiver(context, this);
  }

  get roundTripMs(): number {
    return this.prober.roundTripMs;
  }

  get silentMs(): number {
    return this.context.host.nowMs() - this.heardMs;
  }

  noteHeard(from: Endpoint): void {
    // The same address may by now stand for a new interface of the same name.
    this.endpoint = from;
    this.heardMs = this.context.host.nowMs();
    this.overdueTimer.start(HELLO_OVERDUE_MS);
  }

  send(lane: Lane, body: OutgoingBody): void {
    const bytes = Body.encode(body).finish();
    this.sendBytes(lane, bytes, 0, bytes.length);
  }

  /** Hot. */
  sendBytes(lane: Lane, body: Uint8Array, start: number, end: number): void {
    const length = this.envelope.seal(lane, this.node, body, start, end);
    this.socket.send(this.envelope.outbound, length, this.endpoint);
  }

  sendControl(body: OutgoingBody): void {
    this.send(Lane.control, body);
  }

  /** Hot. */
  deliver(bytes: Uint8Array, at: number, end: number, isLate: boolean): void {
    this.events.voice.receive(this, bytes, at, end, isLate);
  }

  /** What the neighbour says of the voice that we send it. */
  receiveFeedback({ voiceHole, resend, overload }: IncomingBody): void {
    if (voiceHole) this.voiceSender.suspectLoss();
    if (resend.length > 0) this.voiceSender.resend(resend);
    if (overload) this.voiceSender.admission.noteOverload(overload, this.context.host.nowMs());
  }

  /** Finds out quickly whether the link works, and brings it up or down to match. */
  verify(): void {
    if (this.up) this.prober.start(PROBES_TO_FAIL);
    else if (!this.isHeldDown()) this.prober.start(PROBES_TO_RISE);
  }

  /** `share` is how well the neighbour hears us, or undefined if it counts the link as down. */
  receiveHello(hello: Hello, share: number | undefined): void {
    if (this.cost.noteHello(hello.sequence, share) && this.up) this.events.onCostChanged(this);
    if (!this.up || share === undefined) this.verify();
    else if (share < FULL_SHARE) this.voiceSender.suspectLoss();
  }

  receiveProbe(probe: Probe): void {
    if (this.isHeldDown()) return;
    this.send(Lane.voice, { probeReply: probe });
    if (!this.up) this.verify();
  }

  receiveProbeReply(reply: Probe): void {
    if (reply.run === this.fatalRun) {
      // The neighbour was slow, not gone.
      this.fatalRun = undefined;
      this.damping.forgive();
    }
    this.prober.noteReply(reply);
    this.unansweredMs = undefined;
    if (this.up || this.isHeldDown()) return;
    this.up = true;
    this.events.onUp(this);
  }

  /** Takes the link down and stops its timers. */
  close(): void {
    this.overdueTimer.stop();
    this.prober.stop();
    this.reliable.clear();
    this.voiceSender.clear();
    this.voiceReceiver.clear();
    if (!this.up) return;
    this.up = false;
    this.events.onDown(this);
  }

  private fail(): void {
    if (!this.up) return;
    if (this.isExcused()) return this.verify();
    this.fatalRun = this.prober.run;
    this.damping.noteFailure(this.context.host.nowMs());
    this.context.counters.add('mesh_link_failures');
    this.close();
  }

  /** Taking an overloaded link down would stop all of its voice, where shedding stops some. */
  private isExcused(): boolean {
    const nowMs = this.context.host.nowMs();
    this.unansweredMs ??= nowMs;
    const isShedding = this.voiceSender.admission.quota > 0;
    const mayBeBehind = isShedding || this.voiceReceiver.isBusy || this.events.isAnyOverloaded();
    return mayBeBehind && nowMs - this.unansweredMs < OVERLOAD_PATIENCE_MS;
  }

  private isHeldDown(): boolean {
    return this.damping.holds(this.context.host.nowMs());
  }
}
