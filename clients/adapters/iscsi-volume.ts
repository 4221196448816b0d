import { modern } from "../../core/profiles/modern/profile.js";
import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";
import { PROTECTION_BYTES } from "../../core/scsi/medium.js";
import { Sense } from "../../core/scsi/sense.js";
import type { TaskManagement } from "../../core/scsi/task.js";
import type { Arrival, Backend } from "../../core/sim/interconnect.js";
import type { Simulation } from "../../core/sim/simulation.js";
import { checkCondition, completionOf } from "../../core/spi/target/task.js";
import { SpindleError } from "../../core/spindle-error.js";
import {
  type DiskSession,
  ScsiError,
  type TaskManagementFunction,
  type TaskManagementResponse,
} from "../initiator/index.js";

export interface IscsiVolumeOptions {
  /** Hears why a command got no answer over iSCSI. On the wire, it ends with ABORTED COMMAND. */
  readonly onError?: (error: unknown) => void;
}

const ACCEPTED: readonly TaskManagementResponse[] = ["complete", "succeeded", "no-such-task"];
/** Enough for any command that gives neither blocks nor an allocation length. */
const DEFAULT_DATA_IN = 64 * 1024;
const ONE_BLOCK_COMPARED = 3;

/** How many bytes a command takes and may give. */
interface Lengths {
  readonly out: number;
  readonly in: number;
}

/** iSCSI needs the lengths beforehand, and a parallel bus carries none, so they come from the CDB. */
function lengthsOf(cdb: Buffer, blockSize: number): Lengths | undefined {
  const row = modern.commands.find(cdb);
  if (!row) return { out: 0, in: DEFAULT_DATA_IN };
  const fields = row.layout.decode(cdb);
  const field = (name: string): number => Number(fields[name] ?? 0);
  const size = blockSize + (field("protect") ? PROTECTION_BYTES : 0);
  let blocks = field("blocks") || (/^(READ|WRITE) \(6\)/.test(row.name) ? 256 : 0);
  if (row.name.startsWith("WRITE SAME")) blocks = field("ndob") ? 0 : 1;
  if (row.name.startsWith("VERIFY")) blocks = field("bytchk") === ONE_BLOCK_COMPARED ? 1 : field("bytchk") && blocks;
  if (row.name === "COMPARE AND WRITE") blocks *= 2;
  const length = blocks * size + field("parameterListLength") + field("length") + field("allocationLength");
  if (row.transfer === "none") return { out: 0, in: 0 };
  if (row.transfer === "in") return { out: 0, in: Math.min(length || DEFAULT_DATA_IN, MAX_TRANSFER_BYTES) };
  // These lists give their length only in their own header.
  const unknown = field("fmtdata") || row.name === "REASSIGN BLOCKS" || (blocks > 0 && blockSize === 0);
  if (unknown || length > MAX_TRANSFER_BYTES) return undefined;
  return { out: field("wrUncor") ? 0 : length, in: row.transfer === "both" ? length : 0 };
}

class IscsiVolume implements Backend {
  readonly #simulation: Simulation;
  readonly #session: DiskSession;
  readonly #blockSize: number;
  readonly #onError: ((error: unknown) => void) | undefined;
  /** The iSCSI tag of each command that has been sent on. */
  readonly #sent = new Map<Arrival, number>();

  constructor(simulation: Simulation, session: DiskSession, blockSize: number, { onError }: IscsiVolumeOptions) {
    this.#simulation = simulation;
    this.#session = session;
    this.#blockSize = blockSize;
    this.#onError = onError;
  }

  execute(arrival: Arrival): void {
    const { dataInSize, dataOutSize } = arrival;
    const lengths =
      dataInSize === undefined || dataOutSize === undefined
        ? lengthsOf(arrival.cdb, this.#blockSize)
        : { in: Math.min(dataInSize, MAX_TRANSFER_BYTES), out: Math.min(dataOutSize, MAX_TRANSFER_BYTES) };
    if (arrival.lun !== 0) arrival.complete(checkCondition(Sense.logicalUnitNotSupported));
    else if (!lengths) arrival.complete(checkCondition(Sense.invalidFieldInCdb));
    else if (lengths.out === 0) void this.#forward(arrival, lengths);
    else
      arrival.receive(lengths.out, (data) => {
        if (Buffer.isBuffer(data)) void this.#forward(arrival, lengths, data);
        else arrival.complete(checkCondition(data));
      });
  }

  manage(initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void {
    const end = this.#simulation.beginOutside();
    void this.#manage(initiator, lun, request).then(done).finally(end);
  }

  lost(initiator: number): void {
    void this.#abort((arrival) => arrival.initiator === initiator);
  }

  reset(): void {
    void this.#ask("logical-unit-reset");
  }

  async #manage(initiator: number, lun: number, request: TaskManagement): Promise<boolean> {
    if (request.function === "hard-reset") return this.#ask("logical-unit-reset");
    if (lun !== 0) return false;
    const covers = (arrival: Arrival): boolean =>
      arrival.initiator === initiator && (!("tag" in request) || arrival.tag === request.tag);
    if (request.function === "abort-task" || request.function === "abort-task-set") return this.#abort(covers);
    return !("tag" in request) && this.#ask(request.function);
  }

  async #abort(covers: (arrival: Arrival) => boolean): Promise<boolean> {
    const covered = [...this.#sent].filter(([arrival]) => covers(arrival));
    return (await Promise.all(covered.map(([, tag]) => this.#ask("abort-task", tag)))).every(Boolean);
  }

  async #ask(what: TaskManagementFunction, tag?: number): Promise<boolean> {
    try {
      return ACCEPTED.includes(await this.#session.manage(what, { tag }));
    } catch (error) {
      this.#onError?.(error);
      return false;
    }
  }

  async #forward(arrival: Arrival, lengths: Lengths, dataOut?: Buffer): Promise<void> {
    const { cdb, attribute } = arrival;
    const end = this.#simulation.beginOutside();
    try {
      const command = this.#session.command({ cdb, attribute, dataInLength: lengths.in || undefined, dataOut });
      this.#sent.set(arrival, command.tag);
      const { status, data, senseBytes } = await command;
      arrival.complete(completionOf(status, data, senseBytes));
    } catch (error) {
      if (error instanceof SpindleError && error.code === "aborted") return arrival.abandon();
      this.#onError?.(error);
      arrival.complete(checkCondition(Sense.communicationFailure));
    } finally {
      this.#sent.delete(arrival);
      end();
    }
  }
}

/** A target whose LUN 0 is the session's LUN. All initiators on the wire share the session. */
export async function iscsiVolume(
  simulation: Simulation,
  session: DiskSession,
  options: IscsiVolumeOptions = {},
): Promise<Backend> {
  // What is not a disk has no block size.
  const { blockSize } = await session
    .capacity()
    .catch((error) => (error instanceof ScsiError ? { blockSize: 0 } : Promise.reject(error)));
  return new IscsiVolume(simulation, session, blockSize, options);
}
