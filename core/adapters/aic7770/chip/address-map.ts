import { Reg, SCB_SIZE } from "../registers.js";

/** The part of the chip that answers at an address. `latch` is plain storage, and `host` the host's own registers. */
export type Block = "channel" | "latch" | "processor" | "path" | "scb" | "host" | "control";

const RANGES: readonly (readonly [Block, number, number])[] = [
  ["channel", Reg.SCSISEQ, Reg.SELID],
  ["control", Reg.SBLKCTL, Reg.SBLKCTL],
  ["latch", Reg.SCRATCH, Reg.SEQCTL - 1],
  ["control", Reg.SEQCTL, Reg.SEQCTL],
  ["processor", Reg.SEQRAM, Reg.FLAGS],
  ["processor", Reg.FUNCTION1, Reg.STACK],
  ["host", Reg.BID0, Reg.BCTL],
  ["latch", Reg.BUSTIME, Reg.BUSSPD],
  ["host", Reg.HCNTRL, Reg.HCNTRL],
  ["path", Reg.HADDR0, Reg.HCNT2],
  ["scb", Reg.SCBPTR, Reg.SCBPTR],
  ["control", Reg.INTSTAT, Reg.INTSTAT],
  ["host", Reg.CLRINT, Reg.CLRINT],
  ["path", Reg.DFCNTRL, Reg.DFDAT],
  ["scb", Reg.SCBCNT, Reg.QOUTCNT],
  ["latch", Reg.TESTCHIP, Reg.TESTCHIP],
  ["scb", Reg.SCB, Reg.SCB + SCB_SIZE - 1],
];

/** Undefined where nothing answers. SINDIR and DINDIR exist only within an instruction. */
export const BLOCKS: readonly (Block | undefined)[] = Array.from(
  { length: 256 },
  (_, address) => RANGES.find(([, first, last]) => address >= first && address <= last)?.[0],
);

/** Whether the host may make this access while the sequencer runs. */
export function needsNoPause(address: number, access: "read" | "write"): boolean {
  if (BLOCKS[address] === "host") return true;
  return access === "read" && (address === Reg.INTSTAT || address === Reg.QOUTFIFO || address === Reg.QOUTCNT);
}

/** The on-chip address of an I/O port. EISA leaves bits 10 and 11 out, and ISA has an alias for each 32 registers. */
export function decodePort(port: number, hostBus: "eisa" | "isa"): number {
  return hostBus === "eisa" ? port & 0x3ff : ((port >> 5) & 0xe0) | (port & 0x1f);
}
