import { Layout, uint64 } from "../wire/layout.js";
import { ByteStore } from "./byte-store.js";
import type { Abortable } from "./disk.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange } from "./medium.js";

/** How many bytes have ever been taken and added. */
const counts = new Layout(16, { taken: uint64(0), added: uint64(8) });

export interface SpoolState {
  readonly taken: number;
  readonly added: number;
}

/**
 * A queue of bytes in a range of a unit's blocks: the first holds the counts, and the rest are a ring. Nothing of it is
 * in memory, so a snapshot or a rollback needs no more than the blocks. Callers hold the unit's turnstile.
 */
export class Spool {
  readonly capacity: number;
  readonly #unit: LogicalUnit;
  readonly #start: number;

  constructor(unit: LogicalUnit, { lba, blocks }: BlockRange) {
    this.#unit = unit;
    this.#start = lba * unit.disk.blockSize;
    this.capacity = (blocks - 1) * unit.disk.blockSize;
  }

  async state(task: Abortable): Promise<SpoolState> {
    const state = counts.decode(await this.#bytes(task).read(this.#start, counts.size));
    return Number.isFinite(state.added) ? state : { taken: 0, added: 0 };
  }

  /** Adds all of the bytes, durably, or returns false if they do not fit. */
  async add(task: Abortable, data: Buffer): Promise<boolean> {
    const { taken, added } = await this.state(task);
    if (added - taken + data.length > this.capacity) return false;
    let done = 0;
    for (const [offset, length] of this.#runs(added, data.length)) {
      await this.#bytes(task).write(offset, data.subarray(done, done + length));
      done += length;
    }
    // The counts must never promise bytes that a power loss could take.
    await this.#unit.disk.flush();
    await this.#save(task, { taken, added: added + data.length });
    return true;
  }

  /** Bytes that are still in the queue, by their number among all that were ever added. */
  async read(task: Abortable, from: number, count: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (const [offset, length] of this.#runs(from, count)) pieces.push(await this.#bytes(task).read(offset, length));
    return Buffer.concat(pieces);
  }

  /** Drops up to `count` of the oldest bytes. */
  async drop(task: Abortable, count: number): Promise<void> {
    const { taken, added } = await this.state(task);
    if (count > 0 && taken < added) await this.#save(task, { taken: Math.min(added, taken + count), added });
  }

  #bytes(task: Abortable): ByteStore {
    return new ByteStore(this.#unit.disk, task);
  }

  async #save(task: Abortable, state: SpoolState): Promise<void> {
    await this.#bytes(task).write(this.#start, counts.encode(state));
    await this.#unit.disk.flush();
  }

  #runs(from: number, count: number): [offset: number, length: number][] {
    const ring = this.#start + this.#unit.disk.blockSize;
    const at = from % this.capacity;
    const first = Math.min(count, this.capacity - at);
    const runs: [number, number][] = [
      [ring + at, first],
      [ring, count - first],
    ];
    return runs.filter(([, length]) => length > 0);
  }
}
