/*
 * FCP-3's precise delivery. Each command for a LUN has the next command reference number, so that none
 * overtakes one that was lost and has to be sent again.
 */

const FIRST = 1;
const LAST = 255;

function successor(reference: number): number {
  return reference === LAST ? FIRST : reference + 1;
}

interface Numbered {
  /** It has neither ended nor been heard of by its target. */
  readonly mayBeLost: boolean;
  inquire(): void;
}

/** The initiator's side, for one LUN. */
export class References {
  #next = FIRST;
  readonly #holders: (Numbered | undefined)[] = [];

  /** Gives nothing while the number's last holder may be lost, since the target could not tell the two apart. */
  assign(command: Numbered): number | undefined {
    const reference = this.#next;
    const holder = this.#holders[reference];
    if (holder?.mayBeLost) {
      holder.inquire();
      return undefined;
    }
    this.#holders[reference] = command;
    this.#next = successor(reference);
    return reference;
  }

  release(reference: number, command: Numbered): void {
    if (this.#holders[reference] === command) this.#holders[reference] = undefined;
  }
}

/** The target's side, for one initiator and LUN. */
export class Resequencer<T> {
  #expected = FIRST;
  readonly #held: (T | undefined)[] = [];

  get held(): T[] {
    return this.#held.filter((command) => command !== undefined);
  }

  /** Delivers the command, and those that waited for it, if its turn has come. */
  add(reference: number, command: T, deliver: (command: T) => void): void {
    this.#held[reference] = command;
    for (let next = this.#held[this.#expected]; next; next = this.#held[this.#expected]) {
      this.#held[this.#expected] = undefined;
      this.#expected = successor(this.#expected);
      deliver(next);
    }
  }
}
