import { List } from "../list.js";
import type { ActiveTask } from "./active-task.js";
import type { Stopwatch } from "./counters.js";
import type { Nexus } from "./nexus.js";

/** The one task set that all nexuses of a unit share (TST 000b), and the order in which its tasks may run (SAM-5 §8). */
export class TaskSet {
  readonly #tasks = new List<ActiveTask>();
  readonly #depths = new WeakMap<Nexus, number>();
  /** Tasks whose turn has not come. */
  readonly #dormant = new Map<ActiveTask, () => void>();
  /** Tasks that are done, but whose status an ACA condition holds back. */
  readonly #blocked = new Map<ActiveTask, () => void>();
  /** How many tasks are not SIMPLE. While there are none, no task waits for another. */
  #barriers = 0;
  #faulted: Nexus | undefined;
  readonly #idle: Stopwatch;

  constructor(idle: Stopwatch) {
    this.#idle = idle;
  }

  /** The nexus whose ACA condition is in effect. */
  get faulted(): Nexus | undefined {
    return this.#faulted;
  }

  set faulted(nexus: Nexus | undefined) {
    this.#faulted = nexus;
    if (nexus) return;
    for (const resume of this.#blocked.values()) resume();
    this.#blocked.clear();
    this.#enableDormant();
  }

  get size(): number {
    return this.#tasks.size;
  }

  depth(nexus: Nexus): number {
    return this.#depths.get(nexus) ?? 0;
  }

  select(test: (active: ActiveTask) => boolean): ActiveTask[] {
    return this.#tasks.filter(test);
  }

  /** Returns a promise if the task must wait for its turn. It also resolves if the task is removed first. */
  add(active: ActiveTask): Promise<void> | undefined {
    const { attribute } = active;
    const free = attribute === "simple" ? this.#barriers === 0 : attribute !== "ordered" || this.#tasks.size === 0;
    active.link = this.#tasks.add(active);
    this.#idle.stop();
    this.#depths.set(active.nexus, this.depth(active.nexus) + 1);
    if (attribute !== "simple") this.#barriers++;
    // The gate lets a task in during an ACA condition only to deal with it, so that one does not queue.
    if (free || this.#faulted) return undefined;
    return new Promise((resolve) => this.#dormant.set(active, resolve));
  }

  /** Returns a promise if an ACA condition keeps the task from completing now. */
  unblocked(active: ActiveTask): Promise<void> | undefined {
    if (!this.#faulted || active.task.attribute === "aca" || !active.link) return undefined;
    return new Promise((resolve) => this.#blocked.set(active, resolve));
  }

  remove(active: ActiveTask): void {
    if (!active.link) return;
    this.#tasks.remove(active.link);
    active.link = undefined;
    if (this.#tasks.size === 0) this.#idle.start();
    this.#depths.set(active.nexus, this.depth(active.nexus) - 1);
    if (active.attribute !== "simple") this.#barriers--;
    if (this.#dormant.size + this.#blocked.size === 0) return;
    for (const waiting of [this.#dormant, this.#blocked]) {
      waiting.get(active)?.();
      waiting.delete(active);
    }
    this.#enableDormant();
  }

  #enableDormant(): void {
    if (this.#dormant.size === 0 || this.#faulted) return;
    if (this.select(({ task }) => task.attribute === "head-of-queue").length > 0) return;
    let oldest = true;
    for (const active of this.select(() => true)) {
      const ordered = active.attribute === "ordered";
      if (oldest || !ordered) {
        this.#dormant.get(active)?.();
        this.#dormant.delete(active);
      }
      if (ordered) return;
      oldest = false;
    }
  }
}
