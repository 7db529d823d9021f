/** A name or a numeric address. Without a port, a name is looked up in SRV records first. */
export interface SipServer {
  readonly host: string;
  readonly port: number | undefined;
}

export interface Network {
  readonly address: string;
  readonly prefixLength: number;
}

/** The `trunk` section. */
export interface TrunkSettings {
  readonly registrar: SipServer;
  /** Where to send, if not to the registrar itself. */
  readonly proxy: SipServer | undefined;
  readonly user: string;
  readonly authUser: string;
  readonly password: string;
  /** Digits. */
  readonly pin: string;
  /** Where else the provider's SIP may come from, besides the servers that DNS names. */
  readonly providerNetworks: readonly Network[];
  /** Our address on the uplink. Without it, the one on the route to the provider. */
  readonly address: string | undefined;
  /** Without them, free ports are picked. RTCP uses the one after RTP's. */
  readonly sipPort: number | undefined;
  readonly rtpPort: number | undefined;
  readonly expiresSeconds: number;
  readonly callLimit: number;
}

export const PIN_LIMIT_DIGITS = 16;
