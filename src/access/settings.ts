import type { AccountSettings } from './accounts/settings.ts';
import type { CodecSettings } from './voice/codecs.ts';

/** What holds for every call, whether from a phone or through the trunk. */
export interface CallSettings extends CodecSettings {
  readonly floorKey: string;
  /** With `users`, only those who gave a password may key 99, 88, 77 and 66. `all` by default. */
  readonly emergencyKeys?: 'all' | 'users';
}

export interface PrivateCallSettings {
  /** Without floor control, both talk at once. It is on by default. */
  readonly privateFloor?: boolean;
  /** `auto` asks the called phone to answer by itself. `manual` by default. */
  readonly privateAnswer?: 'manual' | 'auto';
}

export interface PhoneSettings extends CallSettings, PrivateCallSettings {
  readonly serviceAddress: string;
  /** UDP and TCP. */
  readonly sipPort: number;
  /** RTCP uses the next port. */
  readonly rtpPort: number;
  /** Without them, anyone gets in under any name. */
  readonly accounts?: AccountSettings;
}
