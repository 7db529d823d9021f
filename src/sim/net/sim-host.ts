import { isIP } from 'node:net';
import { isIpv6, plainEndpoint } from '../../host/endpoint.ts';
import { HostError } from '../../host/host.ts';
import type {
  Endpoint,
  Host,
  IcmpReceiver,
  IcmpSocket,
  NameService,
  NetworkInterface,
  Stream,
  StreamEvents,
  TcpAcceptor,
  TcpListener,
  TcpOptions,
  Timer,
  UdpOptions,
  UdpReceiver,
  UdpSocket,
} from '../../host/host.ts';
import { aead, aesCtr, digest, hmacSha1, hmacSha256 } from '../../host/node/crypto.ts';
import { copyBytes, gatherWords, mapBytes, sumWeights } from '../../host/node/byte-kernels.ts';
import { compressSamples, expandBytes, goertzel } from '../../host/node/sample-kernels.ts';
import type { Clock } from './clock.ts';
import { opusStub } from './opus-stub.ts';
import type { Random } from './random.ts';
import { TcpStack, type Segment } from './tcp.ts';

export interface Datagram {
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly bytes: Uint8Array;
  /** Present if this is TCP, not UDP. */
  readonly segment?: Segment;
}

/** What a simulated process runs on. */
export interface Hardware {
  readonly interfaces: NetworkInterface[];
  /** The address that a socket bound to every address sends from. */
  sourceAddress(ipv6: boolean): string;
  transmit(datagram: Datagram): void;
  transmitIcmp(message: Uint8Array, toAddress: string): void;
}

interface Binding {
  readonly local: Endpoint;
  readonly receive: UdpReceiver;
  readonly multicastGroups: Set<string>;
}

const FIRST_FREE_PORT = 40000;
const ANY_ADDRESS = ['0.0.0.0', '::'];

const SLAB_BYTES = 1 << 16;
let slab = new Uint8Array(0);
let slabUsed = 0;

/** Cut from a shared slab, because a buffer for each datagram was the simulator's largest cost. */
function copyOf(packet: Uint8Array, length: number): Uint8Array {
  if (slabUsed + length > slab.length) {
    slab = new Uint8Array(Math.max(SLAB_BYTES, length));
    slabUsed = 0;
  }
  const copy = slab.subarray(slabUsed, (slabUsed += length));
  copy.set(packet.subarray(0, length));
  return copy;
}

/** One run of one process, in virtual time. A machine that reboots gets a new one. */
export class SimHost implements Host {
  aead: Host['aead'] = aead;
  readonly hmacSha256 = hmacSha256;
  readonly aesCtr = aesCtr;
  readonly hmacSha1 = hmacSha1;
  readonly digest = digest;
  readonly copyBytes = copyBytes;
  readonly mapBytes = mapBytes;
  readonly gatherWords = gatherWords;
  readonly sumWeights = sumWeights;
  readonly expandBytes = expandBytes;
  readonly compressSamples = compressSamples;
  readonly goertzel = goertzel;
  opus: Host['opus'] = () => opusStub;
  /** Work takes no virtual time. A test may say otherwise. */
  busyMs: Host['busyMs'] = () => 0;
  /** What `nameService` gives. */
  names: NameService = { servers: [], hosts: new Map() };

  private readonly tcp = new TcpStack(this, (datagram) => {
    if (this.alive) this.hardware.transmit(datagram);
  });
  private alive = true;
  private offsetMs: number;
  private nextFreePort = FIRST_FREE_PORT;
  private readonly bindings = new Set<Binding>();
  private readonly icmpReceivers = new Set<IcmpReceiver>();
  /** The running timers, each with the function that sets its alarm on the virtual clock. */
  private readonly runningTimers = new Map<Timer, () => void>();
  /** Shared by all sockets, as on a router, so that a receiver that keeps it is found out. */
  private readonly receiveBuffer = new Uint8Array(65536);

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    private readonly hardware: Hardware,
  ) {
    this.offsetMs = -clock.nowMs;
  }

  /** False once nothing would keep a real process alive. */
  get busy(): boolean {
    return (
      this.tcp.busy || this.bindings.size + this.icmpReceivers.size + this.runningTimers.size > 0
    );
  }

  /** Ends the process without a last word. */
  kill(): void {
    this.alive = false;
    this.bindings.clear();
    this.tcp.clear();
    this.icmpReceivers.clear();
    this.runningTimers.clear();
  }

  /** Moves this host's clock forward, as when a suspended machine wakes. */
  jumpClock(forwardMs: number): void {
    this.offsetMs += forwardMs;
    for (const setAlarm of this.runningTimers.values()) setAlarm();
  }

  nowMs(): number {
    return this.clock.nowMs + this.offsetMs;
  }

  timer(onExpiry: () => void): Timer {
    const { clock, runningTimers } = this;
    let deadlineMs = 0;
    /** When the one alarm that counts will ring, in the clock's time. */
    let alarmMs = Infinity;

    // Most restarts only push the deadline back, and need no new event.
    const setAlarm = (): void => {
      const dueMs = Math.max(deadlineMs - this.offsetMs, clock.nowMs);
      if (dueMs >= alarmMs) return;
      alarmMs = dueMs;
      clock.after(dueMs - clock.nowMs, ring);
    };
    const ring = (): void => {
      if (clock.nowMs !== alarmMs) return;
      alarmMs = Infinity;
      if (!timer.running) return;
      if (this.nowMs() < deadlineMs) return setAlarm();
      timer.stop();
      onExpiry();
    };
    const timer: Timer = {
      start: (delayMs) => {
        if (!this.alive) return;
        deadlineMs = this.nowMs() + Math.max(Math.ceil(delayMs), 0);
        runningTimers.set(timer, setAlarm);
        setAlarm();
      },
      stop: () => void runningTimers.delete(timer),
      get running() {
        return runningTimers.has(timer);
      },
    };
    return timer;
  }

  randomBytes(count: number): Uint8Array {
    return this.random.bytes(count);
  }

  endpoint(address: string, port: number): Endpoint {
    if (isIP(address) === 0) throw new HostError('EINVAL', `${address} is not an IP address`);
    return plainEndpoint(address, port);
  }

  interfaces(): NetworkInterface[] {
    return [...this.hardware.interfaces];
  }

  openUdp({ address, port }: UdpOptions, receive: UdpReceiver): UdpSocket {
    const local = this.endpoint(address, port === 0 ? this.nextFreePort++ : port);
    const anyAddress = ANY_ADDRESS.includes(address);
    if (!anyAddress && !this.owns(address)) throw new HostError('EADDRNOTAVAIL', 'no such address');
    const source = anyAddress ? this.hardware.sourceAddress(isIpv6(address)) : address;
    const from = plainEndpoint(source, local.port);
    if (this.bindingFor(from)) throw new HostError('EADDRINUSE', 'address already in use');

    const binding: Binding = { local, receive, multicastGroups: new Set() };
    this.bindings.add(binding);
    return {
      local,
      send: (packet, length, to) => {
        if (!this.bindings.has(binding)) return;
        this.hardware.transmit({ from, to, bytes: copyOf(packet, length) });
      },
      joinMulticast: (group, name) => void binding.multicastGroups.add(`${group}%${name}`),
      leaveMulticast: (group, name) => void binding.multicastGroups.delete(`${group}%${name}`),
      setMulticastInterface: () => {},
      close: () => void this.bindings.delete(binding),
    };
  }

  listenTcp({ address, port, keepAliveSeconds = 0 }: TcpOptions, accept: TcpAcceptor): TcpListener {
    const local = this.endpoint(address, port === 0 ? this.nextFreePort++ : port);
    if (!ANY_ADDRESS.includes(address) && !this.owns(address)) {
      throw new HostError('EADDRNOTAVAIL', 'no such address');
    }
    return this.tcp.listen(local, keepAliveSeconds * 1000, accept);
  }

  /** For simulated phones: an agent only listens. A failure arrives through `onClose`. */
  connectTcp(remote: Endpoint, events: StreamEvents): Stream & { readonly local: Endpoint } {
    const local = plainEndpoint(this.localAddressFor(remote), this.nextFreePort++);
    return Object.assign(this.tcp.connect(local, remote, events), { local });
  }

  localAddressFor(remote: Endpoint): string {
    return this.hardware.sourceAddress(isIpv6(remote.address));
  }

  nameService(): NameService {
    return this.names;
  }

  openIcmp(_address: string, receive: IcmpReceiver): IcmpSocket {
    this.icmpReceivers.add(receive);
    return {
      send: (message, toAddress) => {
        if (this.icmpReceivers.has(receive)) this.hardware.transmitIcmp(message.slice(), toAddress);
      },
      close: () => void this.icmpReceivers.delete(receive),
    };
  }

  deliver({ from, to, bytes, segment }: Datagram): void {
    if (segment) return this.tcp.deliver({ from, to, bytes, segment });
    const binding = this.bindingFor(to);
    if (!binding) return;
    if (to.address.startsWith('ff') && !binding.multicastGroups.has(to.address)) return;
    this.receiveBuffer.set(bytes);
    binding.receive(this.receiveBuffer, bytes.length, from);
  }

  deliverIcmp(message: Uint8Array, fromAddress: string): void {
    for (const receive of this.icmpReceivers) receive(message, fromAddress);
  }

  private owns(address: string): boolean {
    return this.hardware.interfaces.some(({ addresses }) =>
      addresses.some((owned) => owned.address === address),
    );
  }

  private bindingFor(to: Endpoint): Binding | undefined {
    const anyAddress = isIpv6(to.address) ? '::' : '0.0.0.0';
    for (const binding of this.bindings) {
      const { address, port } = binding.local;
      if (port === to.port && (address === to.address || address === anyAddress)) return binding;
    }
    return undefined;
  }
}
