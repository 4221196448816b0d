import type { ActiveTask } from "../../scsi/active-task.js";
import { MAX_TRANSFER_BYTES } from "../../scsi/limits.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, isOutcome, type Outcome } from "../../scsi/outcome.js";
import { Sense, type SenseData } from "../../scsi/sense.js";
import { DeliveryFailure } from "../../scsi/task.js";
import { OldSense } from "./sense.js";
import { type Boundary, type Direction, driveOf, framedSize, Tape } from "./tape.js";

/** With `fixed` the count is of blocks of the current length, and otherwise of the bytes in one. */
export interface TransferCdb {
  readonly fixed: boolean;
  readonly count: number;
}

export type TransferResult = Promise<Outcome<keyof TransferCdb>>;

const MAX_RECORDS = 2 ** 16;
const MARKS_AT_A_TIME = 2 ** 18;

const BOUNDARIES: Readonly<Record<Boundary, SenseData>> = {
  mark: { ...OldSense.fileMark, fileMark: true },
  blank: OldSense.endOfData,
  end: { ...OldSense.physicalEnd, endOfMedium: true },
  beginning: { ...OldSense.beginningOfMedium, endOfMedium: true },
};

export function stoppedAt(boundary: Boundary, residue: number): Outcome {
  return check(BOUNDARIES[boundary], { information: residue });
}

interface Shape {
  readonly records: number;
  readonly length: number;
}

function shapeOf({ fixed, count }: TransferCdb, unit: LogicalUnit): Shape | Outcome<keyof TransferCdb> {
  const { blockLength } = driveOf(unit);
  if (!fixed) return { records: Math.min(count, 1), length: count };
  if (blockLength === 0) return invalidField("fixed");
  const tooLong = count > MAX_RECORDS || count * blockLength > MAX_TRANSFER_BYTES;
  return tooLong ? invalidField("count") : { records: count, length: blockLength };
}

/** Gives the next record, or the sense for why there is none. */
type Source = () => Promise<Buffer | SenseData>;

function fromTape(tape: Tape, direction: Direction): Source {
  return async () => {
    try {
      const found = await tape.step(direction);
      if (typeof found === "string") return BOUNDARIES[found];
      const data = await tape.read(found);
      return direction > 0 ? data : Buffer.from(data).reverse();
    } catch (error) {
      if (error instanceof DeliveryFailure) return error.sense;
      throw error;
    }
  };
}

/** ECMA-111 §6.4.6. `take` gets each record, cut to the length asked for, and says whether it is as it should be. */
async function pass(
  { fixed, count }: TransferCdb,
  { records, length }: Shape,
  next: Source,
  take: (record: Buffer, index: number) => boolean,
): Promise<Outcome> {
  for (let index = 0; index < records; index++) {
    const information = fixed ? count - index : count;
    const record = await next();
    if (!Buffer.isBuffer(record)) return check(record, { information });
    if (fixed && record.length !== length) return check(Sense.none, { information, incorrectLength: true });
    if (!take(record.subarray(0, length), index))
      return check(Sense.miscompareDuringVerify, fixed ? { information } : {});
    if (record.length !== length)
      return check(Sense.none, { information: length - record.length, incorrectLength: true });
  }
  return good;
}

async function transferIn(
  cdb: TransferCdb,
  unit: LogicalUnit,
  task: ActiveTask,
  sourceOn: (tape: Tape) => Source,
): TransferResult {
  const shape = shapeOf(cdb, unit);
  if (isOutcome(shape)) return shape;
  const records: Buffer[] = [];
  const outcome = await Tape.use(unit, task, (tape) =>
    pass(cdb, shape, sourceOn(tape), (record) => records.push(record) > 0),
  );
  const data = Buffer.concat(records);
  task.tally = unit.counters.read;
  task.tally.bytes += data.length;
  return { ...outcome, data };
}

export function read(direction: Direction, cdb: TransferCdb, unit: LogicalUnit, task: ActiveTask): TransferResult {
  return transferIn(cdb, unit, task, (tape) => fromTape(tape, direction));
}

export function recover(cdb: TransferCdb, unit: LogicalUnit, task: ActiveTask): TransferResult {
  const exhausted = { ...OldSense.endOfMedium, endOfMedium: true };
  return transferIn(
    cdb,
    unit,
    task,
    ({ drive }) =>
      async () =>
        drive.stranded.shift() ?? exhausted,
  );
}

async function receiveRecords({ records, length }: Shape, task: ActiveTask): Promise<Buffer[]> {
  const data = await task.receive(records * length);
  if (data.length < records * length) throw new DeliveryFailure(Sense.invalidFieldInCommandIu);
  return Array.from({ length: records }, (_, index) => data.subarray(index * length, (index + 1) * length));
}

export async function verify(
  cdb: TransferCdb & { byteCheck: boolean },
  unit: LogicalUnit,
  task: ActiveTask,
): TransferResult {
  const shape = shapeOf(cdb, unit);
  if (isOutcome(shape)) return shape;
  const sent = cdb.byteCheck ? await receiveRecords(shape, task) : [];
  const same = (record: Buffer, index: number): boolean =>
    sent[index]?.subarray(0, record.length).equals(record) ?? true;
  return Tape.use(unit, task, (tape) => pass(cdb, shape, fromTape(tape, 1), same));
}

/** ECMA-111 §6.4.16: past the early warning, even a write that is complete says so. */
function afterWrite(tape: Tape, residue: number): Outcome {
  if (residue === 0 && !tape.pastEarlyWarning) return good;
  return check(residue > 0 ? OldSense.volumeOverflow : OldSense.endOfMedium, {
    endOfMedium: true,
    information: residue,
  });
}

export async function write(cdb: TransferCdb, unit: LogicalUnit, task: ActiveTask): TransferResult {
  const shape = shapeOf(cdb, unit);
  if (isOutcome(shape)) return shape;
  if (shape.records === 0) return good;
  const records = await receiveRecords(shape, task);
  return Tape.use(unit, task, async (tape) => {
    const { drive } = tape;
    const waiting = drive.stranded;
    // Nothing may overtake what is in the buffer, and the buffer takes no more.
    const fitting = waiting.length > 0 ? 0 : Math.min(records.length, Math.floor(tape.room / framedSize(shape.length)));
    if (fitting > 0) await tape.writeRecords(records.slice(0, fitting));
    if (!drive.buffered) await unit.disk.flush();
    else if (waiting.length === 0) drive.stranded = records.slice(fitting).map((record) => Buffer.from(record));
    task.tally = unit.counters.write;
    task.tally.bytes += fitting * shape.length;
    const unwritten = [...waiting, ...records.slice(fitting)];
    return afterWrite(tape, cdb.fixed ? unwritten.length : unwritten.reduce((sum, { length }) => sum + length, 0));
  });
}

export function writeMarks(count: number, unit: LogicalUnit, task: ActiveTask): Promise<Outcome> {
  return Tape.use(unit, task, async (tape) => {
    const waiting = tape.drive.stranded.length;
    const fitting = waiting > 0 ? 0 : Math.min(count, Math.floor(tape.room / framedSize(0)));
    for (let left = fitting; left > 0; left -= MARKS_AT_A_TIME) await tape.writeMarks(Math.min(left, MARKS_AT_A_TIME));
    await unit.disk.flush();
    return count + waiting === 0 ? good : afterWrite(tape, waiting + count - fitting);
  });
}
