import { spellOut } from "../scsi/sense.js";
import type { Bus } from "./bus.js";
import type { Content } from "./cable.js";
import { Ring } from "./ring.js";
import { widthOf } from "./wire/agreement.js";
import { lqUnit, UnitType } from "./wire/information-units.js";
import { decodeMessage, describeMessage, messageLength, nameOf } from "./wire/messages.js";
import { DATA_LINES, IDS_BY_PRIORITY, idOf, isData, Line } from "./wire/signals.js";

const TRANSFER_PHASES = [
  "data-out",
  "data-in",
  "command",
  "status",
  "dt-data-out",
  "dt-data-in",
  "message-out",
  "message-in",
] as const;
export const TIMELINE_PHASES = [
  "arbitration",
  "qas",
  "selection",
  "reselection",
  "training",
  "reset",
  ...TRANSFER_PHASES,
] as const;
export type TimelinePhase = (typeof TIMELINE_PHASES)[number];

/** One phase, or one kind of information unit within a phase. The bus is free between spans that do not touch. */
export interface Span {
  readonly phase: TimelinePhase;
  readonly initiator: number | undefined;
  readonly target: number | undefined;
  /** In simulated nanoseconds. */
  readonly start: number;
  readonly end: number;
  /** On the wire, with padding and CRCs. */
  readonly bytes: number;
  readonly detail: string;
}

interface Entry {
  readonly phase: TimelinePhase;
  readonly content: Content | undefined;
  readonly initiator: number | undefined;
  readonly target: number | undefined;
  readonly start: number;
  end: number | undefined;
  bytes: number;
  /** Its first bytes, or the IDs that contended. */
  readonly head: number[];
  damaged: boolean;
}

const HEAD_BYTES = 32;
const hex = (bytes: readonly number[]): string => bytes.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");

function describeMessages(bytes: readonly number[]): string {
  const names: string[] = [];
  for (let rest = bytes; rest.length >= messageLength(rest); rest = rest.slice(messageLength(rest))) {
    names.push(describeMessage(decodeMessage(Buffer.from(rest.slice(0, messageLength(rest))))));
  }
  return names.join(", ");
}

function describeLq(bytes: readonly number[]): string {
  const { type, lun, tag, length } = lqUnit.decode(Buffer.concat([Buffer.from(bytes)], lqUnit.size));
  const name = spellOut(nameOf(UnitType, type) ?? "unknown");
  return `L_Q ${name}, LUN ${lun}, tag ${tag}, ${length} bytes`;
}

function describe({ phase, content, head }: Entry): string {
  if (phase === "arbitration" || phase === "qas") return head.length > 0 ? `ID ${head.join(" over ")}` : "";
  if (phase === "message-in" || phase === "message-out") return describeMessages(head);
  if (phase === "command" || phase === "status") return hex(head);
  if (content === "command") return `command IU ${hex(head.slice(4, 20))}`;
  if (content === "l_q" || (content === "status" && head[0] === UnitType.status)) return describeLq(head);
  return content === "status" ? `status IU ${hex(head.slice(3, 4))}` : "";
}

/** A bus analyser: it keeps the latest phases, which it makes out from the signals. */
export class Timeline {
  readonly #bus: Bus;
  readonly #entries: Ring<Entry>;
  #current: Entry | undefined;
  #lines = 0;
  #contenders = 0;
  /** Since when the target has shown the phase in which it has not yet raised REQ. */
  #phaseSince: number | undefined;
  #initiator: number | undefined;
  #target: number | undefined;

  constructor(bus: Bus, capacity: number) {
    this.#bus = bus;
    this.#entries = new Ring(capacity);
    bus.observe(() => this.#observe());
  }

  spans(): Span[] {
    return this.#entries.toArray().map((entry) => {
      const { phase, initiator, target, start, end = this.#bus.simulation.now, bytes, damaged } = entry;
      const detail = [describe(entry), damaged ? "damaged" : ""].filter(Boolean).join(", ");
      return { phase, initiator, target, start, end, bytes, detail };
    });
  }

  #observe(): void {
    const bus = this.#bus;
    const { lines, contest } = bus;
    const before = this.#lines;
    const rose = lines & ~before;
    this.#lines = lines;
    const phase = this.#current?.phase;
    if (bus.isFree || lines & Line.rst) {
      this.#initiator = this.#target = this.#phaseSince = undefined;
      if (bus.isFree) this.#close(bus.simulation.now);
      else if (phase !== "reset") this.#open("reset");
    } else if (contest) {
      this.#initiator = this.#target = this.#phaseSince = undefined;
      if (phase !== (contest === "quick" ? "qas" : "arbitration"))
        this.#open(contest === "quick" ? "qas" : "arbitration");
      this.#contenders = bus.data & DATA_LINES;
    } else if (lines & Line.sel && this.#target === undefined) {
      this.#observeCall(rose);
    } else {
      if ((lines ^ before) & (Line.msg | Line.cd | Line.io)) this.#phaseSince ??= bus.simulation.now;
      if (rose & Line.sel) this.#open("training");
      if (rose & Line.req) this.#observeRequest();
      if (rose & Line.ack) this.#observeAcknowledge();
    }
  }

  #observeCall(rose: number): void {
    const bus = this.#bus;
    const contested = this.#current?.phase === "arbitration" || this.#current?.phase === "qas";
    if (rose & Line.sel && contested)
      this.#current?.head.push(...IDS_BY_PRIORITY.filter((id) => this.#contenders & (1 << id)));
    const caller = bus.ports.find((port) => port.lines & Line.sel);
    const called = caller ? caller.data & DATA_LINES & ~(1 << caller.id) : 0;
    if (!caller || !called) return;
    const reselection = bus.has(Line.io);
    [this.#initiator, this.#target] = reselection ? [idOf(called), caller.id] : [caller.id, idOf(called)];
    this.#open(reselection ? "reselection" : "selection");
  }

  #observeRequest(): void {
    const { phase, offer } = this.#bus;
    const name = TRANSFER_PHASES[phase];
    const current = this.#current;
    const single = isData(phase) && offer !== undefined && offer.content !== "data";
    if (current?.phase !== name || current.content !== offer?.content || single) this.#open(name, offer?.content);
    this.#phaseSince = undefined;
  }

  #observeAcknowledge(): void {
    const { phase, offer, data, noise } = this.#bus;
    const entry = this.#current;
    if (!entry) return;
    entry.bytes += offer && isData(phase) ? offer.moved || widthOf(offer.agreement) : 1;
    entry.damaged ||= noise !== 0;
    if (entry.head.length >= HEAD_BYTES) return;
    if (!isData(phase)) entry.head.push(data & 0xff);
    else if (offer && offer.content !== "data")
      entry.head.push(...offer.bytes.subarray(0, Math.min(offer.moved, HEAD_BYTES)));
  }

  #open(phase: TimelinePhase, content?: Content): void {
    const start = this.#phaseSince ?? this.#bus.simulation.now;
    const [initiator, target] = [this.#initiator, this.#target];
    this.#close(start);
    this.#phaseSince = undefined;
    this.#current = { phase, content, initiator, target, start, end: undefined, bytes: 0, head: [], damaged: false };
    this.#entries.push(this.#current);
  }

  #close(end: number): void {
    if (this.#current) this.#current.end = end;
    this.#current = undefined;
  }
}
