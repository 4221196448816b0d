import { bit, bits, uint, type Values } from "../../wire/layout.js";
import { command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { ModePage } from "../mode-page.js";
import type { TargetPort } from "../nexus.js";
import { invalidField, type Outcome, reply } from "../outcome.js";
import { reportsState } from "../policies.js";
import {
  longBlockDescriptor,
  MANY_BLOCKS,
  type ModeHeader,
  modeHeader6,
  modeHeader10,
  shortBlockDescriptor,
} from "./mode-data.js";

const ALL_PAGES = 0x3f;
const ALL_SUBPAGES = 0xff;
export const PageControl = { current: 0, changeable: 1, default: 2, saved: 3 } as const;

const fields = { dbd: bit(1, 3), pageControl: bits(2, 7, 2), pageCode: bits(2, 5, 6), subpageCode: uint(3, 1) };
export type ModeSenseCdb = Values<typeof fields> & { allocationLength: number; llbaa?: boolean };

function encodePage(page: ModePage, pageControl: number, { modes }: LogicalUnit, port: TargetPort): Buffer {
  if (pageControl === PageControl.changeable) return page.encodeChangeable();
  if (pageControl === PageControl.default) return page.encode(page.through(port, modes.default(page)));
  return page.encode(page.through(port, pageControl === PageControl.saved ? modes.saved(page) : modes.current(page)));
}

function modeSense(
  header: ModeHeader,
  cdb: ModeSenseCdb,
  unit: LogicalUnit,
  port: TargetPort,
): Outcome<"pageCode" | "subpageCode"> {
  const { pageControl, pageCode, subpageCode } = cdb;
  const family = unit.profile.modePages.filter(
    (page) => (pageCode === ALL_PAGES || page.code === pageCode) && page.isOn(port),
  );
  if (family.length === 0) return invalidField("pageCode");
  const pages = family.filter(({ subpage }) => subpageCode === ALL_SUBPAGES || subpage === subpageCode);
  const reserved = pageCode === ALL_PAGES && subpageCode !== 0 && subpageCode !== ALL_SUBPAGES;
  if (pages.length === 0 || reserved) return invalidField("subpageCode");
  return modeData(
    header,
    cdb,
    unit,
    pages.map((page) => encodePage(page, pageControl, unit, port)),
  );
}

/** The header, the block descriptor and the given pages. */
export function modeData(header: ModeHeader, cdb: ModeSenseCdb, unit: LogicalUnit, pages: readonly Buffer[]): Outcome {
  const { dbd, llbaa } = cdb;
  // SPC-4 §6.13.1: the header and the block descriptor show current values whatever the page control.
  const { blocks, blockSize } = unit.disk;
  const descriptor = llbaa
    ? longBlockDescriptor.encode({ blocks, blockSize })
    : shortBlockDescriptor.encode({ blocks: Math.min(blocks, MANY_BLOCKS), blockSize });
  const values = {
    wp: unit.writeProtection !== undefined,
    dpofua: true,
    longlba: llbaa && !dbd,
    descriptorLength: dbd ? 0 : descriptor.length,
  };
  return reply(header.encode(values, dbd ? pages : [descriptor, ...pages]), cdb.allocationLength);
}

export const modeSense6 = command({
  name: "MODE SENSE (6)",
  opcode: 0x1a,
  length: 6,
  ...reportsState,
  fields: { ...fields, allocationLength: uint(4, 1) },
  run: (cdb, unit, { nexus }) => modeSense(modeHeader6, cdb, unit, nexus.port),
});

export const modeSense10 = command({
  name: "MODE SENSE (10)",
  opcode: 0x5a,
  length: 10,
  ...reportsState,
  fields: { ...fields, llbaa: bit(1, 4), allocationLength: uint(7, 2) },
  run: (cdb, unit, { nexus }) => modeSense(modeHeader10, cdb, unit, nexus.port),
});
