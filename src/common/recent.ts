/** Remembers the last `limit` distinct keys. */
export class Recent<Key> {
  private readonly keys = new Set<Key>();

  constructor(private readonly limit: number) {}

  has(key: Key): boolean {
    return this.keys.has(key);
  }

  /** False if the key was there already. */
  add(key: Key): boolean {
    if (this.keys.has(key)) return false;
    if (this.keys.size >= this.limit) dropOldest(this.keys);
    this.keys.add(key);
    return true;
  }
}

/** Removes the entry that was inserted first. */
export function dropOldest<Key>(table: Set<Key> | Map<Key, unknown>): void {
  const oldest = table.keys().next();
  if (!oldest.done) table.delete(oldest.value);
}
