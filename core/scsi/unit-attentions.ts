import type { Nexus } from "./nexus.js";
import { Sense, type SenseCode, sameCode } from "./sense.js";

function isReset({ asc }: SenseCode): boolean {
  return asc === Sense.powerOnOrReset.asc;
}

/** A unit's pending unit attentions, per nexus (SAM-5 §5.14). A queue holds each condition once, which bounds it. */
export class UnitAttentions {
  readonly #queues = new Map<Nexus, SenseCode[]>();

  get nexuses(): Nexus[] {
    return [...this.#queues.keys()];
  }

  /** A new nexus knows nothing of the unit's past, which is what a reset condition tells it. */
  attach(nexus: Nexus): void {
    this.#queues.set(nexus, [Sense.powerOnOrReset]);
  }

  detach(nexus: Nexus): void {
    this.#queues.delete(nexus);
  }

  raise(nexus: Nexus, code: SenseCode): void {
    const queue = this.#queues.get(nexus);
    if (!queue || queue.some((other) => sameCode(other, code))) return;
    // Resets are reported first, and one stands for all.
    if (!isReset(code)) queue.push(code);
    else if (!queue.some(isReset)) queue.unshift(code);
  }

  /** Raises the condition for every nexus but the one that caused it. */
  broadcast(code: SenseCode, author?: Nexus): void {
    for (const nexus of this.#queues.keys()) if (nexus !== author) this.raise(nexus, code);
  }

  pending(nexus: Nexus): boolean {
    return (this.#queues.get(nexus)?.length ?? 0) > 0;
  }

  take(nexus: Nexus): SenseCode | undefined {
    return this.#queues.get(nexus)?.shift();
  }

  withdraw(nexus: Nexus, code: SenseCode): void {
    const queue = this.#queues.get(nexus);
    if (queue?.includes(code)) queue.splice(queue.indexOf(code), 1);
  }
}
