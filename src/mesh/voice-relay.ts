/** Sends voice down its source's tree, without decoding it and without allocating. */
import type { Context } from '../common/context.ts';
import { randomId } from '../common/random.ts';
import type { Timer } from '../host/host.ts';
import { HOLE_MARGIN_MS, type Flow } from './admission.ts';
import type { Identity } from './identity.ts';
import type { Link } from './link.ts';
import type { Routes } from './routes.ts';
import {
  emptyFrame,
  URGENT_RANK,
  VOICE_PAYLOAD_LIMIT_BYTES,
  type VoiceFrame,
} from './voice-frame.ts';
import {
  DURATION_AT,
  GROUP_AT,
  HOPS_AT,
  LAST_AT,
  LONGEST_FRAME_MS,
  RANK_AT,
  readVoice,
  SEQUENCE_AT,
  SOURCE_AT,
  voiceEnd,
  VoiceWriter,
} from './voice-layout.ts';
import { readFixed } from './wire.ts';

export const STREAM_LIMIT = 1024;
/** A power of two: how many frames back a duplicate is recognised. */
const REMEMBERED_FRAMES = 64;

export type VoiceListener = (group: number, frame: Readonly<VoiceFrame>) => void;

/** The voice from one router to one group. */
interface Stream extends Flow {
  readonly source: number;
  isOver: boolean;
  dueMs: number;
  rank: number;
  /** Used when we are the source. */
  nextSequence: number;
  /** Sequence numbers seen, by their low bits. */
  readonly seen: Int32Array;
  /** Runs while frames are arriving on time. */
  readonly holeTimer: Timer;
  upstream: Link | undefined;
  branches: readonly Link[];
  isMember: boolean;
  /** The version of the routes that `branches` and `isMember` come from. */
  routesVersion: number;
}

export class VoiceRelay {
  listener: VoiceListener = () => {};

  /** By group, then source. */
  private readonly streams = new Map<number, Map<number, Stream>>();
  private streamCount = 0;
  /** With one talker, each frame is of the same stream as the last, and needs no look-up. */
  private lastStream: Stream | undefined;
  private readonly writer: VoiceWriter;
  private readonly frame = emptyFrame();

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly routes: Routes,
  ) {
    this.writer = new VoiceWriter(context.host);
  }

  /** Sends a frame to the group's other members. Hot. */
  send(group: number, frame: Readonly<VoiceFrame>): void {
    if (frame.end - frame.start > VOICE_PAYLOAD_LIMIT_BYTES) {
      return this.context.counters.add('voice_too_long');
    }
    const stream = this.streamOf(this.identity.id, group);
    if (stream === undefined) return;
    stream.nextSequence = (stream.nextSequence + 1) & 0x7fffffff;
    stream.rank = frame.rank;
    const length = this.writer.write(stream.source, group, stream.nextSequence, frame);
    this.forward(stream, frame.durationMs, this.writer.bytes, 0, length);
  }

  /** Hot. */
  receive(link: Link, bytes: Uint8Array, start: number, limit: number, isLate: boolean): void {
    for (let at = start; at < limit;) {
      const end = voiceEnd(bytes, at, limit);
      if (end < 0) return this.context.counters.add('voice_malformed');
      if (isLate && isDispensable(bytes, at)) this.context.counters.add('voice_late');
      else this.relay(link, bytes, at, end);
      at = end;
    }
  }

  close(): void {
    this.evict(() => true);
  }

  private relay(link: Link, bytes: Uint8Array, at: number, end: number): void {
    const source = readFixed(bytes, at + SOURCE_AT) >>> 0;
    const durationMs = readFixed(bytes, at + DURATION_AT);
    const hopsLeft = bytes[at + HOPS_AT]!;
    if (durationMs < 1 || durationMs > LONGEST_FRAME_MS) {
      return this.context.counters.add('voice_malformed');
    }
    if (hopsLeft === 0 || source === this.identity.id) {
      return this.context.counters.add('voice_looped');
    }
    const group = readFixed(bytes, at + GROUP_AT) >>> 0;
    const last = this.lastStream;
    const stream =
      last?.source === source && last.group === group ? last : this.streamOf(source, group);
    if (stream === undefined) return;
    this.lastStream = stream;

    const sequence = readFixed(bytes, at + SEQUENCE_AT);
    const { seen } = stream;
    const slot = sequence & (REMEMBERED_FRAMES - 1);
    if (seen[slot] === sequence) return this.context.counters.add('voice_duplicate');
    seen[slot] = sequence;
    const followsOn = seen[(sequence - 1) & (REMEMBERED_FRAMES - 1)] === sequence - 1;
    if (!followsOn && stream.upstream === link) link.inbox.noteHole();
    stream.upstream = link;
    stream.rank = readFixed(bytes, at + RANK_AT);

    bytes[at + HOPS_AT] = hopsLeft - 1;
    this.forward(stream, durationMs, bytes, at, end);
    if (stream.isMember) {
      readVoice(bytes, at, this.frame);
      this.listener(stream.group, this.frame);
    }
  }

  private forward(
    stream: Stream,
    durationMs: number,
    bytes: Uint8Array,
    at: number,
    end: number,
  ): void {
    if (stream.routesVersion !== this.routes.version) this.reroute(stream);
    // A link that died during a pause leaves no hole for the far end to notice.
    const afterPause = !stream.holeTimer.running;
    stream.holeTimer.start(durationMs + HOLE_MARGIN_MS);

    stream.dueMs = this.context.host.nowMs() + durationMs;
    const isNew = afterPause || stream.isOver;
    stream.isOver = bytes[at + LAST_AT] !== 0;
    // The copies of a turn's last frame guard against loss only in datagrams of their own.
    const mustHurry = stream.rank >= URGENT_RANK || stream.isOver;

    const branches = stream.branches;
    for (let index = 0; index < branches.length; index++) {
      const branch = branches[index]!;
      if (isNew && !stream.isOver) branch.outbox.admission.enrol(stream);
      branch.outbox.send(stream, bytes, at, end, mustHurry);
      if (afterPause) branch.verify();
    }
  }

  private reroute(stream: Stream): void {
    const branches = this.routes.branches(stream.source, stream.group);
    for (const branch of stream.branches) {
      if (!branches.includes(branch)) branch.outbox.admission.remove(stream);
    }
    for (const branch of branches) {
      if (stream.branches.includes(branch)) continue;
      branch.outbox.admission.enrol(stream);
      branch.verify();
    }
    stream.branches = branches;
    stream.isMember = this.routes.isMember(stream.group);
    stream.routesVersion = this.routes.version;
  }

  private streamOf(source: number, group: number): Stream | undefined {
    return this.streams.get(group)?.get(source) ?? this.addStream(source, group);
  }

  private addStream(source: number, group: number): Stream | undefined {
    if (this.streamCount >= STREAM_LIMIT) this.evict((stream) => !stream.holeTimer.running);
    if (this.streamCount >= STREAM_LIMIT) {
      this.context.counters.add('voice_too_many_streams');
      return undefined;
    }
    const stream: Stream = {
      source,
      group,
      isOver: false,
      dueMs: 0,
      rank: 0,
      nextSequence: randomId(this.context.host),
      seen: new Int32Array(REMEMBERED_FRAMES).fill(-1),
      holeTimer: this.context.host.timer(() => {
        if (stream.upstream?.up) stream.upstream.verify();
      }),
      upstream: undefined,
      branches: [],
      isMember: false,
      routesVersion: -1,
    };
    const bySource = this.streams.get(group) ?? new Map<number, Stream>();
    this.streams.set(group, bySource.set(source, stream));
    this.streamCount++;
    return stream;
  }

  private evict(chosen: (stream: Stream) => boolean): void {
    this.lastStream = undefined;
    for (const [group, bySource] of this.streams) {
      for (const stream of bySource.values()) {
        if (!chosen(stream)) continue;
        stream.holeTimer.stop();
        bySource.delete(stream.source);
        this.streamCount--;
      }
      if (bySource.size === 0) this.streams.delete(group);
    }
  }
}

function isDispensable(bytes: Uint8Array, at: number): boolean {
  return readFixed(bytes, at + RANK_AT) < URGENT_RANK && bytes[at + LAST_AT] === 0;
}
