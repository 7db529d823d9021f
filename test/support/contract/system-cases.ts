// Files and Unix sockets, in the directory that suite.ts prepares.
import { concatBytes, decodeUtf8, encodeUtf8 } from '../../../src/common/bytes.ts';
import { holds, inbox, kindOf, same, sleep, throws } from './checks.ts';

/** Stream events that gather everything, and give it up at the close. */
function gatherer() {
  const parts = [];
  const closes = inbox();
  return {
    closes,
    onData: (bytes) => parts.push(bytes.slice()),
    onClose: (error) => closes.put({ bytes: concatBytes(parts), error: kindOf(error) }),
  };
}

async function listen(system, path, onConnection = gatherer) {
  const outcomes = inbox();
  const listener = system.listenLocal(path, {
    onReady: () => outcomes.put('ready'),
    onError: (error) => outcomes.put(kindOf(error)),
    onConnection,
  });
  same(outcomes.items, []);
  return { close: () => listener.close(), outcome: await outcomes.next() };
}

export const systemCases = {
  'the environment is there'({ system }) {
    same(system.environment('CONTRACT_TEXT'), 'é€');
    same(system.environment('CONTRACT_UNSET'), undefined);
  },

  'readFile reads up to its limit'({ system }) {
    same(decodeUtf8(system.readFile('files/é', 40_000)), 'abcd'.repeat(10_000));
    same(system.readFile('files/b', 0), '');
    holds(system.readFile('/proc/version', 4096).length > 0, 'a file of no stated size is read');
    throws('EFBIG', () => system.readFile('files/é', 39_999));
    throws('EFBIG', () => system.readFile('/dev/zero', 100_000));
    throws('ENOENT', () => system.readFile('files/absent', 1));
    throws('EISDIR', () => system.readFile('files', 1));
    throws('EINVAL', () => system.readFile('files/b\0', 1));
    throws('ENAMETOOLONG', () => system.readFile('x'.repeat(5000), 1));
  },

  'listDirectory sorts'({ system }) {
    same(system.listDirectory('files'), ['.hidden', 'Z', 'b', 'é']);
    throws('ENOENT', () => system.listDirectory('absent'));
    throws('ENOTDIR', () => system.listDirectory('files/b'));
  },

  async 'a stream sends its whole backlog before it ends, and is silent after'({ host, system }) {
    const server = gatherer();
    const client = gatherer();
    const listener = await listen(system, 'bulk.sock', () => server);
    const stream = system.connectLocal('bulk.sock', client);
    const bytes = host.randomBytes(1_000_000);
    const key = encodeUtf8('key');
    const digest = host.hmacSha256(key, bytes);
    stream.write(bytes.subarray(0, 900_000));
    stream.write(bytes.subarray(900_000));
    bytes.fill(0);
    holds(stream.backlogBytes > 0, 'there is a backlog');
    stream.end();
    stream.write(bytes);

    const { bytes: received, error } = await server.closes.next();
    same([host.hmacSha256(key, received), error], [digest, undefined]);
    await sleep(host, 10);
    same([stream.backlogBytes, client.closes.items], [0, []]);
    listener.close();
  },

  async 'a server can answer and end as it accepts'({ system }) {
    const listener = await listen(system, 'answer.sock', (stream) => {
      stream.write(encodeUtf8('hi'));
      stream.end();
      return gatherer();
    });
    const client = gatherer();
    const stream = system.connectLocal('answer.sock', client);
    same(await client.closes.next(), { bytes: '6869' });
    stream.write(encodeUtf8('too late'));
    stream.abort();
    listener.close();
  },

  async 'abort drops the backlog, and a writer hears of it'({ system }) {
    const server = gatherer();
    const listener = await listen(system, 'abort.sock', (stream) => {
      stream.write(new Uint8Array(2_000_000));
      return server;
    });
    const client = gatherer();
    const stream = system.connectLocal('abort.sock', { ...client, onData: () => stream.abort() });
    const { error } = await server.closes.next();
    holds(['EPIPE', 'ECONNRESET'].includes(error), `${error} tells of the abort`);
    same(client.closes.items, []);
    listener.close();
  },

  async 'a failure to connect arrives through onClose'({ system }) {
    const failures = {
      'absent.sock': 'ENOENT',
      'files/b': 'ECONNREFUSED',
      ['x'.repeat(200)]: 'ENAMETOOLONG',
    };
    for (const [path, error] of Object.entries(failures)) {
      const client = gatherer();
      system.connectLocal(path, client).write(new Uint8Array(1));
      same(client.closes.items, []);
      same(await client.closes.next(), { bytes: '', error });
    }
  },

  async 'a listener leaves live sockets and other files alone, and removes its own'({ system }) {
    const first = await listen(system, 'live.sock');
    const second = await listen(system, 'live.sock');
    second.close();
    same([first.outcome, second.outcome], ['ready', 'EADDRINUSE']);
    holds(system.listDirectory('.').includes('live.sock'), 'the live socket is left');
    first.close();
    first.close();
    holds(!system.listDirectory('.').includes('live.sock'), 'the file is removed');

    same((await listen(system, 'files/b')).outcome, 'EADDRINUSE');
    same(system.readFile('files/b', 0), '');
    same((await listen(system, 'absent/a.sock')).outcome, 'ENOENT');
    same((await listen(system, '')).outcome, 'ENOENT');
    same((await listen(system, 'x'.repeat(200))).outcome, 'ENAMETOOLONG');
  },
};
