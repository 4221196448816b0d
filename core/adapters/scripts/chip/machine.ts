import type { Architecture, Feature } from "../architectures.js";
import type { AddressSpace } from "./address-space.js";
import { type Cause, Halt } from "./causes.js";
import type { Interrupts } from "./interrupts.js";
import type { RegisterFile } from "./register-file.js";
import type { ScsiCore } from "./scsi-core.js";

export interface Parts {
  readonly architecture: Architecture;
  readonly file: RegisterFile;
  readonly space: AddressSpace;
  readonly core: ScsiCore;
  readonly interrupts: Interrupts;
}

/** What instructions act on, from one start of the processor to its halt. */
export interface Machine extends Parts {
  /** Instructions since a byte last crossed the bus. */
  work: number;
  /** An initiator's handshake is under way, and a halt must wait for its end. */
  atomic: boolean;
  /** A halt is waiting. */
  stopping: boolean;
  /** What the present move will report, however it ends. */
  owed: readonly Cause[];
  /** A target's move is under way, which decides itself when to halt for ATN. */
  moving: boolean;
  attentionOwed: boolean;
}

export function illegalIf(condition: unknown): void {
  if (condition) throw new Halt("illegal instruction");
}

/** An instruction that uses what the chip lacks is illegal. */
export function needs({ architecture }: Parts, feature: Feature, used: unknown = true): void {
  illegalIf(used && !architecture.features.has(feature));
}
