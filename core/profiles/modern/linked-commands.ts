import { type AnyCdb, type Command, columnFor, type Reach, revise } from "../../scsi/command.js";
import { setLimits10, setLimits12, withLinking } from "../../scsi/linking.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { flag } from "../../scsi/option.js";
import { Status } from "../../scsi/outcome.js";
import { standardInquiryData } from "../../scsi/pages/standard-inquiry.js";
import { DIF_OPCODES } from "./die/commands.js";
import { wideAddresses, withWideAddress } from "./die/wide-addresses.js";

/** The commands from which T10/03-335 takes the RELADR bit, as far as we have them. */
const RELATIVE = [0x25, 0x28, 0x2a, 0x2e, 0x2f, 0x34, 0x35, 0x3e, 0x3f, 0x41, 0xa8, 0xaa, 0xae, 0xaf];

const READS_TO_WRITE = /^(COMPARE AND WRITE|ORWRITE|XDWRITE|XPWRITE)/;
const TO_THE_END = /^(PRE-FETCH|SYNCHRONIZE CACHE)/;
const MOVES_NO_BLOCKS = /^(GET LBA STATUS|SYNCHRONIZE CACHE)/;

function blocksOf({ name, length }: Command, cdb: AnyCdb, { disk }: LogicalUnit): number {
  if (cdb.blocks !== 0) return Number(cdb.blocks ?? 1);
  if (length === 6) return 256;
  return TO_THE_END.test(name) ? disk.blocks - Number(cdb.lba) : 0;
}

/** A command that changes blocks which its CDB does not name counts as reaching them all. */
function withReach(row: Command): Command {
  const { name } = row;
  const copies = name.startsWith("EXTENDED COPY");
  const addressed = "lba" in row.fields;
  if (!addressed && !copies && row.writesMedium === false) return row;
  const reach = (cdb: AnyCdb, unit: LogicalUnit): Reach => {
    const writes = copies || columnFor(row.writesMedium, cdb);
    if (!addressed) return { lba: 0, blocks: unit.disk.blocks, reads: copies, writes };
    const reads = READS_TO_WRITE.test(name) || (!writes && !MOVES_NO_BLOCKS.test(name));
    return { lba: Number(cdb.lba), blocks: blocksOf(row, cdb, unit), reads, writes };
  };
  if (!name.startsWith("PRE-FETCH")) return revise(row, { reach });
  return revise(row, {
    reach,
    async run(cdb, unit, task) {
      const outcome = await row.run(cdb, unit, task);
      const fetchedAll = outcome.status === Status.good && reach(cdb, unit).blocks <= unit.disk.maxTransferBlocks;
      return fetchedAll ? { status: Status.conditionMet } : outcome;
    },
  });
}

export const linkedCommands = flag({
  name: "linkedCommands",
  description: "Linked commands, relative addressing and SET LIMITS, which SBC-2 made obsolete",
  shape(profile) {
    const limits = [setLimits10, setLimits12];
    const linked = withLinking(
      {
        ...profile,
        commands: profile.commands
          .map(withReach)
          .with(profile.rules.includes(wideAddresses) ? limits.map(withWideAddress) : limits),
        rules: [],
        standardInquiry(unit, nexus) {
          const data = profile.standardInquiry(unit, nexus);
          standardInquiryData.update(data, { reladr: true, linked: true });
          return data;
        },
      },
      [...RELATIVE, ...DIF_OPCODES],
    );
    // A 40-bit address must be whole before it is held against the chain's limits.
    return { ...linked, rules: [...profile.rules, ...linked.rules] };
  },
});
