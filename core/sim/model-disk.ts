import { Status } from "../scsi/outcome.js";
import { Sense, type SenseCode } from "../scsi/sense.js";
import { fixedSense } from "../scsi/sense-format.js";
import type { TaskManagement } from "../scsi/task.js";
import { EMPTY, Layout, uint, uint64 } from "../wire/layout.js";
import type { Arrival, Backend } from "./interconnect.js";
import type { SimEvent, Simulation } from "./simulation.js";
import { BLOCK_BYTES, MAX_REQUEST_BYTES, type Workload } from "./workload-settings.js";

const Opcode = { testUnitReady: 0x00, read10: 0x28, write10: 0x2a, read16: 0x88, write16: 0x8a } as const;
const Cdb10 = new Layout(10, { opcode: uint(0, 1), lba: uint(2, 4), blocks: uint(7, 2) });
const Cdb16 = new Layout(16, { opcode: uint(0, 1), lba: uint64(2), blocks: uint(10, 4) });

/** The shortest READ or WRITE that can say it. */
export function accessCdb(read: boolean, lba: number, bytes: number): Buffer {
  const blocks = bytes / BLOCK_BYTES;
  return lba < 2 ** 32 && blocks < 2 ** 16
    ? Cdb10.encode({ opcode: read ? Opcode.read10 : Opcode.write10, lba, blocks })
    : Cdb16.encode({ opcode: read ? Opcode.read16 : Opcode.write16, lba, blocks });
}

let zeros = EMPTY;

/** Zeros that every synthetic transfer shares, and that none may write to. */
export function blank(length: number): Buffer {
  if (length > zeros.length) zeros = Buffer.alloc(length);
  return zeros.subarray(0, length);
}

export type DiskTiming = Pick<Workload, "accessMilliseconds" | "diskMibPerSecond" | "diskConcurrency">;

interface Job {
  readonly arrival: Arrival;
  readonly read: boolean;
  readonly bytes: number;
  event?: SimEvent;
}

/**
 * A disk that stores nothing and takes a fixed time plus size over rate for each command, in order of arrival. As in
 * the SANSim thesis, the data of a read or a write moves only after that time, and the status follows it at once.
 */
export class ModelDisk implements Backend {
  readonly #simulation: Simulation;
  readonly #timing: DiskTiming;
  #waiting: Job[] = [];
  #active: Job[] = [];

  constructor(simulation: Simulation, timing: DiskTiming) {
    this.#simulation = simulation;
    this.#timing = timing;
  }

  execute(arrival: Arrival): void {
    const opcode = arrival.cdb[0];
    const read = opcode === Opcode.read10 || opcode === Opcode.read16;
    const short = opcode === Opcode.read10 || opcode === Opcode.write10;
    if (!read && !short && opcode !== Opcode.write16) {
      end(arrival, opcode === Opcode.testUnitReady ? undefined : Sense.invalidOperationCode);
      return;
    }
    const bytes = (short ? Cdb10 : Cdb16).fields.blocks.get(arrival.cdb) * BLOCK_BYTES;
    if (bytes > MAX_REQUEST_BYTES) end(arrival, Sense.invalidFieldInCdb);
    else this.#waiting.push({ arrival, read, bytes });
    this.#admit();
  }

  manage(initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void {
    const isOwn = (task: Arrival): boolean => task.initiator === initiator && task.lun === lun;
    const what = request.function;
    if (what === "abort-task") this.#drop((task) => isOwn(task) && task.tag === request.tag);
    else if (what === "abort-task-set") this.#drop(isOwn);
    else if (what === "clear-task-set" || what === "logical-unit-reset") this.#drop((task) => task.lun === lun);
    else if (what === "hard-reset") this.reset();
    done(!what.startsWith("query"));
  }

  lost(initiator: number): void {
    this.#drop((task) => task.initiator === initiator);
  }

  reset(): void {
    this.#drop(() => true);
  }

  #drop(covers: (task: Arrival) => boolean): void {
    const dropped = [...this.#active, ...this.#waiting].filter((job) => covers(job.arrival));
    this.#active = this.#active.filter((job) => !covers(job.arrival));
    this.#waiting = this.#waiting.filter((job) => !covers(job.arrival));
    for (const job of dropped) {
      this.#simulation.cancel(job.event);
      job.arrival.abandon();
    }
    this.#admit();
  }

  #admit(): void {
    while (this.#active.length < this.#timing.diskConcurrency) {
      const job = this.#waiting.shift();
      if (!job) return;
      this.#active.push(job);
      const { accessMilliseconds, diskMibPerSecond } = this.#timing;
      const nanoseconds = accessMilliseconds * 1e6 + (job.bytes / 2 ** 20 / diskMibPerSecond) * 1e9;
      job.event = this.#simulation.after(nanoseconds, () => {
        if (job.read) this.#finish(job);
        else job.arrival.receive(job.bytes, (data) => this.#finish(job, Buffer.isBuffer(data) ? undefined : data));
      });
    }
  }

  #finish(job: Job, sense?: SenseCode): void {
    this.#active = this.#active.filter((other) => other !== job);
    end(job.arrival, sense, job.read ? blank(job.bytes) : EMPTY);
    this.#admit();
  }
}

function end(arrival: Arrival, sense: SenseCode | undefined, data: Buffer = EMPTY): void {
  const status = sense ? Status.checkCondition : Status.good;
  arrival.complete({ status, sense: sense ? fixedSense(sense) : EMPTY, data, dataLength: data.length });
}
