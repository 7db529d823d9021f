import type { AudioHost } from './audio.ts';

/**
 * All that protocol code may use of the operating system. It has three implementations: the router
 * executable, Node and the simulator.
 *
 * Calls marked "hot" run for every voice frame. The router host allocates nothing in them, which
 * is why they take a buffer and offsets instead of slices.
 */
export interface Host extends AudioHost {
  /** Whole milliseconds since the host started. Never the wall clock. Hot. */
  nowMs(): number;

  /** How much of `nowMs` was not spent waiting for work. Right only while a timer is running. */
  busyMs(): number;

  /** Makes a stopped timer. A running timer keeps the process alive. */
  timer(onExpiry: () => void): Timer;

  /** Bytes fit for keys and nonces. */
  randomBytes(count: number): Uint8Array;

  /**
   * `address` is numeric: IPv4, IPv6, or link-local IPv6 with its interface (`fe80::1%mesh0`).
   * Throws a HostError if it is not, or if the interface does not exist.
   */
  endpoint(address: string, port: number): Endpoint;

  /** Binds at once, or throws a HostError. An IPv6 socket carries IPv6 only. */
  openUdp(options: UdpOptions, receive: UdpReceiver): UdpSocket;

  /** Listens at once, or throws a HostError. An IPv6 listener takes IPv6 only. */
  listenTcp(options: TcpOptions, accept: TcpAcceptor): TcpListener;

  /** Our address on the route to `remote`, or undefined if there is no route. Sends nothing. */
  localAddressFor(remote: Endpoint): string | undefined;

  /** Where this machine looks names up, as of now. The Host makes no queries itself. */
  nameService(): NameService;

  /** A raw ICMP socket on an IPv4 address. Throws a HostError without the privilege for one. */
  openIcmp(address: string, receive: IcmpReceiver): IcmpSocket;

  /** The interfaces that are up and have an address, as of now. */
  interfaces(): NetworkInterface[];

  /** ChaCha20-Poly1305 (RFC 8439) under a 32-byte key. */
  aead(key: Uint8Array): Aead;

  hmacSha256(key: Uint8Array, data: Uint8Array): Uint8Array;

  /** AES-128 in counter mode, under a 16-byte key. */
  aesCtr(key: Uint8Array): CounterCipher;

  hmacSha1(key: Uint8Array): Signer;

  digest(algorithm: DigestAlgorithm, data: Uint8Array): Uint8Array;

  /** Copies `source[start, end)` to `target[at...]`. The two may overlap. Hot. */
  copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void;

  /** As copyBytes, passing each byte through a 256-entry table. No partial overlap. Hot. */
  mapBytes(
    table: Uint8Array,
    source: Uint8Array,
    start: number,
    end: number,
    target: Uint8Array,
    at: number,
  ): void;

  /** Puts in each of `words` the little-endian int32 at `source[at + offset]`, for its offset. Hot. */
  gatherWords(offsets: Uint8Array, source: Uint8Array, at: number, words: Int32Array): void;

  /** The sum of `weights[byte]` over `source[start, end)`; `weights` has 256 entries. Hot. */
  sumWeights(weights: Uint16Array, source: Uint8Array, start: number, end: number): number;
}

export interface Timer {
  /** Expires once, `delayMs` from now, replacing any earlier deadline. Never at once. Hot. */
  start(delayMs: number): void;
  stop(): void;
  /** False by the time the callback runs. */
  readonly running: boolean;
}

/** An immutable UDP or TCP address. Compare by `key`: equal endpoints need not be one object. */
export interface Endpoint {
  /** In canonical form: lower case, zeros compressed, `%interface` on link-local addresses. */
  readonly address: string;
  readonly port: number;
  /** `192.0.2.1:5060` or `[fe80::1%mesh0]:6698`. */
  readonly key: string;
}

export interface UdpOptions {
  readonly address: string;
  /** 0 picks a free port. */
  readonly port: number;
  /** Lets other programs that ask the same bind this port too, as mDNS responders do. */
  readonly reuseAddress?: boolean;
  /** The TTL of what we send, unicast and multicast alike: 1 to 255. */
  readonly ttl?: number;
  /** The mark on what we send: 0 to 63. Node cannot set one. */
  readonly dscp?: number;
  /**
   * Hears and sends on this interface alone. Naming it to `joinMulticast` or `setMulticastInterface`
   * follows it after it has been made anew. That needs CAP_NET_RAW, as does opening before Linux 5.7.
   * Node cannot confine a socket, and only checks that the interface exists.
   */
  readonly interfaceName?: string;
}

/** Marks (RFC 4594), and the Wi-Fi queues that Linux sorts them into. */
export const Dscp = {
  /** CS5, for SIP: the video queue. */
  signalling: 40,
  /**
   * EF, for RTP: the voice queue under RFC 8325, which OpenWrt's access points follow. Without a
   * QoS map, as on 802.11s, older kernels go by the top three bits and choose the video queue.
   */
  voice: 46,
  /** CS6: the voice queue by either rule. */
  networkControl: 48,
} as const;

/**
 * The datagram is `packet[0, length)`. The receiver may overwrite it, and must copy what it
 * keeps: the host reuses the buffer. Hot.
 */
export type UdpReceiver = (packet: Uint8Array, length: number, from: Endpoint) => void;

export interface UdpSocket {
  readonly local: Endpoint;
  /**
   * Sends `packet[0, length)`, which the caller may reuse at once. Never throws or blocks: a
   * datagram that cannot be sent is lost, as it might be on the wire. Hot.
   */
  send(packet: Uint8Array, length: number, to: Endpoint): void;
  /**
   * Joins a group of the socket's IP version, or throws a HostError. Joining again is harmless, and is how a socket
   * follows an interface that was deleted and made anew. Our own multicast never loops back.
   * On Node, a socket also hears its group on interfaces where only another program has joined.
   */
  joinMulticast(group: string, interfaceName: string): void;
  /** Harmless when not joined, or when the interface has gone. */
  leaveMulticast(group: string, interfaceName: string): void;
  /** Sends IPv4 multicast out of this interface from now on, or throws a HostError. */
  setMulticastInterface(interfaceName: string): void;
  close(): void;
}

export interface TcpOptions {
  readonly address: string;
  /** 0 picks a free port. */
  readonly port: number;
  /** A connection that is idle for this long is probed, and fails if its other end has gone. */
  readonly keepAliveSeconds?: number;
}

/** Takes a new connection, and may write to it or close it straight away. */
export type TcpAcceptor = (stream: Stream, remote: Endpoint) => StreamEvents;

export interface TcpListener {
  readonly local: Endpoint;
  /** Stops listening. Connections that have been accepted stay open. */
  close(): void;
}

export interface StreamEvents {
  /** `bytes` is valid only during the call. */
  onData(bytes: Uint8Array): void;
  /** The other end closed, or the stream failed. Not called after our own `end` or `abort`. */
  onClose(error?: Error): void;
}

export interface Stream {
  /** Queues a copy of the bytes. Never throws or blocks. */
  write(bytes: Uint8Array): void;
  /** Bytes written that the kernel has not taken yet. Writers bound this. */
  readonly backlogBytes: number;
  /** Closes once the backlog is sent. */
  end(): void;
  /** Closes now. */
  abort(): void;
}

export interface NameService {
  /** The name servers of /etc/resolv.conf, in order. */
  readonly servers: readonly Endpoint[];
  /** The addresses that /etc/hosts gives for each name, which is in lower case. */
  readonly hosts: ReadonlyMap<string, readonly string[]>;
}

export type DigestAlgorithm = 'md5' | 'sha1' | 'sha256';

/** `message` is the ICMP message without its IP header, valid only during the call. */
export type IcmpReceiver = (message: Uint8Array, fromAddress: string) => void;

export interface IcmpSocket {
  /** Sends a whole ICMP message, checksum included. Never throws or blocks. */
  send(message: Uint8Array, toAddress: string): void;
  close(): void;
}

export interface NetworkInterface {
  readonly name: string;
  /** `02:00:00:00:00:01`; all zeros where there is none. */
  readonly mac: string;
  /** Addresses without any `%interface`. */
  readonly addresses: readonly { readonly address: string; readonly prefixLength: number }[];
}

/**
 * Works in place on a packet whose first `clearEnd` bytes are only authenticated and whose bytes
 * `[clearEnd, end)` are encrypted too. The 12-byte nonce and 16-byte tag lie in the same packet.
 */
export interface Aead {
  /** Hot. */
  seal(packet: Uint8Array, nonceAt: number, clearEnd: number, end: number, tagAt: number): void;
  /** False if the tag is wrong; the encrypted part then holds nothing usable. Hot. */
  open(packet: Uint8Array, nonceAt: number, clearEnd: number, end: number, tagAt: number): boolean;
}

export interface CounterCipher {
  /** XORs `packet[start, end)` with the keystream from the 16-byte `counter` on. Hot. */
  apply(counter: Uint8Array, packet: Uint8Array, start: number, end: number): void;
}

export interface Signer {
  /** Puts the 20-byte MAC of `source[start, end)` in `target[at...]`. They may overlap. Hot. */
  sign(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void;
}

/** A refusal by the operating system. `code` is its errno name, such as `EADDRINUSE`. */
export class HostError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
