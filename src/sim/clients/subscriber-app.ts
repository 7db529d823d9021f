/** The app on a user's handset: a phone or a subscribing terminal, worked in the same way. */
import type { Host } from '../../host/host.ts';
import type { ToneName } from '../../media/tones.ts';
import type { Random } from '../net/random.ts';
import type { Microphone, PhoneOptions, ScriptedPhone } from './scripted-phone.ts';
import { ScriptedTerminal, type Notification } from './scripted-terminal.ts';

export interface SubscriberOptions {
  readonly expiresSeconds: number;
  /** The share of other people's turns that it refuses, 0..1. */
  readonly refusal: number;
}

export type App = ScriptedPhone | SubscriberApp;

/** Turns the outcomes that a terminal shows into the tones that a phone would play. */
export class SubscriberApp {
  /** The share of other people's turns that it refuses. */
  refusal: number;

  private readonly terminal: ScriptedTerminal;
  private phase: 'idle' | 'calling' | 'connected' | 'hanging-up' = 'idle';
  private floor: 'idle' | 'asking' | 'talking' = 'idle';

  constructor(
    host: Host,
    private readonly options: PhoneOptions,
    { expiresSeconds, refusal }: SubscriberOptions,
    private readonly random: Random,
  ) {
    this.refusal = refusal;
    this.terminal = new ScriptedTerminal(host, {
      ...options,
      expiresSeconds,
      onNotify: (notification) => this.onNotify(notification),
      onResponse: (status, state) => state === 'active' && this.onAnswer(status),
      onEnded: () => {
        this.phase = this.floor = 'idle';
        options.onEnded?.('remote-bye');
      },
    });
    this.terminal.setMicrophone(options.microphone ?? 'off');
  }

  get state(): string {
    return this.phase;
  }

  dial(group: string): void {
    this.phase = 'calling';
    this.terminal.subscribe(Number(group));
  }

  hangUp(): void {
    if (this.phase === 'idle') return;
    this.phase = 'hanging-up';
    this.floor = 'idle';
    this.terminal.unsubscribe();
  }

  setButton(isDown: boolean): void {
    this.floor = isDown ? 'asking' : 'idle';
    this.terminal.request(isDown ? 'active' : 'idle');
  }

  setMicrophone(microphone: Microphone): void {
    this.terminal.setMicrophone(microphone);
  }

  close(): void {
    this.terminal.close();
  }

  /** A refresh in mid-turn is a request for the floor too, and may find the turn gone. */
  private onAnswer(status: number): void {
    if (status >= 300) this.show(this.floor === 'talking' ? 'lost' : 'refused', 'idle');
    else if (this.floor !== 'talking') this.show('granted', 'talking');
  }

  private onNotify({ state, floor, sdp }: Notification): number {
    if (this.phase === 'calling' && sdp) {
      this.phase = 'connected';
      this.options.onConnected?.();
      this.options.onTone?.('joined');
    }
    // While a SUBSCRIBE is out, its response has the last word.
    if (!this.terminal.isWaiting) {
      if (floor === 'granted' && this.floor === 'idle') this.show('granted', 'talking');
      if (floor !== 'granted' && this.floor === 'talking') this.show('lost', 'idle');
    }
    return state === 'active' && this.random.chance(this.refusal) ? 486 : 200;
  }

  private show(tone: ToneName, floor: SubscriberApp['floor']): void {
    this.floor = floor;
    this.options.onTone?.(tone);
  }
}
