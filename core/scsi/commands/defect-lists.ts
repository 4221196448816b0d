import { bit, bits, Layout, remaining, uint, uint64, type Values } from "../../wire/layout.js";
import { type Command, command } from "../command.js";
import { SPARE_BLOCKS } from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import { check, good, invalidParameter, isOutcome, type Outcome, reply } from "../outcome.js";
import { readsMedium, writesMedium } from "../policies.js";
import { Sense } from "../sense.js";

/** SBC-3 §6.2. A disk without cylinders has only the two block formats. */
export const AddressFormat = { shortBlock: 0b000, longBlock: 0b011 } as const;
const shortAddress = new Layout(4, { lba: uint(0, 4) });
const longAddress = new Layout(8, { lba: uint64(0) });
export const MAX_DEFECT_LIST_BYTES = SPARE_BLOCKS * longAddress.size;

/** The blocks in a list of addresses that starts at byte `base` of its parameter list. */
export function parseAddresses(list: Buffer, base: number, long: boolean, { disk }: LogicalUnit): number[] | Outcome {
  const address = long ? longAddress : shortAddress;
  if (list.length % address.size !== 0)
    return invalidParameter({ offset: base + list.length - (list.length % address.size) });
  const blocks = address.decodeList(list).map(({ lba }) => lba);
  const stray = blocks.findIndex((lba) => lba >= disk.blocks);
  return stray < 0 ? blocks : invalidParameter(address.fields.lba, base + stray * address.size, Sense.lbaOutOfRange);
}

/** SBC-3 §5.17, §5.18 */
const selection = (byte: number) => ({ plist: bit(byte, 4), glist: bit(byte, 3), format: bits(byte, 2, 3) }) as const;
export const header10 = new Layout(4, { ...selection(1), listLength: remaining(2, 2) });
export const header12 = new Layout(8, { ...selection(1), listLength: remaining(4, 4) });

export type ReadCdb = Values<ReturnType<typeof selection>> & { allocationLength: number; index?: number };

/** The primary list is empty: no factory has seen this disk. */
function readDefectData(
  header: typeof header10,
  { plist, glist, format, allocationLength, index = 0 }: ReadCdb,
  unit: LogicalUnit,
): Outcome {
  const blocks = glist ? unit.defects.grown.slice(index) : [];
  const short = format === AddressFormat.shortBlock && blocks.every((lba) => lba <= 0xffffffff);
  const used = short || blocks.length === 0 ? format : AddressFormat.longBlock;
  const addresses = blocks.map((lba) => (short ? shortAddress : longAddress).encode({ lba }));
  const outcome = reply(header.encode({ plist, glist, format: used }, addresses), allocationLength);
  return used === format ? outcome : { ...outcome, ...check(Sense.defectListNotFound) };
}

export const readDefectData10 = command({
  name: "READ DEFECT DATA (10)",
  opcode: 0x37,
  length: 10,
  ...readsMedium,
  needs: "drive",
  fields: { ...selection(2), allocationLength: uint(7, 2) },
  run: (cdb, unit) => readDefectData(header10, cdb, unit),
});

export const readDefectData12 = command({
  name: "READ DEFECT DATA (12)",
  opcode: 0xb7,
  length: 12,
  ...readsMedium,
  needs: "drive",
  fields: { ...selection(1), index: uint(2, 4), allocationLength: uint(6, 4) },
  run: (cdb, unit) => readDefectData(header12, cdb, unit),
});

/** SBC-3 §5.21 */
const HEADER_BYTES = 4;

/** An older drive wants its list in ascending order, and keeps none of the blocks' data. */
export const reassignBlocksOf = (drive: "current" | "older"): Command =>
  command({
    name: "REASSIGN BLOCKS",
    opcode: 0x07,
    length: 6,
    ...writesMedium,
    fields: { longlba: bit(1, 1), longlist: bit(1, 0) },
    async run({ longlba, longlist }, unit, task) {
      const lengthField = longlist ? uint(0, 4) : uint(2, 2);
      const header = await task.receive(HEADER_BYTES);
      if (header.length < HEADER_BYTES) return check(Sense.parameterListLengthError);
      const length = lengthField.get(header);
      if (length > MAX_DEFECT_LIST_BYTES) return invalidParameter(lengthField);
      const list = await task.receive(length);
      if (list.length < length) return invalidParameter(lengthField, 0, Sense.parameterListLengthError);
      const blocks = parseAddresses(list, HEADER_BYTES, longlba, unit);
      if (isOutcome(blocks)) return blocks;
      const stray = drive === "older" ? blocks.findIndex((lba, index) => lba <= (blocks[index - 1] ?? -1)) : -1;
      if (stray >= 0) return invalidParameter({ offset: HEADER_BYTES + (stray * length) / blocks.length });

      const served = await unit.defects.reassign(blocks);
      for (const lba of blocks.slice(0, served)) {
        const range = { lba, blocks: 1 };
        // Data that can be read moves to the spare. Where it cannot, the spare starts as zeros.
        await unit.disk.change(task, range, async (medium) => {
          if (drive === "older" || (await medium.read(range)).unreadable !== undefined) await medium.unmap(range);
        });
      }
      await unit.disk.flush();
      return served < blocks.length ? check(Sense.noDefectSpareAvailable, { commandSpecific: blocks[served] }) : good;
    },
  });

export const reassignBlocks = reassignBlocksOf("current");
