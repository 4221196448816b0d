import type { Simulation } from "../sim/simulation.js";
import { Cable, type Content } from "./cable.js";
import { Port } from "./port.js";
import type { Configuration } from "./settings.js";
import { type Agreement, megabytesPerSecond } from "./wire/agreement.js";
import { DATA_LINES, isData, Line, lowerThan, PHASE_LINES, Phase } from "./wire/signals.js";
import type { Timing } from "./wire/timing.js";

/**
 * What stands behind a target's REQ. In a data phase an initiator may answer with one ACK for any part of `bytes`,
 * once their time has passed. One that ignores the offer and only raises ACK moves one transfer over the data lines.
 */
export interface Offer {
  readonly content: Content;
  /** The target's. */
  readonly agreement: Agreement;
  /** What the target has to send, or where it wants the data. */
  readonly bytes: Buffer;
  /** Whether the target will check the BCH code of this byte. */
  readonly guarded: boolean;
  /** Set by an initiator that has moved a burst. */
  moved: number;
  intact: boolean;
}

/** Totals since the start. Devices add to them. */
export class Tally {
  commands = 0;
  bytes = 0;
  arbitrations = 0;
  quickArbitrations = 0;
  arbitrationWaitNanoseconds = 0;
  errors = 0;
  parityErrors = 0;
  crcErrors = 0;
  bchErrors = 0;
  retries = 0;
  resets = 0;
  reselections = 0;
  selectionTimeouts = 0;
  negotiations = 0;
  trainings = 0;
  fallbacks = 0;
  discardedBytes = 0;

  /** `mismatch` is data moved by two ends whose agreements differ. */
  detected(by: "parity" | "crc" | "bch" | "mismatch"): void {
    this.errors++;
    if (by !== "mismatch") this[`${by}Errors`]++;
  }
}

const HELD = Line.bsy | Line.sel | Line.rst;

export function contentOf(phase: Phase): Content {
  if (isData(phase)) return "data";
  if (phase === Phase.command) return "command";
  return phase === Phase.status ? "status" : phase === Phase.messageIn ? "message-in" : "message-out";
}

/** The wires: the OR of what all ports drive, and what any device could tell from watching them. */
export class Bus {
  readonly simulation: Simulation;
  readonly settings: Configuration;
  readonly timing: Timing;
  readonly cable: Cable;
  readonly tally = new Tally();
  /** The control signals that are asserted. */
  lines = 0;
  /** DB(15-0), P_CRCA and P1, as a receiver sees them. */
  data = 0;
  /** The data lines that the cable inverts at present. */
  noise = 0;
  offer: Offer | undefined;
  freeSince = 0;
  /** Which arbitration is under way, up to the winner's SEL. */
  contest: "normal" | "quick" | undefined;
  contestSince = 0;
  /** How often SEL has been raised. */
  selections = 0;
  /** Quick arbitrations since the bus was last free. */
  quickRun = 0;
  /** Whether a device that lost the arbitration before has stayed out of the latest quick one. */
  passedOver = false;
  /** The BCH sequence number of the present byte. */
  sequence = 0;
  #ports: readonly Port[] = [];
  #observers: readonly (() => void)[] = [];
  /** The phase in which the next byte continues the sequence. */
  #runPhase: Phase | undefined;
  #losers = 0;
  #busy = 0;
  #busySince = 0;
  #forced = 0;

  constructor(simulation: Simulation, settings: Configuration) {
    this.simulation = simulation;
    this.settings = settings;
    this.timing = settings.timing;
    this.cable = new Cable(settings);
  }

  get ports(): readonly Port[] {
    return this.#ports;
  }

  get isFree(): boolean {
    return (this.lines & HELD) === 0;
  }

  get phase(): Phase {
    return (this.lines & PHASE_LINES) as Phase;
  }

  get busyNanoseconds(): number {
    return this.#busy + (this.isFree ? 0 : this.simulation.now - this.#busySince);
  }

  /** Whether any of these signals is asserted. */
  has(lines: number): boolean {
    return (this.lines & lines) !== 0;
  }

  /** The port's `id` may change later, as a chip's does with its register. */
  attach(id: number): Port {
    const port = new Port(this, id);
    this.#ports = [...this.#ports, port];
    return port;
  }

  detach(port: Port): void {
    port.halt();
    this.#ports = this.#ports.filter((other) => other !== port);
    this.update();
  }

  /** Calls `observer` within every change, where it must drive nothing. Returns a function that ends this. */
  observe(observer: () => void): () => void {
    this.#observers = [...this.#observers, observer];
    return () => {
      this.#observers = this.#observers.filter((other) => other !== observer);
    };
  }

  /** Asserts RST for the reset hold time. */
  reset(): void {
    if (this.#forced) return;
    this.#forced = Line.rst;
    this.update();
    this.simulation.after(this.timing.resetHold, () => {
      this.#forced = 0;
      this.update();
    });
  }

  /** Stands for every device's having seen a QAS REQUEST message go by. */
  beginQuickArbitration(): void {
    this.contest = "quick";
    this.contestSince = this.simulation.now;
    this.#announce();
  }

  /** Ports call this when they have changed what they drive. */
  update(): void {
    let lines = this.#forced;
    let data = 0;
    for (const port of this.#ports) {
      lines |= port.lines;
      data |= port.data;
    }
    const before = this.lines;
    this.lines = lines;
    if (lines !== before) this.#follow(before, data);
    data ^= this.noise;
    if (lines === before && data === this.data) return;
    this.data = data;
    this.#announce();
  }

  #announce(): void {
    for (const observer of this.#observers) observer();
    for (const port of this.#ports) port.nudge();
  }

  #follow(before: number, data: number): void {
    const { now } = this.simulation;
    const [rose, fell] = [this.lines & ~before, before & ~this.lines];
    if ((before & HELD) === 0 && !this.isFree) {
      this.#busySince = this.contestSince = now;
      if (!this.has(Line.sel | Line.rst)) this.contest = "normal";
    } else if ((before & HELD) !== 0 && this.isFree) {
      this.#busy += now - this.#busySince;
      this.freeSince = now;
      this.contest = undefined;
      this.quickRun = 0;
    }
    if (rose & Line.sel) this.#decide(data & DATA_LINES);
    if (rose & Line.req) this.#beginTransfer();
    if (fell & Line.req) {
      this.noise = 0;
      this.offer = undefined;
    }
    if (rose & Line.ack && this.phase === Phase.messageOut && !this.has(Line.atn)) this.#runPhase = undefined;
    if (rose & Line.rst) {
      this.tally.resets++;
      this.contest = undefined;
      this.simulation.after(0, () => {
        for (const port of this.#ports) port.noticeReset();
      });
    }
  }

  #beginTransfer(): void {
    const { phase, offer, cable } = this;
    this.sequence = phase === this.#runPhase ? this.sequence + 1 : 0;
    this.#runPhase = phase;
    if (cable.flawless) return;
    const speed = offer && isData(phase) ? megabytesPerSecond(offer.agreement, this.timing) : 0;
    this.noise = cable.noise(offer?.content ?? contentOf(phase), speed, offer?.guarded ?? false);
  }

  /** Ends an arbitration, and brings every fairness register up to date (the manual's §3.4). */
  #decide(contenders: number): void {
    const { contest } = this;
    this.selections++;
    this.#runPhase = this.contest = undefined;
    const winner = this.#ports.find((port) => port.lines & Line.sel);
    if (!contest || !winner) return;
    this.tally.arbitrations++;
    if (contest === "quick") {
      this.tally.quickArbitrations++;
      this.quickRun++;
    }
    const won = 1 << winner.id;
    this.passedOver = contest === "quick" && (this.#losers & ~contenders) !== 0;
    this.#losers = contenders & ~won;
    for (const port of this.#ports) {
      const losers = contenders & ~won & lowerThan(port.id);
      // A device without QAS stays out of a quick arbitration, which does not mean that it has withdrawn.
      const kept = port.defersTo & (contest === "quick" ? ~won : losers);
      const frozen = port.wantsBus && port !== winner;
      port.defersTo = port.fair ? (frozen ? kept : kept | losers) : 0;
    }
  }
}
