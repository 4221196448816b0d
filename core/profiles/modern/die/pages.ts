import { ModePage, type ModePageDefinition } from "../../../scsi/mode-page.js";
import { bit, bits, uint, type Values } from "../../../wire/layout.js";

export const DIE_KINDS = ["aware", "hidden", "forced", "full"] as const;
export type DieKind = (typeof DIE_KINDS)[number];

export const RefMethod = { lba: 0, cdb: 1 } as const;
export const GuardMethod = { checksum: 1, crc: 2 } as const;
const MAX_EXCLUDED_DWORDS = 8;

const fields = {
  storDif: bit(2, 7),
  lba40b: bit(2, 4),
  exclBytes: bits(2, 3, 4),
  metaEcho: bit(3, 7),
  refMethod: bits(3, 6, 2),
  guardMethod: bits(3, 4, 3),
  refCkP: bit(4, 7),
  grdCkP: bit(4, 6),
  refCkA: bit(4, 5),
  grdCkA: bit(4, 4),
  refCkL: bit(4, 3),
  grdCkL: bit(4, 2),
  zapRef: bit(4, 1),
  mrkGrd: bit(4, 0),
  stkMeta: bit(5, 7),
  stkRef: bit(5, 6),
  stkGrd: bit(5, 5),
  diAvail: bit(5, 4),
  metaMaskP: uint(6, 2),
  metaMaskA: uint(8, 2),
  metaMaskL: uint(10, 2),
  metaTagDefault: uint(12, 2),
};
export type Controls = Readonly<Values<typeof fields>>;
export type IntegrityPage = ModePage<typeof fields>;

const descriptions: ModePageDefinition<typeof fields>["descriptions"] = {
  storDif: "Blocks have a DIF. A change needs a format",
  lba40b: "The reserved byte of a CDB is the top byte of a 40-bit address",
  exclBytes: "How many dwords at the end of a block, up to 8, the guard leaves out",
  metaEcho: "A DIF read returns the meta tag of its CDB, not the stored one. A change needs a format",
  refMethod: "The reference tag is 0 the address, 1 what the CDB says. A change needs a format",
  guardMethod: "The guard is 1 a checksum, 2 a CRC. A change needs a format",
  refCkP: "CHK_OPTN 3 checks the reference tag",
  grdCkP: "CHK_OPTN 3 checks the guard",
  refCkA: "CHK_OPTN 2 checks the reference tag",
  grdCkA: "CHK_OPTN 2 checks the guard",
  refCkL: "Ordinary reads check the reference tag",
  grdCkL: "Ordinary reads check the guard",
  zapRef: "Ordinary writes store a reference tag of 0",
  mrkGrd: "Ordinary writes store a marked guard, which fails its check",
  stkMeta: "A second DIF is stacked unless META ECHO is on",
  stkRef: "A second DIF is stacked unless REF METHOD is 0",
  stkGrd: "A second DIF is stacked unless the guard is a CRC",
  diAvail: "The device can protect blocks internally",
  metaMaskP: "The bits of the meta tag that CHK_OPTN 3 checks",
  metaMaskA: "The bits of the meta tag that CHK_OPTN 2 checks",
  metaMaskL: "The bits of the meta tag that ordinary reads check",
  metaTagDefault: "The meta tag that formats and ordinary commands store and expect",
};

/** The Data Integrity mode page. The proposal gives it no code; 30h is among the vendors'. */
export function integrityPage(kind: DieKind, stacked: boolean): IntegrityPage {
  const informational = { stkMeta: stacked, stkRef: stacked, stkGrd: stacked, diAvail: kind !== "aware" };
  const controls = (Object.keys(fields) as (keyof Controls)[]).filter((name) => !(name in informational));
  const changeable = { aware: [], hidden: [], forced: controls.filter((name) => name !== "storDif"), full: controls };
  const checks = { refCkP: true, grdCkP: true, metaMaskP: 0xffff, refCkA: true, grdCkA: true, grdCkL: true };
  return new ModePage({
    name: "dataIntegrity",
    code: 0x30,
    size: 16,
    fields,
    descriptions,
    defaults: {
      ...informational,
      ...(kind !== "aware" && checks),
      storDif: kind === "forced",
      guardMethod: GuardMethod.crc,
    },
    changeable: changeable[kind],
    unsupported({ exclBytes, refMethod, guardMethod }) {
      if (exclBytes > MAX_EXCLUDED_DWORDS) return "exclBytes";
      if (refMethod > RefMethod.cdb) return "refMethod";
      return Object.values<number>(GuardMethod).includes(guardMethod) ? undefined : "guardMethod";
    },
  });
}

/** The format device page. A volume has no geometry to put in the rest of it. */
export const formatPage = new ModePage({
  name: "formatDevice",
  code: 0x03,
  size: 24,
  fields: { storDif: bit(20, 0) },
  descriptions: { storDif: "STOR_DIF at the last format" },
  defaults: {},
  changeable: [],
});
