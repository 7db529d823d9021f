/** Counts events by name. Names are literals in our code, so the table cannot grow unbounded. */
export class Counters {
  private readonly counts = new Map<string, number>();

  add(name: string): void {
    this.counts.set(name, this.get(name) + 1);
  }

  get(name: string): number {
    return this.counts.get(name) ?? 0;
  }

  snapshot(): Record<string, number> {
    const names = [...this.counts.keys()].sort();
    return Object.fromEntries(names.map((name) => [name, this.get(name)]));
  }
}
