/**
 * 802.11s with forwarding on makes the whole mesh one link, on which every router hears every
 * hello. Hellos there name the sender's radios, and only those in radio range are let in.
 */
import { fromHex, toHex } from '../../common/bytes.ts';
import { dropOldest } from '../../common/recent.ts';
import { scopeOf } from '../../host/endpoint.ts';
import type { Endpoint } from '../../host/host.ts';
import { INTERFACE_LIMIT } from '../settings.ts';

const SENDER_LIMIT = 256;

/** A radio that is a port of a mesh interface. MAC addresses are 12 lower-case hex digits. */
export interface BridgedRadio {
  readonly bridge: string;
  readonly mac: string;
  /** Its established stations. Undefined if they cannot be listed, which lets everyone in. */
  readonly stations: readonly string[] | undefined;
}

export class RadioGate {
  radios: readonly BridgedRadio[] = [];
  /** The radios that each sender named when it was last let in, by endpoint. */
  private readonly senders = new Map<string, readonly string[]>();

  /** For our hellos on an interface. */
  ownMacs(interfaceName: string | undefined): Uint8Array[] {
    return this.radiosOf(interfaceName).map(({ mac }) => fromHex(mac));
  }

  /** Senders out of range leave no trace, so that a large mesh cannot crowd the others out. */
  noteHello(from: Endpoint, radios: readonly Uint8Array[]): void {
    if (radios.length === 0) return;
    const macs = radios.slice(0, INTERFACE_LIMIT).map(toHex);
    if (!this.inRange(from, macs)) return;
    this.senders.delete(from.key);
    if (this.senders.size >= SENDER_LIMIT) dropOldest(this.senders);
    this.senders.set(from.key, macs);
  }

  admits(from: Endpoint): boolean {
    return this.inRange(from, this.senders.get(from.key) ?? []);
  }

  private inRange(from: Endpoint, macs: readonly string[]): boolean {
    const radios = this.radiosOf(scopeOf(from.address));
    if (radios.length === 0) return true;
    return radios.some(({ stations }) => !stations || macs.some((mac) => stations.includes(mac)));
  }

  private radiosOf(interfaceName: string | undefined): BridgedRadio[] {
    return this.radios.filter(({ bridge }) => bridge === interfaceName);
  }
}
