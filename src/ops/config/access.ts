/** The `user` and `trunk` sections, as settings. */
import type { AccountSettings } from '../../access/accounts/settings.ts';
import type { TrunkSettings } from '../../access/trunk/settings.ts';
import { encodeUtf8 } from '../../common/bytes.ts';
import type { Host } from '../../host/host.ts';
import { SCHEMA, type OptionRule } from './schema.ts';
import type { Sections } from './sections.ts';

export function toAccountSettings(sections: Sections, keys: Uint8Array[]): AccountSettings {
  const agent = sections.agent[0]!.options;
  const users = sections.user.map(({ options: { name, number, password, priority } }) => {
    return { name, number, password, priority };
  });
  return { users, requireAuth: agent.require_auth, algorithms: agent.digest, keys };
}

export function toTrunkSettings(sections: Sections): TrunkSettings | undefined {
  const trunk = sections.trunk[0]?.options;
  if (!trunk) return undefined;
  return {
    registrar: trunk.registrar,
    proxy: trunk.proxy,
    user: trunk.user,
    authUser: trunk.auth_user ?? trunk.user,
    password: trunk.password,
    pin: trunk.pin,
    providerNetworks: trunk.provider_address,
    address: trunk.address,
    sipPort: trunk.sip_port,
    rtpPort: trunk.rtp_port,
    expiresSeconds: trunk.expires,
    callLimit: trunk.max_calls,
  };
}

/**
 * Equal on routers whose `user` and `group` sections mean the same, in whatever order. Defaults
 * are left out, so that a release that adds an option still agrees with the one before it.
 */
export function hashRoster(host: Host, sections: Sections, key: Uint8Array | undefined): number {
  if (!key) return 0;
  const lines = (['user', 'group'] as const).flatMap((type) => {
    const rules: Readonly<Record<string, OptionRule>> = SCHEMA[type].options;
    return sections[type].map(({ options }) => {
      const chosen = Object.entries(options).filter(
        ([name, value]) => value !== rules[name]?.default,
      );
      return JSON.stringify([type, chosen.sort(([a], [b]) => (a < b ? -1 : 1))]);
    });
  });
  const hash = host.hmacSha256(key, encodeUtf8(['meshptt roster', ...lines.sort()].join('\n')));
  return new DataView(hash.buffer, hash.byteOffset, 4).getUint32(0) || 1;
}
