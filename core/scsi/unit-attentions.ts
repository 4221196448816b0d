import type { Nexus } from "./nexus.js";
import { Sense, type SenseCode, sameCode } from "./sense.js";

const MAX_TOLD = 1024;

function isReset({ asc }: SenseCode): boolean {
  return asc === Sense.powerOnOrReset.asc;
}

/** A unit's pending unit attentions, per nexus (SAM-5 §5.14). A queue holds each condition once, which bounds it. */
export class UnitAttentions {
  readonly #queues = new Map<Nexus, SenseCode[]>();
  /** Since the last power cut: the initiator ports that have been told of it, as far as we keep track. */
  #told: Set<string> | undefined;

  get nexuses(): Nexus[] {
    return [...this.#queues.keys()];
  }

  /** A new nexus knows nothing of the unit's past, which is what a reset condition tells it. */
  attach(nexus: Nexus): void {
    const told = this.#told;
    const isNews = told && told.size < MAX_TOLD && !told.has(nexus.initiatorPort);
    if (isNews) told.add(nexus.initiatorPort);
    this.#queues.set(nexus, [isNews ? Sense.powerOn : Sense.powerOnOrReset]);
  }

  /** Replaces all conditions by the one for power-on, which each initiator port also gets on its next login. */
  powerOn(): void {
    this.#told = new Set();
    for (const nexus of this.nexuses) this.attach(nexus);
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

  take(nexus: Nexus, leaveReset = false): SenseCode | undefined {
    const queue = this.#queues.get(nexus) ?? [];
    const [first] = queue;
    return queue.splice(leaveReset && first && isReset(first) ? 1 : 0, 1)[0];
  }

  withdraw(nexus: Nexus, code: SenseCode): void {
    const queue = this.#queues.get(nexus);
    if (queue?.includes(code)) queue.splice(queue.indexOf(code), 1);
  }
}
