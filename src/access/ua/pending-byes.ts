/** The BYEs owed to phones whose calls were cleared while they were out of reach. */
import { dropOldest } from '../../common/recent.ts';
import type { Endpoint } from '../../host/host.ts';

/** Each call has two ports. */
const PORT_LIMIT = 256;

export class PendingByes {
  private readonly byPeer = new Map<string, () => void>();

  /** `sendBye` runs once, if media comes from one of these ports again. */
  owe(peers: readonly (Endpoint | undefined)[], sendBye: () => void): void {
    const keys = peers.flatMap((peer) => peer?.key ?? []);
    const settle = (): void => {
      for (const key of keys) this.byPeer.delete(key);
      sendBye();
    };
    for (const key of keys) {
      if (this.byPeer.size >= PORT_LIMIT) dropOldest(this.byPeer);
      this.byPeer.set(key, settle);
    }
  }

  /** For a packet that belongs to no call. */
  onHeard(from: Endpoint): void {
    this.byPeer.get(from.key)?.();
  }
}
