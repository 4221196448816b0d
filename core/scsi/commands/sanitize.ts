import { bit, bits, Layout, uint, type Values } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { type Command, command, type Row } from "../command.js";
import type { Sanitize } from "../eraser.js";
import type { LogicalUnit } from "../logical-unit.js";
import { good, invalidField, invalidParameter, type Outcome } from "../outcome.js";
import { writesMedium } from "../policies.js";
import { Sense } from "../sense.js";

/** SBC-3 §5.24 */
const fields = { immed: bit(1, 7), ause: bit(1, 5), parameterListLength: uint(7, 2) };
const overwriteList = new Layout(4, { invert: bit(0, 7), passes: bits(0, 4, 5), patternLength: uint(2, 2) });

type Cdb = Values<typeof fields>;
type Result = Promise<Outcome<keyof Cdb>>;

async function start(
  job: Omit<Sanitize, "unrestricted">,
  { ause, immed }: Cdb,
  { eraser }: LogicalUnit,
  task: ActiveTask,
): Result {
  // §4.11.4: a failure in restricted mode must not be escaped by way of an unrestricted attempt.
  if (ause && eraser.failedSanitize?.unrestricted === false) return invalidField("ause");
  return eraser.run({ ...job, unrestricted: ause }, task, immed);
}

function row(
  name: string,
  serviceAction: number,
  run: Row<typeof fields>["run"],
  offered: Command["offered"] = "always",
): Command {
  return command({
    name: `SANITIZE: ${name}`,
    opcode: 0x48,
    serviceAction,
    length: 10,
    ...writesMedium,
    offered,
    needs: "drive",
    fields,
    run,
  });
}

function erase(kind: Sanitize["kind"]): Row<typeof fields>["run"] {
  return (cdb, unit, task) =>
    cdb.parameterListLength === 0 ? start({ kind }, cdb, unit, task) : invalidField("parameterListLength");
}

async function overwrite(cdb: Cdb, unit: LogicalUnit, task: ActiveTask): Result {
  const { parameterListLength } = cdb;
  if (parameterListLength <= overwriteList.size || parameterListLength > overwriteList.size + unit.disk.blockSize)
    return invalidField("parameterListLength");
  const list = await task.receive(parameterListLength);
  if (list.length < parameterListLength) return invalidField("parameterListLength", Sense.parameterListLengthError);
  const { invert, passes, patternLength } = overwriteList.decode(list);
  const stray = overwriteList.reservedBit(list) ?? (passes === 0 && overwriteList.fields.passes);
  if (stray) return invalidParameter(stray);
  const end = overwriteList.size + patternLength;
  if (patternLength === 0 || end > list.length) return invalidParameter(overwriteList.fields.patternLength);
  return start(
    { kind: "overwrite", invert, passes, pattern: list.toString("hex", overwriteList.size, end) },
    cdb,
    unit,
    task,
  );
}

async function exitFailureMode({ parameterListLength }: Cdb, { eraser, turnstile }: LogicalUnit): Result {
  if (parameterListLength !== 0) return invalidField("parameterListLength");
  if (eraser.failedSanitize?.unrestricted === false) return invalidField("ause");
  if (eraser.failedSanitize) await turnstile.run(() => eraser.exitFailureMode());
  return good;
}

export const sanitize = [
  row("OVERWRITE", 0x01, overwrite),
  row("BLOCK ERASE", 0x02, erase("block-erase")),
  row("CRYPTOGRAPHIC ERASE", 0x03, erase("cryptographic-erase"), ({ disk }) => disk.encrypted),
  row("EXIT FAILURE MODE", 0x1f, exitFailureMode),
];
