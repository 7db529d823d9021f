// Debian's baresip and linphonec, unmodified, talk across three routers that found each other.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { assertHeard, assertUnheard, expectHeard, HEARD_SHARE } from '../support/lab/hearing.ts';
import {
  MIPS_AGENT,
  NODE_AGENT,
  ROUTER_AGENT,
  RTP_PORT,
  SERVICE_ADDRESS,
  withLab,
} from '../support/lab/lab.ts';
import { startBaresip, startLinphone } from '../support/lab/softphones.ts';
import { decodeMuLaw, readRecording, shareOfSpeech, synthesise } from '../support/lab/speech.ts';
import { compose, shareOfTune } from '../support/lab/tunes.ts';
import { agentOf, PATIENT_FLOOR, releaseFloor, takeFloor } from '../support/lab/turns.ts';

/** Each sentence has a voice of its own, because one voice repeats a vowel sample for sample. */
const LINES = {
  alice: {
    aloud: ['Two hikers are at the north ridge.', 'en+f3'],
    aside: ['My boots are wet again.', 'en+f1'],
  },
  bob: {
    aloud: ['We are on our way with a stretcher.', 'en+m3'],
    aside: ['Who has all the coffee?', 'en+m1'],
  },
};

function script(lab, user) {
  const speak = (line) => synthesise(lab.directory, ...line);
  return { aloud: speak(LINES[user].aloud), aside: speak(LINES[user].aside) };
}

async function joinGroup(lab, phones) {
  await Promise.all(phones.map((phone) => phone.dial('ptt')));
  for (const phone of phones) phone.press('#12#');
  for (const phone of phones) {
    await agentOf(lab, phone).waitForStatus('everyone to be in group 12', (status) => {
      return status.phones.filter(({ group }) => group === 12).length === phones.length;
    });
  }
}

/** `talker` takes the floor and speaks, while `listener` says something without it. */
async function talkOver(lab, talker, speech, listener, aside) {
  await takeFloor(agentOf(lab, talker), talker);
  await Promise.all([talker.say(speech), listener.say(aside)]);
  await expectHeard(listener, speech);
  await releaseFloor(agentOf(lab, talker), talker);
}

/** The audio that a phone sent, from a capture of its own interface. */
async function audioSent(capture) {
  const filter = `udp.dstport == ${RTP_PORT} && rtp.p_type == 0`;
  const rows = await capture.fields(filter, ['rtp.payload']);
  return decodeMuLaw(Buffer.from(rows.join('').replaceAll(':', ''), 'hex'));
}

/** Has tshark dissect everything that the agent sent to a phone. */
async function assertWellFormed(capture) {
  const columns = ['frame.protocols', 'rtp.version', 'rtcp.length_check', '_ws.expert.message'];
  const rows = await capture.fields(`ip.src == ${SERVICE_ADDRESS} && udp && !icmp`, columns);
  const verdicts = rows.map((row) =>
    row
      .filter(Boolean)
      .join(' ')
      .replace(/^.*?:udp:/, ''),
  );
  // Each kind is there, RTP is version 2, RTCP's lengths add up, and no packet drew a remark.
  assert.equal([...new Set(verdicts)].sort(), ['rtcp 1', 'rtp 2', 'sip', 'sip:sdp']);
}

async function converse(lab) {
  const alice = await startBaresip(lab, 'alice', 'a');
  const bob = await startLinphone(lab, 'bob', 'c');
  const phones = [alice, bob];
  const scripts = phones.map(({ user }) => script(lab, user));
  const captures = [];
  for (const { handset } of phones) captures.push(await startCapture(lab, handset, 'wlan0'));

  await joinGroup(lab, phones);
  // The asides are spoken first while nobody has the floor, then while the other has it.
  await Promise.all([alice.say(scripts[0].aside), bob.say(scripts[1].aside)]);
  await talkOver(lab, alice, scripts[0].aloud, bob, scripts[1].aside);
  await talkOver(lab, bob, scripts[1].aloud, alice, scripts[0].aside);
  await Promise.all(phones.map((phone) => phone.hangUp()));
  await agentOf(lab, alice).waitForStatus('both calls to end', ({ phones }) => phones.length === 0);
  await Promise.all(captures.map((capture) => capture.stop()));

  for (const [index, { user }] of phones.entries()) {
    const { aloud, aside } = scripts[index];
    assertUnheard(phones[1 - index], aside);
    assertUnheard(phones[index], aloud);
    // The control: the same search finds the aside in what the phone sent to its router.
    assertHeard(await audioSent(captures[index]), aside, `${user} sent`);
    await assertWellFormed(captures[index]);
  }
}

const MESHES = {
  'the Node host': { a: NODE_AGENT, b: NODE_AGENT, c: NODE_AGENT },
  'the x86_64 executable': { a: ROUTER_AGENT, b: ROUTER_AGENT, c: ROUTER_AGENT },
  'a mesh of MIPS, x86_64 and Node': { a: MIPS_AGENT, b: ROUTER_AGENT, c: NODE_AGENT },
};

for (const [name, commands] of Object.entries(MESHES)) {
  test(`baresip and linphonec take turns on ${name}`, () =>
    withLab('a-b b-c', async (lab) => {
      await lab.startMesh((router) => ({ command: commands[router], options: PATIENT_FLOOR }));
      await converse(lab);
    }));
}

test('baresip roams with the floor, away from a router that dies, and is still heard', () =>
  withLab('a-b a-c b-c', async (lab) => {
    await lab.startMesh({ options: PATIENT_FLOOR });
    const alice = await startBaresip(lab, 'alice', 'a');
    const bob = await startLinphone(lab, 'bob', 'c');
    const [before, reply] = [script(lab, 'alice').aloud, script(lab, 'bob').aloud];
    const after = synthesise(lab.directory, 'Now I can see the old cabin.', 'en+f4');
    await joinGroup(lab, [alice, bob]);

    await takeFloor(agentOf(lab, alice), alice);
    await alice.say(before);
    await expectHeard(bob, before);
    await Promise.all([lab.kill('a'), lab.move(alice.handset, 'b')]);
    await agentOf(lab, bob).waitForStatus('alice to be at b', ({ phones }) =>
      phones.some(({ user, node }) => user === 'alice' && node === lab.routers.b.id),
    );
    await alice.say(after);
    await expectHeard(bob, after);
    await releaseFloor(agentOf(lab, alice), alice);
    await takeFloor(agentOf(lab, bob), bob);
    await bob.say(reply);
    await expectHeard(alice, reply);

    await alice.hangUp();
    await agentOf(lab, bob).waitForStatus("alice's BYE", ({ phones }) => phones.length === 1);
    await bob.hangUp();
  }));

test('the audio comparison finds the speech itself, a part of it, and no other', () =>
  withLab('a', (lab) => {
    const { aloud, aside } = script(lab, 'alice');
    const whole = readRecording(aloud.file).subarray(0, aloud.samples.length);
    assert.is(shareOfSpeech(aloud, whole), 1);
    assert.ok(shareOfSpeech(aloud, whole.subarray(0, whole.length / 2)) < HEARD_SHARE);
    assert.is(shareOfSpeech(aloud, aside.samples), 0);
    const [words, voice] = LINES.alice.aloud;
    assert.is(shareOfSpeech(aloud, synthesise(lab.directory, words, 'en+m3').samples), 0);
    const otherWords = synthesise(lab.directory, LINES.alice.aside[0], voice);
    assert.ok(shareOfSpeech(otherWords, whole) < 0.3);
  }));

test('the tune comparison finds all of a tune wherever it starts, and misses what is lost', () =>
  withLab('a', (lab) => {
    const tune = compose(lab.directory, [350, 550]);
    for (const delay of [0, 37, 200]) {
      assert.is(shareOfTune(tune, Int16Array.of(...Array(delay).fill(0), ...tune.samples)), 1);
    }
    const isInFifthPacket = (index) => index % 800 >= 640;
    const shortened = tune.samples.filter((_, index) => !isInFifthPacket(index));
    const holed = tune.samples.map((sample, index) => (isInFifthPacket(index) ? 0 : sample));
    for (const lossy of [shortened, holed]) assert.ok(shareOfTune(tune, lossy) < HEARD_SHARE);
    assert.is(shareOfTune(tune, compose(lab.directory, [400, 500]).samples), 0);
  }));

test.run();
