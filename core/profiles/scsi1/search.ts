import type { ActiveTask } from "../../scsi/active-task.js";
import { refuseRange } from "../../scsi/block-access.js";
import { type Command, command } from "../../scsi/command.js";
import { SLICE_BYTES } from "../../scsi/disk.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidParameter, isOutcome, type Outcome, Status } from "../../scsi/outcome.js";
import { readsMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, type Decoded, EMPTY, Layout, uint, type Values } from "../../wire/layout.js";
import { range10, readBlocks } from "./block-commands.js";
import { Pace } from "./pace.js";
import { OldSense } from "./sense.js";

/** ECMA-111 §6.3.12 */
const fields = { ...range10, invert: bit(1, 4), recordFormat: bits(1, 3, 2), spanned: bit(1, 1) };
const header = new Layout(14, {
  recordSize: uint(0, 4),
  firstOffset: uint(4, 4),
  records: uint(8, 4),
  argumentsLength: uint(12, 2),
});
const argumentHead = new Layout(6, { displacement: uint(0, 4), patternLength: uint(4, 2) });
/** The bytes in which a record states its own length, by record format. */
const LENGTH_BYTES = [0, 1, 2, 4];

type SearchCdb = Values<typeof fields>;

interface Search extends Decoded<typeof header> {
  readonly terms: readonly { readonly displacement: number; readonly pattern: Buffer }[];
}

async function receiveSearch({ spanned }: SearchCdb, blockSize: number, task: ActiveTask): Promise<Search | Outcome> {
  const head = await task.receive(header.size);
  if (head.length < header.size) return check(Sense.parameterListLengthError);
  const values = header.decode(head);
  const { recordSize, firstOffset, argumentsLength } = values;
  if (recordSize === 0 || recordSize > (spanned ? SLICE_BYTES : blockSize))
    return invalidParameter(header.fields.recordSize);
  if (firstOffset > blockSize) return invalidParameter(header.fields.firstOffset);
  if (argumentsLength === 0) return invalidParameter(header.fields.argumentsLength);
  const list = await task.receive(argumentsLength);
  const terms: Search["terms"][number][] = [];
  for (let offset = 0; offset < argumentsLength; ) {
    if (offset + argumentHead.size > list.length) return check(Sense.parameterListLengthError);
    const { displacement, patternLength } = argumentHead.decode(list.subarray(offset));
    if (displacement + patternLength > recordSize) return invalidParameter({ offset }, header.size);
    offset += argumentHead.size + patternLength;
    if (offset > list.length) return check(Sense.parameterListLengthError);
    terms.push({ displacement, pattern: list.subarray(offset - patternLength, offset) });
  }
  return { ...values, terms };
}

/** `sought` is the sign of the comparison of a record with a pattern that satisfies the search. */
function judge(record: Buffer, { terms }: Search, sought: number, invert: boolean): "exact" | "met" | undefined {
  let exact = true;
  for (const { displacement, pattern } of terms) {
    const end = displacement + pattern.length;
    if (end > record.length) return undefined;
    const order = record.compare(pattern, 0, pattern.length, displacement, end);
    if ((order === sought) === invert) return undefined;
    exact &&= order === 0;
  }
  return exact ? "exact" : "met";
}

/** Returns nothing if no record satisfies the search. */
async function scan(
  cdb: SearchCdb,
  search: Search,
  sought: number,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome | undefined> {
  const { blockSize } = unit.disk;
  const lengthBytes = LENGTH_BYTES[cdb.recordFormat] ?? 0;
  const pace = new Pace(unit, task);
  let left = search.records;
  // `at` and `end` count bytes from the start of the first block. `held` is what lies just before `end`.
  let [at, end, held] = [search.firstOffset, 0, EMPTY];
  for (const slice of unit.disk.slices(cdb)) {
    if (left === 0) break;
    const { data, ...outcome } = await readBlocks({ blanks: false }, slice, unit, task, "read");
    held = Buffer.concat([held.subarray(held.length - Math.max(0, end - at)), data]);
    end += data.length;
    while (at < end && left > 0) {
      if (pace.due(search.terms.length)) await pace.rest();
      const nextBlock = at - (at % blockSize) + blockSize;
      const start = held.length - (end - at);
      const room = (cdb.spanned ? end : nextBlock) - at;
      const size = lengthBytes === 0 || room < lengthBytes ? undefined : held.readUIntBE(start, lengthBytes);
      const padding = size !== undefined && (size < lengthBytes || size > search.recordSize);
      const needed = size ?? (lengthBytes || search.recordSize);
      if (!padding && needed > room && cdb.spanned) break;
      if (padding || needed > room) {
        at = nextBlock;
        continue;
      }
      const verdict = judge(held.subarray(start, start + needed), search, sought, cdb.invert);
      if (verdict) {
        const place = { information: cdb.lba + Math.floor(at / blockSize), commandSpecific: at % blockSize };
        return {
          status: Status.conditionMet,
          sense: { ...(verdict === "exact" ? OldSense.equal : Sense.none), ...place },
        };
      }
      at += needed;
      left--;
    }
    if (outcome.sense && left > 0) return outcome;
  }
  return undefined;
}

function searchData(name: string, opcode: number, sought: number): Command {
  return command({
    name: `SEARCH DATA ${name}`,
    opcode,
    length: 10,
    ...readsMedium,
    transfer: "out",
    fields,
    reach: ({ lba, blocks }) => ({ lba, blocks, reads: true, writes: false }),
    async run(cdb, unit, task) {
      const search = refuseRange(unit, cdb) ?? (await receiveSearch(cdb, unit.disk.blockSize, task));
      if (isOutcome(search)) return search;
      // A chain must not go on from a record that was not found.
      return (await scan(cdb, search, sought, unit, task)) ?? (task.chain?.continues ? check(Sense.none) : good);
    },
  });
}

export const searchHigh = searchData("HIGH", 0x30, 1);
export const searchEqual = searchData("EQUAL", 0x31, 0);
export const searchLow = searchData("LOW", 0x32, -1);
