import { type AnyCdb, type Command, command } from "../../../scsi/command.js";
import { read16, write16 } from "../../../scsi/commands/read-write.js";
import { verify16, writeAndVerify16 } from "../../../scsi/commands/verify.js";
import { writeSame16 } from "../../../scsi/commands/write-same.js";
import type { LogicalUnit } from "../../../scsi/logical-unit.js";
import { invalidField } from "../../../scsi/outcome.js";
import { bit, bits, type Field, type Fields, uint, uint64 } from "../../../wire/layout.js";
import { lowWord } from "../early-protection.js";
import { withStamps } from "../write-same-stamp.js";
import { type Controls, type IntegrityPage, RefMethod } from "./pages.js";
import type { Nominal } from "./protection.js";

/** The proposal leaves all codes open. These are among the vendors'. */
const FIRST_OPCODE = 0xd8;
const FIRST_SERVICE_ACTION = 0xf801;
/** The protect field that makes a shared handler move DIFs. */
const ON_WIRE = 1;

const transferFlags = (at: number): Fields => ({ dpo: bit(at, 4), fua: bit(at, 3) });
const verifyFlags = (at: number): Fields => ({ dpo: bit(at, 4), bytchk: bits(at, 1, 1) });

/** In the order of their codes, each with the ordinary command that does its work. */
const OPERATIONS = [
  { name: "DIF READ", ordinary: read16, flags: transferFlags },
  { name: "DIF WRITE", ordinary: write16, flags: transferFlags },
  { name: "DIF VERIFY", ordinary: verify16, flags: verifyFlags },
  { name: "DIF WRITE AND VERIFY", ordinary: writeAndVerify16, flags: verifyFlags },
  { name: "DIF WRITE SAME", ordinary: writeSame16, flags: (): Fields => ({}) },
];

export const DIF_OPCODES = OPERATIONS.map((_, index) => FIRST_OPCODE + index);

const cmdFmt = bit(1, 7);
const [shortLba, longLba] = [uint(2, 4), uint64(2)];
/** With CMD_FMT the address runs on over the reference tag, which is then its lower half. */
const lba: Field<number> = {
  ...longLba,
  get: (cdb) => (cmdFmt.get(cdb) ? longLba : shortLba).get(cdb),
  set: (cdb, value) => (cmdFmt.get(cdb) ? longLba : shortLba).set(cdb, value),
};
const fields16 = { cmdFmt, chkOptn: bits(1, 6, 2), lba, refTag: uint(6, 4), metaTag: uint(10, 2), blocks: uint(12, 2) };
const fields32 = {
  refCheck: bit(11, 5),
  guardCheck: bit(11, 4),
  lba: uint64(12),
  refTag: uint(20, 4),
  metaTag: uint(24, 2),
  metaTagMask: uint(26, 2),
  blocks: uint(28, 4),
};

const CheckOption = { none: 0, guard: 1, alternate: 2, primary: 3 } as const;

function checksOf(cdb: AnyCdb, controls: Controls): Omit<Nominal, "reference" | "meta"> {
  switch (cdb.chkOptn) {
    case CheckOption.none:
    case CheckOption.guard:
      return { checksReference: false, checksGuard: cdb.chkOptn === CheckOption.guard, metaMask: 0 };
    case CheckOption.alternate:
      return { checksReference: controls.refCkA, checksGuard: controls.grdCkA, metaMask: controls.metaMaskA };
    case CheckOption.primary:
      return { checksReference: controls.refCkP, checksGuard: controls.grdCkP, metaMask: controls.metaMaskP };
    default:
      return {
        checksReference: cdb.refCheck === true,
        checksGuard: cdb.guardCheck === true,
        metaMask: Number(cdb.metaTagMask),
      };
  }
}

export function difCommands(page: IntegrityPage): Command[] {
  const offered = ({ modes }: LogicalUnit): boolean => modes.current(page).storDif;
  return OPERATIONS.flatMap(({ name, ordinary, flags }, index) =>
    [
      { opcode: FIRST_OPCODE + index, length: 16, fields: { ...fields16, ...flags(1) } },
      { opcode: 0x7f, serviceAction: FIRST_SERVICE_ACTION + index, length: 32, fields: { ...fields32, ...flags(10) } },
    ].map((form) => {
      const row = command<Fields>({
        ...ordinary,
        ...form,
        name: `${name} (${form.length})`,
        offered,
        ignores: [],
        run(cdb, unit, task) {
          // A displacement has four bytes.
          if (cdb.relative && cdb.cmdFmt) return invalidField("cmdFmt");
          const controls = unit.modes.current(page);
          const [address, reference] = [Number(cdb.lba), Number(cdb.refTag)];
          if (controls.refMethod === RefMethod.lba && Number.isFinite(address) && reference !== lowWord(address))
            return invalidField("refTag");
          const nominal: Nominal = { reference, meta: Number(cdb.metaTag), ...checksOf(cdb, controls) };
          return ordinary.run({ ...cdb, protect: ON_WIRE, nominal }, unit, task);
        },
      });
      return ordinary === writeSame16 ? withStamps(row) : row;
    }),
  );
}
