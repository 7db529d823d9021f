/** The `mcptt` and `device` sections of a scenario. */
import { SCHEMA } from '../../ops/config/schema.ts';
import { wholeNumber, type ValueType } from '../../ops/config/values.ts';
import { quote } from '../../ops/text.ts';
import { readTurns } from './read-turns.ts';
import type { DevicePlan, McpttPlan, Scenario } from './scenario.ts';
import type { SectionReader } from './section-reader.ts';
import * as values from './values.ts';

/** With its gateways, a link must fit in one /24. */
const DEVICE_LIMIT = 200;
const GATEWAY_LIMIT = 8;

export function readMcpttLinks(sections: readonly SectionReader[], routers: number): McpttPlan[] {
  const { options } = SCHEMA.mcptt;
  const links: McpttPlan[] = [];
  for (const section of sections) {
    const group = section.required('group', options.group.type) ?? 0;
    const ranges = section.requiredList('router', values.rangeOf(values.router(routers)));
    const gateways = [...new Set(values.expand(ranges))];
    const busy = gateways.find((id) => links.some((link) => link.gateways.includes(id)));
    if (links.some((link) => link.group === group)) {
      section.complain(`group ${group} has two mcptt sections; keep one`, 'group');
    } else if (busy !== undefined) {
      section.complain(`router ${busy} is on another MCPTT link; choose another`, 'router');
    } else if (gateways.length > GATEWAY_LIMIT) {
      section.complain(`too many gateways; keep at most ${GATEWAY_LIMIT}`, 'router');
    }
    const { type, default: byDefault } = options.max_priority;
    const maxPriority = section.option('max_priority', type) ?? byDefault;
    const loss = section.option('loss', values.percentage) ?? 0;
    links.push({ group, gateways, maxPriority, loss });
    section.finish();
  }
  return links;
}

export function readDevices(
  sections: readonly SectionReader[],
  { mcptt, phones }: Pick<Scenario, 'mcptt' | 'phones'>,
): DevicePlan[] {
  const bridgedGroup: ValueType<number> = {
    expected: 'the number of a group that has an mcptt section',
    parse: (text) =>
      mcptt.find(({ group }) => group === SCHEMA.mcptt.options.group.type.parse(text))?.group,
  };
  const devices: DevicePlan[] = [];
  sections[DEVICE_LIMIT]?.complain(`too many devices; keep at most ${DEVICE_LIMIT}`);
  for (const section of sections.slice(0, DEVICE_LIMIT)) {
    const name = section.required('name', values.phoneName) ?? '';
    if ([...devices, ...phones].some((other) => other.name === name)) {
      section.complain(`two phones or devices are named ${quote(name)}; rename one`, 'name');
    }
    devices.push({
      name,
      group: section.required('group', bridgedGroup) ?? 0,
      priority: section.option('priority', wholeNumber(0, 255)) ?? 0,
      ...readTurns(section),
    });
    section.finish();
  }
  return devices;
}
