import { assembleSequencer, type SequencerProgram } from "../assembly/assembler.js";
import { Reg, SCB_PAGES } from "../registers.js";
import { CONNECTION } from "./connection.js";
import {
  Call,
  Control,
  Flag,
  PhaseBits,
  Pointer,
  Ram,
  Scb,
  Segment,
  State,
  UNIDENTIFIED,
  UNTAGGED,
} from "./contract.js";
import { PHASES } from "./phases.js";
import { TRANSFERS } from "./transfers.js";

const GROUPS = { Call, Control, Flag, PhaseBits, Pointer, Ram, Scb, Segment, State };

function symbols(): Record<string, number> {
  const named = Object.entries(GROUPS).flatMap(([group, members]) =>
    // The firmware reaches the fields of an SCB through the window.
    Object.entries<number>(members).map(([name, value]) => [
      `${group}.${name}`,
      value + (members === Scb ? Reg.SCB : 0),
    ]),
  );
  return { ...Object.fromEntries(named), SCB_PAGES, UNIDENTIFIED, UNTAGGED };
}

let program: SequencerProgram | undefined;

/** The initiator firmware that the reference driver downloads. */
export function aic7770Firmware(): SequencerProgram {
  program ??= assembleSequencer(CONNECTION + PHASES + TRANSFERS, symbols());
  return program;
}
