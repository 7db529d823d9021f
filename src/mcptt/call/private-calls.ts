import type { PrivateMessage } from '../wire/call-message.ts';
import type { Core } from '../core.ts';
import type { PrivateCallOptions } from '../device-api.ts';
import { PRIVATE_CALL_LIMIT } from '../limits.ts';
import { isIdentity } from '../wire/octets.ts';
import { PrivateCall, type Parties } from './private-call.ts';
import type { Session } from './session.ts';

/** With those that have ended and are remembered for TFP7. The oldest of these makes room. */
const TABLE_LIMIT = 4 * PRIVATE_CALL_LIMIT;

export class PrivateCalls {
  private readonly calls = new Set<PrivateCall>();

  constructor(private readonly core: Core) {}

  get sessions(): Session[] {
    return [...this.calls].map(({ session }) => session).filter(({ phase }) => phase !== 'ended');
  }

  call(options: PrivateCallOptions): Session | undefined {
    const { settings, link } = this.core;
    const { callee, caller = settings.user, address = this.core.addresses.get(callee) } = options;
    if (this.isFull() || !isIdentity(caller) || !isIdentity(callee)) return undefined;
    // Finding a user is the radio's job in the standard. Here, everyone hears the group's address.
    const to = address !== undefined && link.isNeighbour(address) ? address : settings.groupAddress;
    const call = this.add({ id: this.core.newCallId(), caller, callee }, true, to);
    const isGuess = options.address === undefined;
    call.dial(
      options.emergency ? 'emergency' : 'normal',
      options.manual ? 'manual' : 'automatic',
      isGuess,
    );
    return call.session;
  }

  /** Returns whether the message was for us. */
  receive(message: PrivateMessage, from: string, direct: boolean): boolean {
    const { core } = this;
    const known = [...this.calls].find((call) => call.concerns(message));
    known?.receive(message, from);
    if (known || message.kind !== 'private-setup') return known !== undefined;
    const { id, caller, callee } = message;
    core.notePlace(caller, from);
    if (!(core.user.answersFor?.(callee, direct) ?? callee === core.settings.user)) return false;
    if (this.isFull()) {
      core.context.counters.add('mcptt_too_many_calls');
      core.send({ kind: 'private-reject', id, reason: 'busy', caller, callee }, from);
    } else {
      this.add(message, false, from).ring(message);
    }
    return true;
  }

  close(): void {
    for (const call of [...this.calls]) call.close();
  }

  private isFull(): boolean {
    return this.sessions.length >= PRIVATE_CALL_LIMIT;
  }

  private add(parties: Parties, outgoing: boolean, address: string): PrivateCall {
    if (this.calls.size >= TABLE_LIMIT) {
      [...this.calls].find(({ session }) => session.phase === 'ended')?.close();
    }
    const forget = (): void => void this.calls.delete(call);
    const call: PrivateCall = new PrivateCall(this.core, parties, outgoing, address, forget);
    this.calls.add(call);
    return call;
  }
}
