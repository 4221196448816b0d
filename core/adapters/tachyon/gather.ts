import { join } from "../../slab.js";
import { EMPTY } from "../../wire/layout.js";
import type { Backplane } from "./backplane.js";
import { Extent } from "./structures.js";

/** Reads the data that an EDB points to, from its start. */
export class Gather {
  readonly #backplane: Backplane;
  #nextExtent: number;
  #address = 0;
  #left = 0;

  constructor(backplane: Backplane, list: number) {
    this.#backplane = backplane;
    this.#nextExtent = list;
  }

  /** The next bytes, perhaps as a view of host memory. Gives nothing at an empty extent, which ends the list. */
  read(length: number): Buffer | undefined {
    const pieces: Buffer[] = [];
    for (let wanted = length; wanted > 0; ) {
      if (this.#left === 0 && !this.#advance()) return undefined;
      const piece = this.#backplane.dma(this.#address, Math.min(wanted, this.#left));
      if (!piece) return undefined;
      pieces.push(piece);
      this.#address += piece.length;
      this.#left -= piece.length;
      wanted -= piece.length;
    }
    return length === 0 ? EMPTY : join(pieces);
  }

  #advance(): boolean {
    const extent = this.#backplane.dma(this.#nextExtent, Extent.size);
    if (!extent) return false;
    this.#nextExtent += Extent.size;
    this.#address = Extent.fields.address.get(extent);
    this.#left = Extent.fields.length.get(extent);
    return this.#left > 0;
  }
}
