// Debian's baresip and linphonec hear each other across the mesh, in every pairing of codecs and
// with each way that they have of sending keys. The labs run side by side, since they mostly wait.
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { MIPS_AGENT, NODE_AGENT, ROUTER_AGENT, withLab } from '../support/lab/lab.ts';
import { compose, shareOfTune } from '../support/lab/tunes.ts';
import { startBaresip, startLinphone } from '../support/lab/softphones.ts';

const LANES = 3;
/** On a busy machine the phones themselves drop some audio. */
const HEARD_SHARE = 0.5;
const SETTLE_MS = 600;
const SILENT_GROUP_MS = 120_000;
const TUNES_HZ = { alice: [350, 550, 750, 1100], bob: [450, 650, 850, 1300] };

/** baresip's codec, linphonec's, how linphonec sends keys, and the rest. baresip has only events. */
const PAIRINGS = [
  ['PCMU', 'PCMU', 'tones'],
  ['PCMU', 'PCMA', 'INFO'],
  ['PCMU', 'opus', 'events', { srtp: true, roam: true }],
  ['PCMA', 'PCMU', 'events and INFO', { srtp: true }],
  ['PCMA', 'PCMA', 'events', { meshCodec: 'opus' }],
  ['PCMA', 'opus', 'events and INFO'],
  ['opus', 'PCMU', 'events'],
  ['opus', 'PCMA', 'tones', { srtp: true }],
  ['opus', 'opus', 'INFO'],
  ['opus', 'PCMU', 'events', { host: 'Node' }],
  ['PCMU', 'opus', 'events', { host: 'MIPS' }],
];
const COMMANDS = { x86_64: ROUTER_AGENT, Node: NODE_AGENT, MIPS: MIPS_AGENT };

function baresipOptions(codec, { srtp }) {
  const opus = ['module opus.so', 'ausrc_srate 8000', 'ausrc_channels 1'];
  return {
    config: [...(codec === 'opus' ? opus : []), ...(srtp ? ['module srtp.so'] : [])],
    account: `audio_codecs=${codec === 'opus' ? 'opus/48000/2' : codec}${srtp ? ';mediaenc=srtp-mand' : ''}`,
  };
}

function linphoneOptions(codec, keys, { srtp }) {
  const codecs = ['PCMU', 'PCMA', 'opus'].flatMap((name, index) => [
    `[audio_codec_${index}]`,
    `mime=${name}`,
    ...(name === 'opus' ? ['rate=48000', 'channels=2'] : ['rate=8000', 'channels=1']),
    `enabled=${Number(name === codec)}`,
  ]);
  const config = [
    `use_rfc2833=${Number(keys.includes('events'))}`,
    `use_info=${Number(keys.includes('INFO'))}`,
    `media_encryption=${srtp ? 'srtp' : 'none'}`,
  ];
  return { config: [...config, ...codecs] };
}

const agentOf = (lab, phone) => lab.routers[phone.handset.router].agent;

async function pressFloorKey(lab, phone, talker) {
  phone.press('5');
  const accept = ({ groups }) => groups[0]?.talker === talker;
  await agentOf(lab, phone).waitForStatus(`the talker to be ${talker}`, accept);
}

/** What the agents have logged about a phone's codec and keys. */
function habitsOf(lab, { user }) {
  const logs = Object.values(lab.routers).map(({ agent }) => agent.log);
  const lines = logs.join('').matchAll(new RegExp(`phone ${user} \\S+ ((uses|sends) .*)`, 'g'));
  return Array.from(lines, ([, habit]) => habit);
}

function expectedHabits(codec, keys, srtp) {
  return [
    ...(codec !== 'PCMU' || srtp ? [`uses ${codec}${srtp ? ' with SRTP' : ''}`] : []),
    ...(keys.includes('INFO') ? ['sends keys by INFO'] : []),
    ...(keys === 'tones' ? ['sends keys as tones'] : []),
  ];
}

async function converse(lab, [aliceCodec, bobCodec, keys, rest = {}]) {
  const options = { silence_release: 0, mesh_codec: rest.meshCodec ?? 'none' };
  await lab.startMesh({ command: COMMANDS[rest.host ?? 'x86_64'], options });
  const alice = await startBaresip(lab, 'alice', 'a', baresipOptions(aliceCodec, rest));
  const bob = await startLinphone(lab, 'bob', 'b', linphoneOptions(bobCodec, keys, rest));
  const phones = [alice, bob];
  const tunes = phones.map(({ user }) => compose(lab.directory, TUNES_HZ[user]));

  await Promise.all(phones.map((phone) => phone.dial('ptt')));
  for (const phone of phones) phone.press('#11#');
  await agentOf(lab, alice).waitForStatus(
    'both to be in group 11',
    (status) => status.phones.filter(({ group }) => group === 11).length === 2,
  );
  if (rest.roam) {
    await Promise.all([lab.move(alice.handset, 'b'), lab.move(bob.handset, 'a')]);
    await agentOf(lab, alice).waitForStatus('the two to change places', (status) =>
      status.phones.every(({ user, node }) => node === (user === 'alice' ? 2 : 1)),
    );
  }
  for (const [index, phone] of phones.entries()) {
    await pressFloorKey(lab, phone, phone.user);
    await phone.say(tunes[index]);
    await sleep(SETTLE_MS);
    await pressFloorKey(lab, phone, null);
  }
  const recordings = await Promise.all(phones.map((phone) => phone.hangUp()));

  for (const [index, { user }] of phones.entries()) {
    const share = shareOfTune(tunes[index], recordings[1 - index]);
    assert.ok(share >= HEARD_SHARE, `only ${Math.round(100 * share)}% of ${user} was heard`);
    assert.is(shareOfTune(tunes[index], recordings[index]), 0, `${user}'s own voice came back`);
  }
  assert.equal(habitsOf(lab, alice), expectedHabits(aliceCodec, 'events', rest.srtp));
  assert.equal(habitsOf(lab, bob), expectedHabits(bobCodec, keys, rest.srtp));
}

async function sitInSilence(lab) {
  await lab.startMesh();
  const bob = await startLinphone(lab, 'bob', 'a');
  await bob.dial('12');
  await sleep(SILENT_GROUP_MS);
  await pressFloorKey(lab, bob, 'bob');
  assert.not.match(bob.program.log, /ended/);
}

const lanes = Array.from({ length: LANES }, () => Promise.resolve());
const failureOf = (run) => run.then(() => undefined).catch((error) => error);

function testOutcome(name, failure) {
  test(name, async () => {
    const error = await failure;
    if (error) throw error;
  });
}

PAIRINGS.forEach((pairing, index) => {
  const [aliceCodec, bobCodec, keys, rest] = pairing;
  const run = lanes[index % LANES].then(() => withLab('a-b', (lab) => converse(lab, pairing)));
  lanes[index % LANES] = failureOf(run);
  const name = `baresip in ${aliceCodec}, linphonec in ${bobCodec} with keys by ${keys}`;
  testOutcome(rest ? `${name}, ${JSON.stringify(rest)}` : name, lanes[index % LANES]);
});
testOutcome(
  'a default linphonec stays in a silent group for two minutes',
  failureOf(withLab('a', sitInSilence)),
);

test.run();
