import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Network, SERVICE_ADDRESS } from '../../../src/sim/net/network.ts';

/** Two routers that echo, and a handset that is connected to the first. */
function connected(port = 5060) {
  const network = new Network(1);
  const routers = [network.addRouter(), network.addRouter()];
  const closes = [];
  const onClose = (end) => (error) => closes.push(`${end} ${error?.code ?? 'closed'}`);
  for (const router of routers) {
    const options = { address: SERVICE_ADDRESS, port: 5060, keepAliveSeconds: 30 };
    router.boot().listenTcp(options, (stream) => ({
      onData: (bytes) => stream.write(bytes),
      onClose: onClose('router'),
    }));
  }
  const handset = network.addHandset(routers[0]);
  const host = handset.boot();
  const echoed = [];
  const stream = host.connectTcp(host.endpoint(SERVICE_ADDRESS, port), {
    onData: (bytes) => echoed.push(...bytes),
    onClose: onClose('phone'),
  });
  return { clock: network.clock, routers, handset, host, stream, echoed, closes };
}

test('bytes cross a lossy path once and in order, and an end is heard', () => {
  const { clock, handset, host, stream, echoed, closes } = connected();
  Object.assign(handset.path, { loss: 0.1, duplication: 0.2, jitterMs: 30 });
  const bytes = host.randomBytes(20_000);
  stream.write(bytes);
  clock.run(100_000);
  assert.equal([Uint8Array.from(echoed), stream.backlogBytes, closes], [bytes, 0, []]);
  stream.end();
  clock.run(10_000);
  assert.equal([closes, host.busy], [['router closed'], false]);
});

test('a roam resets the phone when it next writes, and keep-alive tells the old router', () => {
  const { clock, routers, handset, stream, closes } = connected();
  clock.run(100);
  handset.moveTo(routers[1]);
  stream.write(Uint8Array.of(1));
  clock.run(200_000);
  assert.equal(closes, ['phone ECONNRESET', 'router ETIMEDOUT']);
});

test('a port that nobody listens on refuses', () => {
  const { clock, closes } = connected(9);
  clock.run(100);
  assert.equal(closes, ['phone ECONNREFUSED']);
});

test.run();
