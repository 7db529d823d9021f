// Tells what happens on a mesh by comparing one status with the next.
import type { Status } from '../src/ops/status.ts';
import { harmless } from '../src/ops/text.ts';

/** What is so at one moment. Each fact has the line for when it begins, and for when it ends. */
type Facts = Map<string, string | undefined>;

function factsOf(statuses: readonly Status[]): Facts {
  const facts: Facts = new Map();
  for (const { node, neighbours, phones, groups } of statuses) {
    // A neighbour's name arrives a moment after its link comes up.
    for (const { name } of neighbours.filter(({ id, name }) => id > node.id && name !== '')) {
      facts.set(`${node.name} and ${name} are linked`, `${node.name} and ${name} lose their link`);
    }
    for (const { user, group } of phones.filter((phone) => phone.node === node.id)) {
      facts.set(`${user} calls in at ${node.name}`, `${user} hangs up`);
      if (group === null) continue;
      facts.set(`${user} joins group ${group}`, `${user} leaves group ${group}`);
    }
    for (const { number, controller, talker, queue } of groups) {
      if (controller !== node.id) continue;
      if (talker !== null) {
        facts.set(`${talker} talks to group ${number}`, `${talker} stops talking`);
      }
      for (const user of queue) facts.set(`${user} queues in group ${number}`, undefined);
    }
  }
  return facts;
}

export class Narrator {
  private readonly startedMs = performance.now();
  private facts: Facts = new Map();

  say(line: string): void {
    const seconds = (performance.now() - this.startedMs) / 1000;
    console.log(`${seconds.toFixed(1).padStart(6)} s  ${harmless(line)}`);
  }

  /** Takes the status of every router. */
  observe(statuses: readonly Status[]): void {
    const facts = factsOf(statuses);
    for (const [fact, ending] of [...this.facts].reverse()) {
      if (ending !== undefined && !facts.has(fact)) this.say(ending);
    }
    for (const fact of facts.keys()) if (!this.facts.has(fact)) this.say(fact);
    this.facts = facts;
  }
}
