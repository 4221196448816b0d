import { bareStatus } from "../scsi/active-task.js";
import type { Nexus } from "../scsi/nexus.js";
import { Status } from "../scsi/outcome.js";
import {
  type Completion,
  DeliveryFailure,
  type Task,
  TaskAborted,
  type TaskAttribute,
  type TaskLink,
} from "../scsi/task.js";
import { EMPTY } from "../wire/layout.js";
import type { Arrival } from "./interconnect.js";
import type { Simulation } from "./simulation.js";

const PADDED_CDB_BYTES = 16;

/**
 * A command that has crossed a bus or loop, as its unit sees it. The CDB, data, status and sense are the wire's.
 * The nexus and the buffer sizes, which a parallel bus cannot carry, are those of the task that it stands for.
 */
export class BridgedTask implements Task {
  readonly via: string;
  /** Absent for a command of the adapter's own. */
  readonly origin: Task | undefined;
  readonly nexus: Nexus;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  readonly cdb: Buffer;
  readonly dataInSize: number;
  readonly dataOutSize: number | undefined;
  /** How the unit has ended it. `silently` if it gave no status. */
  completion: Completion | undefined;
  silently = false;
  /** Whether its data-out failed to cross. */
  disturbed = false;
  /** How much data-out the unit has asked for. */
  wanted = 0;
  readonly #arrival: Arrival;
  readonly #simulation: Simulation;
  #endOutside: () => void;
  #interrupt: (() => void) | undefined;

  constructor(via: string, simulation: Simulation, arrival: Arrival, nexus: Nexus, origin: Task | undefined) {
    this.via = via;
    this.origin = origin;
    this.nexus = nexus;
    this.lun = origin?.lun ?? 0;
    this.tag = arrival.tag;
    this.attribute = arrival.attribute;
    this.cdb = Buffer.concat([arrival.cdb], Math.max(PADDED_CDB_BYTES, arrival.cdb.length));
    this.dataInSize = origin?.dataInSize ?? arrival.dataInSize ?? Number.POSITIVE_INFINITY;
    this.dataOutSize = origin?.dataOutSize ?? arrival.dataOutSize;
    this.#arrival = arrival;
    this.#simulation = simulation;
    this.#endOutside = simulation.beginOutside();
  }

  get link(): TaskLink | undefined {
    return this.origin?.link;
  }

  admit(): undefined {
    return undefined;
  }

  receive(length: number): Promise<Buffer> {
    const available = Math.max(0, Math.min(length, (this.dataOutSize ?? Number.POSITIVE_INFINITY) - this.wanted));
    this.wanted += length;
    // The origin has its own answer for a command that needs data, but came without.
    if (available === 0) return this.origin?.dataOutSize === 0 ? this.origin.receive(length) : Promise.resolve(EMPTY);
    this.#endOutside();
    return new Promise((resolve, reject) => {
      this.#interrupt = (): void => reject(new TaskAborted());
      this.#arrival.receive(available, (data) => {
        if (this.completion) return;
        this.#endOutside = this.#simulation.beginOutside();
        if (Buffer.isBuffer(data)) return resolve(data);
        this.disturbed = true;
        reject(new DeliveryFailure(data));
      });
    });
  }

  complete(completion: Completion): void {
    this.completion = completion;
    this.#interrupt?.();
    const data = completion.data.subarray(0, this.dataInSize);
    this.#arrival.complete(this.origin ? { ...completion, data, dataLength: data.length } : completion);
    this.#endOutside();
  }

  /** The adapter would wait for ever for a task that vanished, so it gets a status that the bridge keeps to itself. */
  abandon(): void {
    this.silently = true;
    this.complete(bareStatus(Status.taskAborted));
  }
}
