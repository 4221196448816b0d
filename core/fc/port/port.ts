import type { Simulation } from "../../sim/simulation.js";
import type { Frame } from "../frame.js";
import type { Settings } from "../settings.js";

/*
 * An L_Port as the layers above see it. It initializes, arbitrates, opens, keeps credit and closes by itself, and
 * knows nothing of sequences, logins or FCP.
 */

/** The states of FC-AL's loop port state machine, with the codes that Tachyon's Frame Manager reports. */
export const PortState = {
  monitoring: 0x0,
  arbitrating: 0x1,
  arbitrationWon: 0x2,
  open: 0x3,
  opened: 0x4,
  transmittedClose: 0x5,
  receivedClose: 0x6,
  transfer: 0x7,
  initializing: 0x8,
  initializationFinish: 0x9,
  initializationProtocol: 0xa,
  lipReceived: 0xb,
  loopFail: 0xd,
} as const;

export type PortState = (typeof PortState)[keyof typeof PortState];

/** `sent` says only that the last frame has left. `unanswered` is an OPN that came back. */
export type Fate = "sent" | "unanswered" | "interrupted";

/** A run of frames for one port, made one at a time as credit allows. Those of one kind for one port stay in order. */
export interface Transmission {
  readonly destination: number;
  /** `control` goes ahead of all else, and `command` is what Command-First favours. */
  readonly kind: "control" | "command" | "data";
  /** A class 1 connection: it takes a full-duplex circuit of its own, and holds that while it is not `ready`. */
  readonly dedicated: boolean;
  /** Whether `take` has a frame now. Only a dedicated one may have none. */
  readonly ready: boolean;
  readonly finished: boolean;
  take(): Frame;
  /** It has left the queue, and not by `withdraw`. Only a dedicated one is `interrupted`, by the end of its circuit. */
  left(fate: Fate): void;
}

export interface PortClient {
  /** Takes a frame with a good CRC. Returns for how many nanoseconds it occupies its receive buffer. */
  receive(frame: Frame): number;
  /** A LIP has come, and frames in flight are lost. What is queued goes out after `up` unless it is withdrawn. */
  down(failure: boolean): void;
  up(): void;
}

/** What a port asks for at initialization, in order of precedence. A port that gets nothing only repeats. */
export interface AddressClaim {
  fabric?: number | undefined;
  /** Initialization sets it to the address that it gave. */
  previous?: number | undefined;
  hard?: number | undefined;
  soft: boolean;
}

export interface PortCounters {
  framesSent: number;
  framesReceived: number;
  crcErrors: number;
  /** Frames that came without credit, and were dropped. */
  overruns: number;
  /** Circuits that were closed because they stood still. */
  stalls: number;
  linkFailures: number;
}

export interface Port {
  readonly simulation: Simulation;
  readonly settings: Settings;
  /** If false, data frames count for their length only, and need be neither copied nor kept. */
  readonly carriesData: boolean;
  /** Sixteen hexadecimal digits. */
  portName: string;
  claim: AddressClaim;
  client: PortClient | undefined;
  readonly state: PortState;
  readonly isUp: boolean;
  readonly alpa: number | undefined;
  /** The AL_PAs in ring order from the loop master, as the last LILP gave them. */
  readonly positions: readonly number[];
  /** Nanoseconds once round the loop. */
  readonly lap: number;
  readonly counters: Readonly<PortCounters>;
  /** The loop's totals, to which the layers above add what they detect and send again. */
  readonly recovery: { errors: number; retries: number };
  send(transmission: Transmission): void;
  /** Looks again at a transmission that has become ready or finished. */
  resume(): void;
  /** Takes transmissions out of the queue, in their order, begun or not. */
  withdraw(test: (transmission: Transmission) => boolean): Transmission[];
  /** Notes another port's login credit, until the next LIP. */
  setLoginCredit(alpa: number, credit: number): void;
  /** Ends the present circuit, if there is one, as soon as the protocol allows. */
  close(): void;
  /** Sends LIP. */
  initialize(): void;
}
