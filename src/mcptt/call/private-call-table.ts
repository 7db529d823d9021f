import type { PrivateCallOptions } from '../device-api.ts';
import type { DeviceContext } from '../device-context.ts';
import { PRIVATE_CALL_LIMIT } from '../limits.ts';
import type { PrivateMessage } from '../wire/call-message.ts';
import { isIdentity } from '../wire/octets.ts';
import { PrivateCall, type Parties } from './private-call.ts';
import type { Session } from './session.ts';

/** With those that have ended and are remembered for TFP7. The oldest of these makes room. */
const TABLE_LIMIT = 4 * PRIVATE_CALL_LIMIT;

export class PrivateCallTable {
  private readonly calls = new Set<PrivateCall>();

  constructor(private readonly device: DeviceContext) {}

  get sessions(): Session[] {
    return [...this.calls].map(({ session }) => session).filter(({ phase }) => phase !== 'ended');
  }

  call(options: PrivateCallOptions): Session | undefined {
    const { settings, link } = this.device;
    const { callee, caller = settings.user, address = this.device.addresses.get(callee) } = options;
    if (this.isFull() || !isIdentity(caller) || !isIdentity(callee)) return undefined;
    // Finding a user is the radio's job in the standard. Here, everyone hears the group's address.
    const to = address !== undefined && link.isNeighbour(address) ? address : settings.groupAddress;
    const call = this.add({ id: this.device.newCallId(), caller, callee }, true, to);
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
    const { device } = this;
    const known = [...this.calls].find((call) => call.concerns(message));
    known?.receive(message, from);
    if (known || message.kind !== 'private-setup') return known !== undefined;
    const { id, caller, callee } = message;
    device.noteAddress(caller, from);
    if (!(device.user.answersFor?.(callee, direct) ?? callee === device.settings.user)) {
      return false;
    }
    if (this.isFull()) {
      device.context.counters.add('mcptt_too_many_calls');
      device.send({ kind: 'private-reject', id, reason: 'busy', caller, callee }, from);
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
    const call: PrivateCall = new PrivateCall(this.device, parties, outgoing, address, forget);
    this.calls.add(call);
    return call;
  }
}
