/** A person with a phone, who knows of the floor only what its tones say, and so can be mistaken. */
import type { Timer } from '../host/host.ts';
import type { ToneName } from '../media/tones.ts';
import { SERVICE_ADDRESS, type Handset } from './network.ts';
import type { Random } from './random.ts';
import type { PhonePlan, Range } from './scenario/scenario.ts';
import { markedVoice, ScriptedPhone, type HeardPacket } from './scripted-phone.ts';
import { SIP_PORT, type Station } from './station.ts';
import type { World } from './world.ts';

/** The agent gives up on a request after 8 s, and says so. */
export const ANSWER_PATIENCE_MS = 10_000;
const QUEUE_PATIENCE_MS = 300_000;
/** The floor key does nothing for a second after the floor has been taken away. */
const AFTER_LOSS_MS = 1500;
/** A key lasts 160 ms. One pressed sooner would wait, and the phone's own record would be wrong. */
const BETWEEN_KEYS_MS = 200;
/** Long enough to hear the joined tone. */
const AFTER_ANSWER_MS = 500;
const REDIAL_MS = 2000;
/** Frames are told apart for this long after they were spoken: 20 s at the least. */
const REMEMBERED_FRAMES = 2048;

export type Belief = 'offline' | 'idle' | 'asking' | 'queued' | 'talking';

/** One frame from a microphone, whether or not its user has the floor. */
export interface Utterance {
  readonly speaker: User;
  readonly counter: number;
  readonly atMs: number;
  /** Where the phone was. */
  readonly station: Station;
}

export class User {
  readonly name: string;
  readonly group: number;
  readonly handset: Handset;
  belief: Belief = 'offline';
  /** False until it dials, and after it has hung up on purpose. */
  wantsCall = false;

  private phone: ScriptedPhone;
  private pauseMs: Range | undefined;
  private talkMs: Range;
  private lastKeyMs = -Infinity;
  private readonly random: Random;
  private readonly utterances: Utterance[] = [];
  private readonly voice: (frame: Uint8Array) => void;
  /** Runs until the user next does something unprompted. */
  private readonly timer: Timer;

  constructor(
    private readonly world: World,
    readonly plan: PhonePlan,
    speaker: number,
    public station: Station,
  ) {
    this.name = plan.name;
    this.group = plan.group;
    this.pauseMs = plan.pauseMs;
    this.talkMs = plan.talkMs;
    this.random = world.network.random.fork();
    this.handset = world.network.addHandset(station.router);
    this.handset.path.loss = plan.loss;
    this.timer = this.handset.boot().timer(() => this.act());
    this.voice = markedVoice(speaker, (counter) => this.noteSpoken(counter));
    this.phone = this.openApp();
  }

  /** Whether the router that it is at has its call. */
  get isServed(): boolean {
    return this.station.has(this.name, 'active');
  }

  utterance(counter: number): Utterance | undefined {
    const utterance = this.utterances[counter % REMEMBERED_FRAMES];
    return utterance?.counter === counter ? utterance : undefined;
  }

  dial(): void {
    this.wantsCall = true;
    if (this.phone.state === 'idle') this.phone.dial(String(this.group));
  }

  hangUp(): void {
    this.wantsCall = false;
    this.phone.hangUp();
    this.noteCallOver();
  }

  /** Gives up a call that has gone dead, and makes another. */
  restartApp(): void {
    this.phone.close();
    this.noteCallOver();
    this.phone = this.openApp();
    this.dial();
  }

  roam(to: Station): void {
    const from = this.station;
    if (to === from) return;
    this.station = to;
    this.handset.moveTo(to.router);
    for (const observer of this.world.observers) observer.onRoam?.(this, from);
  }

  /** With `talkMs`, this turn and later ones last that long. */
  push(talkMs?: number): void {
    if (talkMs !== undefined) this.talkMs = { least: talkMs, most: talkMs };
    if (this.belief === 'idle') this.press('push', 'asking');
  }

  release(): void {
    if (this.belief !== 'idle' && this.belief !== 'offline') this.press('release', 'idle');
  }

  /** Finishes the turn that it has or waits for, and asks for no more. */
  stopPushing(): void {
    this.pauseMs = undefined;
    if (this.belief === 'idle' || this.belief === 'queued') this.timer.stop();
  }

  /** Stops waiting for a floor that will not come. */
  forgetRequest(): void {
    if (this.belief !== 'offline') this.believe('idle');
  }

  private openApp(): ScriptedPhone {
    const { silent, packetMs } = this.plan;
    return new ScriptedPhone(this.handset.host!, {
      user: this.name,
      address: this.handset.address,
      server: { address: SERVICE_ADDRESS, port: SIP_PORT },
      packetMs,
      microphone: silent ? 'off' : this.voice,
      rtcp: !silent,
      onConnected: () => this.believe('idle', AFTER_ANSWER_MS),
      onEnded: () => this.noteCallOver(),
      onTone: (tone) => this.hearTone(tone),
      onRtp: (packet) => this.hear(packet),
    });
  }

  private act(): void {
    if (this.belief === 'offline') this.dial();
    else if (this.belief === 'idle') this.push();
    else if (this.belief === 'asking') this.believe('idle');
    else this.release();
  }

  private press(intent: 'push' | 'release', belief: Belief): void {
    const { clock, observers, scenario } = this.world;
    const earlyMs = this.lastKeyMs + BETWEEN_KEYS_MS - clock.nowMs;
    if (earlyMs > 0) return clock.after(earlyMs, () => this[intent]());
    this.lastKeyMs = clock.nowMs;
    for (const observer of observers) observer.onKey?.(this, intent);
    this.phone.press(scenario.agent.floorKey);
    this.believe(belief);
  }

  private hearTone(tone: ToneName): void {
    if (this.belief === 'offline') return;
    for (const observer of this.world.observers) observer.onTone?.(this, tone);
    if (tone === 'granted') this.believe('talking');
    else if (tone === 'queued') this.believe('queued');
    else if (tone === 'refused') this.believe('idle');
    else if (tone === 'lost') this.believe('idle', AFTER_LOSS_MS);
  }

  private hear(packet: HeardPacket): void {
    const utterance = this.world.utteranceOf(packet.mark);
    for (const observer of this.world.observers) observer.onHeard?.(this, packet, utterance);
  }

  private noteSpoken(counter: number): void {
    const utterance = {
      speaker: this,
      counter,
      atMs: this.world.clock.nowMs,
      station: this.station,
    };
    this.utterances[counter % REMEMBERED_FRAMES] = utterance;
    for (const observer of this.world.observers) observer.onSpoke?.(utterance);
  }

  private noteCallOver(): void {
    for (const observer of this.world.observers) observer.onCallOver?.(this);
    this.believe('offline');
  }

  private believe(belief: Belief, atLeastMs = 0): void {
    this.belief = belief;
    if (this.plan.silent) this.phone.setMicrophone(belief === 'talking' ? this.voice : 'off');
    const waitMs = this.patienceMs();
    if (waitMs === undefined) this.timer.stop();
    else this.timer.start(Math.max(waitMs, atLeastMs));
  }

  private patienceMs(): number | undefined {
    const draw = ({ least, most }: Range): number => this.random.between(least, most);
    switch (this.belief) {
      case 'offline':
        return this.wantsCall ? REDIAL_MS : undefined;
      case 'idle':
        return this.pauseMs && draw(this.pauseMs);
      case 'asking':
        return ANSWER_PATIENCE_MS;
      case 'queued':
        return this.pauseMs && QUEUE_PATIENCE_MS;
      case 'talking':
        return draw(this.talkMs);
    }
  }
}
