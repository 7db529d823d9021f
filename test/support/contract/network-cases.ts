// Cases for a network namespace of their own, which holds the two ends of one link.
import { fromHex } from '../../../src/common/bytes.ts';
import { holds, inbox, kindOf, same, sleep, throws, udpInbox } from './checks.ts';

const GROUP = 'ff02::1:6';

export const MAKE_LINK = `
  ip link set lo up
  ip link add near address 02:00:00:00:00:0a type veth peer name far address 02:00:00:00:00:0b
  for end in near far; do ip link set $end addrgenmode none up; done
  ip address add 192.0.2.1/24 dev near
  ip address add 198.51.100.1/30 dev near
  ip address add 203.0.113.1/24 dev far
  echo 1 >/proc/sys/net/ipv4/conf/all/accept_local
  for end in all far; do echo 0 >/proc/sys/net/ipv4/conf/$end/rp_filter; done
  ip address add fe80::a/64 dev near nodad
  ip address add fe80::b/64 dev far nodad
  for end in near far; do
    routes="ip -6 route show table local dev $end"
    until ip link show $end | grep -q 'state UP' && $routes | grep -q ff00 && $routes | grep -q fe80
    do sleep 0.05; done
  done`;

/** The line that asks suite.ts to delete the link and make it again. It answers with SIGHUP. */
export const REMAKE_LINK = 'remake the link';

function remakeLink(system) {
  return new Promise((done) => {
    system.onSignal('SIGHUP', done);
    system.print(`${REMAKE_LINK}\n`);
  });
}

export const networkCases = {
  'interfaces have their hardware and IP addresses'({ host }) {
    const interfaces = host.interfaces();
    same(interfaces.map(({ name }) => name).sort(), ['far', 'lo', 'near']);
    same(
      interfaces.find(({ name }) => name === 'near'),
      {
        name: 'near',
        mac: '02:00:00:00:00:0a',
        addresses: [
          { address: '192.0.2.1', prefixLength: 24 },
          { address: '198.51.100.1', prefixLength: 30 },
          { address: 'fe80::a', prefixLength: 64 },
        ],
      },
    );
  },

  async 'an IPv6 socket carries IPv6 only'({ host }) {
    const six = udpInbox(host, '::');
    const four = udpInbox(host, '0.0.0.0', six.local.port);
    four.send([4], host.endpoint('127.0.0.1', six.local.port));
    six.send([6], host.endpoint('::1', six.local.port));
    same((await four.next()).bytes, '04');
    same(await six.next(), { bytes: '06', from: host.endpoint('::1', six.local.port) });
    six.close();
    four.close();
  },

  'a socket bound to a link-local address knows its interface'({ host }) {
    const box = udpInbox(host, 'fe80::a%near');
    box.close();
    same(box.local.address, 'fe80::a%near');
  },

  async 'multicast crosses the link while joined, and never loops back'({ host }) {
    const box = udpInbox(host, '::');
    const at = (address) => host.endpoint(address, box.local.port);
    for (const name of ['near', 'far', 'far']) box.socket.joinMulticast(GROUP, name);
    box.send([1], at(`${GROUP}%near`));
    same(await box.next(), { bytes: '01', from: at('fe80::a%far') });

    for (const name of ['far', 'far', 'nosuch0']) box.socket.leaveMulticast(GROUP, name);
    box.send([2], at(`${GROUP}%near`));
    box.send([3], at('fe80::b%near'));
    same((await box.next()).bytes, '03');

    throws('ENODEV', () => box.socket.joinMulticast(GROUP, 'nosuch0'));
    throws('EINVAL', () => box.socket.joinMulticast('2001:db8::1', 'far'));
    throws('EINVAL', () => box.socket.joinMulticast('nonsense', 'far'));
    box.close();
    box.socket.leaveMulticast(GROUP, 'near');
  },

  async 'IPv4 multicast leaves by the chosen interface, with the chosen TTL'({ host, system }) {
    const [group, box, refusals] = ['224.0.0.251', udpInbox(host, '0.0.0.0'), inbox()];
    // Debian 12's qemu-user lacks the option, so there the source address chooses the interface.
    const emulated = system.args.includes('emulated');
    const address = emulated ? '192.0.2.1' : '0.0.0.0';
    const sender = host.openUdp({ address, port: 0, ttl: 255 }, () => {});
    const send = (byte, to, port) => sender.send(Uint8Array.of(byte), 1, host.endpoint(to, port));
    if (emulated) throws('ENOPROTOOPT', () => sender.setMulticastInterface('near'));
    else sender.setMulticastInterface('near');
    for (const name of ['near', 'far', 'far']) box.socket.joinMulticast(group, name);
    send(1, group, box.local.port);
    same(await box.next(), { bytes: '01', from: host.endpoint('192.0.2.1', sender.local.port) });
    box.socket.leaveMulticast(group, 'far');
    send(2, group, box.local.port);
    send(3, '127.0.0.1', box.local.port);
    same((await box.next()).bytes, '03');

    // "Port unreachable" quotes the IP header of what was sent.
    const icmp = host.openIcmp('0.0.0.0', (message) => refusals.put(message[8 + 8]));
    send(4, '127.0.0.1', 9);
    same(await refusals.next(), 255);
    throws('ENODEV', () => sender.setMulticastInterface('nosuch0'));
    for (const socket of [box, sender, icmp]) socket.close();
  },

  'localAddressFor follows the routes'({ host }) {
    const remotes = ['192.0.2.9', '198.51.100.2', '::1', 'fe80::9%far', '10.9.9.9', '2001:db8::1'];
    same(
      remotes.map((address) => host.localAddressFor(host.endpoint(address, 5060))),
      ['192.0.2.1', '198.51.100.1', '::1', 'fe80::b%far', undefined, undefined],
    );
  },

  'an interface that is no radio has no list of stations'({ system }) {
    let outcome;
    try {
      outcome = system.stations('near');
    } catch (error) {
      outcome = kindOf(error);
    }
    holds(['ENODEV', 'ENOSYS'].includes(outcome), `${outcome} is a refusal`);
  },

  async 'endpoints and memberships follow an interface that is made anew'({ host, system }) {
    const box = udpInbox(host, '::');
    const group = host.endpoint(`${GROUP}%near`, box.local.port);
    box.socket.joinMulticast(GROUP, 'far');
    box.send([1], group);
    const { from } = await box.next();

    await remakeLink(system);
    box.socket.joinMulticast(GROUP, 'far');
    box.send([2], group);
    same(await box.next(), { bytes: '02', from });
    box.send([3], from);
    same(await box.next(), { bytes: '03', from: host.endpoint('fe80::b%near', from.port) });
    box.close();
  },

  async 'a confined socket hears one interface, even one made anew; on Node, all'({
    host,
    system,
  }) {
    const boxes = [udpInbox(host, '::', 0, 'far'), udpInbox(host, '0.0.0.0', 0, 'far')];
    const [six, four] = boxes;
    const senders = [udpInbox(host, '::'), udpInbox(host, '0.0.0.0')];
    const expectConfined = async (box, sender, elsewhere, onLink) => {
      sender.send([1], host.endpoint(elsewhere, box.local.port));
      if (system.kind === 'node') same((await box.next()).bytes, '01');
      sender.send([2], host.endpoint(onLink, box.local.port));
      same((await box.next()).bytes, '02');
    };
    for (const isAnew of [false, true]) {
      if (isAnew) await remakeLink(system);
      six.socket.joinMulticast(GROUP, 'far');
      four.socket.joinMulticast('239.8.8.9', 'far');
      await expectConfined(six, senders[0], '::1', 'fe80::b%near');
      // Linux takes what is sent to a local address to have come in by that address's interface.
      await expectConfined(four, senders[1], '192.0.2.1', '203.0.113.1');
    }
    throws('ENODEV', () => udpInbox(host, '0.0.0.0', 0, 'nosuch0'));
    for (const box of [...boxes, ...senders]) box.close();
  },

  async 'an ICMP echo is answered, to the address that is listened on'({ host }) {
    const [replies, elsewhere] = [inbox(), []];
    const other = host.openIcmp('192.0.2.1', (message) => elsewhere.push(message));
    const socket = host.openIcmp('127.0.0.1', (message, from) => {
      if (message[0] === 0) replies.put([message.slice(), from]);
    });
    const echo = fromHex('0800f7fc00010002');
    for (const address of ['nonsense', '::1', '127.0.0.1']) socket.send(echo, address);
    echo.fill(0);
    same(await replies.next(), ['0000fffc00010002', '127.0.0.1']);
    await sleep(host, 10);
    holds(elsewhere.length === 0, 'another address heard nothing');

    other.close();
    socket.close();
    socket.close();
    socket.send(echo, '127.0.0.1');
    throws('EADDRNOTAVAIL', () => host.openIcmp('192.0.2.77', () => {}));
    throws('EINVAL', () => host.openIcmp('::1', () => {}));
  },
};
