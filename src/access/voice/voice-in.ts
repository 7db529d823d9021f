/** The audio that a phone sends: finds keys in it, and hands a talker's speech to the talk room. */
import type { Context } from '../../common/context.ts';
import type { Timer } from '../../host/host.ts';
import { isAudible, PCMA, PCMU, SAMPLES_PER_MS, type G711 } from '../../media/g711.ts';
import { DtmfMethod } from '../../media/dtmf-merger.ts';
import { InbandDtmfDetector } from '../../media/inband-dtmf.ts';
import type { Audio } from '../../media/opus-converters.ts';
import {
  OPUS,
  OPUS_FRAME_MS,
  opusDurationMs,
  QUIET_OPUS_BYTES,
  type AudioCodec,
} from '../../media/opus.ts';
import type { RtpPacket } from '../../media/rtp.ts';
import { emptyFrame, VOICE_PAYLOAD_LIMIT_BYTES, type Speech } from '../../mesh/voice/frame.ts';
import type { Participant } from '../../talk/api.ts';
import type { LegState } from '../ua/leg-state.ts';
import { fromMeshCodec, HELD_FRAME_LIMIT, toMeshCodec, type Codecs } from './codecs.ts';
import type { UaContext } from '../ua/ua-context.ts';
import { Lag, type LoadShedder } from './load-shedder.ts';

/** RFC 3389. Some phones send it in pauses without asking. */
const COMFORT_NOISE = 13;
/** What may be the start of a key is held back until we know, or for this long. */
const HOLD_LIMIT_MS = 100;

const LAWS: Readonly<Record<string, G711 | undefined>> = { PCMU, PCMA };

export interface ToneEvents {
  onKey(key: string): void;
  onKeyHeld(): void;
  onKeyUp(): void;
}

export class Microphone {
  private readonly context: Context;
  private readonly codecs: Codecs;
  private readonly loadShedder: LoadShedder;
  private readonly lag = new Lag();
  private readonly detector: InbandDtmfDetector;
  private readonly speech: Speech = emptyFrame();
  private readonly compressed: Speech = { ...emptyFrame(), codec: toMeshCodec(OPUS) };
  private readonly held: Speech[] = [];
  private readonly holdTimer: Timer;
  private isFirstPacket = true;

  constructor(
    { context, codecs, loadShedder }: Pick<UaContext, 'context' | 'codecs' | 'loadShedder'>,
    private readonly state: Readonly<LegState>,
    private readonly talker: Participant,
    private readonly events: ToneEvents,
  ) {
    this.context = context;
    this.codecs = codecs;
    this.loadShedder = loadShedder;
    // Once a phone has sent events, its tones are only their echo.
    this.detector = new InbandDtmfDetector(context.host, (key) => {
      if (!(state.keyMethods & DtmfMethod.event)) events.onKey(key);
    });
    this.holdTimer = context.host.timer(() => this.releaseHeld(0));
  }

  /** Hot. */
  hear(packet: RtpPacket): void {
    const speaks = this.talker.mayTalk && this.isTaken(packet);
    if (speaks || this.mayHoldKey(packet)) this.listenTo(packet, speaks);
  }

  stop(): void {
    this.holdTimer.stop();
  }

  /** Hot. */
  private isTaken({ payloadType, timestamp }: RtpPacket): boolean {
    const codec = this.codecOf(payloadType);
    return !codec || this.loadShedder.takes(this.talker, this.lag, timestamp, codec);
  }

  /** Phones send audio all the time, and for nearly all of it this is as far as it gets. Hot. */
  private mayHoldKey(packet: RtpPacket): boolean {
    const { audio, keyMethods, heldTone } = this.state;
    const law = LAWS[audio.codec];
    const isUsual = law !== undefined && packet.payloadType === audio.payloadType && !heldTone;
    if (!isUsual) return this.mayKeyByTone();
    return !(keyMethods & DtmfMethod.event) && !this.detector.rulesOut(packet, law);
  }

  /** Hot. */
  private listenTo(packet: RtpPacket, speaks: boolean): void {
    const { talker, speech, detector } = this;
    const codec = this.read(packet);
    if (!codec) return;

    const law = codec.name === 'opus' ? PCMU : codec;
    let plain: Readonly<Audio> | undefined = speech;
    if (codec !== law) {
      const canSpare = this.codecs.isStrained && !this.mayKeyByTone();
      plain = canSpare ? undefined : this.codecs.convert(talker.id, speech, codec)[0];
    }
    if (!plain) {
      if (speaks) this.speak(speech, speech.end - speech.start > QUIET_OPUS_BYTES);
      return;
    }
    this.seekKeys(plain, law, packet);
    // A key may have released the floor.
    if (!speaks || !talker.mayTalk) return;

    if (detector.heardKey) return this.removeKey(codec);
    const { unsureSamples } = detector;
    // Speech may suggest one key after another, and only the last is still in doubt.
    if (this.held.length > 0) this.releaseHeld(unsureSamples - (plain.end - plain.start));
    if (unsureSamples > 0 && this.held.length < HELD_FRAME_LIMIT) return this.hold(codec);
    if (this.held.length > 0) this.releaseHeld(0);
    this.speak(speech, isAudible(this.context.host, law, plain.buffer, plain.start, plain.end));
  }

  /** Hot. */
  private seekKeys(plain: Readonly<Audio>, law: G711, { sequence, marker }: RtpPacket): void {
    const { detector, state } = this;
    // A key may have been down when the phone left its last router. A marker starts a new sound.
    if (this.isFirstPacket && !marker) detector.resume(state.heldTone, plain.timestamp, sequence);
    this.isFirstPacket = false;
    detector.hear(plain, law, sequence);
    if (detector.heardKey) this.events.onKeyHeld();
    else if (state.heldTone !== '' && !detector.isPressed) this.events.onKeyUp();
  }

  /** Searching Opus means decoding it, so that is done only for a phone with no other way. */
  private mayKeyByTone(): boolean {
    const { keyMethods, audio } = this.state;
    if (audio.codec !== OPUS.name) return !(keyMethods & DtmfMethod.event);
    return audio.eventTypes.length === 0 && !(keyMethods & DtmfMethod.info);
  }

  /** Fills `speech` in, and returns its codec. Undefined if the packet has no audio for us. */
  private read(packet: RtpPacket): AudioCodec | undefined {
    const { speech } = this;
    const { payloadType, buffer, start, end } = packet;
    if (payloadType === COMFORT_NOISE || start === end) return undefined;
    const codec = this.codecOf(payloadType);
    if (!codec) return this.drop('rtp_unknown_payload');
    if (end - start > VOICE_PAYLOAD_LIMIT_BYTES) return this.drop('rtp_too_large');
    speech.durationMs =
      codec === OPUS
        ? opusDurationMs(buffer, start, end)
        : ((end - start + SAMPLES_PER_MS - 1) / SAMPLES_PER_MS) | 0;
    if (speech.durationMs === 0) return this.drop('opus_malformed');
    speech.codec = toMeshCodec(codec);
    speech.timestamp = packet.timestamp;
    speech.buffer = buffer;
    speech.start = start;
    speech.end = end;
    return codec;
  }

  /** Around a re-INVITE, and after an offer of ours, a phone may send any codec that we offer. */
  private codecOf(payloadType: number): AudioCodec | undefined {
    const { audio } = this.state;
    if (payloadType === audio.payloadType) return this.codecs.transcoder(audio.codec)?.codec;
    if (payloadType === PCMU.payloadType) return PCMU;
    if (payloadType === PCMA.payloadType) return PCMA;
    const offered = this.state.session.text.includes(`a=rtpmap:${payloadType} opus/`);
    return offered ? OPUS : undefined;
  }

  private drop(reason: string): undefined {
    if (this.talker.mayTalk) this.context.counters.add(reason);
    return undefined;
  }

  /** G.711 is blanked, which keeps the stream whole. Opus cannot be, so it is left out. */
  private removeKey(codec: AudioCodec): void {
    const { speech } = this;
    this.held.length = 0;
    if (codec.name === 'opus') return;
    speech.buffer.fill(codec.encode(0), speech.start, speech.end);
    this.speak(speech, false);
  }

  private hold(codec: AudioCodec): void {
    if (codec === OPUS) this.codecs.keepDecoded(this.talker.id);
    const { buffer, start, end } = this.speech;
    const copy = new Uint8Array(buffer.subarray(start, end));
    this.held.push({ ...this.speech, buffer: copy, start: 0, end: copy.length });
    this.holdTimer.start(HOLD_LIMIT_MS);
  }

  /** Keeps back only the frames that hold some of the last `keptSamples`. */
  private releaseHeld(keptSamples: number): void {
    const { held } = this;
    let count = held.length;
    for (let left = keptSamples; left > 0 && count > 0; count--) {
      left -= held[count - 1]!.durationMs * SAMPLES_PER_MS;
    }
    for (const speech of held.splice(0, count)) this.speak(speech, true);
  }

  private speak(speech: Readonly<Speech>, audible: boolean): void {
    const { codecs, talker, compressed } = this;
    if (!codecs.compresses || speech.codec === compressed.codec) {
      return talker.speak(speech, audible);
    }
    const packets = codecs.convert(talker.id, speech, fromMeshCodec(speech.codec)!);
    // A long packet becomes a bunch of frames, and the next bunch is due with the next packet.
    compressed.durationMs = Math.max(speech.durationMs, OPUS_FRAME_MS);
    for (let index = 0; index < packets.length; index++) {
      const { timestamp, buffer, end } = packets[index]!;
      compressed.timestamp = timestamp;
      compressed.buffer = buffer;
      compressed.end = end;
      talker.speak(compressed, audible);
    }
  }
}
