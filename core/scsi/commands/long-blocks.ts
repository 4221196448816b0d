import { crc32c } from "@node-rs/crc32";
import { bit, type Field, uint, uint64 } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { BlockAccess, refuseRange } from "../block-access.js";
import { type Command, command } from "../command.js";
import type { Flaw } from "../defects.js";
import type { LogicalUnit } from "../logical-unit.js";
import { PROTECTION_BYTES } from "../medium.js";
import { check, good, invalidField, isOutcome, type Outcome, Status } from "../outcome.js";
import { readsMedium, writesMedium } from "../policies.js";
import { interleave, separate } from "../protection.js";
import { Sense } from "../sense.js";

/** A long block is the data, its protection information if the medium has any, and a CRC32C of both as the "ECC". */
const ECC_BYTES = 4;

interface LongCdb {
  readonly lba: number;
  readonly length: number;
  readonly pblock: boolean;
}

type Refusal = Outcome<keyof LongCdb>;

function payloadBytes({ disk, protectionType }: LogicalUnit): number {
  return disk.blockSize + (protectionType === 0 ? 0 : PROTECTION_BYTES);
}

/** SBC-3 §5.19: the difference tells sg_read_long what length to ask for. */
function refuseLength({ length, pblock }: LongCdb, unit: LogicalUnit): Refusal | undefined {
  if (pblock) return invalidField("pblock");
  const information = length - payloadBytes(unit) - ECC_BYTES;
  if (information === 0) return undefined;
  return { ...invalidField("length"), sense: { ...Sense.invalidFieldInCdb, incorrectLength: true, information } };
}

/** Corrects one wrong bit in place, which is as much as our ECC can. */
function correct(long: Buffer): "intact" | "corrected" | "uncorrectable" {
  const payload = long.subarray(0, -ECC_BYTES);
  const matches = (): boolean => crc32c(payload) === long.readUInt32BE(payload.length);
  const flip = (index: number): void =>
    void long.writeUInt8(long.readUInt8(index >> 3) ^ (1 << (index & 7)), index >> 3);
  if (matches()) return "intact";
  for (let index = 0; index < 8 * long.length; index++) {
    flip(index);
    if (matches()) return "corrected";
    flip(index);
  }
  return "uncorrectable";
}

async function readLong(cdb: LongCdb, unit: LogicalUnit, task: ActiveTask): Promise<Refusal> {
  const range = { lba: cdb.lba, blocks: 1 };
  const refusal = refuseRange(unit, range) ?? (cdb.length === 0 ? good : refuseLength(cdb, unit));
  if (refusal) return refusal;
  const stored = new BlockAccess(range, unit, task).inspect(cdb.lba, await unit.disk.read(task, range), false);
  if (isOutcome(stored)) return stored;
  const payload = interleave(stored, unit.disk.blockSize).subarray(0, payloadBytes(unit));
  const data = Buffer.concat([payload], payload.length + ECC_BYTES);
  data.writeUInt32BE(crc32c(payload), payload.length);
  return { status: Status.good, data };
}

/** SBC-3 §5.40 */
async function writeLong(
  cdb: LongCdb & { corDis: boolean; wrUncor: boolean },
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Refusal> {
  const { disk, defects } = unit;
  const { lba, corDis, wrUncor } = cdb;
  const refusal =
    refuseRange(unit, { lba, blocks: 1 }) ?? (wrUncor ? undefined : cdb.length === 0 ? good : refuseLength(cdb, unit));
  if (refusal) return refusal;
  const span = cdb.pblock ? (unit.settings.blocksPerPhysicalBlock ?? disk.blocksPerPhysicalBlock) : 1;
  const first = lba - (lba % span);
  const range = { lba: first, blocks: Math.min(span, disk.blocks - first) };
  const long = wrUncor ? undefined : Buffer.from(await task.receiveExactly(cdb.length));
  const verdict = long && !corDis ? correct(long) : undefined;
  const flaws: Record<string, Flaw> = { corrected: "weak", uncorrectable: "defective" };
  const flaw = corDis ? "disabled" : verdict && flaws[verdict];
  return new BlockAccess(range, unit, task).change(range, async (medium) => {
    if (!(await defects.setFlaw(range, flaw))) return check(Sense.insufficientResources);
    if (!long || !verdict || verdict === "uncorrectable") await medium.markBad(range);
    else {
      const payload = long.subarray(0, -ECC_BYTES);
      const { data, protection } =
        unit.protectionType === 0 ? { data: payload, protection: undefined } : separate(payload, disk.blockSize);
      await medium.write(lba, data, protection);
    }
    return undefined;
  });
}

interface Form {
  readonly opcode: number;
  readonly serviceAction?: number;
  readonly length: number;
  readonly fields: { readonly lba: Field<number>; readonly length: Field<number> };
}

const fields10 = { lba: uint(2, 4), length: uint(7, 2) };
const fields16 = { lba: uint64(2), length: uint(12, 2) };

function readRow({ fields, ...form }: Form, pblock: Field<boolean>, corrct: Field<boolean>): Command {
  const name = `READ LONG (${form.length})`;
  return command({
    name,
    ...form,
    ...readsMedium,
    reservation: "write",
    fields: { ...fields, pblock },
    ignores: [corrct],
    run: readLong,
  });
}

function writeRow({ fields, ...form }: Form): Command {
  const flags = { corDis: bit(1, 7), wrUncor: bit(1, 6), pblock: bit(1, 5) };
  return command({
    name: `WRITE LONG (${form.length})`,
    ...form,
    ...writesMedium,
    fields: { ...fields, ...flags },
    run: writeLong,
  });
}

export const readLong10 = readRow({ opcode: 0x3e, length: 10, fields: fields10 }, bit(1, 2), bit(1, 1));
export const readLong16 = readRow(
  { opcode: 0x9e, serviceAction: 0x11, length: 16, fields: fields16 },
  bit(14, 1),
  bit(14, 0),
);
export const writeLong10 = writeRow({ opcode: 0x3f, length: 10, fields: fields10 });
export const writeLong16 = writeRow({ opcode: 0x9f, serviceAction: 0x11, length: 16, fields: fields16 });
