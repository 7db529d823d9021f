import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { PCMA, PCMU } from '../../../src/media/g711.ts';
import { Playout } from '../../../src/media/playout.ts';
import { Transcoder } from '../../../src/media/transcoder.ts';
import { Network } from '../../../src/sim/net/network.ts';
import { voiceFrame } from '../../support/phone-rig.ts';

function makePlayout() {
  const network = new Network(1);
  const { clock } = network;
  const host = network.addRouter().boot();
  const sent = [];
  const playout = new Playout(host, new Transcoder(host, PCMU, 1000), (packet, length) => {
    const bytes = Buffer.from(packet.subarray(0, length));
    const silent = bytes.subarray(12).every((code) => code === 0xff);
    sent.push({
      atMs: clock.nowMs,
      sequence: bytes.readUInt16BE(2),
      timestamp: bytes.readInt32BE(4),
      samples: length - 12,
      kind: silent ? '.' : bytes[12] === 0x22 ? 's' : 't',
    });
  });
  const speak = (timestamp, fields) => {
    const frame = voiceFrame(timestamp, fields);
    return playout.speak(frame, PCMU, frame.durationMs);
  };
  const talk = (from, to) => {
    for (let index = from; index < to; index++) {
      speak(160 * index);
      clock.run(20);
    }
  };
  const picture = () => sent.map(({ kind }) => kind).join('');
  const steps = () =>
    sent.slice(1).map(({ timestamp }, at) => (timestamp - sent[at].timestamp) | 0);
  return { clock, host, playout, sent, speak, talk, picture, steps };
}

test('speech leaves at once, 160 ms of silence follows, and then no timer runs', () => {
  const { clock, host, sent, talk, picture } = makePlayout();
  talk(0, 3);
  clock.run(1000);
  assert.equal([sent[0].atMs, sent[2].atMs, picture(), host.busy], [0, 40, 'sss........', false]);
});

test('a lost frame leaves its gap, and an overtaken one is dropped', () => {
  const { speak, steps } = makePlayout();
  assert.equal(
    [0, 320, 160, 320, 480].map((at) => speak(at)),
    [true, true, false, false, true],
  );
  assert.equal(steps(), [320, 160]);
});

test("timestamps follow the clock through a pause, whatever the talker's do", () => {
  for (const resumedAt of [160, -16000, 8000 * 3600]) {
    const { clock, sent, speak } = makePlayout();
    speak(0);
    clock.run(3000);
    speak(resumedAt);
    assert.is((sent.at(-1).timestamp - sent[0].timestamp) | 0, 3000 * 8);
  }
});

test('speech cuts the joined tone short, but not a tone about the floor', () => {
  const joining = makePlayout();
  joining.playout.play('joined', 'under-speech');
  joining.talk(0, 3);
  assert.is(joining.picture(), 'tsss');

  const queueing = makePlayout();
  queueing.talk(0, 2);
  queueing.playout.play('queued', 'over-speech');
  queueing.talk(2, 15);
  assert.match(queueing.picture(), /^sst{10}s{4}$/);
});

test('tones follow one another whole, at the pace of the clock', () => {
  const { clock, playout, sent, picture, steps } = makePlayout();
  playout.play('joined', 'under-speech');
  playout.play('granted', 'over-speech');
  clock.run(2000);
  assert.is(picture(), 'tttttttttt...tttt...tttt........');
  assert.ok(
    steps().every((step) => step === 160) && sent.every(({ atMs }, at) => atMs === 20 * at),
  );
});

test('a frame is converted once, however many listen', () => {
  let conversions = 0;
  const transcoder = new Transcoder({ mapBytes: () => conversions++ }, PCMA, 1000);
  for (const at of [0, 0, 0, 160, 160]) transcoder.packetFor(voiceFrame(at), PCMU);
  assert.is(conversions, 2);
});

test('any mix of talkers, packet times and tones makes one stream that never steps back', () => {
  const frame = fc.record({
    talker: fc.nat(2),
    durationMs: fc.constantFrom(10, 20, 30, 60),
    jump: fc.oneof(fc.constant(0), fc.integer({ min: -2000, max: 2000 }), fc.integer()),
  });
  const event = fc.oneof(frame, frame, fc.constantFrom('over-speech', 'under-speech'));
  const script = fc.array(fc.tuple(event, fc.oneof(fc.nat(30), fc.nat(500))), {
    maxLength: 80,
    size: 'max',
  });
  const property = fc.property(script, (events) => {
    const { clock, playout, sent, speak, steps } = makePlayout();
    let timestamp = 0;
    for (const [what, pauseMs] of events) {
      if (typeof what === 'string') {
        playout.play('granted', what);
      } else {
        const buffer = new Uint8Array(what.durationMs * 8);
        speak((timestamp + what.jump) | 0, { ...what, buffer, end: buffer.length });
        timestamp += buffer.length;
      }
      clock.run(pauseMs);
    }
    assert.is(sent.length > 0, events.length > 0);
    steps().forEach((step, at) => {
      assert.ok(step >= sent[at].samples);
      assert.is(sent[at + 1].sequence, (sent[at].sequence + 1) & 0xffff);
    });
  });
  fc.assert(property, { seed: 7, numRuns: 100 });
});

test('a tone about the floor overtakes waiting announcements, and none of them drops it', () => {
  const names = (playout) => [...new Set(playout.toneFrames.map(({ name }) => name))];
  const { playout } = makePlayout();
  playout.play('alert', 'announcement');
  playout.play('emergency', 'announcement');
  playout.play('granted', 'over-speech');
  assert.equal(names(playout), ['alert', 'granted', 'emergency']);
  playout.play('normal', 'announcement');
  assert.equal(names(playout), ['alert', 'granted', 'emergency', 'normal']);
});

test.run();
