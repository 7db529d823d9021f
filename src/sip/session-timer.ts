/** Session timers (RFC 4028), for the side that answers. We never ask for one. */
import type { Host, Timer } from '../host/host.ts';
import { parseParameters, splitOutsideQuotes } from './fields.ts';
import type { Header, Headers, Reply } from './message.ts';

export const TIMER_OPTION = 'timer';

/** Section 4. */
const SHORTEST_SECONDS = 90;
const LONGEST_SECONDS = 86_400;
/** Section 10: the BYE goes this long, or a third of the interval, before the session expires. */
const BYE_LEAD_SECONDS = 32;

export interface SessionInterval {
  /** 0 without a timer. */
  readonly seconds: number;
  readonly weRefresh: boolean;
}

export const NO_INTERVAL: SessionInterval = { seconds: 0, weRefresh: false };

export function parseSessionExpires(
  text: string,
): { seconds: number; refresher: string } | undefined {
  const [seconds = '', ...parameters] = splitOutsideQuotes(text, ';');
  if (!/^\d+$/.test(seconds)) return undefined;
  const refresher = parseParameters(parameters).get('refresher')?.toLowerCase() ?? '';
  return { seconds: Math.min(Number(seconds), LONGEST_SECONDS), refresher };
}

/** Section 9, for an INVITE or UPDATE. An answer without a timer turns it off (section 7.2). */
export function agreeInterval(headers: Headers): SessionInterval | Reply {
  const written = headers.first('session-expires');
  const options = [...headers.list('supported'), ...headers.list('require')];
  const supported = options.some((option) => option.toLowerCase() === TIMER_OPTION);
  if (written === undefined || !supported) return NO_INTERVAL;
  const asked = parseSessionExpires(written);
  if (!asked) return { status: 400, warning: 'Malformed Session-Expires' };
  if (asked.seconds < SHORTEST_SECONDS) {
    return { status: 422, headers: [['Min-SE', String(SHORTEST_SECONDS)]] };
  }
  const weRefresh = asked.refresher === 'uas';
  const allowed = headers.list('allow').map((method) => method.toUpperCase());
  // We refresh only with UPDATE.
  if (weRefresh && allowed.length > 0 && !allowed.includes('UPDATE')) return NO_INTERVAL;
  return { seconds: asked.seconds, weRefresh };
}

/** For our 2xx. */
export function intervalHeaders({ seconds, weRefresh }: SessionInterval): Header[] {
  if (seconds === 0) return [];
  return [
    ['Session-Expires', `${seconds};refresher=${weRefresh ? 'uas' : 'uac'}`],
    ['Require', TIMER_OPTION],
  ];
}

export interface Session {
  /** Sends an UPDATE with these headers. */
  refresh(headers: readonly Header[]): void;
  onExpired(): void;
}

export class SessionTimer {
  private readonly timer: Timer;
  private interval = NO_INTERVAL;

  constructor(host: Host, session: Session) {
    this.timer = host.timer(() => {
      const { seconds, weRefresh } = this.interval;
      if (!weRefresh) return session.onExpired();
      this.start(this.interval);
      session.refresh([
        ['Supported', TIMER_OPTION],
        ['Session-Expires', `${seconds};refresher=uac`],
      ]);
    });
  }

  /** The session has just been refreshed. */
  start(interval: SessionInterval): void {
    const { seconds, weRefresh } = (this.interval = interval);
    if (seconds === 0) return this.timer.stop();
    const leadSeconds = Math.min(BYE_LEAD_SECONDS, Math.floor(seconds / 3));
    this.timer.start(weRefresh ? seconds * 500 : (seconds - leadSeconds) * 1000);
  }

  /** Nobody knows how much of the interval is left: be early to refresh, and late to give up. */
  takeOver(interval: SessionInterval): void {
    this.start(interval);
    if (interval.weRefresh) this.timer.start(0);
  }

  stop(): void {
    this.timer.stop();
  }
}
