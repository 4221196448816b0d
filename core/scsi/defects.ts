import { Turnstile } from "../turnstile.js";
import { MAX_FLAWS } from "./limits.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange } from "./medium.js";
import { check, type Outcome } from "./outcome.js";
import { errorRecoveryPage } from "./pages/mode.js";
import { Sense, type SenseCode } from "./sense.js";

/**
 * What WRITE LONG can do to a block, beyond making it unreadable.
 * - `weak`: it reads only after correction.
 * - `defective`: its spot on the medium is bad, so that writing it needs a spare.
 * - `disabled`: it was marked with correction disabled, which has a sense of its own.
 */
export type Flaw = "weak" | "defective" | "disabled";

interface State {
  readonly grown: number[];
  readonly flaws: [lba: number, flaw: Flaw][];
}

const MEMORY_NAME = "defects";

/** A unit's grown defect list, its flawed blocks, and automatic reallocation (SBC-3 §4.13). */
export class Defects {
  readonly #unit: LogicalUnit;
  readonly #saving = new Turnstile();
  readonly #grown: Set<number>;
  readonly #flaws: Map<number, Flaw>;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    const state = unit.memory.load(MEMORY_NAME) as State | undefined;
    this.#grown = new Set(state?.grown);
    this.#flaws = new Map(state?.flaws);
  }

  /** Whether reads and writes have anything to look out for. */
  get any(): boolean {
    return this.#flaws.size > 0;
  }

  get sparesLeft(): number {
    return this.#unit.profile.media.spares - this.#grown.size;
  }

  get grown(): number[] {
    return [...this.#grown].sort((a, b) => a - b);
  }

  /** The grown defects in the order in which they got their spares. */
  get spared(): ReadonlySet<number> {
    return this.#grown;
  }

  senseFor(unreadable: number): SenseCode {
    return this.#flaws.get(unreadable) === "disabled" ? Sense.markedBadByApplication : Sense.unrecoveredReadError;
  }

  /** Gives every block of a range a flaw, or takes it away. Returns false, having changed nothing, if there is no room. */
  async setFlaw({ lba, blocks }: BlockRange, flaw: Flaw | undefined): Promise<boolean> {
    if (flaw && this.#flaws.size + blocks > MAX_FLAWS) return false;
    if (!flaw && !this.any) return true;
    for (let block = lba; block < lba + blocks; block++) {
      if (flaw) this.#flaws.set(block, flaw);
      else this.#flaws.delete(block);
    }
    await this.#save();
    return true;
  }

  /** Gives blocks a spare each, in order. Returns how many got one. */
  async reassign(blocks: readonly number[]): Promise<number> {
    const unserved = blocks.findIndex((lba) => !this.#reallocate(lba));
    await this.#save();
    return unserved < 0 ? blocks.length : unserved;
  }

  /** With `complete`, the list that the initiator gave replaces the old one. A format that certifies finds the flaws. */
  async format(listed: readonly number[], complete: boolean, certify = true): Promise<void> {
    if (complete) this.#grown.clear();
    const physical = [...this.#flaws].filter(([, flaw]) => flaw !== "disabled");
    this.#flaws.clear();
    if (!certify) for (const [lba, flaw] of physical) this.#flaws.set(lba, flaw);
    await this.reassign(certify ? [...listed, ...physical.map(([lba]) => lba)] : listed);
  }

  /** ARRE and PER: what a successful read does about weak blocks, and what it says. */
  async afterRead(range: BlockRange): Promise<Outcome | undefined> {
    const { arre, per } = this.#unit.modes.current(errorRecoveryPage);
    const weak = this.#flawsIn(range)
      .filter(([, flaw]) => flaw === "weak")
      .map(([lba]) => lba);
    if (weak.length === 0) return undefined;
    this.#unit.counters.read.corrected += weak.length;
    const moved = arre && !this.#unit.writeProtection && (await this.reassign(weak)) === weak.length;
    const sense = moved ? Sense.recoveredAndReallocated : Sense.recoveredRecommendReassignment;
    return per ? check(sense, { information: weak.at(-1) }) : undefined;
  }

  /** AWRE: a write to a defective block needs a spare, and fails if it may not take one. */
  async beforeWrite(range: BlockRange): Promise<Outcome | undefined> {
    const flaws = this.#flawsIn(range);
    if (flaws.length === 0) return undefined;
    const defective = flaws.filter(([, flaw]) => flaw === "defective").map(([lba]) => lba);
    const allowed = this.#unit.modes.current(errorRecoveryPage).awre ? this.sparesLeft : 0;
    if (defective.length > allowed) return check(Sense.writeErrorRecommendReassignment, { information: defective[0] });
    for (const [lba] of flaws) this.#flaws.delete(lba);
    this.#unit.counters.write.corrected += await this.reassign(defective);
    return undefined;
  }

  #flawsIn({ lba, blocks }: BlockRange): [number, Flaw][] {
    return [...this.#flaws].filter(([block]) => block >= lba && block < lba + blocks).sort(([a], [b]) => a - b);
  }

  #reallocate(lba: number): boolean {
    if (this.sparesLeft === 0 && !this.#grown.has(lba)) return false;
    this.#grown.add(lba);
    this.#flaws.delete(lba);
    return true;
  }

  #save(): Promise<void> {
    return this.#saving.run(() =>
      this.#unit.memory.save(MEMORY_NAME, { grown: [...this.#grown], flaws: [...this.#flaws] } satisfies State),
    );
  }
}
