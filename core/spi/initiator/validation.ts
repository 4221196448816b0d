import { Status } from "../../scsi/outcome.js";
import { SenseKey } from "../../scsi/sense.js";
import { parseSense } from "../../scsi/sense-format.js";
import type { Request, Result } from "../../sim/interconnect.js";
import { bits, EMPTY, Layout, uint } from "../../wire/layout.js";
import type { Tally } from "../bus.js";
import { type Agreement, legal, NARROW_ASYNC, Option, PeriodFactor, sameAgreement, uses } from "../wire/agreement.js";
import { Opcode } from "../wire/cdb.js";
import type { Peer } from "./peer.js";

const inquiry = new Layout(6, { opcode: uint(0, 1), length: uint(4, 1) }, { opcode: Opcode.inquiry });
const bufferCdb = new Layout(10, { opcode: uint(0, 1), mode: bits(1, 4, 5), length: uint(6, 3) });
const echoDescriptor = new Layout(4, { capacity: bits(2, 4, 13) });
const Mode = { echo: 0x0a, echoDescriptor: 0x0b } as const;
const INQUIRY_BYTES = 36;
const LONGEST_ECHO = 4096;
const MOST_ATTENTIONS = 8;
/** One error may be chance. */
const TRIES = 2;
const SLOWER = [PeriodFactor.fast40, PeriodFactor.fast20, PeriodFactor.fast10, PeriodFactor.fast5];

type Probe = Pick<Request, "cdb" | "dataOut" | "dataInSize">;
/** Yields commands, and is given their results. */
export type Probing<T = void> = Generator<Probe, T, Result>;
/** The data of a command that went well. */
type Answer = Buffer | "refused" | "failed";

/** In the order of Linux's SPI transport class: without information units, without QAS, and then ever slower. */
export function fallbackFrom(agreement: Agreement): Agreement | undefined {
  const option = [Option.informationUnits, Option.qas].find((bit) => uses(agreement, bit));
  if (option) return legal({ ...agreement, options: agreement.options & ~option });
  const periodFactor = SLOWER.find((factor) => factor > agreement.periodFactor);
  if (agreement.offset > 0) return legal(periodFactor ? { ...agreement, periodFactor } : { ...agreement, offset: 0 });
  return agreement.wide ? NARROW_ASYNC : undefined;
}

/** Counting bytes, all lines switching together, alternate lines against each other, and a walking one. */
function pattern(length: number): Buffer {
  const words = [
    (at: number) => at * 0x0101,
    (at: number) => (at & 1) * 0xffff,
    (at: number) => 0x5555 << (at & 1),
    (at: number) => 1 << (at & 15),
  ];
  const data = Buffer.alloc(length);
  for (let at = 0; 2 * at < length; at++) data.writeUInt16LE((words[(at >> 4) & 3]?.(at) ?? 0) & 0xffff, 2 * at);
  return data;
}

/** Domain validation of one target: finds the fastest agreement under which data crosses without an error. */
export class Validation {
  readonly #peer: Peer;
  readonly #lun: number;
  readonly #tally: Tally;

  constructor(peer: Peer, lun: number, tally: Tally) {
    this.#peer = peer;
    this.#lun = lun;
    this.#tally = tally;
  }

  *run(): Probing {
    const { negotiator } = this.#peer;
    let candidate: Agreement | undefined = negotiator.limits;
    negotiator.limits = NARROW_ASYNC;
    const reference = yield* this.#inquire();
    const echoBytes = uses(candidate, Option.doubleTransition) ? yield* this.#measureEcho() : 0;
    while (candidate && !sameAgreement(candidate, NARROW_ASYNC)) {
      negotiator.limits = candidate;
      for (let tries = 0; tries < TRIES; tries++) if (yield* this.#passes(reference, echoBytes)) return;
      this.#tally.fallbacks++;
      candidate = fallbackFrom(candidate);
    }
    negotiator.limits = NARROW_ASYNC;
  }

  *#passes(reference: Answer, echoBytes: number): Probing<boolean> {
    const errors = this.#peer.errors;
    const same = (answer: Answer, expected: Answer): boolean =>
      answer !== "failed" && (typeof answer === "string" || typeof expected === "string" || answer.equals(expected));
    if (!same(yield* this.#inquire(), reference)) return false;
    if (echoBytes > 0 && uses(this.#peer.negotiator.agreement, Option.doubleTransition)) {
      const dataOut = pattern(echoBytes);
      const cdb = bufferCdb.encode({ opcode: Opcode.writeBuffer, mode: Mode.echo, length: echoBytes });
      const written = yield* this.#ask({ cdb, dataOut, dataInSize: 0 });
      if (written === "failed") return false;
      if (written !== "refused" && !same(yield* this.#readBuffer(Mode.echo, echoBytes), dataOut)) return false;
    }
    // A retry may have hidden an error.
    return this.#peer.errors === errors;
  }

  *#measureEcho(): Probing<number> {
    const descriptor = yield* this.#readBuffer(Mode.echoDescriptor, echoDescriptor.size);
    if (typeof descriptor === "string" || descriptor.length < echoDescriptor.size) return 0;
    return Math.min(LONGEST_ECHO, echoDescriptor.decode(descriptor).capacity) & ~3;
  }

  #inquire(): Probing<Answer> {
    return this.#ask({ cdb: inquiry.encode({ length: INQUIRY_BYTES }), dataOut: EMPTY, dataInSize: INQUIRY_BYTES });
  }

  #readBuffer(mode: number, length: number): Probing<Answer> {
    return this.#ask({
      cdb: bufferCdb.encode({ opcode: Opcode.readBuffer, mode, length }),
      dataOut: EMPTY,
      dataInSize: length,
    });
  }

  *#ask(probe: Probe): Probing<Answer> {
    const { attentions } = this.#peer;
    for (;;) {
      const result = yield probe;
      if (result.kind !== "status") return "failed";
      if (result.status === Status.good) return result.data;
      const key = parseSense(result.sense)?.key;
      if (key !== SenseKey.unitAttention) return key === SenseKey.abortedCommand ? "failed" : "refused";
      const owed = attentions.get(this.#lun) ?? [];
      if (owed.length === MOST_ATTENTIONS) return "refused";
      attentions.set(this.#lun, [...owed, result.sense]);
    }
  }
}
