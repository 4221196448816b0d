import type { ActiveTask } from "../../scsi/active-task.js";
import { BlockAccess, type BlockCdb } from "../../scsi/block-access.js";
import { type Command, command } from "../../scsi/command.js";
import { exchange, holdResult, type XorCdb, xorBlocks } from "../../scsi/commands/xor.js";
import type { End } from "../../scsi/copy-manager.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { type BlockRange, PROTECTION_BYTES } from "../../scsi/medium.js";
import { flag } from "../../scsi/option.js";
import { good, invalidField, invalidParameter, isOutcome, type Outcome } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import type { Blocks } from "../../scsi/protection.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, bytes, type Field, Layout, uint, uint64 } from "../../wire/layout.js";
import { findPeer, type PeerAddress, readPeer, shareProtection, updateParity } from "./xor-peers.js";

const ANOTHER_PORT = 0b01;

const sourcesHeader = new Layout(4, { count: uint(0, 1), descriptorsAndPadLength: uint(2, 2) });
type SourceLayout = Layout<{ address: Field<number> | Field<Buffer>; lba: Field<number> }>;
const shortSource: SourceLayout = new Layout(16, { address: uint64(0), lba: uint(12, 4) });
const longSource: SourceLayout = new Layout(40, { address: bytes(0, 32), lba: uint64(32) });

interface SourcesCdb extends BlockCdb {
  readonly intdata: boolean;
  readonly portControl: number;
  readonly parameterListLength: number;
}

interface Sources {
  readonly peers: readonly End[];
  readonly intermediate: Buffer | undefined;
  /** Whether protection information is XORed along with the data. */
  readonly protected: boolean;
}

function refusePort({ portControl }: { portControl: number }, { ports }: LogicalUnit): Outcome<string> | undefined {
  return portControl === ANOTHER_PORT && ports.size < 2 ? invalidField("portControl") : undefined;
}

async function receiveSources(
  layout: SourceLayout,
  cdb: SourcesCdb,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Sources | Outcome<string>> {
  const wrongLength = invalidField("parameterListLength", Sense.parameterListLengthError);
  const head = await task.receive(Math.min(sourcesHeader.size, cdb.parameterListLength));
  if (head.length < sourcesHeader.size) return wrongLength;
  const { count, descriptorsAndPadLength } = sourcesHeader.decode(head);
  if (count * layout.size > descriptorsAndPadLength)
    return invalidParameter(sourcesHeader.fields.descriptorsAndPadLength);
  const length = descriptorsAndPadLength + (cdb.intdata ? cdb.blocks * unit.disk.blockSize : 0);
  if (cdb.parameterListLength !== sourcesHeader.size + length) return wrongLength;
  const list = await task.receive(length);
  if (list.length < length) return wrongLength;
  const peers: End[] = [];
  for (const { address, lba } of layout.decodeList(list.subarray(0, count * layout.size))) {
    const peer = findPeer(address, { lba, blocks: cdb.blocks }, "source", unit, task);
    if (isOutcome(peer)) return peer;
    peers.push(peer);
  }
  const intermediate = cdb.intdata ? list.subarray(descriptorsAndPadLength) : undefined;
  return { peers, intermediate, protected: !intermediate && shareProtection(unit, peers) };
}

/** The XOR of all sources for `blocks` blocks, from `offset` blocks into the command's range. */
async function combine(
  sources: Sources,
  { lba: offset, blocks }: BlockRange,
  { disk: { blockSize } }: LogicalUnit,
  task: ActiveTask,
): Promise<Blocks | Outcome> {
  let sum: Blocks = {
    data:
      sources.intermediate?.subarray(offset * blockSize, (offset + blocks) * blockSize) ??
      Buffer.alloc(blocks * blockSize),
    protection: sources.protected ? Buffer.alloc(blocks * PROTECTION_BYTES) : undefined,
  };
  for (const peer of sources.peers) {
    const part = await readPeer(peer, { lba: peer.lba + offset, blocks }, sources.protected, task);
    if (isOutcome(part)) return part;
    sum = xorBlocks(part, sum);
  }
  return sum;
}

type Handler = (layout: SourceLayout, cdb: SourcesCdb, unit: LogicalUnit, task: ActiveTask) => Promise<Outcome<string>>;

const rebuild: Handler = async (layout, cdb, unit, task) => {
  const { disk } = unit;
  const access = new BlockAccess(cdb, unit, task);
  const refusal = refusePort(cdb, unit) ?? access.refuse(cdb.intdata ? undefined : Number.POSITIVE_INFINITY);
  const sources = refusal ?? (await receiveSources(layout, cdb, unit, task));
  if (isOutcome(sources)) return sources;
  // The XOR of nothing would wipe the range.
  if (sources.peers.length === 0 && !sources.intermediate) return invalidParameter(sourcesHeader.fields.count);
  for (const slice of disk.slices(cdb)) {
    const sum = await combine(sources, { lba: slice.lba - cdb.lba, blocks: slice.blocks }, unit, task);
    const failure = isOutcome(sum)
      ? sum
      : await disk.change(task, slice, (medium) => access.store(medium, slice.lba, sum));
    // The initiator resumes at the block that the sense names: all before it have been rebuilt.
    if (failure) return { ...failure, sense: failure.sense && { ...failure.sense, information: slice.lba } };
  }
  await unit.writeThrough(cdb.fua);
  return good;
};

const regenerate: Handler = async (layout, cdb, unit, task) => {
  const access = new BlockAccess(cdb, unit, task);
  const sources = refusePort(cdb, unit) ?? access.refuse() ?? (await receiveSources(layout, cdb, unit, task));
  if (isOutcome(sources)) return sources;
  if (cdb.fua) await unit.disk.flush();
  return holdResult(cdb, unit, task, async () => {
    const sum = await combine(sources, { lba: 0, blocks: cdb.blocks }, unit, task);
    if (isOutcome(sum)) return sum;
    const own = access.inspect(cdb.lba, await unit.disk.read(task, cdb), !sources.protected);
    return isOutcome(own) ? own : xorBlocks(own, sum);
  });
};

async function xdWriteExtended(
  cdb: XorCdb & { fua: boolean; portControl: number; secondary: PeerAddress; secondaryLba: number },
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome<string>> {
  const access = new BlockAccess(cdb, unit, task);
  const parity =
    refusePort(cdb, unit) ??
    access.refuse() ??
    findPeer(cdb.secondary, { lba: cdb.secondaryLba, blocks: cdb.blocks }, "parity", unit, task);
  if (isOutcome(parity)) return parity;
  const change = await exchange(access, cdb, task);
  if (isOutcome(change)) return change;
  const protection = shareProtection(unit, [parity]) ? change.protection : undefined;
  return updateParity(parity, { data: change.data, protection }, cdb.fua, task);
}

type Identity = Pick<Command, "opcode" | "serviceAction" | "length">;
const short = (opcode: number): Identity => ({ opcode, length: 16 });
const long = (serviceAction: number, length = 32): Identity => ({ opcode: 0x7f, serviceAction, length });

function sourcesRow(name: "REBUILD" | "REGENERATE", identity: Identity): Command {
  const isShort = identity.length === 16;
  const flags = isShort ? 1 : 10;
  const range = isShort
    ? { lba: uint(2, 4), blocks: uint(6, 4), parameterListLength: uint(10, 4) }
    : { lba: uint64(12), blocks: uint(24, 4), parameterListLength: uint(28, 4) };
  const [policy, handler] = name === "REBUILD" ? [writesMedium, rebuild] : [readsMedium, regenerate];
  return command({
    name: `${name} (${identity.length})`,
    ...identity,
    ...policy,
    transfer: "out",
    fields: {
      ...range,
      dpo: bit(flags, 4),
      fua: bit(flags, 3),
      intdata: bit(flags, 2),
      portControl: bits(flags, 1, 2),
    },
    run: (cdb, unit, task) =>
      handler(isShort ? shortSource : longSource, cdb, unit, task) as Promise<Outcome<keyof typeof cdb>>,
  });
}

/** T10/03-176 tables 28 to 30 */
function extendedRow(
  identity: Identity,
  addresses: Record<"lba" | "secondaryLba" | "blocks", Field<number>> & { secondary: Field<number> | Field<Buffer> },
): Command {
  const flags = identity.length === 16 ? 1 : 10;
  return command({
    name: `XDWRITE EXTENDED (${identity.length})`,
    ...identity,
    ...writesMedium,
    writesMedium: ({ disableWrite }) => !disableWrite,
    fields: {
      ...addresses,
      protect: bits(flags, 7, 3),
      dpo: bit(flags, 4),
      fua: bit(flags, 3),
      disableWrite: bit(flags, 2),
      portControl: bits(flags, 1, 2),
    },
    run: (cdb, unit, task) => xdWriteExtended(cdb, unit, task) as Promise<Outcome<keyof typeof cdb>>,
  });
}

const rows = [
  extendedRow(short(0x80), { lba: uint(2, 4), secondaryLba: uint(6, 4), blocks: uint(10, 4), secondary: uint(14, 1) }),
  extendedRow(long(0x0005), { secondary: uint(11, 1), lba: uint64(12), secondaryLba: uint64(20), blocks: uint(28, 4) }),
  extendedRow(long(0x0008, 64), {
    secondary: bytes(12, 32),
    lba: uint64(44),
    secondaryLba: uint64(52),
    blocks: uint(60, 4),
  }),
  sourcesRow("REBUILD", short(0x81)),
  sourcesRow("REBUILD", long(0x0001)),
  sourcesRow("REGENERATE", short(0x82)),
  sourcesRow("REGENERATE", long(0x0002)),
];

export const legacyXor = flag({
  name: "legacyXor",
  description: "REBUILD, REGENERATE and XDWRITE EXTENDED, between the volumes of this server",
  clash: (_on, { options }) =>
    options.dieKind === "forced" ? "cannot go with dieKind forced, which refuses all XOR commands" : undefined,
  shape: (profile) => ({ ...profile, commands: profile.commands.with(rows) }),
});
