// What the contract's cases are written with. They run inside each host, where uvu cannot.
import { toHex } from '../../../src/common/bytes.ts';
import { HostError } from '../../../src/host/host.ts';

function show(value) {
  return JSON.stringify(value, (_, part) => (part instanceof Uint8Array ? toHex(part) : part));
}

export function same(actual, expected) {
  if (show(actual) !== show(expected)) throw new Error(`${show(actual)} is not ${show(expected)}`);
}

export function holds(condition, claim) {
  if (!condition) throw new Error(`it is not so that ${claim}`);
}

/** A HostError's code, or the class of any other error. */
export function kindOf(error) {
  return error instanceof HostError ? error.code : error?.name;
}

export function throws(kind, call) {
  try {
    call();
  } catch (error) {
    return same(kindOf(error), kind);
  }
  throw new Error(`expected ${kind} from ${call}`);
}

export function sleep(host, delayMs) {
  return new Promise((resolve) => host.timer(resolve).start(delayMs));
}

/** A queue that a case can wait on. */
export function inbox() {
  const items = [];
  const waiting = [];
  return {
    items,
    put: (item) => void (waiting.length > 0 ? waiting.shift()(item) : items.push(item)),
    next: async () =>
      items.length > 0 ? items.shift() : new Promise((take) => waiting.push(take)),
  };
}

/** A UDP socket whose datagrams land in an inbox. */
export function udpInbox(host, address, port = 0, interfaceName = undefined) {
  const box = inbox();
  const socket = host.openUdp({ address, port, interfaceName }, (packet, length, from) =>
    box.put({ bytes: packet.slice(0, length), from }),
  );
  const send = (bytes, to) => socket.send(Uint8Array.from(bytes), bytes.length, to);
  return { ...box, socket, send, local: socket.local, close: () => socket.close() };
}
