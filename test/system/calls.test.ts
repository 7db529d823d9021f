// Debian's baresip and linphonec, across three routers: a conference, private calls, a pre-emption.
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { startCapture } from '../support/lab/capture.ts';
import { assertUnheard, expectHeard, expectTone } from '../support/lab/hearing.ts';
import { NODE_AGENT, ROUTER_AGENT, SERVICE_ADDRESS, withLab } from '../support/lab/lab.ts';
import { startBaresip, startLinphone } from '../support/lab/softphones.ts';
import { synthesise } from '../support/lab/speech.ts';
import { PATIENT_FLOOR, takeFloor } from '../support/lab/turns.ts';

const CHIEF = "config user\n\toption name 'chief'\n\toption password 'pw'\n\toption priority '9'\n";

const uri = (target) => `sip:${target}@${SERVICE_ADDRESS}`;

/** Runs `action`, and waits for what a phone prints from then on. */
async function expectLog({ program }, pattern, action) {
  const from = program.log.length;
  await action();
  await program.waitForLog(pattern, from);
}

function withMesh(options, action) {
  return withLab('a-b b-c', async (lab) => {
    await lab.startMesh((router) => ({
      command: router === 'b' ? NODE_AGENT : ROUTER_AGENT,
      options: { ...PATIENT_FLOOR, ...options },
      sections: CHIEF,
    }));
    await action(lab, (what, accept) => lab.routers.b.agent.waitForStatus(what, accept));
  });
}

/** Each router answers its own phones from what has reached it. */
async function waitUntilOnline(lab, users) {
  for (const { agent } of Object.values(lab.routers)) {
    await agent.waitForStatus(`${users} to be online`, ({ online }) => online.join() === users);
  }
}

async function registerLinphone(lab, user, router, { config, transport = 'udp' } = {}) {
  const phone = await startLinphone(lab, user, router, { config, routed: true });
  phone.program.type(`register ${uri(user)} sip:${SERVICE_ADDRESS};transport=${transport} none`);
  return phone;
}

test('a conference that one accepts and one rejects, a pre-emption in it, and a private call', () =>
  withMesh({}, async (lab, waitFor) => {
    const chief = await startBaresip(lab, 'chief', 'a', {
      registers: true,
      account: 'auth_pass=pw',
    });
    const carol = await startBaresip(lab, 'carol', 'b', { registers: true });
    const bob = await registerLinphone(lab, 'bob', 'c');
    await waitUntilOnline(lab, 'bob,carol,chief');
    await bob.command(`chat ${uri('ptt')} who`, /3 online\s+bob\s+carol\s+chief/);

    await expectLog(bob, /Receiving new incoming call.*chief/, () =>
      expectLog(carol, /Incoming call from.*chief/, () =>
        chief.command(`/dial ${uri('bob+carol')}`, /180 Ringing/),
      ),
    );
    carol.program.type('/hangup');
    await expectLog(chief, /Call established/, () =>
      bob.command('answer', /Media streams established/),
    );
    await waitFor('two in the call', ({ phones }) => phones.length === 2);

    const report = synthesise(lab.directory, 'Two hikers are at the north ridge.', 'en+f3');
    const order = synthesise(lab.directory, 'All teams come back to the cabin.', 'en+m3');
    const unheard = synthesise(lab.directory, 'Who has all the coffee?', 'en+m1');
    await takeFloor(lab.routers.a.agent, bob);
    await bob.say(report);
    await expectHeard(chief, report);
    await takeFloor(lab.routers.a.agent, chief);
    await expectTone(bob, 'lost');
    await Promise.all([chief.say(order), bob.say(unheard)]);
    await expectHeard(bob, order);
    await expectLog(bob, /ended/, () => expectLog(chief, /terminated/, () => chief.press('00')));
    assertUnheard(chief, unheard);

    await expectLog(carol, /Incoming call from.*bob/, () =>
      bob.program.type(`call ${uri('carol')}`),
    );
    await expectLog(bob, /Media streams established/, () =>
      carol.command('/accept', /Call established/),
    );
    carol.press('5');
    await waitFor('carol to talk', ({ groups: [group] }) => {
      return group?.kind === 'private' && group.talker === 'carol';
    });
    await carol.say(report);
    await expectHeard(bob, report);
    await expectLog(bob, /ended/, () => carol.hangUp());
    await waitFor('carol to be gone', (status) => {
      return status.phones.length === 0 && status.online.join() === 'bob,chief';
    });
  }));

test('phones that insist on SRTP are rung, one over TCP, and talk in full duplex', () =>
  withMesh({ private_floor: 0, private_answer: 'auto' }, async (lab) => {
    const alice = await startBaresip(lab, 'alice', 'a', {
      registers: true,
      config: ['module srtp.so'],
      account: 'mediaenc=srtp-mand;answermode=auto',
    });
    const config = ['media_encryption=srtp', 'media_encryption_mandatory=1'];
    const bob = await registerLinphone(lab, 'bob', 'c', { config, transport: 'tcp' });
    await waitUntilOnline(lab, 'alice,bob');

    const capture = await startCapture(lab, bob.handset, 'wlan0');
    await bob.dial('alice');
    await assert.eventually(() =>
      assert.match(lab.routers.a.agent.log, /alice .* answered\n.* with SRTP/),
    );
    await expectLog(alice, /terminated/, () => bob.command('terminate', /ended/));

    await expectLog(alice, /Call established/, async () => {
      await expectLog(bob, /Receiving new incoming call/, () => {
        alice.program.type(`/dial ${uri('bob')}`);
      });
      await bob.command('answer', /Media streams established/);
    });
    await assert.eventually(() =>
      assert.match(lab.routers.c.agent.log, /bob .* answered\n.* with SRTP/),
    );
    const invitations = await capture.fields('sip.Method == INVITE', [
      'ip.src',
      'sip.Via.transport',
    ]);
    const toBob = invitations.filter(([source]) => source === SERVICE_ADDRESS);
    assert.equal([...new Set(toBob.map(([, transport]) => transport))], ['TCP']);
    const question = synthesise(lab.directory, 'Two hikers are at the north ridge.', 'en+f3');
    const answer = synthesise(lab.directory, 'We are on our way with a stretcher.', 'en+m3');
    await Promise.all([alice.say(question), bob.say(answer)]);
    await expectHeard(alice, answer);
    await expectHeard(bob, question);
    await expectLog(bob, /ended/, () => alice.hangUp());
  }));

test.run();
