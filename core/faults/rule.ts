import type { ActiveTask } from "../scsi/active-task.js";
import type { BlockRange } from "../scsi/medium.js";
import { Random } from "../sim/random.js";
import type { ActionName } from "./action-fields.js";
import { type Access, namesCommand, overlapOf, type Subject } from "./subject.js";

/** A fault as its user describes it. The server's schema documents each field. */
export interface RuleSpec {
  readonly action: ActionName;
  readonly volume?: string;
  readonly initiator?: string;
  readonly portal?: string;
  readonly bus?: string;
  readonly loop?: string;
  readonly on?: Access | "any";
  readonly command?: string | number;
  readonly lba?: number;
  readonly blocks?: number;

  readonly skip?: number;
  readonly every?: number;
  readonly chance?: number;
  readonly count?: number;
  readonly seed?: number;

  readonly status?: number;
  readonly sense?: string;
  readonly afterRunning?: boolean;
  readonly milliseconds?: number;
  readonly bytesPerSecond?: number;
  readonly iops?: number;
  readonly shift?: number;
  readonly digest?: "header" | "data";
  readonly seconds?: number;
  readonly keep?: number;
  readonly tear?: boolean;
  readonly stayOff?: boolean;
}

const CONDITIONS = ["on", "command", "lba", "skip", "every", "chance"] as const;

/** One fault, with what it has counted and what it holds. */
export class Rule {
  readonly id: string;
  readonly spec: RuleSpec;
  readonly random: Random;
  /** The commands that fitted, and those of them for which it fired. */
  matches = 0;
  hits = 0;
  /** Whether a lasting effect of it, such as a path that is down, holds now. */
  inForce = false;
  /** Whether it has been deleted or replaced. */
  gone = false;
  /** For a throttle: the time up to which commands have been promised their turn. */
  bookedUntil = Number.NEGATIVE_INFINITY;
  /** How many commands it delays or hangs now. */
  held = 0;
  readonly #limit: number;
  readonly #waits = new Set<AbortController>();

  /** `once` is for actions that fire a single time unless the spec says otherwise. */
  constructor(id: string, spec: RuleSpec, once: boolean) {
    this.id = id;
    this.spec = spec;
    this.random = new Random(spec.seed ?? 0);
    const recurs = !once || spec.every !== undefined || spec.chance !== undefined;
    this.#limit = spec.count ?? (recurs ? Number.POSITIVE_INFINITY : 1);
  }

  get spent(): boolean {
    return this.hits >= this.#limit;
  }

  /** Whether the spec says nothing about which command sets it off. */
  get unconditional(): boolean {
    return CONDITIONS.every((field) => this.spec[field] === undefined);
  }

  /** The part of a command's blocks that the rule is about. */
  blocksOf({ range }: Subject): BlockRange | undefined {
    const { lba, blocks = 1 } = this.spec;
    return range && overlapOf(range, lba === undefined ? range : { lba, blocks });
  }

  /** `usual` is what the action applies to if the spec names no command; without it, every command. */
  fits(subject: Subject, usual: readonly Access[] | undefined): boolean {
    const { on = "any", command, lba } = this.spec;
    if (on !== "any" && subject.access !== on) return false;
    if (typeof command === "number" && command !== subject.opcode) return false;
    if (typeof command === "string" && !namesCommand(command, subject.name)) return false;
    if (on === "any" && command === undefined && usual && !usual.some((access) => access === subject.access))
      return false;
    return lba === undefined || this.blocksOf(subject) !== undefined;
  }

  /** Counts a command that fits, and says whether the rule fires for it. */
  fires(): boolean {
    const { skip = 0, every = 1, chance } = this.spec;
    const counted = ++this.matches - skip;
    if (counted <= 0 || counted % every !== 0) return false;
    if (chance !== undefined && !this.random.chance(chance)) return false;
    this.hits++;
    return true;
  }

  /** Keeps a task waiting until `wait` is over, the task is aborted, or the rule is released. */
  async hold(task: ActiveTask, wait: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    this.held++;
    try {
      await this.during((signal) => task.waitFor(wait(signal)));
    } finally {
      this.held--;
    }
  }

  /** Runs something that a release cuts short. */
  async during(wait: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    const controller = new AbortController();
    this.#waits.add(controller);
    try {
      await wait(controller.signal);
    } finally {
      this.#waits.delete(controller);
      controller.abort();
    }
  }

  retire(): void {
    this.gone = true;
    this.release();
  }

  /** Lets held commands go on, and ends a lasting effect. The rule may fire again. */
  release(): void {
    this.inForce = false;
    this.bookedUntil = Number.NEGATIVE_INFINITY;
    for (const controller of this.#waits) controller.abort();
  }
}
