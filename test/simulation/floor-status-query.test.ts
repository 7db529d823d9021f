// `status --all`: every group with its whole queue, at a router that has no phone in any.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { queryGroups } from '../../src/ops/gather-status.ts';
import { SimMesh, line } from '../support/sim-mesh.ts';

function busyLine() {
  const sim = new SimMesh(line(4)).run(5000);
  const callers = [sim.caller('ann', 3), sim.caller('bob', 2), sim.caller('cat', 1)];
  sim.caller('dan', 2, 14);
  sim.run(3000).askInTurn(callers);
  return sim.run(500);
}

function statusQuery(sim, id) {
  let groups;
  queryGroups(sim.at(id).mesh, sim.at(id).talk, (found) => (groups = found));
  sim.until(() => groups, 1100);
  return groups;
}

test('every router gives the same account of every group', () => {
  const sim = busyLine();
  const [busy, idle] = statusQuery(sim, 4);
  assert.equal([busy.number, busy.talker, busy.talker_node], [12, 'ann', 3]);
  assert.equal(busy.queue, ['bob', 'cat']);
  assert.equal(busy.tree.map(({ from, to }) => `${from}>${to}`).sort(), ['2>1', '3>2']);
  assert.equal([idle.number, idle.controller, idle.talker, idle.complete], [14, 2, null, true]);
  for (const id of [1, 2, 3]) assert.equal(statusQuery(sim, id), [busy, idle]);
});

test('a group whose controller does not answer is marked, and the next query works', () => {
  const sim = busyLine();
  sim.path(3, 4).loss = 1;
  assert.equal(
    statusQuery(sim, 4).map(({ complete }) => complete),
    [false, false],
  );
  sim.path(3, 4).loss = 0;
  assert.equal(statusQuery(sim.run(5000), 4)[0].queue, ['bob', 'cat']);
});

test('queries that overlap share one round of inquiries', () => {
  const sim = busyLine();
  const { mesh, talk, context } = sim.at(4);
  let sent = 0;
  context.trace.watch((event) => (sent += JSON.stringify(event).includes('inquiry {')));
  const answers = [];
  for (let count = 0; count < 5; count++) queryGroups(mesh, talk, (each) => answers.push(each));
  sim.run(200);
  assert.equal([answers.length, sent], [5, 2]);
});

test.run();
