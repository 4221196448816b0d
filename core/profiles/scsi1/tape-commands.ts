import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidField, type Outcome, reply } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, Layout, uint } from "../../wire/layout.js";
import { changesSetting, movesMedium, reportsSetting } from "./common-commands.js";
import { type Modes, modeCommands } from "./mode.js";
import { type Direction, driveOf, MAX_RECORD_BYTES, Tape } from "./tape.js";
import { read, recover, stoppedAt, verify, write, writeMarks } from "./tape-transfer.js";

const count = uint(2, 3);
const transfer = { length: 6, fields: { fixed: bit(1, 0), count } };
/** We are never slow enough for an early answer to matter. */
const immediate = bit(1, 0);

export const tapeRead = command({
  name: "READ",
  opcode: 0x08,
  ...readsMedium,
  ...transfer,
  run: (cdb, unit, task) => read(1, cdb, unit, task),
});

const readReverse = command({
  name: "READ REVERSE",
  opcode: 0x0f,
  ...readsMedium,
  ...transfer,
  run: (cdb, unit, task) => read(-1, cdb, unit, task),
});

export const tapeWrite = command({ name: "WRITE", opcode: 0x0a, ...writesMedium, ...transfer, run: write });

const recoverBufferedData = command({
  name: "RECOVER BUFFERED DATA",
  opcode: 0x14,
  ...readsMedium,
  ...transfer,
  run: recover,
});

const tapeVerify = command({
  name: "VERIFY",
  opcode: 0x13,
  length: 6,
  ...readsMedium,
  transfer: "out",
  fields: { ...transfer.fields, byteCheck: bit(1, 1) },
  run: verify,
});

const writeFileMarks = command({
  name: "WRITE FILE MARKS",
  opcode: 0x10,
  length: 6,
  ...writesMedium,
  transfer: "none",
  // With a count of 0 it only empties the buffer.
  writesMedium: (cdb) => cdb.count > 0,
  fields: { count },
  run: (cdb, unit, task) => writeMarks(cdb.count, unit, task),
});

/** Before the tape moves, what was written is made durable, and what found no room is given up. */
async function leaveWriting({ drive }: Tape, unit: LogicalUnit): Promise<void> {
  drive.stranded = [];
  await unit.disk.flush();
}

/** ECMA-111 §6.4.13 */
const Over = { blocks: 0, marks: 1, consecutiveMarks: 2, data: 3 } as const;

/** The residue has the sign of the count. */
async function space(tape: Tape, over: number, direction: Direction, wanted: number): Promise<Outcome> {
  for (let done = 0; over === Over.data || done < wanted; ) {
    const found = await tape.step(direction);
    if (typeof found !== "string") {
      if (over === Over.blocks) done++;
      if (over === Over.consecutiveMarks) done = 0;
    } else if (found === "mark" && over !== Over.blocks) done++;
    else return over === Over.data ? good : stoppedAt(found, direction * (wanted - done));
  }
  return good;
}

export const tapeSpace = command({
  name: "SPACE",
  opcode: 0x11,
  length: 6,
  ...movesMedium,
  fields: { over: bits(1, 1, 2), count },
  run: (cdb, unit, task) =>
    Tape.use(unit, task, async (tape) => {
      const signed = cdb.over === Over.data ? 1 : (cdb.count << 8) >> 8;
      if (signed !== 0) await leaveWriting(tape, unit);
      return space(tape, cdb.over, signed < 0 ? -1 : 1, Math.abs(signed));
    }),
});

const rewind = command({
  name: "REWIND",
  opcode: 0x01,
  length: 6,
  ...movesMedium,
  fields: {},
  ignores: [immediate],
  run: (_cdb, unit, task) =>
    Tape.use(unit, task, async (tape) => {
      await leaveWriting(tape, unit);
      tape.drive.position = 0;
      return good;
    }),
});

const erase = command({
  name: "ERASE",
  opcode: 0x19,
  length: 6,
  ...writesMedium,
  transfer: "none",
  fields: { long: bit(1, 0) },
  run: ({ long }, unit, task) =>
    Tape.use(unit, task, async (tape) => {
      await tape.erase(long);
      await leaveWriting(tape, unit);
      return good;
    }),
});

const loadUnload = command({
  name: "LOAD/UNLOAD",
  opcode: 0x1b,
  length: 6,
  ...changesSetting,
  transfer: "none",
  fields: { load: bit(4, 0) },
  // Retensioning is over at once too.
  ignores: [immediate, bit(4, 1)],
  run: ({ load }, unit, task) =>
    Tape.use(unit, task, async (tape) => {
      const { drive, attentions } = unit;
      if (!load && drive.preventers.size > 0) return check(Sense.mediumRemovalPrevented);
      await leaveWriting(tape, unit);
      tape.drive.position = 0;
      if (load && !drive.loaded) attentions.broadcast(Sense.mediumMayHaveChanged, task.nexus);
      drive.loaded = load;
      return good;
    }),
});

/** The drive changes physical tracks by itself, so that initiators see just one. */
const trackSelect = command({
  name: "TRACK SELECT",
  opcode: 0x0b,
  length: 6,
  ...movesMedium,
  fields: { track: uint(4, 1) },
  run: ({ track }) => (track === 0 ? good : invalidField("track")),
});

const blockLimits = new Layout(6, { maximum: uint(1, 3), minimum: uint(4, 2) });

const readBlockLimits = command({
  name: "READ BLOCK LIMITS",
  opcode: 0x05,
  length: 6,
  ...reportsSetting,
  fields: {},
  run: () => reply(blockLimits.encode({ maximum: MAX_RECORD_BYTES, minimum: 1 }), blockLimits.size),
});

/** The ones to which ECMA-111 §6.4.3 gives a meaning. */
const DENSITIES = [0x00, 0x01, 0x02, 0x03, 0x07, 0x09, 0x0b, 0x0e];

const tapeModes: Modes = {
  header(unit) {
    const { buffered, speed } = driveOf(unit);
    return { wp: unit.writeProtection !== undefined, bufferedMode: Number(buffered), speed };
  },
  descriptor(unit) {
    const { density, blockLength } = driveOf(unit);
    return { density, blockLength };
  },
  select({ bufferedMode, speed }, descriptor, unit) {
    if (bufferedMode > 1) return "bufferedMode";
    if (descriptor && !DENSITIES.includes(descriptor.density)) return "density";
    if (descriptor && descriptor.blocks !== 0) return "blocks";
    const format = descriptor && { density: descriptor.density, blockLength: descriptor.blockLength };
    Object.assign(driveOf(unit), { buffered: bufferedMode === 1, speed }, format);
    return undefined;
  },
};

export const tapeCommands = [
  ...[tapeRead, readReverse, tapeWrite, tapeVerify, recoverBufferedData, writeFileMarks],
  ...[tapeSpace, rewind, erase, loadUnload, trackSelect, readBlockLimits, ...modeCommands(tapeModes)],
];
