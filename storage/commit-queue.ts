export type Operation =
  | { readonly type: "put"; readonly key: Buffer; readonly value: Buffer }
  | { readonly type: "del"; readonly key: Buffer };

/** A group closes once it holds this much. One commit is never split, however large. */
const GROUP_BYTES = 4 * 2 ** 20;

class Group {
  readonly operations: Operation[] = [];
  bytes = 0;
  resolve: () => void = () => undefined;
  reject: (error: unknown) => void = () => undefined;
  readonly written = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/** Group commit: one batch is being written at a time, and all that arrives meanwhile forms the next. */
export class CommitQueue {
  readonly #write: (operations: Operation[]) => Promise<void>;
  readonly #groups: Group[] = [];
  #last: Promise<void> = Promise.resolve();
  #draining = false;

  constructor(write: (operations: Operation[]) => Promise<void>) {
    this.#write = write;
  }

  /** Commits take effect in the order of the calls, each one whole or not at all. */
  commit(operations: readonly Operation[]): Promise<void> {
    if (operations.length === 0) return Promise.resolve();
    let group = this.#groups.at(-1);
    if (!group || group.bytes >= GROUP_BYTES) {
      group = new Group();
      this.#groups.push(group);
    }
    for (const operation of operations) {
      group.operations.push(operation);
      group.bytes += operation.key.length + (operation.type === "put" ? operation.value.length : 0);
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
      await this.#write(group.operations).then(group.resolve, group.reject);
    }
    this.#draining = false;
  }
}
