/** A simulated router with the shipped agent on it, and a record of what that agent has traced. */
import { Agent } from '../agent.ts';
import { Counters } from '../common/counters.ts';
import { Trace, type StateEvent } from '../common/trace.ts';
import type { Aead } from '../host/host.ts';
import { BODY_AT } from '../mesh/envelope.ts';
import { emptyFrame } from '../mesh/voice-frame.ts';
import { readVoice, SOURCE_AT, VOICE_TAG, voiceEnd } from '../mesh/voice-layout.ts';
import { DEFAULT_MESH_PORT, SCHEMA } from '../ops/config/schema.ts';
import type { Settings } from '../ops/settings.ts';
import { checksumAead } from './checksum-aead.ts';
import { RADIO, SERVICE_ADDRESS, type Router } from './network.ts';
import type { Random } from './random.ts';
import { readMark } from './scripted-phone.ts';
import type { World } from './world.ts';

export const SIP_PORT = SCHEMA.agent.options.sip_port.default;

const SITE_KEY = new Uint8Array(32).fill(1);
const TAG_BYTES = 16;
/** A clock starts up to a minute short of one of these, so that many runs cross a wrap. */
const CLOCK_LANDMARKS_MS = [60_000, 2 ** 28, 2 ** 31, 2 ** 32, 2 ** 36];
const NO_LOG = { info: () => {}, warn: () => {} };

export class Station {
  readonly name: string;
  readonly router: Router;
  /** Summed over all its boots. */
  readonly counters = new Counters();
  /** The neighbours whose links it has traced as up. */
  readonly linksUp = new Set<number>();
  readonly controlledGroups = new Set<number>();

  private agent: Agent | undefined;
  private stopping = false;
  /** How many machines are in each state, by `user/state`. A redialled phone may have two calls. */
  private readonly states = new Map<string, number>();
  private readonly random: Random;
  private readonly frame = emptyFrame();

  constructor(
    private readonly world: World,
    readonly id: number,
  ) {
    this.name = `router${id}`;
    this.router = world.network.addRouter();
    this.random = world.network.random.fork();
  }

  get isUp(): boolean {
    return this.agent !== undefined;
  }

  /** Whether it has this user in a state of the Call or Floor machine. */
  has(user: string, state: 'active' | 'asking' | 'queued' | 'talking'): boolean {
    return (this.states.get(`${user}/${state}`) ?? 0) > 0;
  }

  /** Cuts the power first, if it is running. */
  start(): void {
    this.crash();
    const host = this.router.boot();
    host.jumpClock(this.random.pick(CLOCK_LANDMARKS_MS) - this.random.between(0, 60_000));
    const cipher = this.world.scenario.cipher === 'real' ? host.aead : checksumAead;
    host.aead = (key) => this.tapped(cipher(key));

    for (const observer of this.world.observers) observer.onBoot?.(this);
    const trace = new Trace();
    trace.watch((event) => {
      if (event.kind === 'state') this.record(event);
      for (const observer of this.world.observers) observer.onTrace?.(this, event);
    });
    this.agent = new Agent({ host, log: NO_LOG, counters: this.counters, trace }, this.settings());
    this.world.connectivity.noteFault([this]);
  }

  /** As SIGTERM does. */
  stop(): void {
    if (!this.agent || this.stopping) return;
    this.noteLeaving();
    this.stopping = true;
    this.world.connectivity.noteFault([this]);
    this.agent.stop(() => this.crash());
  }

  crash(): void {
    if (!this.agent) return;
    if (!this.stopping) this.noteLeaving();
    this.router.crash();
    this.agent = undefined;
    this.stopping = false;
    this.linksUp.clear();
    this.controlledGroups.clear();
    this.states.clear();
    this.world.connectivity.noteFault([this]);
    for (const observer of this.world.observers) observer.onExit?.(this);
  }

  jumpClock(forwardMs: number): void {
    this.router.host?.jumpClock(forwardMs);
    this.world.connectivity.noteFault([this]);
  }

  private noteLeaving(): void {
    for (const observer of this.world.observers) observer.onLeaving?.(this);
  }

  private settings(): Settings {
    const { talk, floorKey, encrypt } = this.world.scenario.agent;
    return {
      mesh: {
        nodeId: this.id,
        name: this.name,
        keys: [SITE_KEY],
        encrypt,
        port: DEFAULT_MESH_PORT,
        address: undefined,
        interfaces: [RADIO],
        peers: [],
        rosterHash: 0,
      },
      talk,
      phone: {
        serviceAddress: SERVICE_ADDRESS,
        sipPort: SIP_PORT,
        rtpPort: SCHEMA.agent.options.rtp_port.default,
        floorKey,
      },
    };
  }

  private record({ user, call, machine, from, to }: StateEvent): void {
    const neighbour = /^Link\((\d+)\)$/.exec(machine)?.[1];
    if (neighbour !== undefined) {
      if (to === 'up') this.linksUp.add(Number(neighbour));
      else this.linksUp.delete(Number(neighbour));
      this.world.connectivity.noteLinkEvent(this);
    } else if (machine === 'Controller') {
      if (to === 'retired') this.controlledGroups.delete(call);
      else this.controlledGroups.add(call);
    } else if (machine === 'Call' || machine === 'Floor') {
      this.count(`${user}/${from}`, -1);
      this.count(`${user}/${to}`, 1);
    }
  }

  private count(key: string, change: number): void {
    this.states.set(key, (this.states.get(key) ?? 0) + change);
  }

  /** Shows the observers each datagram just before it is sealed. */
  private tapped(cipher: Aead): Aead {
    return {
      open: (...packetAndOffsets) => cipher.open(...packetAndOffsets),
      seal: (packet, nonceAt, clearEnd, end, tagAt) => {
        const isVoice = end > BODY_AT && packet[BODY_AT] === VOICE_TAG;
        for (const observer of this.world.observers) {
          observer.onDatagram?.(this, packet, tagAt + TAG_BYTES, isVoice);
        }
        if (isVoice) this.showOwnVoice(packet, end);
        cipher.seal(packet, nonceAt, clearEnd, end, tagAt);
      },
    };
  }

  private showOwnVoice(packet: Uint8Array, bodyEnd: number): void {
    const { frame, world } = this;
    const view = new DataView(packet.buffer, packet.byteOffset);
    for (let at = BODY_AT, end; (end = voiceEnd(packet, at, bodyEnd)) > 0; at = end) {
      if (view.getUint32(at + SOURCE_AT, true) !== this.id) continue;
      readVoice(packet, view, at, frame);
      const utterance = world.utteranceOf(readMark(packet.subarray(frame.start, frame.end)));
      if (!utterance) continue;
      for (const observer of world.observers) observer.onVoiceSent?.(this, utterance);
    }
  }
}
