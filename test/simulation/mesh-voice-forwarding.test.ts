// Aggregation, repair and overload, on the mesh layer alone.
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Admission } from '../../src/mesh/voice/admission.ts';
import {
  BODY_AT,
  BODY_LIMIT_BYTES,
  DATAGRAM_LIMIT_BYTES,
} from '../../src/mesh/security/envelope.ts';
import { DEFAULT_FORWARDING } from '../../src/mesh/settings.ts';
import { Codec, emptyFrame, URGENT_RANK } from '../../src/mesh/voice/frame.ts';
import { SEQUENCE_AT } from '../../src/mesh/voice/layout.ts';
import { Body, Lane, writeFixed, writeLength } from '../../src/mesh/wire.ts';
import { Random } from '../../src/sim/net/random.ts';
import { BROADCAST_RANK, EMERGENCY_URGENCY } from '../../src/talk/floor/priority.ts';
import { line, SimMesh } from '../support/sim-mesh.ts';

const FRAME_MS = 20;
const FIRST_GROUP = 1000;
const TRAILER_BYTES = 18;
const NEVER_MS = 1e9;

/** Streams from the first router of a line to the last, each with its own phase. */
class Line {
  streams = [];

  constructor(hops, { forwarding, ...options } = {}) {
    const mesh = () => ({ encrypt: false, forwarding: { ...DEFAULT_FORWARDING, ...forwarding } });
    this.sim = new SimMesh(line(hops + 1), { ...options, mesh });
    this.last = this.sim.at(hops + 1);
    this.sim.until(() => this.last.mesh.nodes().length === hops + 1, 20_000);
    this.last.mesh.voice.listener = (group, { timestamp }) => {
      const stream = this.streams[group - FIRST_GROUP];
      const delayMs = this.sim.clock.nowMs - stream.sentMs[timestamp];
      stream.heard.push({ number: timestamp, delayMs });
    };
    for (let index = 0; index < 18; index++) this.last.mesh.join(FIRST_GROUP + index);
    this.sim.run(3000);
  }

  talk(phaseMs, rank = 0) {
    const group = FIRST_GROUP + this.streams.length;
    const stream = { sentMs: [], heard: [], isOn: true };
    this.streams.push(stream);
    const buffer = new Uint8Array(160);
    const frame = { ...emptyFrame(), codec: Codec.pcmu, durationMs: FRAME_MS, buffer, end: 160 };
    const tick = () => {
      if (!stream.isOn) return;
      const timestamp = stream.sentMs.push(this.sim.clock.nowMs) - 1;
      this.sim.at(1).mesh.voice.send(group, { ...frame, rank, timestamp });
      this.sim.clock.after(FRAME_MS, tick);
    };
    this.sim.clock.after(phaseMs, tick);
    return stream;
  }

  talkInAll(count) {
    return Array.from({ length: count }, (_, index) => this.talk((index * 7) % FRAME_MS));
  }

  finish() {
    for (const stream of this.streams) stream.isOn = false;
    this.sim.run(1000);
  }

  /** Makes the first hop a queue that drains at this rate, and drops what would wait too long. */
  throttle(bytesPerMs, queueMs = 2000) {
    const { clock } = this.sim;
    let freeMs = 0;
    this.sim.path(1, 2).extraDelayMs = ({ bytes }) => {
      if (freeMs - clock.nowMs > queueMs) return NEVER_MS;
      freeMs = Math.max(freeMs, clock.nowMs) + bytes.length / bytesPerMs;
      return Math.ceil(freeMs - clock.nowMs);
    };
  }

  /** Holds the first hop up, and then lets all that has waited through at once. */
  stall(durationMs) {
    const { clock } = this.sim;
    const endMs = clock.nowMs + durationMs;
    this.sim.path(1, 2).extraDelayMs = () => Math.max(endMs - clock.nowMs, 0);
  }

  total(counter) {
    return this.sim.nodes.reduce((sum, node) => sum + node.count(counter), 0);
  }
}

const bodyOf = ({ bytes }) => Body.decode(bytes.subarray(BODY_AT, bytes.length - TRAILER_BYTES));
const withVoice = (captured, from) =>
  captured.filter((entry) => entry.from === from && bodyOf(entry).voice.length > 0);
function worstDelayMs(heard) {
  assert.ok(heard.length > 0, 'nothing was heard');
  return heard.reduce((worst, { delayMs }) => Math.max(worst, delayMs), 0);
}

const isWhole = ({ heard, sentMs }) =>
  heard.length > 0 &&
  heard.length === sentMs.length &&
  heard.every(({ number }, index) => number === index);
/** A phone gets no frame that a later one has overtaken. */
function notOvertaken({ heard }) {
  let newest = -1;
  return heard.filter(({ number }) => number === (newest = Math.max(newest, number)));
}
const heardSince = ({ heard, sentMs }, sinceMs) =>
  heard.filter(({ number }) => sentMs[number] >= sinceMs);
const shareSince = (stream, sinceMs) =>
  heardSince(stream, sinceMs).length / stream.sentMs.filter((atMs) => atMs >= sinceMs).length;

test('what the mesh treats as urgent is an emergency, and no less', () => {
  assert.is(URGENT_RANK, EMERGENCY_URGENCY);
  assert.ok(BROADCAST_RANK < URGENT_RANK);
});

test('a lone talker on clean links never waits, and nothing is added to its frames', () => {
  const rig = new Line(3);
  const captured = rig.sim.capture();
  const stream = rig.talk(0);
  rig.sim.run(5000);
  rig.finish();
  assert.ok(isWhole(stream));
  assert.is(worstDelayMs(stream.heard), 3);
  const sizes = new Set(
    [1, 2, 3].flatMap((id) => withVoice(captured, id)).map(({ bytes }) => bytes.length),
  );
  assert.equal([...sizes], [BODY_AT + 52 + 160 + TRAILER_BYTES]);
  assert.not.ok(captured.map(bodyOf).some((body) => body.voiceHole || body.resend.length > 0));
});

test('a frame does not wait for one that is not due, nor for a stream that has stopped', () => {
  const rig = new Line(1);
  const [one, other] = [rig.talk(0), rig.talk(10)];
  rig.sim.run(1000);
  other.isOn = false;
  rig.sim.run(100);
  const sinceMs = rig.sim.clock.nowMs;
  rig.sim.run(2000);
  assert.is(worstDelayMs(other.heard), 1);
  assert.is(worstDelayMs(heardSince(one, sinceMs)), 1);
});

test('18 streams take a third of the datagrams at any phases, within the wait', () => {
  const phases = fc.array(fc.nat(FRAME_MS - 1), { minLength: 18, maxLength: 18 });
  const property = fc.property(phases, (phasesMs) => {
    const rig = new Line(2);
    const captured = rig.sim.capture();
    const streams = phasesMs.map((phaseMs) => rig.talk(phaseMs));
    rig.sim.run(1000);
    rig.finish();
    const frames = streams.reduce((sum, { sentMs }) => sum + sentMs.length, 0);
    for (const id of [1, 2]) assert.ok(withVoice(captured, id).length <= frames / 3);
    assert.ok(captured.every(({ bytes }) => bytes.length <= DATAGRAM_LIMIT_BYTES));
    assert.ok(streams.every(isWhole));
    const limitMs = 2 * (1 + DEFAULT_FORWARDING.aggregationWaitMs);
    assert.ok(streams.every(({ heard }) => worstDelayMs(heard) <= limitMs));
  });
  fc.assert(property, { seed: 8, numRuns: 5 });
});

test('frames that come in bursts still share datagrams', () => {
  const rig = new Line(2);
  const { clock } = rig.sim;
  rig.sim.path(1, 2).extraDelayMs = () => 45 - (clock.nowMs % 45);
  const captured = rig.sim.capture();
  const streams = rig.talkInAll(18);
  rig.sim.run(1000);
  rig.finish();
  assert.ok(streams.every(isWhole));
  const frames = streams.flatMap(({ sentMs }) => sentMs).length;
  assert.ok(withVoice(captured, 2).length <= frames / 3);
});

test('with no wait, each frame has its own datagram', () => {
  const rig = new Line(1, { forwarding: { aggregationWaitMs: 0 } });
  const captured = rig.sim.capture();
  const streams = rig.talkInAll(18);
  rig.sim.run(200);
  rig.finish();
  const frameCounts = new Set(withVoice(captured, 1).map((entry) => bodyOf(entry).voice.length));
  assert.equal([[...frameCounts], streams.every(isWhole)], [[1], true]);
  assert.ok(streams.every(({ heard }) => worstDelayMs(heard) === 1));
});

test('an emergency does not wait', () => {
  const rig = new Line(2);
  const others = rig.talkInAll(6);
  const emergency = rig.talk(5, URGENT_RANK);
  rig.sim.run(1000);
  rig.finish();
  assert.equal([isWhole(emergency), worstDelayMs(emergency.heard)], [true, 2]);
  assert.ok(others.some(({ heard }) => worstDelayMs(heard) > 2));
});

function overLossyHops(count, forwarding) {
  const rig = new Line(5, { path: { delayMs: 5 }, forwarding });
  for (let id = 1; id <= 5; id++) rig.sim.setLoss(id, id + 1, 0.1);
  const streams = rig.talkInAll(count);
  rig.sim.run(count === 1 ? 60_000 : 10_000);
  rig.finish();
  const inTime = streams.flatMap(notOvertaken).filter(({ delayMs }) => delayMs <= 150);
  return { rig, share: inTime.length / streams.flatMap(({ sentMs }) => sentMs).length };
}

for (const count of [1, 18]) {
  test(`five hops that each lose 10% deliver 99% of ${count} streams in time and in order`, () => {
    const { rig, share } = overLossyHops(count);
    assert.ok(share >= 0.99, String(share));
    assert.is(rig.total('voice_shed') + rig.total('mesh_link_failures'), 0);
  });
}

test('with repair off, what is lost stays lost', () => {
  const { rig, share } = overLossyHops(1, { repair: false });
  assert.ok(share < 0.65, String(share));
  assert.is(rig.total('voice_resent'), 0);
});

test('a hole that cannot be filled holds voice up for a bounded time, and is counted', () => {
  const rig = new Line(1);
  const [stream] = rig.talkInAll(2);
  rig.sim.run(500);
  rig.sim.path(1, 2).extraDelayMs = (datagram) => {
    const { voice, voiceNumber } = bodyOf(datagram);
    const isHeaderAlone = voiceNumber !== 0 && voice.length === 0;
    return isHeaderAlone || voice.some(({ timestamp }) => timestamp === 40) ? NEVER_MS : 0;
  };
  rig.sim.run(1000);
  rig.finish();
  assert.is(notOvertaken(stream).length, stream.sentMs.length - 1);
  const heldMs = worstDelayMs(stream.heard);
  assert.ok(heldMs > 60 && heldMs <= 61 + DEFAULT_FORWARDING.aggregationWaitMs, `${heldMs} ms`);
  assert.ok(rig.last.count('voice_unrepaired') > 0);
});

test('a link that reorders and duplicates delivers each frame once', () => {
  const rig = new Line(2, { path: { jitterMs: 15, duplication: 0.2 } });
  const streams = rig.talkInAll(6);
  rig.sim.run(3000);
  rig.finish();
  for (const { heard, sentMs } of streams) {
    const numbers = heard.map(({ number }) => number).sort((a, b) => a - b);
    assert.equal(numbers, [...sentMs.keys()]);
  }
});

test('a clean link goes back to plain frames after a hole further up', () => {
  const rig = new Line(2);
  const stream = rig.talk(0);
  rig.sim.run(500);
  rig.sim.path(1, 2).loss = 1;
  rig.sim.run(FRAME_MS);
  rig.sim.path(1, 2).loss = 0;
  const captured = rig.sim.capture();
  rig.sim.run(12_000);
  const isNumbered = withVoice(captured, 2).map((entry) => bodyOf(entry).voiceNumber !== 0);
  assert.equal([isNumbered[5], isNumbered.at(-1)], [true, false]);
  assert.ok(shareSince(stream, 0) > 0.99);
});

// 18 streams need about 200 bytes a millisecond.
for (const bytesPerMs of [170, 100, 50]) {
  test(`a link of ${bytesPerMs} kB/s keeps the emergency and some groups whole, and stays up`, () => {
    const rig = new Line(2);
    rig.throttle(bytesPerMs);
    const others = rig.talkInAll(17);
    const emergency = rig.talk(3, URGENT_RANK);
    // The queue of the first moments takes a while to drain.
    const settledMs = rig.sim.run(4000).clock.nowMs;
    rig.sim.run(15_000);
    rig.finish();

    assert.ok(isWhole(emergency));
    const worstMs = worstDelayMs(heardSince(emergency, settledMs));
    assert.ok(worstMs <= 200, `${worstMs} ms`);
    const whole = others.filter((stream) => shareSince(stream, settledMs) === 1).length;
    assert.ok(whole >= Math.floor(bytesPerMs / 20) - 1, `${whole} whole`);
    assert.ok(others.every(({ heard }) => worstDelayMs(heard) <= 320));
    assert.ok(rig.sim.at(1).count('voice_shed') > 0);
    assert.is(rig.total('mesh_link_failures'), 0);
  });
}

for (const bytesPerMs of [170, 100]) {
  test(`a link of ${bytesPerMs} kB/s whose queue is short sheds too`, () => {
    const rig = new Line(1);
    rig.throttle(bytesPerMs, 40);
    const others = rig.talkInAll(17);
    const emergency = rig.talk(3, URGENT_RANK);
    const settledMs = rig.sim.run(2000).clock.nowMs;
    rig.sim.run(15_000);
    rig.finish();
    assert.ok(shareSince(emergency, settledMs) >= 0.99);
    const clear = others.filter((stream) => shareSince(stream, settledMs) >= 0.98).length;
    assert.ok(clear >= Math.floor(bytesPerMs / 20) - 1, `${clear} clear`);
  });
}

test('an overload is forgotten once the link has been quiet', () => {
  const rig = new Line(1);
  rig.throttle(50);
  const streams = rig.talkInAll(8);
  rig.sim.run(1500);
  assert.ok(rig.total('voice_shed') > 0);
  rig.finish();
  rig.throttle(1000);
  rig.sim.run(2000);
  const later = rig.talkInAll(10);
  rig.sim.run(1000);
  rig.finish();
  assert.equal([streams.every(isWhole), later.every(isWhole)], [false, true]);
});

test("a group's next talker takes its place on an overloaded link", () => {
  const admission = new Admission();
  const flows = [1, 2, 3].map((group) => ({ group, isOver: false, dueMs: 0, rank: 0 }));
  for (const flow of flows) admission.enrol(flow);
  admission.noteOverload({ sinceMs: 0, share: 128 }, 0);
  const answer = { ...flows[0] };
  flows[0].isOver = true;
  admission.enrol(answer);
  assert.equal([answer, flows[1]].map(admission.admits, admission), [true, false]);
});

test('a frame from a newer release, too long to share a datagram, is passed on', () => {
  const rig = new Line(2);
  rig.talkInAll(2);
  rig.sim.run(100);
  const { voice } = rig.sim.at(1).mesh;
  const long = new Uint8Array(BODY_LIMIT_BYTES);
  long.set(voice.writer.bytes.subarray(0, 52 + 160));
  writeLength(long, 1, long.length - 3);
  writeFixed(long, SEQUENCE_AT, 1);
  const captured = rig.sim.capture();
  rig.sim.at(1).mesh.routes.nextHop(2).sendBytes(Lane.voice, long, 0, long.length);
  rig.sim.run(100);
  const longest = captured.filter(({ bytes }) => bytes.length === DATAGRAM_LIMIT_BYTES);
  assert.equal(
    longest.map(({ from }) => from),
    [1, 2],
  );
});

test('a relay whose CPU is behind is sent less, and keeps its links', () => {
  const rig = new Line(2);
  rig.throttle(50);
  // All that it receives waits in one queue, whoever sent it.
  rig.sim.path(3, 2).extraDelayMs = rig.sim.path(1, 2).extraDelayMs;
  const streams = Array.from({ length: 18 }, (_, index) => rig.talk(index * 27));
  const settledMs = rig.sim.run(3000).clock.nowMs;
  rig.sim.run(3000);
  rig.finish();
  assert.is(rig.total('mesh_link_failures'), 0);
  assert.is(shareSince(streams[0], settledMs), 1);
});

test('a shared link that is cut is found as quickly as any other', () => {
  const rig = new Line(1);
  rig.talkInAll(18);
  rig.sim.run(1000);
  assert.equal(rig.last.neighbourIds(), [1]);
  // A radio that fades is slow before it is silent.
  rig.stall(80);
  rig.sim.run(100).setLoss(1, 2, 1);
  rig.sim.until(() => rig.last.neighbourIds().length === 0, 250);
});

test('all streams come back when the overload is over', () => {
  const rig = new Line(1);
  rig.throttle(60);
  const streams = rig.talkInAll(18);
  rig.sim.run(3000);
  rig.throttle(1000);
  const sinceMs = rig.sim.run(15_000).clock.nowMs;
  rig.sim.run(1000);
  rig.finish();
  assert.ok(streams.every((stream) => shareSince(stream, sinceMs) === 1));
});

test('stalls of a link shed nothing, and neither does a longer path', () => {
  const rig = new Line(1);
  const streams = rig.talkInAll(18);
  rig.sim.run(1000);
  rig.stall(150);
  // A few datagrams get through between two stalls.
  const startMs = rig.sim.run(1000).clock.nowMs;
  let sent = 0;
  rig.sim.path(1, 2).extraDelayMs = () =>
    Math.max(startMs + (sent++ < 6 ? 100 : 210) - rig.sim.clock.nowMs, 0);
  rig.sim.run(1000);
  rig.sim.path(1, 2).delayMs = 120;
  rig.sim.run(3000);
  rig.finish();
  assert.ok(streams.every(isWhole));
});

// Each gives a datagram's extra delay from a number between 0 and 1. The link has room for all.
const UNEVEN_LINKS = {
  'a longer path': { delayMs: (chance) => 100 + 5 * chance, loss: 0 },
  'a longer path that loses a little': { delayMs: () => 100, loss: 0.02 },
  'jitter and loss': { delayMs: (chance) => 60 * chance, loss: 0.1 },
  'heavy jitter': { delayMs: (chance) => 120 * chance, loss: 0 },
  'a path so long that voice seems late': { delayMs: () => 350, loss: 0 },
};

for (const [name, { delayMs, loss }] of Object.entries(UNEVEN_LINKS)) {
  test(`${name} is no overload`, () => {
    const rig = new Line(1);
    const { clock } = rig.sim;
    const streams = rig.talkInAll(2);
    rig.sim.run(1000).setLoss(1, 2, loss);
    const random = new Random(1);
    let lastMs = 0;
    rig.sim.path(1, 2).extraDelayMs = () => {
      lastMs = Math.max(lastMs, clock.nowMs + Math.round(delayMs(random.between(0, 100) / 100)));
      return lastMs - clock.nowMs;
    };
    rig.sim.run(20_000);
    rig.finish();
    for (const stream of streams) {
      const share = shareSince(stream, 0);
      assert.ok(share >= 0.95, `${share} heard`);
    }
    assert.is(rig.total('voice_shed'), 0);
    assert.ok(rig.total('voice_late') <= 2 * 65, `${rig.total('voice_late')} late`);
  });
}

test.run();
