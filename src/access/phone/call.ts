/** One phone's call: where its keys and voice meet the talk room. */
import { clipUtf8 } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import { KEY_EVENT_BYTES, KeyDetector } from '../../media/key-events.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import type { Transcoder } from '../../media/transcoder.ts';
import type { VoiceFrame } from '../../mesh/voice-frame.ts';
import { nextHop, requestInDialog } from '../../sip/dialog.ts';
import { parseUri } from '../../sip/fields.ts';
import type { AudioPlan } from '../../sip/sdp.ts';
import type { SipStack } from '../../sip/stack.ts';
import type { ClientTransaction, Outcome, ServerTransaction } from '../../sip/transactions.ts';
import { USER_LIMIT_BYTES } from '../../talk/participant.ts';
import type { FloorEvent, Participant, Profile, Terminal } from '../../talk/participant.ts';
import { dialogAlias, mediaAlias } from './aliases.ts';
import { CallMedia } from './call-media.ts';
import { encodeCallState, type CallState } from './call-state.ts';
import type { CallTable } from './call-table.ts';
import { Keypad, type Command } from './keypad.ts';
import type { Pinger } from './pinger.ts';
import type { Ports, PortSet } from './ports.ts';
import { Presence } from './presence.ts';

/** CSeq numbers are reserved this many at a time, so that an OPTIONS seldom changes the state. */
export const SEQUENCE_STEP = 100;

/** What all of a router's calls share. */
export interface Exchange {
  readonly context: Context;
  readonly stack: SipStack;
  readonly ports: Ports;
  readonly calls: CallTable;
  readonly pinger: Pinger;
  readonly transcoders: ReadonlyMap<string, Transcoder>;
  floorKey: string;
}

type Phase = 'none' | 'answered' | 'active' | 'held' | 'moved' | 'ended';

export class PhoneCall implements Terminal {
  readonly user: string;
  readonly media: CallMedia;
  readonly presence: Presence;
  /** Our 200 to an INVITE, while it is being repeated. */
  unacknowledged: ServerTransaction | undefined;

  /** Set by `begin`, because the talk room wants the Terminal first. */
  private participant!: Participant;
  private phase: Phase = 'none';
  private readonly detector: KeyDetector;
  private readonly keypad: Keypad;

  constructor(
    private readonly exchange: Exchange,
    readonly state: CallState,
    readonly ports: PortSet,
  ) {
    const { context, transcoders, pinger } = exchange;
    const { address } = state.source;
    this.user = clipUtf8(parseUri(state.dialog.remoteUri)?.user || address, USER_LIMIT_BYTES);
    this.media = new CallMedia(context, transcoders, ports, address, state.audio);
    this.detector = new KeyDetector(state.presses);
    this.keypad = new Keypad(context.host, state, (command) => this.onKeypad(command));
    this.presence = new Presence(context.host, pinger, address, {
      holdsPlace: () => this.participant.floor !== 'idle',
      probe: (onOutcome) => this.request('OPTIONS', onOutcome),
      setMissing: (missing) => this.participant.setMissing(missing),
      onUnresponsive: () => this.takeFloorAway(),
      onGone: (reason, stillHere) => (stillHere ? this.hangUp(reason) : this.end(reason)),
    });
  }

  get profile(): Profile {
    const { rtpPeer, rtcpPeer } = this.media;
    const aliases = [dialogAlias(this.state.dialog.localTag)];
    if (rtpPeer) aliases.push(mediaAlias('rtp', rtpPeer));
    if (rtcpPeer) aliases.push(mediaAlias('rtcp', rtcpPeer));
    return { user: this.user, address: this.state.source.address, aliases };
  }

  begin(participant: Participant, how: 'called' | 'moved here'): void {
    this.participant = participant;
    this.exchange.ports.retain(this.ports);
    // A phone that is found here may have made a newer call here meanwhile.
    this.exchange.calls.add(this, how === 'called' ? 'newest' : 'oldest');
    this.log(how);
    if (this.state.confirmed) this.activate();
    else this.enter('answered');
  }

  /** The phone has shown that it got our answer. Until then we send it nothing else. */
  confirm(): void {
    if (this.phase !== 'answered' || this.state.awaitingAnswer) return;
    this.state.confirmed = true;
    this.activate();
    if (this.state.dialledGroup !== 0) this.join(this.state.dialledGroup);
    this.share();
  }

  /** The caller shares the change. */
  setAudio(plan: AudioPlan): void {
    this.state.audio = plan;
    this.media.follow(plan);
    this.exchange.calls.rebind(this);
    if (!plan.receives) this.participant.release();
    if (this.state.confirmed) this.enter(plan.receives ? 'active' : 'held');
  }

  share(): void {
    if (this.isOver) return;
    this.participant.share(this.profile, encodeCallState(this.state));
  }

  /** Hot. */
  onRtp(packet: RtpPacket): void {
    this.media.peerProven = true;
    this.presence.onHeard();
    if (this.phase === 'answered') this.confirm();
    if (this.state.audio.eventTypes.includes(packet.payloadType)) this.onKeyEvent(packet);
    else if (this.participant.floor === 'talking') this.media.speak(packet, this.participant);
  }

  /** Hot. */
  onVoice(frame: Readonly<VoiceFrame>): void {
    this.presence.onActivity();
    this.media.playVoice(frame);
  }

  onFloor(event: FloorEvent): void {
    this.presence.onActivity();
    this.media.playTone(event.kind, 'over-speech');
    if (event.kind !== 'lost') return;
    this.keypad.blockFloorKey();
    this.share();
  }

  onMovedAway(): void {
    if (this.isOver) return;
    this.log('moved to another router');
    this.dispose('moved');
  }

  hangUp(reason: string): void {
    this.request('BYE', () => {});
    this.end(reason);
  }

  end(reason: string): void {
    if (this.isOver) return;
    this.log(`left: ${reason}`);
    this.dispose('ended');
    this.participant.close();
  }

  /** Stops serving the call without a word to the phone or the talk room. */
  dispose(phase: 'moved' | 'ended'): void {
    this.unacknowledged?.acknowledge();
    this.media.stop();
    this.presence.stop();
    this.keypad.stop();
    this.enter(phase);
    this.exchange.calls.remove(this);
    this.exchange.ports.release(this.ports);
  }

  private get isOver(): boolean {
    return this.phase === 'moved' || this.phase === 'ended';
  }

  private activate(): void {
    this.enter(this.state.audio.receives ? 'active' : 'held');
    this.media.report();
    this.presence.start();
    if (this.participant.floor !== 'idle') this.presence.onActivity();
  }

  private onKeyEvent(packet: RtpPacket): void {
    if (packet.end - packet.start < KEY_EVENT_BYTES) {
      return this.exchange.context.counters.add('rtp_malformed');
    }
    const key = this.detector.detect(packet);
    if (key !== undefined) this.keypad.press(key, this.exchange.floorKey);
  }

  private onKeypad(command: Command | undefined): void {
    // The press goes out first: no copy of the state may show its effect without it.
    this.share();
    if (command?.kind === 'floor') this.toggleFloor();
    else if (command?.kind === 'join') this.join(command.group);
    else if (command?.kind === 'bad-number') this.media.playTone('refused', 'under-speech');
  }

  private toggleFloor(): void {
    if (this.participant.floor !== 'idle') return this.participant.release();
    // Linphone goes on sending while on hold, and could not hear that it has the floor.
    if (this.phase !== 'active') return;
    this.presence.onActivity();
    this.participant.ask();
  }

  private join(group: number): void {
    if (group !== this.participant.group) this.participant.join(group);
    this.media.playTone(group === 0 ? 'left' : 'joined', 'under-speech');
  }

  private takeFloorAway(): void {
    this.log('does not answer, and loses its place');
    this.participant.release();
    this.onFloor({ kind: 'lost', reason: 'silence' });
  }

  private request(method: string, onOutcome: Outcome): ClientTransaction {
    const { state, exchange } = this;
    const request = requestInDialog(state.dialog, method);
    if (state.dialog.localSequence > state.reservedSequence) {
      state.reservedSequence += SEQUENCE_STEP;
      this.share();
    }
    const remote = nextHop(exchange.context.host, state.dialog, state.source);
    return exchange.stack.request(request, { transport: this.ports.sip, remote }, onOutcome);
  }

  private enter(phase: Phase): void {
    this.exchange.context.trace.state(this.user, this.participant.group, 'Call', this.phase, phase);
    this.phase = phase;
  }

  private log(what: string): void {
    this.exchange.context.log.info(`phone ${this.user} (${this.state.source.address}) ${what}`);
  }
}
