import type { CommandTable } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { ModePage } from "./mode-page.js";
import type { Nexus } from "./nexus.js";
import type { LogPage } from "./pages/log.js";
import type { SenseData } from "./sense.js";

export interface VpdPage {
  readonly code: number;
  build(unit: LogicalUnit, nexus: Nexus): Buffer;
}

/** The character of a device. All that differs between devices is here, so that no handler asks which one it serves. */
export interface Profile {
  readonly name: string;
  /** The first is the default. */
  readonly blockSizes: readonly number[];
  readonly vendor: string;
  readonly product: string;
  readonly commands: CommandTable;
  /** In ascending order. */
  readonly vpdPages: readonly VpdPage[];
  /** In the order that MODE SENSE returns them. */
  readonly modePages: readonly ModePage[];
  /** In ascending order. */
  readonly logPages: readonly LogPage[];
  standardInquiry(unit: LogicalUnit, nexus: Nexus): Buffer;
  encodeSense(sense: SenseData, unit: LogicalUnit): Buffer;
}
