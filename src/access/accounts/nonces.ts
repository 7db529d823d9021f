/**
 * Nonces that any router of the site can check, with no state kept for a challenge.
 *
 *   issuer (8 hex digits)   its uptime in seconds (8)   salt (8)   tag (32)
 *
 * The tag covers the rest and the phone's address. Routers share no clock, so each follows the
 * others' uptimes from the nonces that it is shown.
 */
import { encodeUtf8, toHex } from '../../common/bytes.ts';
import { dropOldest } from '../../common/recent.ts';
import type { Host } from '../../host/host.ts';
import { sameSecret } from '../../sip/digest.ts';

const NONCE_LIFETIME_SECONDS = 60;
/** Answers that are remembered, so that each is good once. */
export const SPENT_LIMIT = 4096;

const ISSUER_LIMIT = 1024;
const KEY_PURPOSE = encodeUtf8('meshptt digest nonce');
const NONCE = /^(([0-9a-f]{8})([0-9a-f]{8})[0-9a-f]{8})([0-9a-f]{32})$/;

interface IssuerClock {
  /** Its uptime is at least ours plus this. */
  offsetSeconds: number;
  /** We have forgotten answers to nonces up to this age, so those are void. */
  voidUntilSeconds: number;
}

export interface Stamp {
  readonly issuer: string;
  readonly seconds: number;
}

export class Nonces {
  private readonly issuer: string;
  /** For a router with no site key. */
  private readonly ownKey: Uint8Array;
  private keys: Uint8Array[] = [];
  private readonly clocks = new Map<string, IssuerClock>();
  /** Oldest first. */
  private readonly spent = new Map<string, Stamp>();

  constructor(private readonly host: Host) {
    this.issuer = toHex(host.randomBytes(4));
    this.ownKey = host.randomBytes(32);
  }

  setSiteKeys(siteKeys: readonly Uint8Array[]): void {
    const keys = siteKeys.length > 0 ? siteKeys : [this.ownKey];
    this.keys = keys.map((key) => this.host.hmacSha256(key, KEY_PURPOSE));
  }

  issue(address: string): string {
    const seconds = this.uptimeSeconds().toString(16).padStart(8, '0');
    const head = this.issuer + seconds + toHex(this.host.randomBytes(4));
    return head + this.tag(this.keys[0]!, head, address);
  }

  /** Undefined unless the site gave this nonce to this address, lately. */
  check(nonce: string, address: string): Stamp | undefined {
    const [, head, issuer = '', stamp = '', tag = ''] = NONCE.exec(nonce) ?? [];
    if (!head || !this.keys.some((key) => sameSecret(tag, this.tag(key, head, address)))) {
      return undefined;
    }
    const seconds = parseInt(stamp, 16);
    const offsetSeconds = issuer === this.issuer ? 0 : seconds - this.uptimeSeconds();
    const clock = this.clockOf(issuer, offsetSeconds);
    const ageSeconds = this.uptimeSeconds() + clock.offsetSeconds - seconds;
    const isFresh = ageSeconds <= NONCE_LIFETIME_SECONDS && seconds > clock.voidUntilSeconds;
    return isFresh ? { issuer, seconds } : undefined;
  }

  /** False if this answer has been used here before. */
  spend(answer: string, stamp: Stamp): boolean {
    if (this.spent.has(answer)) return false;
    if (this.spent.size >= SPENT_LIMIT) {
      const { issuer, seconds } = this.spent.values().next().value!;
      const clock = this.clocks.get(issuer);
      if (clock) clock.voidUntilSeconds = Math.max(clock.voidUntilSeconds, seconds);
      dropOldest(this.spent);
    }
    this.spent.set(answer, stamp);
    return true;
  }

  private clockOf(issuer: string, offsetSeconds: number): IssuerClock {
    const clock = this.clocks.get(issuer) ?? { offsetSeconds, voidUntilSeconds: -1 };
    clock.offsetSeconds = Math.max(clock.offsetSeconds, offsetSeconds);
    this.clocks.delete(issuer);
    if (this.clocks.size >= ISSUER_LIMIT) dropOldest(this.clocks);
    this.clocks.set(issuer, clock);
    return clock;
  }

  private tag(key: Uint8Array, head: string, address: string): string {
    return toHex(this.host.hmacSha256(key, encodeUtf8(`${head} ${address}`)).subarray(0, 16));
  }

  private uptimeSeconds(): number {
    return Math.floor(this.host.nowMs() / 1000);
  }
}
