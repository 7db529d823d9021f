/** The C layer (openwrt-package/runtime/), as the bundle sees it. A refusal throws a HostError. */
import type { Opus } from '../audio.ts';
import { HostError } from '../host.ts';
import type { Endpoint, Host, UdpReceiver } from '../host.ts';

export const READABLE = 1;
export const WRITABLE = 2;
/** Does not keep the process alive. */
export const IN_BACKGROUND = 4;
/** What `read` and `write` give in place of a count. */
export const WOULD_BLOCK = -1;
export const FOR_EVER = -1;

export interface InterfaceAddress {
  readonly name: string;
  readonly address: string;
  readonly prefixLength: number;
}

type HostCalls =
  | 'nowMs'
  | 'timer'
  | 'aead'
  | 'hmacSha256'
  | 'busyMs'
  | 'aesCtr'
  | 'hmacSha1'
  | 'digest'
  | 'expandBytes'
  | 'compressSamples'
  | 'goertzel'
  | 'copyBytes'
  | 'mapBytes'
  | 'gatherWords'
  | 'sumWeights';

interface Native extends Pick<Host, HostCalls> {
  // errors.c
  setHostErrorClass(errorClass: typeof HostError): void;
  onUncaught(handler: (error: unknown) => void): void;

  // loop.c
  /** Replaces any earlier watch. `onReady` may be called when there is nothing to do. */
  watch(descriptor: number, flags: number, onReady: () => void): void;
  unwatch(descriptor: number): void;
  close(descriptor: number): void;

  // endpoint.c
  canonicalIp(ip: string): string | undefined;
  endpoint(ip: string, port: number, interfaceIndex: number): Endpoint;

  // sockets.c
  localEndpoint(descriptor: number): Endpoint;
  /** Undefined if the connection has been reset. */
  remoteEndpoint(descriptor: number): Endpoint | undefined;
  sourceTowards(remote: Endpoint): Endpoint | undefined;
  /** 0 seconds turns keep-alive off. */
  listenTcp(local: Endpoint, keepAliveSeconds: number): number;
  openGenericNetlink(): number;

  // datagram.c
  /** A `ttl` of 0 leaves the system's own, and an `interfaceIndex` of 0 hears every interface. */
  openUdp(
    local: Endpoint,
    reuseAddress: boolean,
    ttl: number,
    dscp: number,
    interfaceIndex: number,
  ): number;
  confineUdp(descriptor: number, interfaceIndex: number): void;
  openIcmp(local: Endpoint): number;
  setMembership(descriptor: number, group: Endpoint, interfaceIndex: number, join: boolean): void;
  setMulticastInterface(descriptor: number, interfaceIndex: number): void;

  // receiving.c
  receiveDatagrams(descriptor: number, receive: UdpReceiver): void;

  // sending.c
  /** False, with nothing sent, if the C layer did not make `to`. */
  sendDatagram(descriptor: number, packet: Uint8Array, length: number, to: Endpoint): boolean;

  // interfaces.c
  ipv4Addresses(): InterfaceAddress[];
  /** Undefined unless the interface is up and has a carrier. */
  macIfRunning(name: string): Uint8Array | undefined;
  /** 0 if there is no such interface. */
  interfaceIndex(name: string): number;

  // crypto.c
  fillRandom(target: Uint8Array): Uint8Array;

  // opus-codec.c
  opusEncoder: Opus['encoder'];
  opusDecoder: Opus['decoder'];

  // utf8.c
  decodeUtf8(bytes: Uint8Array, fatal: boolean): string;
  encodeUtf8(text: string): Uint8Array;

  // files.c
  read(descriptor: number, target: Uint8Array): number;
  write(descriptor: number, source: Uint8Array): number;
  /** Holds the event loop up. False if the time ran out. */
  waitUntilReady(descriptor: number, direction: number, timeoutMs: number): boolean;
  openForReading(path: string): number;
  readDirectory(path: string): string[];
  isSocketFile(path: string): boolean;
  removeFile(path: string): void;

  // unix-socket.c
  listenUnix(path: string): number;
  connectUnix(path: string): number;
  accept(listener: number): number;

  // privileges.c
  /** `capabilities` has a bit for each one to keep. */
  becomeUser(userId: number, groupId: number, capabilities: number): void;

  // process.c
  arguments(): string[];
  environment(name: string): string | undefined;
  hostName(): string;
  userId(): number;
  exit(code: number): never;
  /** Gives a descriptor that yields a byte for each signal. Once per signal number. */
  catchSignal(number: number): number;
}

export const native = (globalThis as unknown as { native: Native }).native;

native.setHostErrorClass(HostError);
