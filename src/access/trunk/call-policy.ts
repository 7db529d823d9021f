/** Who among the provider's callers gets in: whoever keys the PIN. */
import { clipUtf8 } from '../../common/bytes.ts';
import type { Context } from '../../common/context.ts';
import type { Header, Reply } from '../../sip/message.ts';
import type { IncomingRequest } from '../../sip/stack.ts';
import { USER_LIMIT_BYTES, type Participant, type TalkApi } from '../../talk/api.ts';
import type { Admission, CallPolicy } from '../ua/call-policy.ts';
import type { Call } from '../ua/call.ts';
import { PinGatedParticipant } from './pin-gated-participant.ts';
import { PinGuard } from './pin-guard.ts';
import { PIN_LIMIT_DIGITS, type TrunkSettings } from './settings.ts';

const PIN_TIMEOUT_MS = 60_000;
const PINS_PER_CALL = 3;
/** So that one caller cannot keep every line busy. */
const CALLS_WITHOUT_PIN_PER_CALLER = 4;

/** For the refused tone to be heard before the BYE. */
const LAST_TONE_MS = 1000;

export interface TrunkPolicyDeps {
  readonly context: Context;
  readonly talk: TalkApi;
  /** Undefined once the section has been removed. */
  settings(): TrunkSettings | undefined;
  /** Whether a configured user has this name or number. */
  isUserName(name: string): boolean;
}

export class TrunkCallPolicy implements CallPolicy {
  private readonly guard: PinGuard;
  private readonly calls = new Set<Call>();

  constructor(private readonly deps: TrunkPolicyDeps) {
    this.guard = new PinGuard(deps.context);
  }

  get callCount(): number {
    return this.calls.size;
  }

  /** Providers send OPTIONS to see whether we are alive. */
  serve(): undefined {
    return undefined;
  }

  /** Whatever number was dialled, the provider has found it to be ours. */
  screen({ request }: IncomingRequest): Admission | Reply {
    const { counters } = this.deps.context;
    const settings = this.deps.settings();
    if (!settings) return { status: 503, warning: 'The trunk has been removed' };
    const user = this.nameOf(request.from.uri.user || 'anonymous');
    const waitMs = this.guard.waitMs(user);
    if (waitMs > 0) {
      counters.add('trunk_locked_out');
      const headers: Header[] = [['Retry-After', String(Math.ceil(waitMs / 1000))]];
      return { status: 403, headers, warning: 'Too many wrong PINs' };
    }
    const waiting = [...this.calls].filter((call) => call.user === user && call.divertKeys);
    if (this.calls.size >= settings.callLimit || waiting.length >= CALLS_WITHOUT_PIN_PER_CALLER) {
      counters.add('trunk_call_limit');
      return { status: 486, warning: 'Too many calls' };
    }
    return { identity: { user, account: '', proven: false }, group: 0 };
  }

  admit(call: Call): Participant {
    const { host, log } = this.deps.context;
    const deadline = host.timer(() => call.hangUp('did not give the PIN'));
    const gated = new PinGatedParticipant(() => {
      deadline.stop();
      this.calls.delete(call);
    });
    let typed = '';
    let failures = 0;
    const onPin = (given: string): void => {
      const pin = this.deps.settings()?.pin;
      if (pin !== undefined && this.guard.check(call.user, given, pin)) {
        deadline.stop();
        return this.letIn(call, gated);
      }
      log.warn(`wrong PIN from ${call.user}`);
      call.media.voiceOut.playTone('refused', 'over-speech');
      if (++failures < PINS_PER_CALL) return;
      call.divertKeys = () => {};
      deadline.start(LAST_TONE_MS);
    };
    call.divertKeys = (key) => {
      const given = typed;
      typed = key === '#' || key === '*' ? '' : (typed + key).slice(0, PIN_LIMIT_DIGITS + 1);
      if (key === '#' && given !== '') onPin(given);
    };
    // The prompt is also what opens a NAT to the provider's media.
    call.onConfirmed = () => call.media.voiceOut.playTone('queued', 'over-speech');
    deadline.start(PIN_TIMEOUT_MS);
    this.calls.add(call);
    return gated;
  }

  private letIn(call: Call, gated: PinGatedParticipant): void {
    gated.admitted = this.deps.talk.admit({ user: call.user, address: '', aliases: [] }, call);
    if (!gated.admitted) return call.hangUp('the router is full');
    call.divertKeys = undefined;
    call.media.voiceOut.playTone('joined', 'under-speech');
  }

  /** A caller id proves nothing, so it never passes for a configured user. */
  private nameOf(callerId: string): string {
    const name = this.deps.isUserName(callerId) ? `trunk:${callerId}` : callerId;
    return clipUtf8(name, USER_LIMIT_BYTES);
  }
}
