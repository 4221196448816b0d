import type { Steps } from "../../../sim/process.js";
import { Line, Phase } from "../../../spi/index.js";
import { isData, isInbound } from "../../../spi/wire/signals.js";
import { Common, R8XX, Scntl0, Scntl1, Scntl2, SWIDE, Sxfer } from "../registers.js";
import { type Cause, Halt } from "./causes.js";
import type { Machine } from "./machine.js";

/** The most that a target moves between updates of DBC. */
const TARGET_BURST = 64 * 1024;
/** By the group code of a CDB. The other groups go by the instruction's count. */
const CDB_LENGTHS = [6, 10, 10, undefined, undefined, 12];

/** One MOVE or CHMOV, between DNAD and the bus until DBC is zero. Its subclasses do the handshakes. */
abstract class BlockMove {
  protected readonly machine: Machine;
  protected readonly phase: Phase;
  protected damaged = false;
  readonly #chained: boolean;
  #first = true;

  constructor(machine: Machine, phase: Phase, chained: boolean) {
    this.machine = machine;
    this.phase = phase;
    this.#chained = chained;
  }

  /** Moves at least one transfer, and may give one byte over `limit` if that is odd. */
  protected abstract take(limit: number): Steps<Buffer>;
  /** Returns how many of the bytes went. */
  protected abstract give(bytes: Buffer): Steps<number>;

  protected *receive(wide: boolean): Steps {
    const { file, space } = this.machine;
    const room = space.span(file.getWord(Common.DNAD), file.count);
    const carried = wide && file.has(R8XX.SCNTL2, Scntl2.wideReceive) && file.has(R8XX.SCNTL2, Scntl2.chained);
    const bytes = carried ? Buffer.of(file.get(SWIDE)) : yield* this.take(room.length);
    if (bytes.length === 0) return;
    if (this.#first) file.set(Common.SFBR, bytes.readUInt8(0));
    this.#first = false;
    const count = bytes.copy(room);
    file.set(file.at.SIDL, bytes.readUInt8(count - 1));
    if (wide) {
      file.turn(R8XX.SCNTL2, Scntl2.wideReceive, bytes.length > count);
      file.turn(R8XX.SCNTL2, Scntl2.chained, this.#chained);
      if (bytes.length > count) file.set(SWIDE, bytes.readUInt8(count));
    }
    this.#advance(count);
  }

  protected *send(wide: boolean): Steps {
    const { file, space } = this.machine;
    const bytes = space.span(file.getWord(Common.DNAD), file.count);
    if (wide && file.has(R8XX.SCNTL2, Scntl2.wideSend)) {
      if ((yield* this.give(Buffer.of(file.get(R8XX.SODL), bytes.readUInt8(0)))) === 0) return;
      file.turn(R8XX.SCNTL2, Scntl2.wideSend, false);
      this.#advance(1);
    } else if (wide && this.#chained && file.count === 1) {
      file.set(R8XX.SODL, bytes.readUInt8(0));
      file.turn(R8XX.SCNTL2, Scntl2.wideSend | Scntl2.chained, true);
      this.#advance(1);
    } else {
      this.#advance(yield* this.give(wide && bytes.length > 1 ? bytes.subarray(0, bytes.length & ~1) : bytes));
    }
  }

  protected check(intact: boolean): void {
    this.damaged ||= !intact && this.machine.file.has(Common.SCNTL0, Scntl0.checkParity);
  }

  #advance(count: number): void {
    const { file } = this.machine;
    file.count = Math.max(0, file.count - count);
    file.setWord(Common.DNAD, file.getWord(Common.DNAD) + count);
    this.machine.work = 0;
  }
}

export class InitiatorMove extends BlockMove {
  *run(): Steps {
    const { machine, phase } = this;
    const { core, file } = machine;
    const requested = (): boolean => core.requested;
    if (file.count === 0) throw new Halt("illegal instruction");
    // A parity error waits for the end of the move, or of the phase.
    const halt = (...causes: Cause[]): Halt =>
      new Halt(...causes, ...(this.damaged ? (["parity error"] as const) : []));
    while (file.count > 0) {
      machine.owed = halt().causes;
      if (machine.stopping) throw halt();
      if (!requested()) yield core.port.until(requested);
      if (core.phase !== phase) throw halt("phase mismatch");
      core.initiator.agreement = core.agreement;
      const wide = core.initiator.widthIn(phase) === 2;
      machine.atomic = true;
      yield* isInbound(phase) ? this.receive(wide) : this.send(wide);
      machine.atomic = false;
    }
    if (this.damaged) throw halt();
  }

  protected *take(limit: number): Steps<Buffer> {
    const { core, file } = this.machine;
    const { bytes, intact } = yield* core.initiator.receive(limit, true);
    const message = this.phase === Phase.messageIn;
    this.check(intact);
    core.noteHandshake(message && intact ? bytes[0] : undefined);
    if (this.damaged && core.isInitiator && file.has(Common.SCNTL0, Scntl0.attentionOnParity))
      core.port.assert(Line.atn);
    if (!message || file.count > 1) core.initiator.releaseAck();
    return bytes;
  }

  protected *give(bytes: Buffer): Steps<number> {
    const { core, file } = this.machine;
    const { initiator } = core;
    core.noteHandshake(undefined);
    if (this.phase === Phase.messageOut && file.count === 1 && initiator.attention) {
      initiator.attention = false;
      yield 2 * initiator.bus.timing.deskew;
    }
    const count = yield* initiator.send(bytes);
    core.port.releaseData();
    return count;
  }
}

export class TargetMove extends BlockMove {
  *run(): Steps {
    const { machine, phase } = this;
    const { core, file } = machine;
    const connected = (): boolean => core.isTarget;
    const anyLength = file.model.wide && file.has(R8XX.SCNTL2, Scntl2.anyCdbLength);
    const decodes = phase === Phase.command && !anyLength;
    if (file.count === 0 && !decodes) throw new Halt("illegal instruction");
    if (!connected()) yield core.port.until(connected);
    core.target.agreement = core.agreement;
    const wide = core.target.widthIn(phase) === 2;
    machine.moving = true;
    if (decodes) yield* this.#decodeGroup();
    while (file.count > 0 && !(this.#mayHalt && (this.damaged || machine.attentionOwed)))
      yield* isInbound(phase) ? this.send(wide) : this.receive(wide);
    machine.moving = false;
    const causes = (["attention", "parity error"] as const).filter(
      (_, at) => [machine.attentionOwed, this.damaged][at],
    );
    if (causes.length > 0) throw new Halt(...causes);
  }

  protected *take(limit: number): Steps<Buffer> {
    const width = this.machine.core.target.widthIn(this.phase);
    const bytes = Buffer.alloc(Math.ceil(this.#burst(limit) / width) * width);
    return bytes.subarray(0, yield* this.give(bytes));
  }

  protected *give(bytes: Buffer): Steps<number> {
    const { core, interrupts } = this.machine;
    const yieldToAttention = this.#mayHalt && interrupts.halts("attention");
    const piece = bytes.subarray(0, this.#burst(bytes.length));
    const { count, intact } = yield* core.target.move(this.phase, piece, { yieldToAttention });
    this.check(intact);
    return count;
  }

  /** DHP is clear. */
  get #mayHalt(): boolean {
    const { file } = this.machine;
    return !(file.model.is8xx ? file.has(Common.SCNTL1, Scntl1.noHalt) : file.has(Common.SXFER, Sxfer.noHalt));
  }

  #burst(length: number): number {
    return isData(this.phase) ? Math.min(length, TARGET_BURST) : 1;
  }

  *#decodeGroup(): Steps {
    const { file } = this.machine;
    const given = file.count;
    file.count = 1;
    yield* this.receive(false);
    const length = CDB_LENGTHS[file.get(Common.SFBR) >> 5] ?? given;
    if (length === 0) throw new Halt("illegal instruction");
    file.count = length - 1;
  }
}
