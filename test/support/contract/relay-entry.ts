// Passes a datagram to itself as many times as its argument says, with every hot call of the Host.
import { createRouterHost } from '../../../src/host/router/router-host.ts';
import { createRouterSystem } from '../../../src/host/router/router-system.ts';

const [CLEAR_END, END, LENGTH] = [12, 172, 188];

const host = createRouterHost();
const system = createRouterSystem();
const aead = host.aead(new Uint8Array(32));
const [outgoing, table, weights] = [
  new Uint8Array(LENGTH),
  new Uint8Array(256),
  new Uint16Array(256),
];
const lastHeardMs = new Map();
const silence = host.timer(() => system.exit(1));
let remaining = Number(system.args[0]);

function send(to) {
  silence.start(60_000);
  aead.seal(outgoing, 0, CLEAR_END, END, END);
  socket.send(outgoing, LENGTH, to);
}

const socket = host.openUdp({ address: '127.0.0.1', port: 0 }, (packet, length, from) => {
  if (!aead.open(packet, 0, CLEAR_END, END, END)) system.exit(1);
  lastHeardMs.set(from.key, host.nowMs());
  host.copyBytes(packet, 0, length, outgoing, 0);
  host.mapBytes(table, packet, CLEAR_END, END, outgoing, CLEAR_END);
  host.sumWeights(weights, packet, CLEAR_END, END);
  if (--remaining > 0) return send(from);
  silence.stop();
  socket.close();
});
send(socket.local);
