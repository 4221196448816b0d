import {
  between,
  type Complete,
  checked,
  FLAG,
  integer,
  invalidSetting,
  type Limits,
  oneOf,
  SEED,
} from "../sim/workload-limits.js";

export const MAX_TRACE_FRAMES = 65_536;

/** How a loop and its ports behave. The default timings are those of the SANSim thesis, tables 6.1 to 6.3. */
export interface LoopSettings {
  /** As a multiple of 1.0625 Gbaud. */
  readonly speed?: 0.25 | 0.5 | 1 | 2 | 4 | undefined;
  /** Whether an opened port may send frames too. In class 1 it always may. */
  readonly duplex?: "half" | "full" | undefined;
  readonly serviceClass?: 1 | 2 | 3 | undefined;
  /** The largest payload, in bytes. */
  readonly frameSize?: number | undefined;
  /** Receive buffers, of one frame each. */
  readonly initiatorBuffers?: number | undefined;
  readonly targetBuffers?: number | undefined;
  /** How many frames a port promises to take before it has sent an R_RDY. At most either number of buffers. */
  readonly loginCredit?: number | undefined;
  /** The length of fibre once round the loop. */
  readonly distanceMeters?: number | undefined;
  /** How long a port takes to repeat a word. FC-AL allows six. */
  readonly portDelayWords?: number | undefined;
  /** The initiator's. Targets are always fair. */
  readonly schedule?: "fair" | "command-first" | "unfair" | undefined;
  /** Command-First level 1: commands queue ahead of data. By default each level is on under that schedule only. */
  readonly commandQueuing?: boolean | undefined;
  /** Level 2: the initiator, whose AL_PA has the highest priority, ignores the fairness window for commands. */
  readonly commandArbitration?: boolean | undefined;
  /** Level 3: the initiator interrupts its own data for a command, and keeps the loop through TRANSFER. */
  readonly commandPreemption?: boolean | undefined;
  /** The most that one FCP_XFER_RDY asks for. */
  readonly burstSize?: number | undefined;
  /** Whether targets ask for FCP_CONF. Without it they keep a response until its OX_ID is used again. */
  readonly confirm?: boolean | undefined;
  /** How the initiator proves its logins after a LIP. */
  readonly discovery?: "adisc" | "pdisc" | undefined;
  /** E_D_TOV. */
  readonly timeoutMilliseconds?: number | undefined;
  readonly initiatorCommandMicroseconds?: number | undefined;
  /** For the initiator to act on an FCP_XFER_RDY. */
  readonly transferReadyMicroseconds?: number | undefined;
  readonly targetCommandMicroseconds?: number | undefined;
  /** For a target to build an FCP_RSP. */
  readonly responseMicroseconds?: number | undefined;
  readonly incomingFrameMicroseconds?: number | undefined;
  /** To pass a command or a status from an adapter to its host. */
  readonly singleFrameMicroseconds?: number | undefined;
  readonly dmaSetupMicroseconds?: number | undefined;
  readonly dmaMibPerSecond?: number | undefined;
  /** How many of the latest frames are kept for `pcap`. */
  readonly traceFrames?: number | undefined;
  /** Decides which frame and bit an injected fault hits. */
  readonly seed?: number | undefined;
}

const OVERHEAD = between(0, 1000);

export const LOOP_LIMITS: Limits<LoopSettings> = {
  speed: oneOf(0.25, 0.5, 1, 2, 4),
  duplex: oneOf("half", "full"),
  serviceClass: oneOf(1, 2, 3),
  frameSize: integer(512, 2112, 4),
  initiatorBuffers: integer(1, 255),
  targetBuffers: integer(1, 255),
  loginCredit: integer(0, 255),
  distanceMeters: between(0, 200_000),
  portDelayWords: integer(1, 6),
  schedule: oneOf("fair", "command-first", "unfair"),
  commandQueuing: FLAG,
  commandArbitration: FLAG,
  commandPreemption: FLAG,
  burstSize: integer(512, 2 ** 26, 512),
  confirm: FLAG,
  discovery: oneOf("adisc", "pdisc"),
  timeoutMilliseconds: integer(20, 60_000),
  initiatorCommandMicroseconds: OVERHEAD,
  transferReadyMicroseconds: OVERHEAD,
  targetCommandMicroseconds: OVERHEAD,
  responseMicroseconds: OVERHEAD,
  incomingFrameMicroseconds: OVERHEAD,
  singleFrameMicroseconds: OVERHEAD,
  dmaSetupMicroseconds: OVERHEAD,
  dmaMibPerSecond: between(10, 1e6),
  traceFrames: integer(0, MAX_TRACE_FRAMES),
  seed: SEED,
};

export type Settings = Complete<LoopSettings>;

export const LOOP_DEFAULTS: Omit<Settings, "commandQueuing" | "commandArbitration" | "commandPreemption"> = {
  speed: 2,
  duplex: "half",
  serviceClass: 3,
  frameSize: 2048,
  initiatorBuffers: 3,
  targetBuffers: 2,
  loginCredit: 0,
  distanceMeters: 0,
  portDelayWords: 6,
  schedule: "fair",
  burstSize: 2 ** 26,
  confirm: true,
  discovery: "adisc",
  timeoutMilliseconds: 100,
  initiatorCommandMicroseconds: 43.9,
  transferReadyMicroseconds: 11.8,
  targetCommandMicroseconds: 47.4,
  responseMicroseconds: 10.3,
  incomingFrameMicroseconds: 0.4,
  singleFrameMicroseconds: 20.2,
  dmaSetupMicroseconds: 15.5,
  dmaMibPerSecond: 1064,
  traceFrames: 0,
  seed: 1,
};

/** Fills in the defaults. Throws `invalid-option` for a setting that is out of bounds. */
export function resolveSettings(given: LoopSettings): Settings {
  const on = given.schedule === "command-first";
  const levels = { commandQueuing: on, commandArbitration: on, commandPreemption: on };
  const settings = { ...LOOP_DEFAULTS, ...levels, ...checked(given, LOOP_LIMITS) };
  const buffers = Math.min(settings.initiatorBuffers, settings.targetBuffers);
  if (settings.loginCredit > buffers) {
    throw invalidSetting(`loginCredit ${settings.loginCredit} promises more than a port's ${buffers} buffers`);
  }
  return settings;
}
