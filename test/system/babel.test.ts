// A mesh that Debian's babeld routes, with agents only at its ends, which name each other as peers.
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from '../support/assert.ts';
import { withLab } from '../support/lab/lab.ts';
import { joinPhones } from '../support/lab/phone.ts';

const addressOf = ({ id }) => `2001:db8::${id}`;

async function startBabeld(lab, router) {
  const { name, namespace, neighbours } = router;
  await namespace.ip(`address add ${addressOf(router)}/128 dev lo`);
  // The service address is on every router, and must stay off the mesh.
  const filters = ['redistribute local ip 2001:db8::/64 allow', 'redistribute local deny'];
  const files = ['-c', '/dev/null', '-I', '', '-S', join(lab.directory, `babel-${name}`)];
  namespace.start([
    ...['babeld', '-h', '1', '-H', '1', ...files],
    ...filters.flatMap((filter) => ['-C', filter]),
    ...neighbours.map((neighbour) => `to-${neighbour}`),
  ]);
}

test('a call crosses a router that runs babeld and no agent', () =>
  withLab('a-b b-c', async (lab) => {
    const { a, b, c } = lab.routers;
    for (const [router, peer] of [
      [a, c],
      [c, a],
    ]) {
      await lab.startAgent(router.name, {
        options: { mesh_interface: [], peer: [`[${addressOf(peer)}]:6698`] },
      });
    }
    const route = await a.namespace.ip(`route get ${addressOf(c)}`).catch(String);
    assert.match(route, 'Network is unreachable', 'there is a route without babeld');

    for (const router of [a, b, c]) await startBabeld(lab, router);
    await a.agent.waitForStatus('the peer', ({ nodes }) => nodes.length === 2, 60_000);
    assert.match(await b.namespace.ip(`route get ${addressOf(c)}`), 'dev to-c proto babel');

    const { west, east } = await joinPhones(lab, { west: 'a', east: 'c' });
    await west.takeFloor();
    await east.waitToHear(west);
    await east.joinQueue();
    await east.waitForTone('granted', await west.pressFloorKey());
    await west.waitToHear(east);
  }));

test.run();
