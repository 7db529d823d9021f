import { createRequire } from 'node:module';
import { isIPv4 } from 'node:net';
import { HostError } from '../host.ts';
import type { IcmpReceiver, IcmpSocket } from '../host.ts';
import { interfaces } from './interfaces.ts';

/** The part of the `raw-socket` addon that we use. */
interface RawSocketAddon {
  createSocket(options: { protocol: number; bufferSize: number }): RawSocket;
}

interface RawSocket {
  on(event: 'message', listener: (packet: Buffer, source: string) => void): void;
  on(event: 'error', listener: () => void): void;
  send(packet: Buffer, start: number, length: number, to: string, done: () => void): void;
  close(): void;
}

const ICMP_PROTOCOL = 1;
const ANY_ADDRESS = '0.0.0.0';
/** Where an IPv4 header holds its destination (RFC 791). */
const DESTINATION_AT = 16;

/** The addon closes a socket that is garbage collected, even one that is listening. */
const openSockets = new Set<RawSocket>();

function loadAddon(): RawSocketAddon {
  try {
    return createRequire(import.meta.url)('raw-socket') as RawSocketAddon;
  } catch {
    throw new HostError('ENOSYS', 'ICMP needs the optional npm package raw-socket, built');
  }
}

function createRawSocket(): RawSocket {
  const addon = loadAddon();
  try {
    return addon.createSocket({ protocol: ICMP_PROTOCOL, bufferSize: 65536 });
  } catch (error) {
    // The addon reports the text of the error and not its number.
    const reason = (error as Error).message.toLowerCase();
    throw new HostError(/permi/.test(reason) ? 'EPERM' : 'EIO', reason);
  }
}

function isOurs(address: string): boolean {
  if (address === ANY_ADDRESS || address.startsWith('127.')) return true;
  return interfaces().some(({ addresses }) => addresses.some((own) => own.address === address));
}

/** The addon cannot bind. We filter what arrives, and the kernel picks the source address. */
export function openIcmp(address: string, receive: IcmpReceiver): IcmpSocket {
  if (!isIPv4(address)) throw new HostError('EINVAL', `${address} is not an IPv4 address`);
  if (!isOurs(address)) throw new HostError('EADDRNOTAVAIL', 'address not available');
  const socket = createRawSocket();
  openSockets.add(socket);
  const ignore = (): void => {};

  socket.on('error', ignore);
  socket.on('message', (packet, source) => {
    const destination = packet.subarray(DESTINATION_AT, DESTINATION_AT + 4).join('.');
    if (address !== ANY_ADDRESS && destination !== address) return;
    const headerBytes = (packet[0]! & 0x0f) * 4;
    const message = new Uint8Array(packet.subarray(headerBytes));
    // Called from here, a receiver would have its exceptions swallowed by the addon.
    setImmediate(() => openSockets.has(socket) && receive(message, source));
  });

  return {
    send(message, toAddress) {
      if (!openSockets.has(socket) || !isIPv4(toAddress)) return;
      socket.send(Buffer.from(message), 0, message.length, toAddress, ignore);
    },
    close() {
      if (openSockets.delete(socket)) socket.close();
    },
  };
}
