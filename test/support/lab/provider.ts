// Debian's Kamailio as a SIP provider, found through dnsmasq, on the far side of a NAT.
//
//   router a [wan]---+
//                    +--- nat [outside]---[eth0] internet: Kamailio, dnsmasq --- callers
//   router b [wan]---+
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROUTER_AGENT } from './lab.ts';
import { startBaresip } from './softphones.ts';

const DOMAIN = 'provider.example';
const SERVER = '198.51.100.1';
const SERVER_PORT = 5070;
const PASSWORD = 'correct horse';
const NUMBER = '5550100';
export const PIN = '4711';
export const NAT_ADDRESS = '198.51.100.200';

export const TRUNK_SECTION = `config trunk
	option registrar 'sip:${DOMAIN}'
	option user '${NUMBER}'
	option password '${PASSWORD}'
	option pin '${PIN}'
`;

const MODULES = 'tm sl rr pv xlog textops siputils usrloc registrar auth';

/** With flag 4 to `save`, the newest registration gets the calls. */
const kamailioConfig = (algorithm) => `#!KAMAILIO
children=1
disable_tcp=yes
auto_aliases=no
listen=udp:${SERVER}:${SERVER_PORT}
alias=${DOMAIN}
${MODULES.replace(/(\w+) ?/g, 'loadmodule "$1.so"\n')}
modparam("auth", "algorithm", "${algorithm}")
modparam("auth", "nonce_count", 1)
request_route {
  if (has_totag()) {
    if (loose_route() || t_check_trans()) t_relay();
    exit;
  }
  if (is_method("OPTIONS")) {
    sl_send_reply("200", "OK");
    exit;
  }
  if (is_method("REGISTER")) {
    if (!pv_www_authenticate("${DOMAIN}", "${PASSWORD}", "0")) {
      www_challenge("${DOMAIN}", "1");
      exit;
    }
    xlog("L_ERR", "authenticated $au for $hdr(Expires) s\\n");
    save("location", "0x04");
    exit;
  }
  xlog("L_ERR", "$rm from $si\\n");
  record_route();
  if (lookup("location")) t_relay();
  else sl_send_reply("404", "Not Found");
}
`;

async function connect(lab, nat, internet) {
  await nat.ip(
    `link add outside type veth peer name to-nat netns ${internet.name}`,
    `address add ${NAT_ADDRESS}/24 dev outside`,
    'link set outside up',
  );
  await internet.ip(
    'link set lo up',
    'link add eth0 up type bridge',
    'link set to-nat master eth0 up',
    `address add ${SERVER}/24 dev eth0`,
  );
  nat.sysctl('ipv4/ip_forward', 1);
  await nat.nft(`table ip firewall {
    chain unasked { type filter hook input priority 0; meta l4proto udp drop; }
    chain hide { type nat hook postrouting priority 100; oifname "outside" masquerade; }
  }`);
  for (const { name, id, namespace } of Object.values(lab.routers)) {
    await nat.ip(
      `link add lan-${name} type veth peer name wan netns ${namespace.name}`,
      `address add 10.9.${id}.1/24 dev lan-${name}`,
      `link set lan-${name} up`,
    );
    await namespace.ip(
      `address add 10.9.${id}.2/24 dev wan`,
      'link set wan up',
      `route add default via 10.9.${id}.1`,
    );
  }
}

/** Gives every router of the lab an uplink. Agents that run under `command` use its name server. */
export async function startProvider(lab, algorithm = 'MD5') {
  const [nat, internet] = await lab.addNamespaces(['nat', 'internet']);
  await connect(lab, nat, internet);
  const write = (name, text) => {
    writeFileSync(join(lab.directory, name), text);
    return join(lab.directory, name);
  };
  const dnsmasq = internet.start([
    ...['dnsmasq', '--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts'],
    `--local=/${DOMAIN}/`,
    `--srv-host=_sip._udp.${DOMAIN},sip.${DOMAIN},${SERVER_PORT}`,
    `--host-record=sip.${DOMAIN},${SERVER}`,
  ]);
  const config = write('kamailio.cfg', kamailioConfig(algorithm));
  // Its workers would outlive it, but not a process namespace of its own.
  const contained = ['unshare', '--pid', '--fork', '--kill-child'];
  const kamailio = internet.start([
    ...contained,
    'kamailio',
    '-DD',
    '-E',
    '-f',
    config,
    '-Y',
    lab.directory,
  ]);
  await Promise.all([dnsmasq.waitForLog(/started/), kamailio.waitForLog(/Listening on/)]);

  const resolver = write('resolv.conf', `nameserver ${SERVER}\n`);
  const withResolver = [
    'unshare',
    '--mount',
    'sh',
    '-c',
    'mount --bind "$0" /etc/resolv.conf && exec "$@"',
    resolver,
  ];
  let lastHost = 20;
  return {
    kamailio,
    command: (agent = ROUTER_AGENT) => [...withResolver, ...agent],
    /** The router keeps its address and its route, and gets no error. */
    cutUplink: (router) =>
      nat.nft(`table ip cut-${router} {
        chain cut { type filter hook forward priority 0; iifname "lan-${router}" drop; }
      }`),
    /** A baresip with an address of its own, where its media goes, that has called the trunk. */
    async call(user) {
      const address = `198.51.100.${++lastHost}`;
      const [namespace] = await lab.addNamespaces([`caller${lastHost}`]);
      await internet.ip(
        `link add to-${lastHost} type veth peer name wlan0 netns ${namespace.name}`,
        `link set to-${lastHost} master eth0 up`,
      );
      await namespace.ip(
        'link set lo up',
        `address add ${address}/24 dev wlan0`,
        'link set wlan0 up',
      );
      const street = { directory: lab.directory, addHandset: () => ({ namespace, address }) };
      const caller = await startBaresip(street, user);
      await caller.command(`/dial sip:${NUMBER}@${SERVER}:${SERVER_PORT}`, /Call established/);
      return caller;
    },
  };
}
