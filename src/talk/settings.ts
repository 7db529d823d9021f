export interface GroupRules {
  readonly maxTalkMs: number;
  /** How many may wait, 0..QUEUE_LIMIT. With 0, a request is refused while someone talks. */
  readonly queueLimit: number;
}

export interface TalkSettings {
  readonly defaultRules: GroupRules;
  /** By group number, for the groups that have a `group` section. */
  readonly groupRules: ReadonlyMap<number, GroupRules>;
  /** 0 turns it off. */
  readonly silenceReleaseMs: number;
}

export const QUEUE_LIMIT = 64;
export const HIGHEST_GROUP = 65535;

export function rulesFor(settings: TalkSettings, group: number): GroupRules {
  return settings.groupRules.get(group) ?? settings.defaultRules;
}
