/**
 * Joins the look-ups of one event-loop turn into one statement. It is no cache: a look-up never joins a statement
 * that was already sent, so each sees all that was committed before it was asked for.
 */
export class Batch<T> {
  private open?: { keys: Set<string>; found: Promise<Map<string, T>> };

  constructor(private readonly fetch: (keys: string[]) => Map<string, T> | Promise<Map<string, T>>) {}

  async get(key: string): Promise<T | undefined> {
    return (await this.join([key])).get(key);
  }

  /** Leaves out what is not found. */
  async getAll(keys: string[]): Promise<T[]> {
    const found = await this.join(keys);
    return keys.flatMap((key) => found.get(key) ?? []);
  }

  private join(wanted: string[]): Promise<Map<string, T>> {
    if (!this.open) {
      const keys = new Set<string>();
      const found = new Promise(setImmediate).then(() => {
        this.open = undefined;
        return this.fetch([...keys]);
      });
      this.open = { keys, found };
    }
    for (const key of wanted) this.open.keys.add(key);
    return this.open.found;
  }
}
