import { type ActiveTask, bareStatus } from "../../scsi/active-task.js";
import { buildCdb, type Command } from "../../scsi/command.js";
import { read10, write10 } from "../../scsi/commands/read-write.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { neighbourAt } from "../../scsi/neighbour.js";
import type { Nexus } from "../../scsi/nexus.js";
import { Status } from "../../scsi/outcome.js";
import { DeviceType } from "../../scsi/profile.js";
import { SenseKey } from "../../scsi/sense.js";
import { parseSense } from "../../scsi/sense-format.js";
import type { Completion } from "../../scsi/task.js";
import { EMPTY } from "../../wire/layout.js";
import { MAX_RECORD_BYTES } from "./tape.js";
import { tapeRead, tapeSpace, tapeWrite } from "./tape-commands.js";

const LUNS_PER_DEVICE = 8;
/** Leaves room for both ends in sense data that counts its length in one byte. */
const MAX_SENSE_BYTES = 64;
const BACK_ONE = 0xffffff;

export interface Address {
  readonly id: number;
  readonly lun: number;
}

/** One of a copy's devices has not answered GOOD. */
export class StationFailure extends Error {
  readonly station: Station;
  readonly status: number;
  /** Its status byte and sense. */
  readonly report: Buffer;

  constructor(station: Station, { status, sense }: Completion) {
    super("a device failed during a copy");
    this.station = station;
    this.status = status;
    this.report = Buffer.concat([Buffer.of(status), sense.subarray(0, MAX_SENSE_BYTES)]);
  }
}

/** The nexus that a copy sends its commands through. The ID is that of the device that manages the copy. */
export function managerOf({ nexus, task }: ActiveTask): Nexus {
  return { ...nexus, onBehalfOf: nexus, busId: nexus.port.busId ?? Math.floor(task.lun / LUNS_PER_DEVICE) };
}

/** A device that a copy uses. It gets commands as from any initiator, so that all of its own checks apply. */
export class Station {
  readonly unit: LogicalUnit;
  readonly #lun: number;
  readonly #manager: Nexus;
  readonly #copy: ActiveTask;
  readonly #epoch: number;

  /**
   * A target on a bus is one device, and copies among its own LUNs. Any other stands for a whole bus: its LUN 8n + m is
   * LUN m of the device with ID n. Either way a copy reaches only what its initiator could.
   */
  static at({ id, lun }: Address, manager: Nexus, copy: ActiveTask): Station | undefined {
    const { busId } = manager.port;
    const mapped = busId === undefined ? id * LUNS_PER_DEVICE + lun : lun;
    const unit = (busId ?? id) === id ? neighbourAt(manager, mapped) : undefined;
    return unit && new Station(unit, mapped, manager, copy);
  }

  private constructor(unit: LogicalUnit, lun: number, manager: Nexus, copy: ActiveTask) {
    this.unit = unit;
    this.#lun = lun;
    this.#manager = manager;
    this.#copy = copy;
    this.#epoch = unit.epoch;
  }

  /** ECMA-111 §6.2.2 counts optical disks as direct access, and printers as sequential. */
  get access(): "direct" | "sequential" | undefined {
    const { deviceType } = this.unit.profile;
    if (deviceType === DeviceType.processor) return undefined;
    return deviceType === DeviceType.tape || deviceType === DeviceType.printer ? "sequential" : "direct";
  }

  async readBlocks(lba: number, blocks: number): Promise<Buffer> {
    return this.#expectGood(await this.#send(read10, { lba, blocks }));
  }

  async writeBlocks(lba: number, data: Buffer): Promise<void> {
    this.#expectGood(await this.#send(write10, { lba, blocks: data.length / this.unit.disk.blockSize }, data));
  }

  /** With a length of 0, a record of any length. */
  async readRecord(length: number): Promise<Buffer> {
    const completion = await this.#send(tapeRead, { count: length || MAX_RECORD_BYTES });
    const sense = length === 0 && completion.sense.length > 0 ? parseSense(completion.sense) : undefined;
    return sense?.key === SenseKey.noSense && sense.incorrectLength ? completion.data : this.#expectGood(completion);
  }

  /** A printer takes the same CDB as PRINT. */
  async writeRecord(data: Buffer): Promise<void> {
    this.#expectGood(await this.#send(tapeWrite, { count: data.length }, data));
  }

  async backOneRecord(): Promise<void> {
    this.#expectGood(await this.#send(tapeSpace, { count: BACK_ONE }));
  }

  #expectGood(completion: Completion): Buffer {
    if (completion.status !== Status.good) throw new StationFailure(this, completion);
    return completion.data;
  }

  #send(row: Command, fields: Record<string, unknown>, dataOut: Buffer = EMPTY): Promise<Completion> {
    this.#copy.throwIfAborted();
    const gone = bareStatus(Status.taskAborted);
    if (neighbourAt(this.#manager, this.#lun) !== this.unit || this.unit.epoch !== this.#epoch)
      return Promise.resolve(gone);
    return new Promise((resolve) => {
      void this.unit.execute({
        nexus: this.#manager,
        lun: this.#lun,
        tag: this.#copy.task.tag,
        // The copy itself may be what the device is busy with.
        attribute: "head-of-queue",
        cdb: buildCdb(row, fields),
        dataInSize: Number.POSITIVE_INFINITY,
        dataOutSize: dataOut.length,
        admit: () => undefined,
        receive: () => Promise.resolve(dataOut),
        complete: (completion) => resolve({ ...completion, data: Buffer.from(completion.data) }),
        abandon: () => resolve(gone),
      });
    });
  }
}
