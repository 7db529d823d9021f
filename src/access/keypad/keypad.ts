/** Turns DTMF key presses into what the user means by them. */
import type { Host, Timer } from '../../host/host.ts';
import type { AskOptions } from '../../talk/api.ts';
import { parseGroup } from './dial-plan.ts';

const NUMBER_TIMEOUT_MS = 5000;
/** From one press of a doubled key to the other. */
const PAIR_TIMEOUT_MS = 1500;
/** A release that comes just after the floor was taken away must not ask for it again. */
const FLOOR_KEY_BLOCK_MS = 1000;
/** A number that has had no key for this long when the floor comes is not going to be finished. */
const ABANDONED_AFTER_MS = 1500;
/** A number this long is refused, whatever follows. */
const TYPED_LIMIT = 12;

export type Command =
  | { readonly kind: 'floor' }
  /** Group 0 leaves. */
  | { readonly kind: 'join'; readonly group: number }
  | { readonly kind: 'scan'; readonly group: number }
  | { readonly kind: 'urgent'; readonly options: AskOptions }
  | { readonly kind: 'replay' | 'place' | 'alert' | 'cancel' | 'bad-number' };

const SINGLE_KEYS: Readonly<Record<string, Command>> = {
  1: { kind: 'replay' },
  2: { kind: 'place' },
};

/** These take two presses, so that a pocket or a slip raises nothing. */
const DOUBLED_KEYS: Readonly<Record<string, Command>> = {
  9: { kind: 'urgent', options: { status: 'emergency' } },
  8: { kind: 'urgent', options: { status: 'imminent-peril' } },
  7: { kind: 'urgent', options: { broadcast: true } },
  6: { kind: 'alert' },
  0: { kind: 'cancel' },
};

export interface KeypadState {
  /** An unfinished number with its prefix, or empty. */
  typed: string;
  /** The first press of a doubled key, or empty. */
  halfPair: string;
  floorKeyBlocked: boolean;
}

export class Keypad {
  private readonly numberTimer: Timer;
  private readonly pairTimer: Timer;
  private readonly blockTimer: Timer;
  private keyedMs = -Infinity;

  /** `onChange` follows every key and time-out, with the command if it completed one. */
  constructor(
    private readonly host: Host,
    private readonly state: KeypadState,
    private readonly onChange: (command: Command | undefined) => void,
  ) {
    this.numberTimer = host.timer(() => {
      state.typed = '';
      onChange({ kind: 'bad-number' });
    });
    this.pairTimer = host.timer(() => {
      state.halfPair = '';
      onChange(undefined);
    });
    this.blockTimer = host.timer(() => {
      state.floorKeyBlocked = false;
      onChange(undefined);
    });
  }

  /** Carries on from the state that another router shared `ageMs` ago. */
  takeOver(ageMs: number): void {
    const { state } = this;
    // A key may have been down for all that time, so a number gets its full wait.
    if (state.typed !== '') this.numberTimer.start(NUMBER_TIMEOUT_MS);
    this.keyedMs = this.host.nowMs() - ageMs;
    if (state.floorKeyBlocked) this.blockFloorKey();
    if (ageMs >= PAIR_TIMEOUT_MS) state.halfPair = '';
    if (state.halfPair !== '') this.pairTimer.start(PAIR_TIMEOUT_MS - ageMs);
  }

  press(key: string, floorKey: string): void {
    const command = this.interpret(key, floorKey);
    this.keyedMs = this.host.nowMs();
    if (this.state.typed === '') this.numberTimer.stop();
    else this.numberTimer.start(NUMBER_TIMEOUT_MS);
    if (this.state.halfPair === '') this.pairTimer.stop();
    else this.pairTimer.start(PAIR_TIMEOUT_MS);
    this.onChange(command);
  }

  /** The last key is still down. A slow typist's time runs from when it comes up. */
  hold(): void {
    if (this.numberTimer.running) this.numberTimer.start(NUMBER_TIMEOUT_MS);
  }

  blockFloorKey(): void {
    this.state.floorKeyBlocked = true;
    this.blockTimer.start(FLOOR_KEY_BLOCK_MS);
  }

  /**
   * Whoever is granted the floor must be able to release it: the key is not blocked, and is not
   * taken for a digit of a number whose end was lost. Returns true if that changed the state.
   */
  freeFloorKey(): boolean {
    const { state } = this;
    const abandoned = state.typed !== '' && this.host.nowMs() - this.keyedMs >= ABANDONED_AFTER_MS;
    const changed = abandoned || state.floorKeyBlocked;
    state.floorKeyBlocked = false;
    this.blockTimer.stop();
    if (abandoned) {
      state.typed = '';
      this.numberTimer.stop();
    }
    return changed;
  }

  stop(): void {
    this.numberTimer.stop();
    this.pairTimer.stop();
    this.blockTimer.stop();
  }

  private interpret(key: string, floorKey: string): Command | undefined {
    const { state } = this;
    const completesPair = key === state.halfPair;
    state.halfPair = '';
    if (completesPair) return DOUBLED_KEYS[key];
    if (key === '#' && state.typed.length > 1) return this.finishNumber();
    if (key === '#' || key === '*') state.typed = key;
    else if (state.typed !== '') state.typed = (state.typed + key).slice(0, TYPED_LIMIT);
    else if (key === floorKey) return state.floorKeyBlocked ? undefined : { kind: 'floor' };
    else if (key in DOUBLED_KEYS) state.halfPair = key;
    else return SINGLE_KEYS[key];
    return undefined;
  }

  private finishNumber(): Command {
    const { typed } = this.state;
    this.state.typed = '';
    const group = typed.length < TYPED_LIMIT ? parseGroup(typed.slice(1)) : undefined;
    if (group === undefined) return { kind: 'bad-number' };
    if (typed.startsWith('#')) return { kind: 'join', group };
    return group === 0 ? { kind: 'bad-number' } : { kind: 'scan', group };
  }
}
