import { modern } from "../../core/profiles/modern/profile.js";
import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";
import { PROTECTION_BYTES } from "../../core/scsi/medium.js";
import { Sense } from "../../core/scsi/sense.js";
import type { Completion, TaskManagement } from "../../core/scsi/task.js";
import type { Arrival, Backend } from "../../core/sim/interconnect.js";
import type { Simulation } from "../../core/sim/simulation.js";
import { checkCondition, completionOf } from "../../core/spi/target/task.js";
import { type DiskSession, ScsiError } from "../initiator/index.js";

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

/** An iSCSI LUN as LUN 0 of a target on the bus. Resets and task management stay on the bus. */
export class RemoteVolume implements Backend {
  readonly #simulation: Simulation;
  readonly #session: DiskSession;
  readonly #blockSize: number;
  readonly #onError: (error: unknown) => void;

  private constructor(
    simulation: Simulation,
    session: DiskSession,
    blockSize: number,
    onError: (error: unknown) => void,
  ) {
    this.#simulation = simulation;
    this.#session = session;
    this.#blockSize = blockSize;
    this.#onError = onError;
  }

  static async open(simulation: Simulation, session: DiskSession, onError: (error: unknown) => void): Promise<Backend> {
    // What is not a disk has no block size.
    const { blockSize } = await session
      .capacity()
      .catch((error) => (error instanceof ScsiError ? { blockSize: 0 } : Promise.reject(error)));
    return new RemoteVolume(simulation, session, blockSize, onError);
  }

  execute(arrival: Arrival): void {
    const lengths = lengthsOf(arrival.cdb, this.#blockSize);
    const send = (dataOut?: Buffer): void => {
      const end = this.#simulation.beginOutside();
      this.#forward(arrival, lengths?.in || undefined, dataOut)
        .then((completion) => arrival.complete(completion), this.#onError)
        .finally(end);
    };
    if (arrival.lun !== 0) arrival.complete(checkCondition(Sense.logicalUnitNotSupported));
    else if (!lengths) arrival.complete(checkCondition(Sense.invalidFieldInCdb));
    else if (lengths.out === 0) send();
    else
      arrival.receive(lengths.out, (data) =>
        Buffer.isBuffer(data) ? send(data) : arrival.complete(checkCondition(data)),
      );
  }

  manage(_initiator: number, _lun: number, _request: TaskManagement, done: (accepted: boolean) => void): void {
    done(true);
  }

  lost(): void {}

  reset(): void {}

  async #forward({ cdb, attribute }: Arrival, dataInLength?: number, dataOut?: Buffer): Promise<Completion> {
    const { status, data, senseBytes } = await this.#session.command({ cdb, attribute, dataInLength, dataOut });
    return completionOf(status, data, senseBytes);
  }
}
