import { Line } from "../../../spi/index.js";
import { Common, Dcntl, Dmode, Dstat, Istat, R8XX, R700, Scntl1, Scntl2, Socl } from "../registers.js";
import type { Parts } from "./machine.js";
import type { Processor } from "./processor.js";

/** The signals of SBCL and SOCL, from bit 0 up. */
const CONTROL_LINES = [Line.io, Line.cd, Line.msg, Line.atn, Line.sel, Line.bsy, Line.ack, Line.req];
const Arbitration = { inProgress: 0x10, won: 0x04, reset: 0x02 } as const;
const Ctest2 = { signal: 0x40, memoryMapped: 0x10, dataAcknowledge: 0x01 } as const;
const LAST_DISCONNECT = 0x02;
const DSP_TOP = Common.DSP + 3;

/** The bits that a write changes, where those are not all. FIFO flushes and the like are done at once, and read as 0. */
const READ_ONLY = { [Common.SBCL]: 0, [Common.DSTAT]: 0, [Common.SSTAT0]: 0, [Common.SSTAT1]: 0, [Common.SSTAT2]: 0 };
const WRITABLE_700: Readonly<Record<number, number>> = {
  ...READ_ONLY,
  ...{ [R700.SIDL]: 0, [R700.SBDL]: 0, [R700.CTEST0]: 0, [R700.CTEST1]: 0, [R700.CTEST2]: 0, [R700.CTEST3]: 0 },
  ...{ [R700.ISTAT]: Istat.abort, [R700.DCNTL]: ~Dcntl.start, [R700.SCNTL1]: ~Scntl1.connected },
};
const WRITABLE_8XX: Readonly<Record<number, number>> = {
  ...READ_ONLY,
  ...{ [R8XX.SSID]: 0, [R8XX.CTEST1]: 0, [R8XX.CTEST2]: 0, [R8XX.SIST0]: 0, [R8XX.SIST1]: 0, [R8XX.STEST0]: 0 },
  ...{ [R8XX.SIDL]: 0, [R8XX.CTEST3]: 0x0b, [R8XX.STEST3]: 0xfd, [R8XX.DCNTL]: 0xbb, [R8XX.SCNTL1]: ~Scntl1.connected },
  [R8XX.ISTAT]: Istat.abort | Istat.reset | Istat.signal | Istat.semaphore,
  [R8XX.SCNTL2]: ~(Scntl2.wideSend | Scntl2.wideReceive),
};

const bitsOf = (lines: number): number =>
  CONTROL_LINES.reduce((bits, line, at) => bits | (lines & line ? 1 << at : 0), 0);

/** Reads and writes of one byte of the registers, with all that they do. */
export class Decoder {
  readonly #parts: Parts;
  readonly #processor: Processor;
  readonly #present: boolean[] = [];

  constructor(parts: Parts, processor: Processor) {
    this.#parts = parts;
    this.#processor = processor;
    for (const { offset, bytes } of parts.architecture.registers)
      for (let at = 0; at < bytes; at++) this.#present[offset + at] = true;
  }

  peek(offset: number): number {
    const { file, core, interrupts } = this.#parts;
    const { at, model } = file;
    const { bus, lines } = core.port;
    const connected = core.isInitiator || core.isTarget;
    const stored = file.get(offset);
    switch (offset) {
      case at.ISTAT:
        return stored | interrupts.summary | (connected ? Istat.connected : 0) | (model.is8xx ? 0 : Istat.pointerEmpty);
      case at.DSTAT:
        return stored | Dstat.fifoEmpty;
      case at.SCNTL1:
        return stored | (connected ? Scntl1.connected : 0);
      case at.SBCL:
        return bitsOf(bus.lines);
      case at.SOCL:
        return bitsOf(lines);
      case at.SBDL:
        return bus.data & 0xff;
      // There is no FIFO, so a driver that subtracts DBC from this finds nothing stranded.
      case at.DFIFO:
        return file.count & model.fifoMask;
      case model.is8xx ? at.SSTAT1 : at.SSTAT2:
        return core.phase;
      case model.is8xx ? at.SSTAT0 : at.SSTAT1: {
        const won = core.link !== "free" && !core.wasCalled ? Arbitration.won : 0;
        return won | (core.bid ? Arbitration.inProgress : 0) | (bus.has(Line.rst) ? Arbitration.reset : 0);
      }
    }
    if (!model.is8xx) return stored;
    if (offset === R8XX.SSTAT2) return connected ? 0 : LAST_DISCONNECT;
    if (offset === R8XX.CTEST2)
      return Ctest2.memoryMapped | Ctest2.dataAcknowledge | (file.has(at.ISTAT, Istat.signal) ? Ctest2.signal : 0);
    if (model.wide && offset === R8XX.SBDL + 1) return (bus.data >> 8) & 0xff;
    // The high bits of the FIFO's count.
    return model.wide && offset === R8XX.CTEST5 ? (stored & ~3) | ((file.count >> 8) & 3) : stored;
  }

  read(address: number): number {
    const { file, interrupts } = this.#parts;
    const offset = address & (file.bytes.length - 1);
    const value = this.peek(offset);
    interrupts.acknowledge(offset);
    if (file.model.is8xx && offset === R8XX.CTEST2) file.turn(R8XX.ISTAT, Istat.signal, false);
    return value;
  }

  write(address: number, value: number, byHost: boolean): void {
    const { file, core, interrupts } = this.#parts;
    const { is8xx } = file.model;
    const offset = address & (file.bytes.length - 1);
    const [resetAt, resetBit] = is8xx ? [R8XX.ISTAT, Istat.reset] : [R700.DCNTL, Dcntl.reset];
    if (offset === resetAt && value & resetBit) {
      this.#reset();
      file.set(resetAt, resetBit);
    }
    const held = file.has(resetAt, resetBit) && (offset !== resetAt || (value & resetBit) !== 0);
    if (held || !this.#present[offset] || (byHost && offset === Common.SFBR)) return;
    const before = file.get(offset);
    const writable = (is8xx ? WRITABLE_8XX : WRITABLE_700)[offset] ?? 0xff;
    file.set(offset, (before & ~writable) | (value & writable));
    if (is8xx) this.#act8xx(offset, value);
    this.#act(offset, value, before, byHost);
    interrupts.update();
    core.port.nudge();
  }

  #act(offset: number, value: number, before: number, byHost: boolean): void {
    const { file, core } = this.#parts;
    const { port } = core;
    const processor = this.#processor;
    switch (offset) {
      case Common.SCNTL1:
        port.drive((port.lines & ~Line.rst) | (value & Scntl1.reset ? Line.rst : 0));
        break;
      case Common.SCID:
        if (core.link === "free" && !port.wantsBus) core.identify();
        break;
      case file.at.SOCL: {
        const lines = (value & Socl.ack ? Line.ack : 0) | (value & Socl.attention ? Line.atn : 0);
        if (core.isInitiator) port.drive((port.lines & ~(Line.ack | Line.atn)) | lines);
        break;
      }
      case file.at.ISTAT:
        if (value & ~before & Istat.abort) processor.report("aborted");
        break;
      case DSP_TOP:
        if (byHost && !file.has(file.at.DMODE, Dmode.manual)) processor.start();
        break;
      case Common.DCNTL:
        if (byHost && value & Dcntl.start && !processor.running) processor.start();
    }
  }

  #act8xx(offset: number, value: number): void {
    const { file, core, interrupts } = this.#parts;
    if (offset === R8XX.ISTAT && value & Istat.onTheFly) interrupts.onTheFly = false;
    if (offset === R8XX.SCNTL2) file.turn(offset, value & (Scntl2.wideSend | Scntl2.wideReceive), false);
    if (offset === R8XX.STIME1) core.timers.restartGeneral();
  }

  #reset(): void {
    const { file, core, interrupts } = this.#parts;
    this.#processor.halt();
    core.port.halt();
    core.port.negate(Line.rst);
    file.reset();
    interrupts.reset();
    core.timers.restartGeneral();
    core.restart();
  }
}
