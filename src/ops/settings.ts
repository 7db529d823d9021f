import type { McpttSettings } from '../access/mcptt/settings.ts';
import type { PhoneSettings } from '../access/settings.ts';
import type { TrunkSettings } from '../access/trunk/settings.ts';
import type { MeshSettings } from '../mesh/settings.ts';
import type { TalkSettings } from '../talk/settings.ts';

/** A checked config, sorted by the layer that uses each part. */
export interface Settings {
  readonly mesh: MeshSettings;
  readonly talk: TalkSettings;
  readonly phone: PhoneSettings;
  readonly trunk?: TrunkSettings;
  readonly mcptt?: readonly McpttSettings[];
}
