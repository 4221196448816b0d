import { bit, type Field } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { BlockAccess, type BlockCdb, type BlockField } from "../block-access.js";
import { type Command, command } from "../command.js";
import { MAX_TRANSFER_BYTES } from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import { type BlockRange, type Medium, PROTECTION_BYTES } from "../medium.js";
import type { Nexus } from "../nexus.js";
import { check, good, invalidField, isOutcome, type Outcome, Status } from "../outcome.js";
import { readsMedium, writesMedium } from "../policies.js";
import { type Blocks, interleave, separate } from "../protection.js";
import { Sense } from "../sense.js";
import {
  cacheControl,
  form10,
  identify,
  protectedRange,
  transferHints,
  untaggedForm32,
  type Variant,
  variableLength,
} from "./block-forms.js";

export interface XorCdb extends BlockCdb {
  readonly disableWrite?: boolean;
  /** Whether protection information travels with the XOR data. Being an XOR, it cannot be checked. */
  readonly xorpinfo?: boolean;
}

type Refusal = Outcome<BlockField | "xorpinfo">;

/** The result of an XDWRITE, kept for its XDREAD. It is without blocks while the XDWRITE runs. */
interface Held extends BlockRange {
  readonly nexus: Nexus;
  result?: Blocks;
}

const MAX_HELD = 64;
const heldResults = (): Set<Held> => new Set();

function xor(a: Buffer, b: Buffer): Buffer {
  const result = Buffer.allocUnsafe(a.length);
  for (let index = 0; index < a.length; index++) result[index] = (a[index] ?? 0) ^ (b[index] ?? 0);
  return result;
}

export function xorBlocks(stored: Blocks, sent: Blocks): Blocks {
  const protection =
    sent.protection && xor(sent.protection, stored.protection ?? Buffer.alloc(sent.protection.length, 0xff));
  return { data: xor(stored.data, sent.data), protection };
}

function refuse(access: BlockAccess, cdb: XorCdb, unit: LogicalUnit): Refusal | undefined {
  return cdb.xorpinfo && unit.protectionType === 0 ? invalidField("xorpinfo") : access.refuse();
}

function dataIn(result: Blocks, { xorpinfo }: XorCdb, { disk }: LogicalUnit): Outcome {
  return { status: Status.good, data: xorpinfo ? interleave(result, disk.blockSize) : result.data };
}

/** Writes the new blocks, unless told not to, and returns their XOR with the old. */
export async function exchange(access: BlockAccess, cdb: XorCdb, task: ActiveTask): Promise<Blocks | Outcome> {
  const received = access.unpack(await task.receiveExactly(cdb.blocks * access.protection.stride));
  if (isOutcome(received)) return received;
  const sent = {
    data: received.data,
    protection: received.protection ?? access.protection.generate(cdb.lba, received.data),
  };
  let result: Blocks | undefined;
  const outcome = await access.modify(cdb, (stored) => {
    result = xorBlocks(stored, sent);
    return cdb.disableWrite ? good : sent;
  });
  return result && outcome.status === Status.good ? result : outcome;
}

async function xdWrite(cdb: XorCdb, unit: LogicalUnit, task: ActiveTask): Promise<Outcome<BlockField>> {
  const access = new BlockAccess(cdb, unit, task);
  const refusal = access.refuse();
  return refusal ?? holdResult(cdb, unit, task, () => exchange(access, cdb, task));
}

/** Keeps what `produce` gives for an XDREAD. It runs only if there is room. */
export async function holdResult(
  cdb: BlockRange,
  unit: LogicalUnit,
  task: ActiveTask,
  produce: () => Promise<Blocks | Outcome>,
): Promise<Outcome> {
  if (cdb.blocks === 0) return good;
  const held = unit.volatile(heldResults);
  const present = unit.attentions.nexuses;
  for (const entry of held) if (!present.includes(entry.nexus)) held.delete(entry);
  const blocks = [...held].reduce((sum, entry) => sum + entry.blocks, cdb.blocks);
  if (held.size >= MAX_HELD || blocks * unit.disk.blockSize > MAX_TRANSFER_BYTES) return check(Sense.systemBufferFull);
  const entry: Held = { nexus: task.nexus, lba: cdb.lba, blocks: cdb.blocks };
  held.add(entry);
  try {
    const result = await produce();
    if (isOutcome(result)) return result;
    entry.result = result;
    return good;
  } finally {
    if (!entry.result) held.delete(entry);
  }
}

/** It may ask for part of a result. The result is let go when its last block has been read. */
function xdRead(cdb: XorCdb, unit: LogicalUnit, task: ActiveTask): Refusal {
  const refusal = refuse(new BlockAccess(cdb, unit, task), cdb, unit);
  if (refusal || cdb.blocks === 0) return refusal ?? good;
  const held = unit.volatile(heldResults);
  const end = cdb.lba + cdb.blocks;
  const entry = [...held].find(
    ({ nexus, lba, blocks, result }) => result && nexus === task.nexus && lba <= cdb.lba && end <= lba + blocks,
  );
  if (!entry?.result) return invalidField("lba");
  if (end === entry.lba + entry.blocks) held.delete(entry);
  const part = (buffer: Buffer, size: number): Buffer =>
    buffer.subarray((cdb.lba - entry.lba) * size, (end - entry.lba) * size);
  const { data, protection } = entry.result;
  return dataIn(
    { data: part(data, unit.disk.blockSize), protection: protection && part(protection, PROTECTION_BYTES) },
    cdb,
    unit,
  );
}

async function xdWriteRead(cdb: XorCdb, unit: LogicalUnit, task: ActiveTask): Promise<Refusal> {
  const access = new BlockAccess(cdb, unit, task);
  const result = refuse(access, cdb, unit) ?? (await exchange(access, cdb, task));
  return isOutcome(result) ? result : dataIn(result, cdb, unit);
}

async function xpWrite(cdb: XorCdb, unit: LogicalUnit, task: ActiveTask): Promise<Refusal> {
  const access = new BlockAccess(cdb, unit, task);
  const refusal = refuse(access, cdb, unit);
  if (refusal) return refusal;
  const { blockSize } = unit.disk;
  const wire = await task.receiveExactly(
    cdb.blocks * (cdb.xorpinfo ? blockSize + PROTECTION_BYTES : access.protection.stride),
  );
  const sent = cdb.xorpinfo ? separate(wire, blockSize) : access.unpack(wire);
  return isOutcome(sent) ? sent : access.change(cdb, (medium) => addToParity(access, medium, cdb, sent));
}

/** The caller holds the range's lock. */
export async function addToParity(
  access: BlockAccess,
  medium: Medium,
  range: BlockRange,
  sent: Blocks,
): Promise<Outcome | undefined> {
  // The protection information of parity may be an XOR too, and so is not checked.
  const stored = access.inspect(range.lba, await medium.read(range), false);
  return isOutcome(stored) ? stored : access.store(medium, range.lba, xorBlocks(stored, sent));
}

function rows([write, parity, read, writeRead]: readonly [Variant, Variant, Variant, Variant]): Command[] {
  const { form } = write;
  const xorpinfo: Field<boolean> = bit(form.flags, 0);
  const ignores = transferHints(form);
  const exchanging = { ...protectedRange(form), ...cacheControl(form), disableWrite: bit(form.flags, 2) };
  const writes = ({ disableWrite }: XorCdb): boolean => !disableWrite;
  return [
    command({
      ...writesMedium,
      ...identify("XDWRITE", write),
      writesMedium: writes,
      fields: exchanging,
      ignores,
      run: xdWrite,
    }),
    command({
      ...writesMedium,
      ...identify("XDWRITEREAD", writeRead),
      transfer: "both",
      writesMedium: writes,
      fields: { ...exchanging, xorpinfo },
      ignores,
      run: xdWriteRead,
    }),
    command({
      ...writesMedium,
      ...identify("XPWRITE", parity),
      fields: { ...form.range, ...cacheControl(form), xorpinfo },
      ignores,
      run: (cdb, unit, task) => xpWrite(cdb, unit, task) as Promise<Outcome<keyof typeof cdb>>,
    }),
    command({
      ...readsMedium,
      ...identify("XDREAD", read),
      fields: { ...form.range, xorpinfo },
      ignores: [form.groupNumber],
      run: (cdb, unit, task) => xdRead(cdb, unit, task) as Outcome<keyof typeof cdb>,
    }),
  ];
}

const short = (opcode: number): Variant => ({ opcode, form: form10 });
const long = (serviceAction: number): Variant => variableLength(serviceAction, untaggedForm32);

export const xorCommands10 = rows([short(0x50), short(0x51), short(0x52), short(0x53)]);
export const xorCommands32 = rows([long(0x0004), long(0x0006), long(0x0003), long(0x0007)]);
