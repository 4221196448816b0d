import { type Command, CommandTable, command, controlOffset, guarded, revise } from "../../scsi/command.js";
import { Mode, readBuffer, writeBuffer } from "../../scsi/commands/buffers.js";
import { synchronizeCache10, synchronizeCache16 } from "../../scsi/commands/cache.js";
import { sendDiagnostic } from "../../scsi/commands/diagnostics.js";
import { formatUnit } from "../../scsi/commands/format-unit.js";
import {
  reportIdentifyingInformation,
  setIdentifyingInformation,
} from "../../scsi/commands/identifying-information.js";
import { inquiry } from "../../scsi/commands/inquiry.js";
import { type ModeHeader, modeHeader6, modeHeader10 } from "../../scsi/commands/mode-data.js";
import { modeSelect6, modeSelect10 } from "../../scsi/commands/mode-select.js";
import { type ModeSenseCdb, modeData, modeSense6, modeSense10, PageControl } from "../../scsi/commands/mode-sense.js";
import { persistentReserveIn } from "../../scsi/commands/persistent-reserve-in.js";
import { persistentReserveOut } from "../../scsi/commands/persistent-reserve-out.js";
import { read6, read10, read12, read16, write6, write10, write12, write16 } from "../../scsi/commands/read-write.js";
import { reportLuns } from "../../scsi/commands/report-luns.js";
import { requestSense, testUnitReady } from "../../scsi/commands/request-sense.js";
import { capacityCommands, seek6, seek10 } from "../../scsi/commands/sbc2.js";
import { preventAllowMediumRemoval, startStopUnit } from "../../scsi/commands/start-stop.js";
import {
  verify10,
  verify12,
  verify16,
  writeAndVerify10,
  writeAndVerify12,
  writeAndVerify16,
} from "../../scsi/commands/verify.js";
import { good, invalidCdbAt, invalidField, type Outcome, reply } from "../../scsi/outcome.js";
import { changedParameters, logPageHead, logParameterHead } from "../../scsi/pages/spc3.js";
import { reportsState } from "../../scsi/policies.js";
import type { Rule } from "../../scsi/profile.js";
import { SenseKey } from "../../scsi/sense.js";
import { bit, bits, type Fields, uint } from "../../wire/layout.js";
import { blocksPerPhysicalBlock, transferLimit } from "./identity.js";
import { reserveCommands } from "./reserve.js";

const savingNotSupported = { key: SenseKey.illegalRequest, asc: 0x39, ascq: 0x00 };
const REGISTER_AND_MOVE = 7;
/** FORCE_IDLE_0 and FORCE_STANDBY_0, which need timers. */
const TIMER_CONDITIONS: readonly unknown[] = [0xa, 0xb];
/** Enables the expander communications protocol, for which there is no expander, and is otherwise the echo mode. */
const EXPANDER_AND_ECHO = 0x1a;
const SUPPORTED_PAGES = 0x00;

/** The device ignores reserved bits, so each bit that it does refuse has to be a field. */
function refusing(row: Command, name: string, fields?: Fields): Command {
  return guarded(row, (cdb) => (cdb[name] ? invalidField(name) : undefined), fields);
}

function limited(row: Command): Command {
  return guarded(row, ({ blocks }, unit) =>
    Number(blocks) > transferLimit(unit) ? invalidField("blocks") : undefined,
  );
}

/** In SBC-2, BYTCHK is one bit. */
function verifying(row: Command): Command {
  return revise(row, { fields: { bytchk: bits(1, 1, 1) } });
}

function modeSense(row: Command, header: ModeHeader): Command {
  return revise(row, {
    run(cdb, unit, task) {
      if (cdb.pageControl === PageControl.saved) return invalidField("pageControl", savingNotSupported);
      const bare = cdb.pageCode === 0 && cdb.pageControl === PageControl.current;
      return bare ? modeData(header, cdb as ModeSenseCdb, unit, []) : row.run(cdb, unit, task);
    },
  });
}

function buffering(row: Command, modes: readonly unknown[]): Command {
  return revise(row, {
    run(cdb, unit, task) {
      const mode = cdb.mode === EXPANDER_AND_ECHO ? Mode.echo : cdb.mode;
      return modes.includes(mode) ? row.run({ ...cdb, mode }, unit, task) : invalidField("mode");
    },
  });
}

/** It has no page control, subpages or parameter pointer. */
const plainLogSense = command({
  name: "LOG SENSE",
  opcode: 0x4d,
  length: 10,
  ...reportsState,
  reservation: "none",
  fields: { ppc: bit(1, 1), sp: bit(1, 0), pageCode: bits(2, 5, 6), allocationLength: uint(7, 2) },
  run({ ppc, sp, pageCode, allocationLength }, unit) {
    if (sp) return invalidField("sp");
    const { logPages } = unit.profile;
    const answer = (body: Buffer[]): Outcome => reply(logPageHead.encode({ pageCode }, body), allocationLength);
    if (pageCode === SUPPORTED_PAGES) return answer([Buffer.of(SUPPORTED_PAGES, ...logPages.map(({ code }) => code))]);
    const page = logPages.find(({ code }) => code === pageCode);
    if (!page) return invalidField("pageCode");
    const all = page.parameters.map(({ code, read }) =>
      logParameterHead.encode({ code, ds: true, tsd: true }, [read(unit)]),
    );
    const changed = changedParameters(unit, pageCode, all);
    return answer(ppc ? changed : all);
  },
});

const verifyCommands = [verify10, verify12, verify16].map(verifying);
const writeAndVerifyCommands = [writeAndVerify10, writeAndVerify12, writeAndVerify16].map(verifying).map(limited);

const rows = [
  ...[testUnitReady, reportLuns, refusing(requestSense, "desc"), refusing(inquiry, "cmddt", { cmddt: bit(1, 1) })],
  ...[read6, read10, read12, read16, write6, write10, write12, write16].map(limited),
  ...[...verifyCommands, ...writeAndVerifyCommands, synchronizeCache10, synchronizeCache16, seek6, seek10],
  ...capacityCommands({
    lastBeforeDelay: ({ disk }) => disk.blocks - 1,
    physicalBlockExponent: (unit) => Math.log2(blocksPerPhysicalBlock(unit)),
  }),
  ...[modeSense(modeSense6, modeHeader6), modeSense(modeSense10, modeHeader10)],
  ...[refusing(modeSelect6, "sp"), refusing(modeSelect10, "sp")],
  ...[...reserveCommands, ...persistentReserveIn],
  ...persistentReserveOut.filter(({ serviceAction }) => serviceAction !== REGISTER_AND_MOVE),
  ...[refusing(formatUnit, "fmtpinfo"), sendDiagnostic, plainLogSense],
  revise(preventAllowMediumRemoval, { run: () => good }),
  revise(startStopUnit, {
    run: ({ powerCondition }) => (TIMER_CONDITIONS.includes(powerCondition) ? invalidField("powerCondition") : good),
  }),
  buffering(writeBuffer, [Mode.data, Mode.echo]),
  buffering(readBuffer, [Mode.data, Mode.descriptor, Mode.echo, Mode.echoDescriptor]),
  revise(reportIdentifyingInformation, { name: "REPORT DEVICE IDENTIFIER" }),
  revise(setIdentifyingInformation, { name: "SET DEVICE IDENTIFIER" }),
];

export const commands = new CommandTable(rows, {
  ignoresReservedBits: true,
  lacksAca: true,
  lacksQueries: true,
  keepsLunZero: true,
});

/** Linking is not among the reserved bits that it ignores: an initiator would wait for the rest of its chain. */
export const refusesLinking: Rule = {
  admit(admission, _unit, { task }) {
    const link = bit(controlOffset(admission.row.opcode, admission.row.length), 0);
    return link.get(task.cdb) ? invalidCdbAt(link) : admission;
  },
};
