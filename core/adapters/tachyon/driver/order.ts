import type { Command } from "../../../fc/fcp/information-units.js";
import type { Result } from "../../../sim/interconnect.js";
import type { Simulation } from "../../../sim/simulation.js";
import type { TachyonBoard } from "./board.js";
import type { Inquiries } from "./inquiries.js";
import type { Departure, Letter } from "./outbox.js";
import type { Slot } from "./slots.js";

/** A command or a task management function, from `submit` to `done`. */
export interface Order {
  readonly command: Command;
  readonly dataOut: Buffer;
  done: (result: Result) => void;
  /** From when it has a slot. */
  io?: { abort(): void; cover(): void };
}

/** An exchange's target. */
export interface Peer {
  readonly simulation: Simulation;
  readonly board: TachyonBoard;
  readonly inquiries: Inquiries;
  /** This port's own address. */
  readonly alpa: number;
  readonly isReady: boolean;
  readonly recovers: boolean;
  send(letter: Letter, left?: (departure: Departure) => void): void;
  /** Neither the chip nor the target will use the slot again. */
  release(slot: Slot): void;
  /** Starts the commands that wait, if they now can. */
  dispatch(): void;
}
