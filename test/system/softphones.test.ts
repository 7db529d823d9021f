// Debian's baresip and linphonec, unmodified, talk across three routers that found each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import {
  MIPS_AGENT,
  NODE_AGENT,
  ROUTER_AGENT,
  RTP_PORT,
  SERVICE_ADDRESS,
  withLab,
} from '../support/lab/lab.ts';
import { startBaresip, startLinphone } from '../support/lab/softphones.ts';
import { decodeMuLaw, readRecording, shareHeard, synthesise } from '../support/lab/speech.ts';

/** On a busy machine the phones themselves drop some audio. */
const HEARD_SHARE = 0.6;
/** For a phone's own buffers to empty, and a tone to end. */
const SETTLE_MS = 600;
/** The phones' microphones are silent between sentences, for longer on a busy machine. */
const OPTIONS = { silence_release: 0 };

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

function waitForStatus(lab, phone, what, accept) {
  return lab.routers[phone.handset.router].agent.waitForStatus(what, accept);
}

async function joinGroup(lab, phones) {
  await Promise.all(phones.map((phone) => phone.dial('ptt')));
  for (const phone of phones) phone.press('#12#');
  for (const phone of phones) {
    await waitForStatus(lab, phone, 'everyone to be in group 12', (status) => {
      return status.phones.filter(({ group }) => group === 12).length === phones.length;
    });
  }
}

async function pressFloorKey(lab, phone, talker) {
  phone.press('5');
  const accept = ({ groups }) => groups[0]?.talker === talker;
  await waitForStatus(lab, phone, `the talker to be ${talker}`, accept);
}

/** `talker` takes the floor and speaks, while `listener` says something without it. */
async function takeTurn(lab, talker, speech, listener, aside) {
  await pressFloorKey(lab, talker, talker.user);
  await Promise.all([talker.say(speech), listener.say(aside)]);
  await sleep(SETTLE_MS);
  await pressFloorKey(lab, talker, null);
}

function assertHeard(recording, speech, what) {
  const share = shareHeard(speech, recording);
  assert.ok(share >= HEARD_SHARE, `${what}: only ${Math.round(100 * share)}% of it`);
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
  await sleep(SETTLE_MS);
  await takeTurn(lab, alice, scripts[0].aloud, bob, scripts[1].aside);
  await takeTurn(lab, bob, scripts[1].aloud, alice, scripts[0].aside);
  const recordings = await Promise.all(phones.map((phone) => phone.hangUp()));
  await waitForStatus(lab, alice, 'both calls to end', ({ phones }) => phones.length === 0);
  await Promise.all(captures.map((capture) => capture.stop()));

  for (const [index, { user }] of phones.entries()) {
    const { aloud, aside } = scripts[index];
    const [own, others] = [recordings[index], recordings[1 - index]];
    assertHeard(others, aloud, `${user}'s turn was heard`);
    assert.is(shareHeard(aside, others), 0, `${user} was heard without the floor`);
    assert.is(shareHeard(aloud, own), 0, `${user}'s own voice came back`);
    // The control: the same search finds the aside in what the phone sent to its router.
    assertHeard(await audioSent(captures[index]), aside, `${user}'s aside was sent`);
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
      await lab.startMesh((router) => ({ command: commands[router], options: OPTIONS }));
      await converse(lab);
    }));
}

test('baresip roams with the floor, away from a router that dies, and is still heard', () =>
  withLab('a-b a-c b-c', async (lab) => {
    await lab.startMesh({ options: OPTIONS });
    const alice = await startBaresip(lab, 'alice', 'a');
    const bob = await startLinphone(lab, 'bob', 'c');
    const [before, reply] = [script(lab, 'alice').aloud, script(lab, 'bob').aloud];
    const after = synthesise(lab.directory, 'Now I can see the old cabin.', 'en+f4');
    await joinGroup(lab, [alice, bob]);

    await pressFloorKey(lab, alice, 'alice');
    await alice.say(before);
    await Promise.all([lab.kill('a'), lab.move(alice.handset, 'b')]);
    await waitForStatus(lab, bob, 'alice to be at b', ({ phones }) =>
      phones.some(({ user, node }) => user === 'alice' && node === lab.routers.b.id),
    );
    await alice.say(after);
    await sleep(SETTLE_MS);
    await pressFloorKey(lab, alice, null);
    await pressFloorKey(lab, bob, 'bob');
    await bob.say(reply);
    await sleep(SETTLE_MS);

    assertHeard(await alice.hangUp(), reply, 'the reply was heard at the new router');
    await waitForStatus(lab, bob, "alice's BYE", ({ phones }) => phones.length === 1);
    const heard = await bob.hangUp();
    assertHeard(heard, before, 'alice was heard before the move');
    assertHeard(heard, after, 'alice was heard after the move');
  }));

test('the audio comparison finds the speech itself, a part of it, and no other', () =>
  withLab('a', (lab) => {
    const { aloud, aside } = script(lab, 'alice');
    const whole = readRecording(aloud.file).subarray(0, aloud.samples.length);
    assert.is(shareHeard(aloud, whole), 1);
    assert.ok(shareHeard(aloud, whole.subarray(0, whole.length / 4)) < HEARD_SHARE);
    assert.is(shareHeard(aloud, aside.samples), 0);
    const [words, voice] = LINES.alice.aloud;
    assert.is(shareHeard(aloud, synthesise(lab.directory, words, 'en+m3').samples), 0);
    const otherWords = synthesise(lab.directory, LINES.alice.aside[0], voice);
    assert.ok(shareHeard(otherWords, whole) < HEARD_SHARE / 2);
  }));

test.run();
