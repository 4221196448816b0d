import type { ScriptsAdapter } from "../chip/adapter.js";
import { type Cause, NON_FATAL, statusRegisters } from "../chip/causes.js";
import { MODELS } from "../chip/models.js";
import { Common, Dcntl, Istat, R8XX, R700, Scid, Scntl0, Scntl1 } from "../registers.js";

const FULL_ARBITRATION = 0xc0;
/** 256 ms. */
const SELECTION_TIMEOUT = 0x0c;

/** Resets a chip and gives it an ID, parity checking, a selection timeout and an interrupt for every fatal cause. */
export function setUp(adapter: ScriptsAdapter, id: number, selectable: boolean): void {
  const { is8xx, wide } = MODELS[adapter.chip];
  const [resetAt, reset] = is8xx ? [R8XX.ISTAT, Istat.reset] : [R700.DCNTL, Dcntl.reset];
  adapter.write(resetAt, reset);
  adapter.write(resetAt, 0);
  adapter.write(Common.SCNTL0, FULL_ARBITRATION | Scntl0.checkParity | Scntl0.attentionOnParity);
  if (is8xx) {
    adapter.write(R8XX.SCID, id | Scid.reselectable | (selectable ? Scid.selectable : 0));
    adapter.write(R8XX.RESPID, 1 << id, wide ? 2 : 1);
    adapter.write(R8XX.STIME0, SELECTION_TIMEOUT);
  } else {
    adapter.write(R700.SCID, 1 << id);
    adapter.write(R700.SCNTL1, Scntl1.respond);
  }
  for (const { enable, bits } of statusRegisters(is8xx)) {
    // A target's ATN shares its bit with an initiator's phase mismatch, which halts the chip even while masked.
    const unwanted: readonly string[] = selectable ? [...NON_FATAL, "phase mismatch"] : NON_FATAL;
    const wanted = Object.entries(bits).filter(([cause]) => !unwanted.includes(cause));
    adapter.write(
      enable,
      wanted.reduce((mask, [, bit]) => mask | bit, 0),
    );
  }
}

/** Reads the status registers until nothing is pending, stacked causes too. It also takes back ABRT and SIGP. */
export function takeCauses(adapter: ScriptsAdapter): Set<Cause> {
  const { is8xx } = MODELS[adapter.chip];
  const istat = is8xx ? R8XX.ISTAT : R700.ISTAT;
  const causes = new Set<Cause>();
  adapter.write(istat, 0);
  while (adapter.read(istat) & (Istat.dmaPending | Istat.scsiPending)) {
    for (const { status, bits } of statusRegisters(is8xx)) {
      const value = adapter.read(status);
      for (const cause in bits) if (value & (bits[cause as Cause] ?? 0)) causes.add(cause as Cause);
    }
  }
  return causes;
}
