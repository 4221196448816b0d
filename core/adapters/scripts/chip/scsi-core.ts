import type { Steps } from "../../../sim/process.js";
import {
  type Agreement,
  answer,
  arbitrate,
  type Bus,
  callOf,
  InitiatorEnd,
  Line,
  messageLength,
  Phase,
  type Port,
  reselect,
  select,
  TargetEnd,
} from "../../../spi/index.js";
import { Common, Dcntl, R8XX, Scid, Scntl0, Scntl1, Scntl2, Ssid } from "../registers.js";
import type { Cause } from "./causes.js";
import { agreementOf } from "./models.js";
import type { RegisterFile } from "./register-file.js";
import { Timers } from "./timers.js";

/** How the chip came to be connected. It is `calling` from a won arbitration until the other end answers. */
export type Link = "free" | "calling" | "selecting" | "reselecting" | "selected" | "reselected";

export interface Bid {
  readonly id: number;
  readonly asTarget: boolean;
  readonly attention: boolean;
}

/** COMMAND COMPLETE and DISCONNECT. */
const PARTING_MESSAGES = [0x00, 0x04];
const highestBit = (bits: number): number => 31 - Math.clz32(bits);

/** The half of the chip that arbitrates, selects and answers. It runs whether the SCRIPTS processor does or not. */
export class ScsiCore {
  readonly port: Port;
  readonly initiator: InitiatorEnd;
  readonly target: TargetEnd;
  readonly timers: Timers;
  link: Link = "free";
  /** What a SELECT or RESELECT wants the bus for. The core takes it when it has won. */
  bid: Bid | undefined;
  /** As REQ last latched it. */
  phase: Phase = Phase.dataOut;
  readonly #file: RegisterFile;
  readonly #report: (...causes: Cause[]) => void;
  #lines = 0;
  /** For the 53C700: the message that is coming in, and whether the last one announced a disconnection. */
  #message: number[] = [];
  #parting = false;

  constructor(bus: Bus, id: number, file: RegisterFile, report: (...causes: Cause[]) => void) {
    this.port = bus.attach(id);
    this.initiator = new InitiatorEnd(this.port);
    this.target = new TargetEnd(this.port);
    this.timers = new Timers(bus.simulation, file, report);
    this.#file = file;
    this.#report = report;
    bus.observe(() => this.#observe(bus));
  }

  get isInitiator(): boolean {
    return this.link === "selecting" || this.link === "reselected";
  }

  get isTarget(): boolean {
    return this.link === "selected" || this.link === "reselecting";
  }

  get wasCalled(): boolean {
    return this.link === "selected" || this.link === "reselected";
  }

  /** Whether a target's REQ waits for this chip. */
  get requested(): boolean {
    return this.isInitiator && this.initiator.requested && this.initiator.connected;
  }

  get agreement(): Agreement {
    const file = this.#file;
    const clocking = file.get(file.model.is8xx ? R8XX.SCNTL3 : Common.DCNTL);
    return agreementOf(file.model, { sxfer: file.get(Common.SXFER), clocking });
  }

  /** After the port has been halted, or at first. */
  restart(): void {
    this.bid = undefined;
    this.leave();
    this.port.run(this.#run());
  }

  /** Lets go of the bus. */
  leave(): void {
    this.link = "free";
    this.timers.stopHandshake();
    this.port.release();
    this.port.nudge();
  }

  /** Takes its own ID from SCID. */
  identify(): void {
    const scid = this.#file.get(Common.SCID);
    const { is8xx, wide } = this.#file.model;
    if (is8xx) this.port.id = scid & (wide ? 0xf : 0x7);
    else if (scid !== 0) this.port.id = highestBit(scid);
  }

  /** Hears of each handshake as an initiator, with the byte if that was an intact part of a message in. */
  noteHandshake(messageByte: number | undefined): void {
    this.#parting = messageByte !== undefined && this.#message.length === 0 && PARTING_MESSAGES.includes(messageByte);
    if (messageByte === undefined || this.#message.push(messageByte) === messageLength(this.#message))
      this.#message.length = 0;
  }

  *#run(): Steps {
    const { port } = this;
    const called = (): boolean => this.#calledId() !== undefined;
    for (;;) {
      yield port.until(() => called() || this.bid !== undefined);
      if (called()) yield* this.#answer();
      else {
        this.identify();
        if (yield* arbitrate(port, { giveUp: () => called() || !this.bid })) yield* this.#call();
      }
      if (this.link !== "free") yield* this.#stay();
    }
  }

  /** Which of the IDs that it responds to is being called. */
  #calledId(): number | undefined {
    const { bus, lines } = this.port;
    const file = this.#file;
    if ((bus.lines & (Line.sel | Line.bsy)) !== Line.sel) return undefined;
    const { is8xx, wide } = file.model;
    const enabled = is8xx
      ? file.has(Common.SCID, bus.has(Line.io) ? Scid.reselectable : Scid.selectable)
      : file.has(Common.SCNTL1, Scntl1.respond);
    const ids = bus.data & (is8xx ? file.bytes.readUIntLE(R8XX.RESPID, wide ? 2 : 1) : file.get(Common.SCID));
    const id = highestBit(ids);
    return enabled && ids !== 0 && callOf({ bus, id, lines } as Port) ? id : undefined;
  }

  *#answer(): Steps {
    const { port } = this;
    const file = this.#file;
    const ids = port.bus.data & 0xff;
    port.id = this.#calledId() ?? port.id;
    const call = yield* answer(port);
    this.identify();
    if (!call) return;
    const { reselection, from } = call;
    if (file.model.is8xx) file.set(R8XX.SSID, from === undefined ? 0 : Ssid.valid | from);
    if (!file.model.is8xx || !file.has(Common.DCNTL, Dcntl.keepSfbr)) file.set(Common.SFBR, ids);
    file.turn(Common.SCNTL0, Scntl0.target, !reselection);
    this.#connect(reselection ? "reselected" : "selected");
    if (reselection) this.#report("reselected");
    else if (this.target.attention) this.#report("selected", "attention");
    else this.#report("selected");
  }

  *#call(): Steps {
    const { port, bid } = this;
    if (!bid) return port.release();
    this.bid = undefined;
    this.link = "calling";
    port.nudge();
    const timeout = this.timers.selectionTimeout;
    const { id, asTarget, attention } = bid;
    if (yield* asTarget ? reselect(port, id, timeout) : select(port, id, { attention, timeout })) {
      this.#connect(asTarget ? "reselecting" : "selecting");
      return this.#report("function complete");
    }
    this.leave();
    // The 53C700's manual counts a timeout among the unexpected disconnects.
    if (this.#file.model.is8xx || asTarget) this.#report("selection timeout");
    else this.#report("selection timeout", "unexpected disconnect");
  }

  #connect(link: Link): void {
    this.link = link;
    this.noteHandshake(undefined);
    if (this.#file.model.is8xx) this.#file.turn(R8XX.SCNTL2, Scntl2.disconnectUnexpected, true);
    this.port.nudge();
  }

  *#stay(): Steps {
    const file = this.#file;
    yield this.port.until(() => this.link === "free" || !this.initiator.connected);
    if (!this.isInitiator) return this.leave();
    const legal = file.model.is8xx
      ? !file.has(R8XX.SCNTL2, Scntl2.disconnectUnexpected)
      : this.#parting && !this.initiator.attention;
    this.leave();
    if (!legal) this.#report("unexpected disconnect");
  }

  #observe(bus: Bus): void {
    const rose = bus.lines & ~this.#lines;
    this.#lines = bus.lines;
    if (rose & Line.req) {
      this.phase = bus.phase;
      if (this.link !== "free") this.timers.restartHandshake();
    }
    if (rose & Line.atn && this.isTarget) bus.simulation.after(0, () => this.#report("attention"));
  }
}
