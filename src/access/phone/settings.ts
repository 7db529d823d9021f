import type { AccountSettings } from '../accounts/settings.ts';

/** What holds for every call, whether from a phone or through the trunk. */
export interface CallSettings {
  readonly floorKey: string;
  /** `opus` compresses G.711 at the talker's router. The default is `none`. */
  readonly meshCodec?: 'none' | 'opus';
}

export interface PhoneSettings extends CallSettings {
  readonly serviceAddress: string;
  /** UDP and TCP. */
  readonly sipPort: number;
  /** RTCP uses the next port. */
  readonly rtpPort: number;
  /** Without them, anyone gets in under any name. */
  readonly accounts?: AccountSettings;
}
