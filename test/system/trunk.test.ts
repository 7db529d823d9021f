// Callers reach the mesh through Debian's Kamailio, which demands digest, and through a NAT.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { assertUnheard } from '../support/lab/hearing.ts';
import { NODE_AGENT, withLab } from '../support/lab/lab.ts';
import { NAT_ADDRESS, PIN, startProvider, TRUNK_SECTION } from '../support/lab/provider.ts';
import { startLinphone } from '../support/lab/softphones.ts';
import { synthesise } from '../support/lab/speech.ts';
import { PATIENT_FLOOR, takeTurn } from '../support/lab/turns.ts';

const TAKEOVER_TIMEOUT_MS = 90_000;

const isRegistered = ({ trunk }) => trunk.state === 'registered';
const inGroup = ({ phones }) => phones.filter(({ group }) => group === 12).map(({ user }) => user);

/** Whoever registers first keeps the trunk, so router a gets a head start. */
async function startInTurn(lab, specFor) {
  const a = await lab.startAgent('a', specFor('a'));
  await a.waitForStatus('the registration', isRegistered);
  const b = await lab.startAgent('b', specFor('b'));
  await b.waitForStatus('b to stand by', ({ trunk }) => trunk.holder === 1);
  await a.waitForStatus('the link', ({ nodes }) => nodes.length === 2);
  return [a, b];
}

test('a caller gives the PIN and talks with a mesh phone; a wrong PIN hears nothing', () =>
  withLab('a-b', async (lab) => {
    const provider = await startProvider(lab);
    const [a, b] = await startInTurn(lab, () => ({
      command: provider.command(),
      options: PATIENT_FLOOR,
      sections: TRUNK_SECTION,
    }));
    const bob = await startLinphone(lab, 'bob', 'b');
    await bob.dial('12');
    assert.match(
      (await b.run('status')).stdout,
      'Trunk 5550100@provider.example: standby, held by a',
    );

    const question = synthesise(lab.directory, 'Two hikers are at the north ridge.', 'en+f3');
    const answer = synthesise(lab.directory, 'We are on our way with a stretcher.', 'en+m3');
    const [caller, guesser] = [await provider.call('5550111'), await provider.call('5550122')];
    caller.press(`${PIN}##12#`);
    guesser.press('4712##12#');
    await a.waitForStatus(
      'the keys',
      (status) => inGroup(status).length === 2 && status.counters.trunk_wrong_pin === 2,
    );
    assert.match(await a.reload(), 'reloaded');
    await takeTurn(a, caller, question, bob);
    await takeTurn(b, bob, answer, caller);
    assert.equal(
      (await b.status()).phones.map(({ user }) => user),
      ['5550111', 'bob'],
    );

    for (const phone of [guesser, caller, bob]) await phone.hangUp();
    assertUnheard(guesser, question, answer);
    await a.waitForStatus('both BYEs', ({ trunk }) => trunk.calls === 0);
    assert.match(provider.kamailio.log, `INVITE from ${caller.handset.address}`);
    assert.not.match(provider.kamailio.log, `INVITE from ${NAT_ADDRESS}`);
  }));

test('a router that loses its uplink is relieved, and one that stops says goodbye', () =>
  withLab('a-b', async (lab) => {
    const provider = await startProvider(lab, 'SHA-256');
    const [a, b] = await startInTurn(lab, (name) => ({
      command: provider.command(name === 'b' ? NODE_AGENT : undefined),
      sections: TRUNK_SECTION,
    }));
    await provider.cutUplink('a');
    await b.waitForStatus('the takeover', isRegistered, TAKEOVER_TIMEOUT_MS);

    const caller = await provider.call('5550111');
    caller.press(`${PIN}##12#`);
    await a.waitForStatus('the caller', (status) => inGroup(status).length === 1);
    assert.is(await b.kill('SIGTERM'), 0);
    await caller.program.waitForLog(/session closed/);
    await provider.kamailio.waitForLog(/authenticated 5550100 for 0 s/);
  }));

test.run();
