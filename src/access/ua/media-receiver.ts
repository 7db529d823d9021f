/**
 * The audio of one leg, by the payload types of its SDP: to the DTMF search, and on to its group.
 */
import type { Context } from '../../common/context.ts';
import { DtmfMethod } from '../../media/dtmf-merger.ts';
import { PCMA, PCMU, type G711 } from '../../media/g711.ts';
import { OPUS, type AudioCodec } from '../../media/opus.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import type { Participant } from '../../talk/api.ts';
import { InbandDtmfFilter, type InbandDtmfEvents } from '../keypad/inband-dtmf-filter.ts';
import type { Codecs } from '../voice/codecs.ts';
import { Lag, type LoadShedder } from '../voice/load-shedder.ts';
import { VoiceIn } from '../voice/voice-in.ts';
import type { LegState } from './leg-state.ts';

/** RFC 3389. Some phones send it in pauses without asking. */
const COMFORT_NOISE = 13;

const LAWS: Readonly<Record<string, G711 | undefined>> = { PCMU, PCMA };

export interface MediaDeps {
  readonly context: Context;
  readonly codecs: Codecs;
  readonly loadShedder: LoadShedder;
}

export class MediaReceiver {
  private readonly lag = new Lag();
  private readonly filter: InbandDtmfFilter;

  constructor(
    private readonly deps: MediaDeps,
    private readonly state: Readonly<LegState>,
    private readonly talker: Participant,
    events: InbandDtmfEvents,
  ) {
    const { codecs } = deps;
    const { host } = deps.context;
    const voiceIn = new VoiceIn(host, codecs, talker, (fault) =>
      this.drop(fault === 'too-large' ? 'rtp_too_large' : 'opus_malformed'),
    );
    const filterDeps = { host, codecs, talker, voiceIn, mayKeyByTone: () => this.mayKeyByTone() };
    this.filter = new InbandDtmfFilter(filterDeps, state, events);
  }

  /** Hot. */
  hear(packet: RtpPacket): void {
    const speaks = this.talker.mayTalk && this.isTaken(packet);
    if (speaks || this.mayHoldKey(packet)) this.pass(packet, speaks);
  }

  stop(): void {
    this.filter.stop();
  }

  /** Hot. */
  private isTaken({ payloadType, timestamp }: RtpPacket): boolean {
    const codec = this.codecOf(payloadType);
    return !codec || this.deps.loadShedder.takes(this.talker, this.lag, timestamp, codec);
  }

  /** Phones send audio all the time, and for nearly all of it this is as far as it gets. Hot. */
  private mayHoldKey(packet: RtpPacket): boolean {
    const { audio, keyMethods, heldTone } = this.state;
    const law = LAWS[audio.codec];
    const isUsual = law !== undefined && packet.payloadType === audio.payloadType && !heldTone;
    if (!isUsual) return this.mayKeyByTone();
    return !(keyMethods & DtmfMethod.event) && !this.filter.detector.rulesOut(packet, law);
  }

  /** Hot. */
  private pass(packet: RtpPacket, speaks: boolean): void {
    const { payloadType, start, end } = packet;
    if (payloadType === COMFORT_NOISE || start === end) return;
    const codec = this.codecOf(payloadType);
    if (codec) this.filter.hear(packet, codec, speaks);
    else this.drop('rtp_unknown_payload');
  }

  /** Searching Opus means decoding it, so that is done only for a phone with no other way. */
  private mayKeyByTone(): boolean {
    const { keyMethods, audio } = this.state;
    if (audio.codec !== OPUS.name) return !(keyMethods & DtmfMethod.event);
    return audio.eventTypes.length === 0 && !(keyMethods & DtmfMethod.info);
  }

  /** Around a re-INVITE, and after an offer of ours, a phone may send any codec that we offer. */
  private codecOf(payloadType: number): AudioCodec | undefined {
    const { audio } = this.state;
    if (payloadType === audio.payloadType) return this.deps.codecs.transcoder(audio.codec)?.codec;
    if (payloadType === PCMU.payloadType) return PCMU;
    if (payloadType === PCMA.payloadType) return PCMA;
    const offered = this.state.session.text.includes(`a=rtpmap:${payloadType} opus/`);
    return offered ? OPUS : undefined;
  }

  private drop(counter: string): void {
    if (this.talker.mayTalk) this.deps.context.counters.add(counter);
  }
}
