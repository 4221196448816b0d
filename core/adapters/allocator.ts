interface Hole {
  address: number;
  length: number;
}

const ALIGNMENT = 32;

const rounded = (length: number): number => Math.max(1, Math.ceil(length / ALIGNMENT)) * ALIGNMENT;

/** A driver's DMA buffers: first fit within a range of host memory, on 32-byte boundaries. */
export class Allocator {
  /** The most that `take` can ever give. */
  readonly capacity: number;
  /** In order of address, and never adjacent. */
  readonly #holes: Hole[];

  constructor(from: number, to: number) {
    const address = Math.ceil(from / ALIGNMENT) * ALIGNMENT;
    this.capacity = Math.max(0, Math.floor((to - address) / ALIGNMENT) * ALIGNMENT);
    this.#holes = [{ address, length: this.capacity }];
  }

  /** An address, or undefined if there is no room now. */
  take(length: number): number | undefined {
    const needed = rounded(length);
    const hole = this.#holes.find((candidate) => candidate.length >= needed);
    if (!hole) return undefined;
    hole.address += needed;
    hole.length -= needed;
    if (hole.length === 0) this.#holes.splice(this.#holes.indexOf(hole), 1);
    return hole.address - needed;
  }

  give(address: number, length: number): void {
    const freed = { address, length: rounded(length) };
    const found = this.#holes.findIndex((hole) => hole.address > address);
    const at = found < 0 ? this.#holes.length : found;
    const [before, after] = [this.#holes[at - 1], this.#holes[at]];
    const joinsAfter = after?.address === address + freed.length;
    if (joinsAfter) freed.length += after.length;
    if (before && before.address + before.length === address) {
      before.length += freed.length;
      if (joinsAfter) this.#holes.splice(at, 1);
    } else {
      this.#holes.splice(at, joinsAfter ? 1 : 0, freed);
    }
  }
}
