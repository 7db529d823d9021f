// Debian's baresip and linphonec over TCP, with passwords, and on IPv6.
import { createSocket } from 'node:dgram';
import { test } from 'uvu';
import { waitFor } from '../support/agent-process.ts';
import * as assert from '../support/assert.ts';
import { expectTone } from '../support/lab/hearing.ts';
import { SERVICE_ADDRESS, SIP_PORT, withLab } from '../support/lab/lab.ts';
import { startBaresip, startLinphone } from '../support/lab/softphones.ts';
import { synthesise } from '../support/lab/speech.ts';
import { PATIENT_FLOOR, releaseFloor, takeFloor, takeTurn } from '../support/lab/turns.ts';

const USERS = ['unit1', 'unit2']
  .map((name) => `config user\n\toption name '${name}'\n\toption password 'pw-${name}'\n`)
  .join('');

function waitForPhones(agent, expected) {
  const listed = ({ phones }) => phones.map(({ user, node, group }) => `${user} ${node} ${group}`);
  return agent.waitForStatus(
    `phones [${expected}]`,
    (status) => listed(status).sort().join() === expected.join(),
  );
}

async function connectionsAt(router) {
  const filter = ['state', 'established', `sport = :${SIP_PORT}`];
  return (await router.namespace.run(['ss', '-Htn', ...filter])).split('\n').filter(Boolean).length;
}

test('baresip and linphonec call over TCP, swap routers, talk and hang up', () =>
  withLab('a-b', async (lab) => {
    await lab.startMesh({ options: PATIENT_FLOOR });
    const { a, b } = lab.routers;
    const alice = await startBaresip(lab, 'alice', 'a');
    const bob = await startLinphone(lab, 'bob', 'b', { config: ['use_rfc2833=1', 'use_info=0'] });
    const uri = `sip:12@${SERVICE_ADDRESS};transport=tcp`;
    await alice.command(`/dial ${uri}`, /Call established/);
    await bob.command(`call ${uri}`, /Media streams established/);
    await waitForPhones(a.agent, ['alice 1 12', 'bob 2 12']);
    assert.equal([await connectionsAt(a), await connectionsAt(b)], [1, 1]);

    const question = synthesise(lab.directory, 'Two hikers are at the north ridge.', 'en+f3');
    const answer = synthesise(lab.directory, 'We are on our way with a stretcher.', 'en+m3');
    await takeTurn(a.agent, alice, question, bob);
    await Promise.all([lab.move(alice.handset, 'b'), lab.move(bob.handset, 'a')]);
    await waitForPhones(a.agent, ['alice 2 12', 'bob 1 12']);
    await takeTurn(a.agent, bob, answer, alice);
    // baresip would lose its BYE to the reset of a connection that the new router does not know.
    await lab.move(alice.handset, 'a');
    await waitForPhones(a.agent, ['alice 1 12', 'bob 1 12']);

    for (const phone of [alice, bob]) await phone.hangUp();
    await waitForPhones(a.agent, []);
  }));

async function logInLinphone(lab, router, password) {
  const phone = await startLinphone(lab, 'unit2', router);
  phone.program.type(`register sip:unit2@${SERVICE_ADDRESS} sip:${SERVICE_ADDRESS} ${password}`);
  return phone;
}

function waitForRegistration(phone) {
  return waitFor('linphonec to register', async () => {
    await phone.command('status register', /registered/);
    return /registered, identity/.test(phone.program.log);
  });
}

test('both register and call with passwords, and nobody gets in without', () =>
  withLab('a-b', async (lab) => {
    const digests = { a: 'both', b: 'sha-256' };
    await lab.startMesh((name) => ({
      options: { require_auth: 1, digest: digests[name] },
      sections: USERS,
    }));
    const { agent } = lab.routers.a;
    const baresip = await startBaresip(lab, 'stranger', 'a');
    await baresip.command(`/dial sip:12@${SERVICE_ADDRESS}`, /session closed/);
    await baresip.command(`/uanew <sip:unit1@${SERVICE_ADDRESS}>;auth_pass=pw-unit1`, /200 OK/);
    baresip.program.type(`/uafind sip:unit1@${SERVICE_ADDRESS}`);
    await baresip.dial('12');
    for (const router of ['a', 'b']) {
      const linphone = await logInLinphone(lab, router, 'pw-unit2');
      await waitForRegistration(linphone);
      await linphone.dial('12');
    }
    await logInLinphone(lab, 'a', 'guess');
    await agent.waitForStatus('the wrong password', ({ counters }) => counters.auth_failed > 0);
    await waitForPhones(agent, ['unit1 1 12', 'unit2 1 12', 'unit2 2 12']);
  }));

test('linphonec calls an IPv6 service address and keys by INFO; a message may exceed the MTU', () =>
  withLab('a', async (lab) => {
    const [service, own] = ['2001:db8::1', '2001:db8::10'];
    await lab.routers.a.namespace.ip(`address add ${service}/64 dev access nodad`);
    const agent = await lab.startAgent('a', { options: { service_address: service } });
    const bob = await startLinphone(lab, 'bob', 'a', { config: ['use_rfc2833=0', 'use_info=1'] });
    const { namespace } = bob.handset;
    await namespace.ip(`address add ${own}/64 dev wlan0 nodad`, `route add default via ${service}`);
    await bob.command(`call sip:ptt@[${service}]`, /Media streams established/);
    bob.press('#12#');
    await waitForPhones(agent, ['bob 1 12']);
    await takeFloor(agent, bob);
    await expectTone(bob, 'granted');
    await releaseFloor(agent, bob);
    await bob.hangUp();

    const request = [
      `OPTIONS sip:[${service}] SIP/2.0`,
      `Via: SIP/2.0/UDP [${own}];branch=z9hG4bK1;rport`,
      ...['From: <sip:a@a>;tag=1', 'To: <sip:b@b>', 'Call-ID: 1', 'CSeq: 1 OPTIONS'],
      `Subject: ${'x'.repeat(9000)}\r\n\r\n`,
    ].join('\r\n');
    const lookup = (address, _family, done) => done(null, address, 6);
    const socket = namespace.inside(() => createSocket({ type: 'udp6', lookup }).bind(0, own));
    lab.onClose(() => socket.close());
    let response;
    socket.on('message', (bytes) => (response = String(bytes)));
    socket.send(request, SIP_PORT, service);
    assert.match(await waitFor('the response', () => response), /^SIP\/2.0 200/);
  }));

test.run();
