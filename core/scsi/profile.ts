import type { ActiveTask } from "./active-task.js";
import type { CommandTable } from "./command.js";
import type { Formatting } from "./eraser.js";
import type { Admission } from "./gate.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { ModePage } from "./mode-page.js";
import type { Nexus } from "./nexus.js";
import type { Option } from "./option.js";
import type { Outcome } from "./outcome.js";
import type { LogPage } from "./pages/log.js";
import type { ProtectedCdb, Protection, ProtectionType } from "./protection.js";
import type { SenseData } from "./sense.js";
import type { Spool } from "./spool.js";

export interface VpdPage {
  readonly code: number;
  build(unit: LogicalUnit, nexus: Nexus): Buffer;
}

/** Something that a device does around all of its commands. */
export interface Rule {
  /** Follows the gate. It may refuse the command, or change the CDB that the handler gets. */
  admit?(admission: Admission, unit: LogicalUnit, task: ActiveTask): Admission | Outcome;
  /** Has the last word on every status, the gate's refusals included. An aborted task has none. */
  conclude?(outcome: Outcome, unit: LogicalUnit, task: ActiveTask): Outcome;
}

/** Protection information of another kind than SBC-3's. */
export interface ProtectionScheme {
  forCommand(unit: LogicalUnit, cdb: ProtectedCdb): Protection;
  /** Whether settings have changed so that the medium is unusable until it is formatted. */
  needsFormat?(unit: LogicalUnit): boolean;
  /** Hears how the medium is formatted: while the unit is being made, and at the end of each format. */
  adopt?(unit: LogicalUnit, formatting: Formatting, when: "start" | "format"): Promise<void>;
}

/** What a volume of a profile may be. */
export interface Media {
  /**
   * What its blocks hold. `optical`: blocks that are blank until written. `tape`: records and file marks.
   * `spool`: bytes on their way to or from the admin.
   */
  readonly contents: "disk" | "optical" | "tape" | "spool";
  readonly protectionTypes: readonly ProtectionType[];
  readonly removable: "never" | "optional" | "always";
  /** Where the two are equal, a volume needs no size. */
  readonly minBlocks: number;
  readonly maxBlocks: number;
  readonly grows: boolean;
  /** How long the grown defect list may get. */
  readonly spares: number;
}

/** The character of a device. All that differs between devices is here, so that no handler asks which one it serves. */
export interface Profile {
  readonly name: string;
  readonly description: string;
  /** The first is the default. */
  readonly blockSizes: readonly number[];
  readonly media: Media;
  /** Those beyond the ones that every profile has, in the order in which they shape the device. */
  readonly options: readonly Option[];
  readonly deviceType: number;
  readonly vendor: string;
  readonly product: string;
  readonly revision: string;
  readonly commands: CommandTable;
  readonly protection?: ProtectionScheme;
  /** Applied in this order. */
  readonly rules: readonly Rule[];
  /** `serial`: one command runs at a time, in the order they came. */
  readonly queuing: "tagged" | "serial";
  /** In ascending order. */
  readonly vpdPages: readonly VpdPage[];
  /** In the order that MODE SENSE returns them. Without a caching page, every write is durable before GOOD. */
  readonly modePages: readonly ModePage[];
  /** In ascending order. */
  readonly logPages: readonly LogPage[];
  standardInquiry(unit: LogicalUnit, nexus: Nexus): Buffer;
  encodeSense(sense: SenseData, unit: LogicalUnit): Buffer;
  /** What initiators have sent for the admin to collect, and what the admin has left for them. */
  spools?(unit: LogicalUnit): { readonly output: Spool; readonly input?: Spool };
}

/** SPC-4 table 141 */
export const DeviceType = {
  disk: 0,
  tape: 1,
  printer: 2,
  processor: 3,
  writeOnce: 4,
  readOnly: 5,
  optical: 7,
} as const;
