/** Turns key presses into what the user means by them. */
import type { Host, Timer } from '../../host/host.ts';
import { parseGroup } from './dial-plan.ts';

const NUMBER_TIMEOUT_MS = 5000;
/** A release that comes just after the floor was taken away must not ask for it again. */
const FLOOR_KEY_BLOCK_MS = 1000;
/** A number this long is refused, whatever follows. */
const TYPED_LIMIT = 12;

export type Command =
  | { readonly kind: 'floor' }
  /** Group 0 leaves. */
  | { readonly kind: 'join'; readonly group: number }
  | { readonly kind: 'bad-number' };

export interface KeypadState {
  /** An unfinished number with its prefix, or empty. */
  typed: string;
  floorKeyBlocked: boolean;
}

export class Keypad {
  private readonly numberTimer: Timer;
  private readonly blockTimer: Timer;

  /** `onChange` follows every key and time-out, with the command if it completed one. */
  constructor(
    host: Host,
    private readonly state: KeypadState,
    private readonly onChange: (command: Command | undefined) => void,
  ) {
    this.numberTimer = host.timer(() => {
      state.typed = '';
      onChange({ kind: 'bad-number' });
    });
    this.blockTimer = host.timer(() => {
      state.floorKeyBlocked = false;
      onChange(undefined);
    });
    if (state.typed !== '') this.numberTimer.start(NUMBER_TIMEOUT_MS);
    if (state.floorKeyBlocked) this.blockFloorKey();
  }

  press(key: string, floorKey: string): void {
    const command = this.interpret(key, floorKey);
    if (this.state.typed === '') this.numberTimer.stop();
    else this.numberTimer.start(NUMBER_TIMEOUT_MS);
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

  stop(): void {
    this.numberTimer.stop();
    this.blockTimer.stop();
  }

  private interpret(key: string, floorKey: string): Command | undefined {
    const { state } = this;
    if (key === '#' && state.typed.length > 1) return this.finishNumber();
    if (key === '#' || key === '*') state.typed = key;
    else if (state.typed !== '') state.typed = (state.typed + key).slice(0, TYPED_LIMIT);
    else if (key === floorKey && !state.floorKeyBlocked) return { kind: 'floor' };
    return undefined;
  }

  private finishNumber(): Command {
    const { typed } = this.state;
    this.state.typed = '';
    const isJoin = typed.startsWith('#') && typed.length < TYPED_LIMIT;
    const group = isJoin ? parseGroup(typed.slice(1)) : undefined;
    return group === undefined ? { kind: 'bad-number' } : { kind: 'join', group };
  }
}
