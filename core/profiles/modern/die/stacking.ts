import { crc32c } from "@node-rs/crc32";
import { ActiveTask } from "../../../scsi/active-task.js";
import { type AnyCdb, type Command, revise } from "../../../scsi/command.js";
import { guardCrc, viewOf } from "../../../scsi/guard-crc.js";
import type { LogicalUnit } from "../../../scsi/logical-unit.js";
import { PROTECTION_BYTES } from "../../../scsi/medium.js";
import type { Outcome } from "../../../scsi/outcome.js";
import { lowWord } from "../early-protection.js";
import { GuardMethod, type IntegrityPage, RefMethod } from "./pages.js";
import { dif } from "./protection.js";

const ECC_BYTES = 4;

/**
 * The DIF of an intermediate controller: the address, a meta tag of 0, and a CRC of the data and the visible DIF.
 * Only long blocks show it. It follows from what is stored, and so takes no room.
 */
function innerDif(payload: Buffer, lba: number): Buffer {
  return dif.encode({ referenceTag: lowWord(lba), guard: guardCrc(viewOf(payload)) });
}

/** A task whose data-out has been taken and edited already. */
class EditedTask extends ActiveTask {
  readonly #original: ActiveTask;
  readonly #data: Buffer;

  constructor(original: ActiveTask, data: Buffer) {
    super(original.task);
    this.#original = original;
    this.#data = data;
    this.lens = original.lens;
  }

  override throwIfAborted(): void {
    this.#original.throwIfAborted();
  }

  override receiveExactly(): Promise<Buffer> {
    return Promise.resolve(this.#data);
  }
}

/** `cdb` has the length of a long block with one DIF. */
type Handler = (row: Command, cdb: AnyCdb, unit: LogicalUnit, task: ActiveTask) => Promise<Outcome<string>>;

const readLong: Handler = async (row, cdb, unit, task) => {
  const outcome = await row.run(cdb, unit, task);
  if (!outcome.data) return outcome;
  const [payload, ecc] = [outcome.data.subarray(0, -ECC_BYTES), outcome.data.subarray(-ECC_BYTES)];
  return { ...outcome, data: Buffer.concat([payload, innerDif(payload, Number(cdb.lba)), ecc]) };
};

const writeLong: Handler = async (row, cdb, unit, task) => {
  const long = await task.receiveExactly(Number(cdb.length) + PROTECTION_BYTES);
  const [payload, ecc] = [long.subarray(0, -ECC_BYTES - PROTECTION_BYTES), long.subarray(-ECC_BYTES)];
  const inner = long.subarray(payload.length, -ECC_BYTES);
  // A block that its ECC passes and the controller's DIF does not can never be read.
  const wrUncor = crc32c(payload) === ecc.readUInt32BE() && !inner.equals(innerDif(payload, Number(cdb.lba)));
  return row.run({ ...cdb, wrUncor }, unit, new EditedTask(task, Buffer.concat([payload, ecc])));
};

/** READ LONG and WRITE LONG of a controller that stacks DIFs when the initiator's would not do for its own use. */
export function withStackedDif(row: Command, page: IntegrityPage): Command {
  if (!/^(READ|WRITE) LONG/.test(row.name)) return row;
  return revise(row, {
    async run(cdb, unit, task) {
      const { storDif, metaEcho, refMethod, guardMethod } = unit.modes.current(page);
      const shared = metaEcho && refMethod === RefMethod.lba && guardMethod === GuardMethod.crc;
      if (!storDif || shared || cdb.length === 0 || cdb.wrUncor) return row.run(cdb, unit, task);
      const length = Number(cdb.length) - PROTECTION_BYTES;
      const expected = unit.disk.blockSize + PROTECTION_BYTES + ECC_BYTES;
      if (length === expected)
        return (row.transfer === "in" ? readLong : writeLong)(row, { ...cdb, length }, unit, task);
      // The row has its own order of refusals, but does not know by how much the length is wrong.
      const refusal = await row.run({ ...cdb, length: expected + 1 }, unit, task);
      const { sense } = refusal;
      return sense?.incorrectLength ? { ...refusal, sense: { ...sense, information: length - expected } } : refusal;
    },
  });
}
