import type { ActiveTask } from "../../scsi/active-task.js";
import { refuseRange } from "../../scsi/block-access.js";
import { type AnyCdb, type Command, revise, without } from "../../scsi/command.js";
import { xorCommands10, xorCommands32 } from "../../scsi/commands/xor.js";
import { MAX_TRANSFER_BYTES } from "../../scsi/limits.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import type { Nexus } from "../../scsi/nexus.js";
import { check, good, invalidField, type Outcome, Status } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { mechanical } from "./mechanism.js";
import { xorControlPage } from "./mode-pages.js";

/** The result of an XDWRITE. Unlike in SBC-3, only an XDREAD of just the same blocks gets it. */
interface Held extends BlockRange {
  readonly nexus: Nexus;
  data?: Buffer | undefined;
}

const MAX_HELD = 64;
const heldResults = (): Set<Held> => new Set();
const rangeOf = ({ lba, blocks }: AnyCdb): BlockRange => ({ lba: Number(lba), blocks: Number(blocks) });

/** An XDWRITE is an XDWRITEREAD whose data-in waits. */
async function xdWrite(exchange: Command, cdb: AnyCdb, unit: LogicalUnit, task: ActiveTask): Promise<Outcome<string>> {
  const held = unit.volatile(heldResults);
  const entry: Held = { ...rangeOf(cdb), nexus: task.nexus };
  if (entry.blocks > unit.disk.maxTransferBlocks) return invalidField("blocks");
  const present = unit.attentions.nexuses;
  for (const other of held) if (!present.includes(other.nexus)) held.delete(other);
  const blocks = [...held].reduce((sum, other) => sum + other.blocks, entry.blocks);
  if (held.size >= MAX_HELD || blocks * unit.disk.blockSize > MAX_TRANSFER_BYTES) return check(Sense.systemBufferFull);
  held.add(entry);
  try {
    const outcome = await exchange.run(cdb, unit, task);
    entry.data = outcome.data;
    return outcome.status === Status.good ? good : outcome;
  } finally {
    if (!entry.data?.length) held.delete(entry);
  }
}

function xdRead(cdb: AnyCdb, unit: LogicalUnit, task: ActiveTask): Outcome<string> {
  const wanted = rangeOf(cdb);
  const refusal = refuseRange(unit, wanted);
  if (refusal || wanted.blocks === 0) return refusal ?? good;
  const held = unit.volatile(heldResults);
  const entry = [...held].find(
    ({ nexus, lba, blocks, data }) => data && nexus === task.nexus && lba === wanted.lba && blocks === wanted.blocks,
  );
  if (!entry) return invalidField("lba");
  held.delete(entry);
  return { status: Status.good, data: entry.data };
}

const offered = ({ modes }: LogicalUnit): boolean => !modes.current(xorControlPage).xordis;

function rows(shared: readonly Command[]): Command[] {
  const named = (name: string): Command => {
    const row = shared.find((other) => other.name === `${name} (${other.length})`);
    if (!row) throw new Error(`there is no row for ${name}`);
    return revise(without(row, "xorpinfo"), { offered });
  };
  const exchange = named("XDWRITEREAD");
  const write = revise(named("XDWRITE"), { run: (cdb, unit, task) => xdWrite(exchange, cdb, unit, task) });
  return [...[write, exchange, named("XPWRITE")].map(mechanical("direct")), revise(named("XDREAD"), { run: xdRead })];
}

export const xorCommands = [...rows(xorCommands10), ...rows(xorCommands32)];
