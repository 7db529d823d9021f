/** The broadcast call, in which only the originator talks (TS 24.379 section 10.3). */
import type { Timer } from '../../host/host.ts';
import type { Claim, EndReason } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { RetransmitTimer } from '../retransmit-timer.ts';
import type { CallMessage } from '../wire/call-message.ts';
import { Session } from './session.ts';

/** Idle; in the call; asking the user; ignoring. */
export type BroadcastState = 'B1' | 'B2' | 'B3' | 'B4';

/** END is sent only once. A broadcast that misses this many repeats is over. */
const MISSED_REPEATS = 3;
const LATE_REPEAT_MS = 500;

export class BroadcastCall {
  state: BroadcastState = 'B1';
  session: Session | undefined;

  private known: { id: number; originator: string } | undefined;
  private readonly unrepeated: Timer;
  /** TFB1 or TFB3. */
  private readonly deadline: Timer;
  private readonly repeats: RetransmitTimer;

  constructor(
    private readonly device: DeviceContext,
    private readonly onStateChange: () => void,
  ) {
    this.deadline = device.events.timer(() => {
      if (this.state === 'B3') this.quit('no-answer', 'B4');
      else this.quit('expired', 'B1');
    });
    this.unrepeated = device.events.timer(() => this.quit('expired', 'B1'));
    this.repeats = new RetransmitTimer(device.events);
  }

  call(claim: Claim): Session | undefined {
    const { device } = this;
    if (this.session) return undefined;
    const [id, originator] = [device.newCallId(), claim.user];
    const { sdp, description } = device.offerToGroup('broadcast', id);
    const session = this.newSession(true, id, originator);
    session.describe(description);
    session.floor.request(claim);
    const { group } = device.settings;
    const send = (): void =>
      device.send({ kind: 'broadcast', id, broadcastType: 'broadcast', originator, group, sdp });
    this.enterCall(() => this.repeats.start(device.timing.TFB2, Infinity, send));
    return session;
  }

  onBroadcast(message: CallMessage<'broadcast'>): void {
    const { device } = this;
    const { id, originator } = message;
    const description = device.readGroupOffer(message.sdp);
    if (!description || !device.canJoin('broadcast', originator, description)) return;
    if (this.isKnown(message)) {
      this.awaitRepeat();
      if (this.state === 'B4') this.deadline.start(device.timing.TFB1);
    } else if (!this.session) {
      const session = this.newSession(false, id, originator);
      session.describe(description);
      const answer = session.ask('accept');
      if (answer === 'accept') this.enterCall();
      else if (answer === 'ask') this.enter('B3');
      else this.quit('left', 'B4');
    }
  }

  onEnd(message: CallMessage<'broadcast-end'>): void {
    if (this.isKnown(message) && !this.session?.outgoing) this.quit('released', 'B1');
  }

  close(): void {
    this.leave();
    this.enter('B1');
  }

  private isKnown({ id, originator }: { id: number; originator: string }): boolean {
    return id === this.known?.id && originator === this.known.originator;
  }

  private awaitRepeat(): void {
    if (!this.session || this.session.outgoing) return;
    this.unrepeated.start(MISSED_REPEATS * this.device.timing.TFB2 + LATE_REPEAT_MS);
  }

  private newSession(outgoing: boolean, id: number, originator: string): Session {
    const control = { accept: () => this.enterCall(), leave: () => this.leave() };
    const session = (this.session = new Session(this.device, 'broadcast', outgoing, control));
    session.id = id;
    session.originator = session.changedBy = originator;
    this.known = { id, originator };
    this.awaitRepeat();
    return session;
  }

  private enterCall(sendFirst?: () => void): void {
    const session = this.session!;
    if (!session.openPorts()) return this.quit('media-failure', 'B1');
    this.enter('B2');
    sendFirst?.();
    session.activate(false, session.originator);
  }

  private leave(): void {
    if (!this.session?.outgoing) return this.quit('left', 'B4');
    const { id, originator, target: group } = this.session;
    this.quit('left', 'B1');
    this.device.send({ kind: 'broadcast-end', id, group, originator });
  }

  private quit(reason: EndReason, state: 'B1' | 'B4'): void {
    this.session?.end(reason);
    this.session = undefined;
    this.unrepeated.stop();
    this.enter(state);
  }

  private enter(state: BroadcastState): void {
    const { TFB1, TFB3 } = this.device.timing;
    this.device.traceState('Broadcast', this.state, state);
    this.state = state;
    this.repeats.stop();
    this.deadline.start(state === 'B3' ? TFB3 : TFB1);
    if (state === 'B1') {
      this.deadline.stop();
      this.known = undefined;
    }
    this.onStateChange();
  }
}
