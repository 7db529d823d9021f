import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { CALLER_GRACE_MS } from '../../src/talk/calls/incoming-invitations.ts';
import { RING_TIMEOUT_MS, SPLIT_GRACE_MS } from '../../src/talk/calls/adhoc-call.ts';
import { longestGapMs } from '../support/frames.ts';
import { line, ring, SimMesh } from '../support/sim-mesh.ts';

/** `ann` at router 2 calls `bob` at router 1 and `cy` at router 3, or the users given. */
function dial(kind, users = ['bob', 'cy'], links = line(3)) {
  const sim = new SimMesh(links).run(1000);
  const [bob, cy] = [sim.registration('bob', 1), sim.registration('cy', 3)];
  const ann = sim.run(100).caller('ann', 2, 0);
  ann.participant.startAdHocCall({ kind, users });
  sim.run(100);
  return { sim, ann, bob, cy };
}

function conferenceOfThree(links) {
  const { sim, ann, bob, cy } = dial('conference', undefined, links);
  const callees = [sim.answer(bob), sim.answer(cy)];
  return { sim: sim.run(100), ann, bob: callees[0], cy: callees[1] };
}

test('a conference rings everyone, and starts at the first acceptance with a free floor', () => {
  const { sim, ann, bob, cy } = dial('conference');
  assert.equal(sim.at(3).talk.online(), ['ann', 'bob', 'cy']);
  assert.equal([ann.notifications, bob.invitations[0].caller], [['ringing'], 'ann']);
  cy.invitations[0].decline('declined');
  const callee = sim.run(100).answer(bob);
  sim.run(100);
  assert.equal(ann.notifications, ['ringing', 'started']);
  const { group } = ann.participant;
  assert.equal(sim.at(1).floor(group), { group, controller: 2, talker: 0, queue: [] });
  assert.is(sim.at(3).floor(group), undefined);
  callee.ask();
  sim.run(200);
  assert.equal(ann.talkers(), [callee.id]);
  assert.is(cy.invitations.length, 1);
});

for (const [answers, reason] of [
  [['busy', 'declined'], 'declined'],
  [['busy', 'unavailable'], 'busy'],
  [['unavailable', 'unavailable'], 'unavailable'],
]) {
  test(`answers of ${answers.join(' and ')} fail the call as ${reason}`, () => {
    const { sim, ann, bob, cy } = dial('conference');
    bob.invitations[0].decline(answers[0]);
    sim.run(100);
    assert.equal(ann.notifications, ['ringing']);
    cy.invitations[0].decline(answers[1]);
    sim.run(100);
    assert.equal(ann.notifications, ['ringing', `failed:${reason}`]);
  });
}

test('a call to nobody who is online fails at once', () => {
  assert.equal(dial('private', ['ann', 'nobody']).ann.notifications, ['failed:unavailable']);
});

const ENDS_OF_RINGING = {
  'the caller gives up': ({ ann }) => ann.participant.close(),
  "the caller's router dies": ({ sim }) => {
    sim.at(2).crash();
    sim.run(CALLER_GRACE_MS);
  },
  'nobody answers': ({ sim }) => sim.run(RING_TIMEOUT_MS),
};

for (const [name, happen] of Object.entries(ENDS_OF_RINGING)) {
  test(`the ringing stops when ${name}`, () => {
    const call = dial('conference');
    happen(call);
    call.sim.run(2000);
    assert.equal([call.bob.notifications, call.cy.notifications], [['cancelled'], ['cancelled']]);
    assert.is(call.bob.invitations[0].accept({}, {}), undefined);
  });
}

test('it goes on without its starter, and ends when one is left', () => {
  const { sim, ann, bob, cy } = conferenceOfThree();
  ann.participant.close();
  sim.run(20_000);
  bob.ask();
  sim.run(200);
  assert.equal([cy.talkers(), cy.notifications], [[bob.id], []]);
  bob.participant.close();
  sim.run(1100);
  assert.equal(cy.notifications, ['ended:alone']);
});

test('only its starter ends it for all, and only when nothing is raised', () => {
  const { sim, ann, bob, cy } = conferenceOfThree();
  assert.is(bob.participant.cancel(), false);
  ann.participant.raiseAlert();
  ann.participant.cancel();
  sim.run(1000);
  assert.is(cy.participant.group, ann.participant.group);
  ann.participant.cancel();
  sim.run(100);
  for (const caller of [ann, bob, cy]) assert.is(caller.notifications.at(-1), 'ended:closed');
});

test('a short split does not end it, a long one does, and an end crosses a merge', () => {
  const { sim, ann, bob, cy } = conferenceOfThree();
  sim.setLoss(2, 3, 1);
  sim.run(SPLIT_GRACE_MS - 10_000).setLoss(2, 3, 0);
  sim.run(20_000).setLoss(2, 3, 1);
  assert.equal(cy.notifications, []);
  sim.run(SPLIT_GRACE_MS + 2000);
  assert.equal([cy.notifications, bob.notifications], [['ended:alone'], []]);

  sim.setLoss(1, 2, 1);
  sim.run(3000);
  ann.participant.cancel();
  sim.run(3000).setLoss(1, 2, 0);
  sim.run(1500);
  assert.equal(bob.notifications, ['ended:closed']);
});

test('it survives roaming and restarts, and its starter stays its starter', () => {
  const { sim, ann, bob, cy } = conferenceOfThree(ring(4));
  cy.participant.close();
  sim.at(2).crash();
  ann.roamTo(sim.at(3));
  sim.run(3000).at(1).start();
  sim.run(20_000);
  ann.ask();
  sim.run(200);
  assert.equal([bob.talkers(), bob.notifications], [[ann.id], []]);
  ann.participant.cancel();
  sim.run(100);
  assert.equal(bob.notifications, ['ended:closed']);
});

test('a registration follows its phone, and is rung where it is now', () => {
  const sim = new SimMesh(line(3)).run(1000);
  const bob = sim.registration('bob', 1);
  sim.run(100);
  bob.roamTo(sim.at(3));
  sim.run(100).at(1).crash();
  const ann = sim.caller('ann', 2, 0);
  ann.participant.startAdHocCall({ kind: 'private', users: ['bob'], autoAnswer: true });
  sim.run(100);
  assert.equal(
    bob.invitations.map(({ kind, autoAnswer }) => [kind, autoAnswer]),
    [['private', true]],
  );
});

test('a private call rings every phone of the name, and keeps the first that answers', () => {
  const sim = new SimMesh(line(4)).run(1000);
  const phones = [2, 3, 4].map((id) => sim.registration('bob', id));
  const ann = sim.run(100).caller('ann', 1, 0);
  ann.participant.startAdHocCall({ kind: 'private', users: ['bob'] });
  sim.run(100);
  const [first, second] = [sim.answer(phones[0]), sim.answer(phones[2])];
  sim.run(20_000);
  assert.equal(
    [first.notifications, phones[1].notifications, second.notifications],
    [[], ['cancelled'], ['ended:answered-elsewhere']],
  );
  first.ask({ status: 'emergency' });
  sim.run(100);
  assert.equal(ann.notifications, ['ringing', 'started', 'status:emergency']);
});

test('without floor control both talk at once, but not before the answer', () => {
  const { sim, ann, bob } = dial('duplex', ['bob']);
  assert.is(ann.participant.mayTalk, false);
  const callee = sim.answer(bob);
  sim.run(1000);
  assert.equal([ann.talkers(), callee.talkers()], [[callee.id], [ann.id]]);
  assert.ok(ann.heard.length >= 49 && callee.heard.length >= 49);
});

test('the echo test gives each turn back whole, and never ends by itself', () => {
  const { sim, ann } = dial('echo', []);
  for (const turnMs of [1000, 400]) {
    sim.run(30_000).askInTurn([ann]);
    const first = ann.sent;
    ann.heard = [];
    sim.run(turnMs);
    ann.release();
    const spoken = Array.from({ length: ann.sent - first }, (_, index) => first + index);
    sim.run(2000);
    assert.equal(
      ann.heard.map((frame) => frame.number),
      spoken,
    );
    assert.is(longestGapMs(ann.heard, ann.heard[0].atMs, ann.heard.at(-1).atMs), 20);
  }
  assert.equal(ann.notifications, ['started']);
});

test('a short cut does not end the ringing', () => {
  const { sim, ann, bob } = dial('private', ['bob']);
  sim.setLoss(1, 2, 1);
  sim.run(2000).setLoss(1, 2, 0);
  sim.run(20_000).answer(bob);
  sim.run(100);
  assert.equal([ann.notifications, bob.notifications], [['ringing', 'started'], []]);
});

test("a restart of the starter's router rings nobody again", () => {
  for (const downMs of [0, 300, 700, 15_000]) {
    const { sim, bob, cy } = dial('conference');
    sim.answer(bob);
    cy.invitations[0].decline('declined');
    sim.run(500).at(2).crash();
    sim.run(downMs).at(2).start();
    sim.run(20_000);
    assert.equal([bob.invitations.length, cy.invitations.length], [1, 1]);
  }
});

test('a scanned group does not talk over a call without floor control', () => {
  const { sim, ann, bob } = dial('duplex', ['bob']);
  const [callee, other] = [sim.answer(bob), sim.caller('other', 3)];
  sim.run(100);
  ann.participant.scan(12, true);
  other.ask();
  sim.run(1000);
  assert.equal(ann.talkers(), [callee.id]);
});

test.run();
