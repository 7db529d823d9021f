/** The broadcast call, in which only the originator talks (TS 24.379 section 10.3). */
import type { Timer } from '../../host/host.ts';
import type { CallMessage } from '../wire/call-message.ts';
import type { Core } from '../core.ts';
import type { Claim, EndReason } from '../device-api.ts';
import { Session } from './session.ts';
import { Repeater } from '../steps.ts';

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
  private readonly repeats: Repeater;

  constructor(
    private readonly core: Core,
    private readonly onStateChange: () => void,
  ) {
    this.deadline = core.steps.timer(() => {
      if (this.state === 'B3') this.quit('no-answer', 'B4');
      else this.quit('expired', 'B1');
    });
    this.unrepeated = core.steps.timer(() => this.quit('expired', 'B1'));
    this.repeats = new Repeater(core.steps);
  }

  call(claim: Claim): Session | undefined {
    const { core } = this;
    if (this.session) return undefined;
    const [id, originator] = [core.newCallId(), claim.user];
    const { sdp, description } = core.offerToGroup('broadcast', id);
    const session = this.newSession(true, id, originator);
    session.describe(description);
    session.floor.request(claim);
    const { group } = core.settings;
    const send = (): void =>
      core.send({ kind: 'broadcast', id, broadcastType: 'broadcast', originator, group, sdp });
    this.takePart(() => this.repeats.start(core.timing.TFB2, Infinity, send));
    return session;
  }

  onBroadcast(message: CallMessage<'broadcast'>): void {
    const { core } = this;
    const { id, originator } = message;
    const description = core.readGroupOffer(message.sdp);
    if (!description || !core.canJoin('broadcast', originator, description)) return;
    if (this.isKnown(message)) {
      this.awaitRepeat();
      if (this.state === 'B4') this.deadline.start(core.timing.TFB1);
    } else if (!this.session) {
      const session = this.newSession(false, id, originator);
      session.describe(description);
      const answer = session.ask('accept');
      if (answer === 'accept') this.takePart();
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
    this.unrepeated.start(MISSED_REPEATS * this.core.timing.TFB2 + LATE_REPEAT_MS);
  }

  private newSession(outgoing: boolean, id: number, originator: string): Session {
    const control = { accept: () => this.takePart(), leave: () => this.leave() };
    const session = (this.session = new Session(this.core, 'broadcast', outgoing, control));
    session.id = id;
    session.originator = session.changedBy = originator;
    this.known = { id, originator };
    this.awaitRepeat();
    return session;
  }

  private takePart(greet?: () => void): void {
    const session = this.session!;
    if (!session.openPorts()) return this.quit('media-failure', 'B1');
    this.enter('B2');
    greet?.();
    session.activate(false, session.originator);
  }

  private leave(): void {
    if (!this.session?.outgoing) return this.quit('left', 'B4');
    const { id, originator, target: group } = this.session;
    this.quit('left', 'B1');
    this.core.send({ kind: 'broadcast-end', id, group, originator });
  }

  private quit(reason: EndReason, state: 'B1' | 'B4'): void {
    this.session?.end(reason);
    this.session = undefined;
    this.unrepeated.stop();
    this.enter(state);
  }

  private enter(state: BroadcastState): void {
    const { TFB1, TFB3 } = this.core.timing;
    this.core.traceState('Broadcast', this.state, state);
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
