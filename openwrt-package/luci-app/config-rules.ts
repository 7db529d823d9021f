/** The agent's own rules for its config, which the settings page runs in the browser. */
import { findConflicts } from '../../src/ops/config/conflicts.ts';
import { ConfigError } from '../../src/ops/config/problem.ts';
import { checkSections } from '../../src/ops/config/sections.ts';
import { emptySection } from '../../src/ops/config/uci.ts';
import type { UciSection } from '../../src/ops/config/uci.ts';

export { SCHEMA } from '../../src/ops/config/schema.ts';
export { flag } from '../../src/ops/config/values.ts';

/** A section as LuCI holds it: its options, and facts about it under names that start with a dot. */
type LuciSection = { readonly '.type': string } & Record<string, string | string[] | undefined>;

function toUci(section: LuciSection, place: string): UciSection {
  const uci = emptySection(section['.type'], '', place);
  for (const [name, value] of Object.entries(section)) {
    if (name.startsWith('.') || !value?.length) continue;
    const values = [value].flat().map((text) => ({ text, place }));
    uci.options.set(name, { isList: Array.isArray(value), values });
  }
  return uci;
}

/** What `meshptt check` would say of these sections. */
export function problemsIn(sections: readonly LuciSection[]): readonly string[] {
  const counts = new Map<string, number>();
  const parsed = sections.map((section) => {
    const type = section['.type'];
    counts.set(type, (counts.get(type) ?? 0) + 1);
    return toUci(section, type === 'agent' ? 'This router' : `${type} row ${counts.get(type)}`);
  });
  try {
    return findConflicts(checkSections(parsed));
  } catch (error) {
    if (error instanceof ConfigError) return error.problems;
    throw error;
  }
}
