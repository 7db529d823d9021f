// Endpoints, and UDP on loopback.
import { toHex } from '../../../src/common/bytes.ts';
import { plainEndpoint } from '../../../src/host/endpoint.ts';
import { holds, same, sleep, throws, udpInbox } from './checks.ts';

const V4 = '127.0.0.1';

export const udpCases = {
  'endpoints are canonical'({ host }) {
    same(host.endpoint('192.0.2.1', 5060), {
      address: '192.0.2.1',
      port: 5060,
      key: '192.0.2.1:5060',
    });
    same(host.endpoint('2001:DB8:0:0:0:0:0:01', 65535).key, '[2001:db8::1]:65535');
    same(host.endpoint('2001:db8:0:1:1:1:1:1', 1).address, '2001:db8:0:1:1:1:1:1');
    same(host.endpoint('2001:db8:0:0:1:0:0:1', 1).address, '2001:db8::1:0:0:1');
    same(host.endpoint('::FFFF:c000:201', 0).address, '::ffff:192.0.2.1');
    same(host.endpoint('FE80::0:1%lo', 6698).key, '[fe80::1%lo]:6698');
    same(host.endpoint('ff02::1:6%lo', 6698).address, 'ff02::1:6%lo');
  },

  'endpoint refuses what is not an address, a port or an interface'({ host }) {
    const addresses = [
      '',
      'localhost',
      '1.2.3',
      '1.2.3.256',
      '01.2.3.4',
      '1.2.3.4\0',
      '[::1]',
      ':::',
    ];
    const misscoped = ['fe80::1', 'fe80::1%', '::1%lo', '1.2.3.4%lo'];
    for (const address of [...addresses, ...misscoped, '1'.repeat(5000)]) {
      throws('EINVAL', () => host.endpoint(address, 1));
    }
    for (const port of [-1, 65536, 1.5, NaN]) throws('EINVAL', () => host.endpoint(V4, port));
    for (const name of ['nosuch0', 'x'.repeat(99), 'lo\0']) {
      throws('ENODEV', () => host.endpoint(`fe80::1%${name}`, 1));
    }
  },

  'interfaces include loopback'({ host }) {
    const { mac, addresses } = host.interfaces().find(({ name }) => name === 'lo');
    same([mac, addresses[0]], ['00:00:00:00:00:00', { address: V4, prefixLength: 8 }]);
  },

  'openUdp binds at once or throws, and close frees the port'({ host }) {
    const first = udpInbox(host, V4);
    same(first.local.key, `${V4}:${first.local.port}`);
    throws('EADDRINUSE', () => udpInbox(host, V4, first.local.port));
    throws('EADDRNOTAVAIL', () => udpInbox(host, '192.0.2.77'));
    throws('EINVAL', () => udpInbox(host, 'localhost'));
    first.close();
    first.close();
    udpInbox(host, V4, first.local.port).close();
  },

  'listenTcp listens at once or throws, and close frees the port'({ host }) {
    const listen = (address, port) => host.listenTcp({ address, port }, () => {});
    const first = listen(V4, 0);
    throws('EADDRINUSE', () => listen(V4, first.local.port));
    throws('EADDRNOTAVAIL', () => listen('192.0.2.77', 0));
    throws('EINVAL', () => listen('localhost', 0));
    first.close();
    first.close();
    listen(V4, first.local.port).close();
  },

  'a port is shared only by sockets that all ask for that'({ host }) {
    const open = (port) => host.openUdp({ address: V4, port, reuseAddress: true }, () => {});
    const first = open(0);
    open(first.local.port).close();
    throws('EADDRINUSE', () => udpInbox(host, V4, first.local.port));
    first.close();
  },

  'the hosts file names this machine'({ host }) {
    holds(host.nameService().hosts.get('localhost').includes(V4), 'localhost is there');
  },

  async 'datagrams of every size arrive as they were when sent, and can be answered'({ host }) {
    const [a, b] = [udpInbox(host, V4), udpInbox(host, V4)];
    for (const length of [0, 1, 1280, 65507]) {
      const packet = host.randomBytes(length + 9).subarray(1);
      const digest = host.hmacSha256(packet.slice(0, 1), packet.subarray(0, length));
      const key = packet.slice(0, 1);
      a.socket.send(packet, length, b.local);
      packet.fill(0);
      const { bytes, from } = await b.next();
      same([host.hmacSha256(key, bytes), from], [digest, a.local]);
      b.send([7], from);
      same((await a.next()).bytes, '07');
    }
    a.close();
    b.close();
  },

  async 'send never throws, and a lost datagram harms no later one'({ host }) {
    const [a, b, closed] = [udpInbox(host, V4), udpInbox(host, V4), udpInbox(host, V4)];
    closed.close();
    closed.send([1], b.local);
    a.send([2], closed.local);
    a.send([3], host.endpoint(V4, 0));
    a.send([4], host.endpoint('::1', b.local.port));
    a.send(new Uint8Array(65508), b.local);
    for (const length of [-1, 5, NaN]) a.socket.send(new Uint8Array(4), length, b.local);
    a.send([5], plainEndpoint(V4, b.local.port));
    same((await b.next()).bytes, '05');
    a.close();
    b.close();
  },

  async 'a receiver may close its own socket and another that has a datagram waiting'({ host }) {
    let calls = 0;
    const sender = udpInbox(host, V4);
    await new Promise((done) => {
      const receive = () => {
        calls++;
        for (const socket of sockets) socket.close();
        done();
      };
      const sockets = [0, 1].map(() => host.openUdp({ address: V4, port: 0 }, receive));
      for (const socket of [...sockets, ...sockets]) sender.send([1], socket.local);
    });
    await sleep(host, 10);
    same(calls, 1);
    sender.close();
  },

  async 'a burst keeps its order across sockets, a refused datagram and a close'({ host }) {
    const inbox = udpInbox(host, V4);
    const senders = [0, 1].map(() => host.openUdp({ address: V4, port: 0 }, () => {}));
    const unreachable = host.endpoint('::1', 9);
    const packet = new Uint8Array(700);
    const numbers = Array.from({ length: 50 }, (_, number) => number);
    for (const number of numbers) {
      const sender = senders[number % 9 === 0 ? 1 : 0];
      if (number % 7 === 0) sender.send(packet, 1, unreachable);
      sender.send(packet.fill(number), number < 35 ? 10 : 700, inbox.socket.local);
    }
    for (const sender of senders) sender.close();
    for (const number of numbers) {
      const { bytes, from } = await inbox.next();
      same([bytes[0], bytes[bytes.length - 1]], [number, number]);
      same(from.port, senders[number % 9 === 0 ? 1 : 0].local.port);
    }
    inbox.socket.close();
  },

  async 'sources stay right when there are more than any cache holds'({ host }) {
    const receiver = udpInbox(host, V4);
    const kept = [];
    for (let count = 0; count < 1500; count++) {
      const sender = udpInbox(host, `127.0.${count % 7}.${1 + (count % 200)}`);
      sender.send([1], receiver.local);
      kept.push([(await receiver.next()).from, sender.local.key]);
      sender.close();
    }
    for (const [from, key] of kept) same(from.key, key);
    receiver.close();
  },

  async 'a socket that is never empty and a timer that never rests starve nothing'({ host }) {
    let echoes = 0;
    const flooded = host.openUdp({ address: V4, port: 0 }, (packet, length) => {
      if (++echoes < 1e6) flooded.send(packet, length, flooded.local);
    });
    for (let count = 0; count < 8; count++) flooded.send(new Uint8Array(1), 1, flooded.local);
    const restless = host.timer(() => restless.start(0));
    restless.start(0);

    const quiet = udpInbox(host, V4);
    while (echoes < 20) await sleep(host, 1);
    quiet.send([9], quiet.local);
    same(toHex((await quiet.next()).bytes), '09');
    holds(echoes < 1e6, 'the flood is still on');
    restless.stop();
    flooded.close();
    quiet.close();
  },
};
