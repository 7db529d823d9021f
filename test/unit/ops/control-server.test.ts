import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  BACKLOG_LIMIT_BYTES,
  CLIENT_LIMIT,
  CLIENT_TIMEOUT_MS,
  ControlServer,
  FEED_LIMIT,
  REQUEST_LIMIT_BYTES,
} from '../../../src/ops/control-server.ts';
import { Network } from '../../../src/sim/net/network.ts';
import { makeContext } from '../../support/context.ts';

const STATUS = '{"command":"status"}\n';
const TRACE = '{"command":"trace"}\n';

function makeServer() {
  const network = new Network(1);
  const context = makeContext(network.addRouter().boot());
  const feeds = new Set();
  const feed = (_, send) => {
    feeds.add(send);
    return () => feeds.delete(send);
  };
  const handlers = { status: { answer: () => ({ fine: true }) }, trace: { feed } };
  const server = new ControlServer(context, new Map(Object.entries(handlers)));

  function connect(request = '', backlogBytes = 0) {
    const client = {
      lines: [],
      state: 'open',
      backlogBytes,
      write: (bytes) => client.lines.push(JSON.parse(Buffer.from(bytes))),
      end: () => (client.state = 'ended'),
      abort: () => (client.state = 'aborted'),
      send: (text) => events.onData(Buffer.from(text)),
      leave: () => events.onClose(),
    };
    const events = server.accept(client);
    if (request) client.send(request);
    return client;
  }
  return { connect, feeds, clock: network.clock, counters: context.counters };
}

test('a request may come in pieces, and is answered once', () => {
  const client = makeServer().connect();
  for (const character of STATUS + STATUS) client.send(character);
  assert.equal([client.lines, client.state], [[{ fine: true }], 'ended']);
});

test('a malformed, unknown or endless request is refused and counted', () => {
  const { connect, counters } = makeServer();
  const requests = [
    'status\n',
    'null\n',
    '{"command":"toString"}\n',
    ' '.repeat(REQUEST_LIMIT_BYTES),
  ];
  for (const request of requests) {
    const { lines, state } = connect(request);
    assert.equal([Object.keys(lines[0]), state], [['error'], 'ended']);
  }
  assert.is(counters.get('control_bad_request'), requests.length);
});

test('clients that say nothing or read nothing hold their places only for a while', () => {
  const { connect, clock } = makeServer();
  const idlers = Array.from({ length: CLIENT_LIMIT }, (_, n) => connect(n % 2 ? STATUS : '', 1));
  assert.match(connect(STATUS).lines[0].error, /16 clients/);
  idlers[1].backlogBytes = 0;
  clock.run(CLIENT_TIMEOUT_MS);
  assert.equal(
    idlers.map(({ state }) => state),
    idlers.map((_, n) => (n === 1 ? 'ended' : 'aborted')),
  );
  assert.equal(connect(STATUS).lines, [{ fine: true }]);
});

test('feeds last until their clients leave, and leave room for status', () => {
  const { connect, feeds, clock } = makeServer();
  const watchers = Array.from({ length: FEED_LIMIT }, () => connect(TRACE));
  clock.run(2 * CLIENT_TIMEOUT_MS);
  assert.match(connect(TRACE).lines[0].error, /8 clients/);
  assert.equal(connect(STATUS).lines, [{ fine: true }]);
  assert.is(feeds.size, FEED_LIMIT);
  for (const watcher of watchers) watcher.leave();
  assert.is(feeds.size, 0);
});

test('a slow reader loses lines, and is told how many', () => {
  const { connect, feeds } = makeServer();
  const client = connect(TRACE, BACKLOG_LIMIT_BYTES);
  const [send] = feeds;
  send({ n: 1 });
  send({ n: 2 });
  client.backlogBytes = 0;
  send({ n: 3 });
  send({ n: 4 });
  assert.equal(client.lines, [{ lost: 2 }, { n: 3 }, { n: 4 }]);
});

test.run();
