// What crosses the mesh links, as tcpdump and protoc see it.
import { execFileSync } from 'node:child_process';
import { test } from 'uvu';
import { readMark } from '../../src/sim/clients/scripted-phone.ts';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { MESH_PORT, withLab } from '../support/lab/lab.ts';
import { joinPhone, joinPhones } from '../support/lab/phone.ts';

const FRAMES = 50;
const ESCAPES = { n: '\n', r: '\r', t: '\t' };

/** protoc's text form of a message. It exits with an error if it cannot parse the bytes. */
function protoc(type, input) {
  const args = [`--decode=meshptt.${type}`, '-Iproto', 'mesh.proto', 'talk.proto', 'phone.proto'];
  const text = execFileSync('protoc', args, { input, encoding: 'utf8' });
  assert.not.match(text, /^ *\d+[: ]/m, `a field that is not in the schema:\n${text}`);
  return text;
}

/** The value of each `bytes` field of that name in protoc's text. */
function bytesFields(text, name) {
  const unescape = (_, octal, letter) =>
    octal ? String.fromCharCode(parseInt(octal, 8)) : (ESCAPES[letter] ?? letter);
  return [...text.matchAll(new RegExp(`^ *${name}: "(.*)"$`, 'gm'))].map(([, quoted]) =>
    Buffer.from(quoted.replace(/\\(?:([0-7]{3})|(.))/g, unescape), 'latin1'),
  );
}

/** Captures a link from before the agents start until a turn is over, and decodes it all. */
function decodeTurn(options) {
  return withLab('a-b', async (lab) => {
    const capture = await startCapture(lab, lab.routers.a, 'to-b');
    await lab.startMesh({ options });
    const { talker, listener } = await joinPhones(lab, { listener: 'b', talker: 'a' });
    await talker.takeFloor();
    await listener.waitToHear(talker);
    await talker.pressFloorKey();
    for (const { agent } of Object.values(lab.routers)) {
      await agent.waitForStatus('the release', ({ groups }) => groups[0]?.talker === null);
    }
    const datagrams = await capture.meshDatagrams();
    return {
      talker,
      datagrams,
      texts: datagrams.map(({ bytes }) => protoc('mesh.Datagram', bytes)),
    };
  });
}

test('with encryption off, protoc reads every datagram, and the messages inside', async () => {
  const { talker, texts } = await decodeTurn({ encrypt: 0 });
  for (const field of ['hello', 'challenge', 'probe', 'parcel', 'acks', 'voice']) {
    assert.ok(
      texts.some((text) => new RegExp(`^  ${field}[: ]`, 'm').test(text)),
      `no ${field}`,
    );
  }

  const voice = texts.find((text) => text.includes('codec: CODEC_PCMU'));
  assert.match(voice, /lane: LANE_VOICE\n.*\nsender: 1\nreceiver: 2\n/);
  assert.match(voice, /source: 1\n[^]*duration_ms: 20\n/);
  const [payload] = bytesFields(voice, 'payload');
  assert.is(payload.length, 160);
  assert.is(readMark(payload).speaker, talker.speaker);

  const letters = (service, type) =>
    texts
      .filter((text) => text.includes(`service: ${service}\n`))
      .map((text) => protoc(type, bytesFields(text, 'payload')[0]))
      .join('');
  assert.match(letters(1, 'talk.FloorMessage'), 'outcome: OUTCOME_GRANTED');
  const [callState] = bytesFields(letters(2, 'talk.CustodyMessage'), 'call_state');
  assert.match(protoc('phone.CallState', callState), 'codec: "PCMU"');
});

test('with encryption on, protoc reads every datagram, and no body shows', async () => {
  const { datagrams, texts } = await decodeTurn({});
  for (const lane of ['HELLO', 'CONTROL', 'VOICE']) assert.match(texts.join(''), `LANE_${lane}`);
  for (const text of texts) {
    assert.is(bytesFields(text, 'ciphertext').length, 1);
    assert.is(bytesFields(text, 'tag')[0].length, 16);
  }
  const bodies = texts.map((text) => bytesFields(text, 'ciphertext')[0]);
  assert.ok(
    bodies.some((body) => body.length > 160),
    'no voice',
  );
  assert.equal(
    datagrams.flatMap(({ bytes }) => marksIn(bytes)),
    [],
  );
  assert.not.ok(datagrams.some(({ bytes }) => bytes.includes('talker')));
});

/** The marked frames at any offset in a datagram. A mark repeats within its 160-byte frame. */
function marksIn(bytes) {
  const marks = [];
  for (let at = 0; at < bytes.length; at++) {
    const mark = readMark(bytes.subarray(at));
    if (!mark) continue;
    marks.push(mark);
    at += 159;
  }
  return marks;
}

const IDLE_LINKS = ['c-d', 'b-e'];

//   a --- b --- c     The talker is at a, three phones listen at c and one at d, and the phone at
//         | \   |     e is in another group. The link c-d is on no shortest path from a.
//         e  `- d
test('each frame crosses each link of the tree once, and no other link', () =>
  withLab('a-b b-c b-d c-d b-e', async (lab) => {
    await lab.startMesh({ options: { encrypt: 0, silence_release: 0 } });
    const places = { talker: 'a', one: 'c', two: 'c', three: 'c', four: 'd' };
    const { talker, ...listeners } = await joinPhones(lab, places, { microphone: 'silence' });
    await joinPhone(lab, 'outsider', 'e', { group: 13 });
    await talker.takeFloor();

    const captures = {};
    for (const link of ['a-b', 'b-c', 'b-d', 'c-d', 'b-e']) {
      const [one, other] = link.split('-');
      captures[link] = await startCapture(lab, lab.routers[one], `to-${other}`);
    }
    talker.scripted.setMicrophone(talker.voice);
    await waitFor('the speech', () => talker.spokenAtMs.length >= FRAMES);
    talker.scripted.setMicrophone('silence');
    const spoken = [...talker.spokenAtMs.keys()];
    for (const { user, heard } of Object.values(listeners)) {
      await waitFor(
        `${user} to hear the last frame`,
        () => heard.at(-1)?.counter === spoken.at(-1),
      );
      assert.equal(
        heard.map(({ counter }) => counter),
        spoken,
      );
    }
    // A hello shows that a capture without voice was working.
    for (const link of IDLE_LINKS) await captures[link].waitForPackets(`udp port ${MESH_PORT}`);
    await Promise.all(Object.values(captures).map((capture) => capture.stop()));

    for (const [link, capture] of Object.entries(captures)) {
      const datagrams = await capture.meshDatagrams();
      assert.ok(datagrams.length > 0, `nothing was captured on ${link}`);
      const carried = datagrams
        .flatMap(({ bytes }) => marksIn(bytes))
        .map(({ counter }) => counter);
      assert.equal(carried, IDLE_LINKS.includes(link) ? [] : spoken, `the frames on ${link}`);
    }
  }));

test.run();
