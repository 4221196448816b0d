/** A group closes once it holds this much. One commit is never split, however large. */
const GROUP_BYTES = 2 * 2 ** 20;

class Group<Item> {
  readonly items: Item[] = [];
  bytes = 0;
  resolve: () => void = () => undefined;
  reject: (error: unknown) => void = () => undefined;
  readonly written = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/** Group commit: one batch is being written at a time, and all that arrives meanwhile forms the next. */
export class CommitQueue<Item> {
  readonly #write: (items: Item[]) => Promise<void>;
  readonly #bytesOf: (item: Item) => number;
  readonly #groups: Group<Item>[] = [];
  #last: Promise<void> = Promise.resolve();
  #draining = false;

  constructor(write: (items: Item[]) => Promise<void>, bytesOf: (item: Item) => number) {
    this.#write = write;
    this.#bytesOf = bytesOf;
  }

  /** Commits take effect in the order of the calls, each one whole or not at all. */
  commit(items: readonly Item[]): Promise<void> {
    if (items.length === 0) return Promise.resolve();
    let group = this.#groups.at(-1);
    if (!group || group.bytes >= GROUP_BYTES) {
      group = new Group();
      this.#groups.push(group);
    }
    for (const item of items) {
      group.items.push(item);
      group.bytes += this.#bytesOf(item);
    }
    if (!this.#draining) {
      this.#draining = true;
      // Waiting for the end of this turn lets every command that came in the same read join the batch.
      setImmediate(() => void this.#drain());
    }
    this.#last = group.written;
    return group.written;
  }

  settled(): Promise<void> {
    return this.#last.catch(() => undefined);
  }

  async #drain(): Promise<void> {
    for (let group = this.#groups.shift(); group; group = this.#groups.shift()) {
      await this.#write(group.items).then(group.resolve, group.reject);
    }
    this.#draining = false;
  }
}
