import type { ActiveTask } from "../../scsi/active-task.js";
import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, type Outcome, Status } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { Spool } from "../../scsi/spool.js";
import { bit, bits, EMPTY, uint } from "../../wire/layout.js";
import { movesMedium } from "./common-commands.js";
import { type Modes, modeCommands } from "./mode.js";
import { OldSense } from "./sense.js";

const BUFFER_BYTES = 64 * 1024;
const NEXT_FORM = 255;
const RESERVED_FORMAT_TYPE = 0b11;

/** In buffered mode, data waits here until it is flushed or the buffer is full. A reset loses it. */
const newPrinter = (): { buffered: boolean; buffer: Buffer } => ({ buffered: false, buffer: EMPTY });

export function paperOf(unit: LogicalUnit): Spool {
  return new Spool(unit, { lba: 0, blocks: unit.disk.blocks });
}

/** Prints all of the buffer and the data, or none of them. The caller holds the turnstile. */
async function printOut(data: Buffer, unit: LogicalUnit, task: ActiveTask): Promise<Outcome> {
  const printer = unit.volatile(newPrinter);
  const all = Buffer.concat([printer.buffer, data]);
  if (all.length > 0 && !(await paperOf(unit).add(task, all))) {
    const code = printer.buffer.length > 0 ? OldSense.volumeOverflow : OldSense.outOfPaper;
    return check(code, { endOfMedium: true, information: all.length });
  }
  printer.buffer = EMPTY;
  return good;
}

async function print(count: number, unit: LogicalUnit, task: ActiveTask, slew: Buffer = EMPTY): Promise<Outcome> {
  const data = Buffer.concat([slew, await task.receive(count)]);
  if (data.length < slew.length + count) return check(Sense.invalidFieldInCommandIu);
  task.tally = unit.counters.write;
  return unit.turnstile.run(async () => {
    task.throwIfAborted();
    const printer = unit.volatile(newPrinter);
    if (!printer.buffered || printer.buffer.length + data.length > BUFFER_BYTES) return printOut(data, unit, task);
    printer.buffer = Buffer.concat([printer.buffer, data]);
    return good;
  });
}

const printerModes: Modes = {
  header: (unit) => ({ bufferedMode: Number(unit.volatile(newPrinter).buffered) }),
  select({ bufferedMode, speed }, _descriptor, unit) {
    if (bufferedMode > 1 || speed !== 0) return "bufferedMode";
    unit.volatile(newPrinter).buffered = bufferedMode === 1;
    return undefined;
  },
};

const count = uint(2, 3);

/** ECMA-111 §6.5 */
export const printerCommands = [
  ...modeCommands(printerModes),
  command({
    name: "PRINT",
    opcode: 0x0a,
    length: 6,
    ...writesMedium,
    fields: { count },
    run: (cdb, unit, task) => print(cdb.count, unit, task),
  }),
  command({
    name: "SLEW AND PRINT",
    opcode: 0x0b,
    length: 6,
    ...writesMedium,
    // The channel bit is left to the reserved-bit check: there is no forms control tape.
    fields: { slew: uint(2, 1), count: uint(3, 2) },
    run: ({ slew, ...cdb }, unit, task) =>
      print(cdb.count, unit, task, slew === NEXT_FORM ? Buffer.from("\f") : Buffer.alloc(slew, "\n")),
  }),
  command({
    name: "FORMAT",
    opcode: 0x04,
    length: 6,
    ...writesMedium,
    fields: { type: bits(1, 1, 2), count },
    // Forms and fonts are in the printer's own language, so they go to whoever interprets the output.
    run: (cdb, unit, task) => (cdb.type === RESERVED_FORMAT_TYPE ? invalidField("type") : print(cdb.count, unit, task)),
  }),
  command({
    name: "FLUSH BUFFER",
    opcode: 0x10,
    length: 6,
    ...writesMedium,
    transfer: "none",
    fields: {},
    run: (_cdb, unit, task) => unit.turnstile.run(() => printOut(EMPTY, unit, task)),
  }),
  command({
    name: "RECOVER BUFFERED DATA",
    opcode: 0x14,
    length: 6,
    ...readsMedium,
    fields: { count },
    run: (cdb, unit, task) =>
      unit.turnstile.run(async () => {
        task.throwIfAborted();
        const printer = unit.volatile(newPrinter);
        const data = printer.buffer.subarray(0, cdb.count);
        printer.buffer = printer.buffer.subarray(data.length);
        if (data.length === cdb.count) return { status: Status.good, data };
        return {
          ...check(Sense.none, { endOfMedium: true, incorrectLength: true, information: cdb.count - data.length }),
          data,
        };
      }),
  }),
  command({
    name: "STOP PRINT",
    opcode: 0x1b,
    length: 6,
    ...movesMedium,
    fields: { retain: bit(1, 0) },
    ignores: [uint(2, 1)],
    run({ retain }, unit) {
      if (!retain) unit.volatile(newPrinter).buffer = EMPTY;
      return good;
    },
  }),
];
