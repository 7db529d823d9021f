// Two MCPTT devices at router a, and Debian's baresip at router c, two hops away.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { waitFor } from '../support/agent-process.ts';
import { assertUnheard, expectHeard, expectTone } from '../support/lab/hearing.ts';
import { AMR_WB_AGENT, ROUTER_AGENT, withLab } from '../support/lab/lab.ts';
import {
  AMR_WB_SOUND,
  GROUP_ADDRESS,
  GROUP_URI,
  PCMU_SOUND,
  startDevice,
} from '../support/lab/mcptt-device.ts';
import { startBaresip } from '../support/lab/softphones.ts';
import { compose } from '../support/lab/tunes.ts';
import { PATIENT_FLOOR } from '../support/lab/turns.ts';

const SECTION = `config mcptt
	option group '12'
	option group_uri '${GROUP_URI}'
	option user_uri 'sip:gateway@example.org'
	option interface 'access'
	option address '${GROUP_ADDRESS}'
`;

/** Only the gateway is given AMR-WB. */
function withSite(gatewayCommand, sound, action) {
  return withLab('a-b b-c', async (lab) => {
    await lab.startMesh((router) => ({
      command: router === 'a' ? gatewayCommand : ROUTER_AGENT,
      options: PATIENT_FLOOR,
      sections: router === 'a' ? SECTION : '',
    }));
    const ann = await startDevice(lab, 'ann', 'a', sound);
    const bob = await startDevice(lab, 'bob', 'a', sound);
    const phone = await startBaresip(lab, 'carol', 'c');
    await phone.dial('12');
    const groupHas = (field, value) =>
      lab.routers.c.agent.waitForStatus(
        `${field} ${value}`,
        ({ groups }) => groups[0]?.[field] === value,
      );
    const tune = (...notesHz) => {
      const made = compose(lab.directory, notesHz);
      return { ...made, payloads: sound.encode(made.samples) };
    };
    await action({ lab, ann, bob, phone, groupHas, tune });
  });
}

async function expectAllHear(listeners, tune) {
  for (const listener of listeners) await expectHeard(listener, tune);
}

for (const [command, sound] of [
  [ROUTER_AGENT, PCMU_SOUND],
  [AMR_WB_AGENT, AMR_WB_SOUND],
]) {
  test(`in ${sound.codec.name} all three take turns, and an emergency pre-empts either side`, () =>
    withSite(command, sound, async ({ lab, ann, bob, phone, groupHas, tune }) => {
      const [anns, bobs, carols] = [tune(1050, 1150), tune(1250, 1350), tune(1550, 1650)];
      const [annsEmergency, carolsEmergency] = [tune(1750, 1850), tune(1950, 2050)];
      const preempted = tune(2150, 2250);

      ann.device.callGroup();
      await lab.routers.a.agent.waitForStatus('the call', ({ mcptt }) => mcptt[0].call);
      await waitFor('bob to join', () => bob.call);

      for (const [device, speech, other] of [
        [ann, anns, bob],
        [bob, bobs, ann],
      ]) {
        await device.takeFloor();
        await groupHas('talker', device.uri);
        await device.say(speech.payloads);
        device.call.floor.release();
        await groupHas('talker', null);
        await expectAllHear([other, phone], speech);
      }
      phone.press('5');
      await groupHas('talker', 'carol');
      await phone.say(carols);
      await expectAllHear([ann, bob], carols);

      ann.call.setType('emergency');
      await ann.takeFloor();
      await groupHas('talker', ann.uri);
      await groupHas('status', 'emergency');
      for (const tone of ['lost', 'emergency']) await expectTone(phone, tone);
      await Promise.all([ann.say(annsEmergency.payloads), phone.say(preempted)]);
      await phone.play(phone.silence.file);
      ann.call.floor.release();
      await expectAllHear([bob, phone], annsEmergency);
      ann.call.setType('normal');
      await groupHas('status', 'normal');
      await waitFor('the emergency to end for bob', () => bob.call.type === 'normal');

      await bob.takeFloor();
      await groupHas('talker', bob.uri);
      phone.press('99');
      await waitFor('bob to be pre-empted', () => bob.notices.includes('pre-empted'));
      await waitFor('the emergency to reach ann', () => ann.call.type === 'emergency');
      await Promise.all([phone.say(carolsEmergency), bob.say(preempted.payloads)]);
      await expectAllHear([ann, bob], carolsEmergency);

      const { mcptt, findings } = await lab.routers.a.agent.status();
      assert.equal([mcptt[0].call.codec, findings], [sound.codec.name, []]);
      await phone.hangUp();
      assertUnheard(phone, carols, preempted);
      assertUnheard(ann, anns, preempted);
      assertUnheard(bob, bobs, preempted);
    }));
}

test('a build without AMR-WB says so, and an interface that comes late is found', () =>
  withLab('a', async (lab) => {
    const { namespace } = lab.routers.a;
    const agent = await lab.startAgent('a', { sections: SECTION.replace('access', 'lan0') });
    const finds = (code) =>
      agent.waitForStatus(code, ({ findings }) => findings.some((each) => each.code === code));
    const ann = await startDevice(lab, 'ann', 'a', AMR_WB_SOUND);
    await finds('mcptt_link_down');
    await namespace.ip(
      'link add lan0 link access up type macvlan',
      'address add 192.0.2.2/24 dev lan0',
    );
    await agent.waitForStatus('the link', ({ mcptt }) => mcptt[0].state === 'active');
    ann.device.callGroup();
    await finds('mcptt_call_not_joined');
    assert.is((await agent.status()).mcptt[0].call, null);
  }));

test.run();
