// A device with a true clock that orders and times calls by the standard's formulas and nothing
// else. It shares only the message codec with src/mcptt, and is in no call until `start` or told of one.
import { plainEndpoint } from '../../../src/host/endpoint.ts';
import { decodeCallMessage, encodeCallMessage } from '../../../src/mcptt/wire/call-message.ts';
import { announcement, CONTROL_PORT, EPOCH_SECONDS, GROUP_ADDRESS, STRANGER } from './rig.ts';

const RANK = { normal: 0, 'imminent-peril': 1, emergency: 2 };
const [LONGEST_CALL_SECONDS, LAPSE_SECONDS] = [65_535, 255];

export class StandardPeer {
  isInRange = true;
  /** The call that it last took part in, as announced. */
  held;

  constructor(rig) {
    this.rig = rig;
    const { tap } = rig.lan;
    rig.lan.tap = (datagram) => {
      tap(datagram);
      const isForUs = datagram.to.port === CONTROL_PORT && datagram.from.address !== STRANGER;
      if (isForUs && this.isInRange) this.hear(decodeCallMessage(datagram.bytes));
    };
    const refresh = () => {
      if (this.call && this.isInRange) this.announce();
      rig.clock.after(10_000, refresh);
    };
    refresh();
  }

  get nowSeconds() {
    return EPOCH_SECONDS + Math.floor(this.rig.clock.nowMs / 1000);
  }

  /** TFG6, TFG13 and TFG14 are each a span less the age of a date, which it reads as an int32. */
  get call() {
    const { held, nowSeconds } = this;
    if (!held || nowSeconds - (held.startSeconds | 0) >= LONGEST_CALL_SECONDS) return undefined;
    const hasLapsed = nowSeconds - (held.changedSeconds | 0) >= LAPSE_SECONDS;
    return hasLapsed ? { ...held, type: 'normal' } : held;
  }

  start(ageSeconds = 0) {
    const startSeconds = this.nowSeconds - ageSeconds;
    this.held = announcement({ startSeconds, changedSeconds: startSeconds });
  }

  announce() {
    const [from, to] = [STRANGER, GROUP_ADDRESS].map((at) => plainEndpoint(at, CONTROL_PORT));
    this.rig.lan.send({ from, to, bytes: encodeCallMessage(this.call) });
  }

  hear(heard) {
    const { call } = this;
    const { kind, type, changedBy, changedSeconds } = heard;
    const isSame = call && heard.id === call.id && heard.originator === call.originator;
    if (isSame && kind === `${call.type}-end`) {
      this.held = { ...call, type: 'normal', changedBy, changedSeconds };
    }
    if (kind !== 'announcement') return;
    const rise = call ? RANK[type] - RANK[call.type] : 1;
    let wins;
    if (!isSame) wins = (rise || call.startSeconds - heard.startSeconds || call.id - heard.id) > 0;
    else if (changedBy === call.changedBy) wins = changedSeconds > call.changedSeconds;
    else wins = rise > 0;
    if (wins) this.held = { ...heard, probeResponse: false };
  }
}
