import { Status } from "../../scsi/outcome.js";
import type { SenseCode, SenseData } from "../../scsi/sense.js";
import { fixedSense } from "../../scsi/sense-format.js";
import type { Completion, TaskAttribute } from "../../scsi/task.js";
import type { Arrival } from "../../sim/interconnect.js";
import type { Simulation } from "../../sim/simulation.js";
import { EMPTY } from "../../wire/layout.js";

/** The tag of a task that has none. No message or information unit can carry it. */
export const UNTAGGED = 0x10000;

export interface Identity {
  readonly initiator: number;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  readonly mayDisconnect: boolean;
}

/** Data-out that the backend has asked for. The buffer has room for the surplus byte of a wide transfer. */
export interface Wanted {
  readonly buffer: Buffer;
  readonly length: number;
  filled: number;
  readonly done: (data: Buffer | SenseCode) => void;
}

export function completionOf(status: number, data: Buffer = EMPTY, sense: Buffer = EMPTY): Completion {
  return { status, sense, data, dataLength: data.length };
}

export const checkCondition = (sense: SenseData): Completion =>
  completionOf(Status.checkCondition, EMPTY, fixedSense(sense));

/** A command inside a target port. */
export class TargetTask implements Arrival {
  readonly initiator: number;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  readonly cdb: Buffer;
  readonly dataInSize = undefined;
  readonly dataOutSize = undefined;
  mayDisconnect: boolean;
  live = true;
  /** Whether the backend has it and has not ended it. */
  running = false;
  /** False for a task that the port answers by itself, within the connection that brought it. */
  listed = false;
  /** Its place among the tasks that want the bus. */
  queued = false;
  /** It must stay disconnected for now. */
  resting = false;
  /** The REQUEST SENSE that ends a contingent allegiance. */
  fetchesSense = false;
  wanted: Wanted | undefined;
  completion: Completion | undefined;
  /** The data-in that is still to go. */
  unsent: Buffer = EMPTY;
  /** Whether any data has moved, and whether some has since the initiator last saved its pointer. */
  moved = false;
  unsaved = false;
  retries = 0;
  failed = false;
  readonly #simulation: Simulation;
  readonly #onChange: (task: TargetTask) => void;
  #carry: Buffer = EMPTY;

  constructor(identity: Identity, cdb: Buffer, simulation: Simulation, onChange: (task: TargetTask) => void) {
    this.initiator = identity.initiator;
    this.lun = identity.lun;
    this.tag = identity.tag;
    this.attribute = identity.attribute;
    this.mayDisconnect = identity.mayDisconnect;
    this.cdb = cdb;
    this.#simulation = simulation;
    this.#onChange = onChange;
  }

  get hasWork(): boolean {
    return this.live && (this.wanted ?? this.completion) !== undefined;
  }

  /** How many bytes wait to be moved, in either direction. */
  get pending(): number {
    return this.wanted ? this.wanted.length - this.wanted.filled : this.unsent.length;
  }

  receive(length: number, done: (data: Buffer | SenseCode) => void): void {
    if (!this.live || !this.running) return;
    if (this.wanted) throw new Error("a task can wait for only one transfer of data-out at a time");
    const wanted = { buffer: Buffer.allocUnsafe(length + 1), length, filled: 0, done };
    this.wanted = wanted;
    this.took(wanted, this.#carry.copy(wanted.buffer));
    this.#onChange(this);
  }

  complete(completion: Completion): void {
    if (!this.live || !this.running) return;
    this.running = false;
    this.conclude(completion);
    this.#onChange(this);
  }

  abandon(): void {
    if (!this.live || !this.running) return;
    this.running = this.live = false;
    this.#onChange(this);
  }

  conclude(completion: Completion): void {
    this.wanted = undefined;
    this.completion = completion;
    this.unsent = completion.data.subarray(0, completion.dataLength);
  }

  /** Counts bytes that have arrived intact. With the last of them the backend gets its data. */
  took(wanted: Wanted, count: number): void {
    wanted.filled += count;
    if (wanted.filled < wanted.length) return;
    this.#carry = Buffer.from(wanted.buffer.subarray(wanted.length, wanted.filled));
    this.#answer(wanted, wanted.buffer.subarray(0, wanted.length));
  }

  /** Gives up on a transfer. */
  fail(sense: SenseCode): void {
    this.failed = true;
    this.retries = 0;
    if (this.wanted) this.#answer(this.wanted, sense);
    else if (this.completion) this.conclude(checkCondition(sense));
  }

  #answer(wanted: Wanted, outcome: Buffer | SenseCode): void {
    if (this.wanted !== wanted) return;
    this.wanted = undefined;
    this.#simulation.after(0, () => {
      if (this.live && this.running) wanted.done(outcome);
    });
  }
}
