import { Bit, Reg, SCB_PAGES, SCB_SIZE } from "../registers.js";
import type { Latches } from "./latches.js";

const PAGE_BITS = SCB_PAGES - 1;
const OFFSET_BITS = SCB_SIZE - 1;
/** After a queue's entries. */
const COUNT = SCB_PAGES;

/** QINFIFO or QOUTFIFO. A full one drops what it is given, and an empty one gives the same entry again. */
class PageQueue {
  readonly #latches: Latches;

  constructor(state: Latches) {
    this.#latches = state.part(COUNT + 1);
  }

  get count(): number {
    return this.#latches.get(COUNT);
  }

  get head(): number {
    return this.#latches.get(0);
  }

  reset(): void {
    this.#latches.bytes.fill(0);
  }

  push(page: number): void {
    if (this.count === SCB_PAGES) return;
    this.#latches.put(this.count, page & PAGE_BITS);
    this.#latches.put(COUNT, this.count + 1);
  }

  shift(): void {
    if (this.count === 0) return;
    this.#latches.bytes.copyWithin(0, 1, this.count);
    this.#latches.put(COUNT, this.count - 1);
  }
}

/** The four SCB pages, the window onto them, and the two queues of page numbers. */
export class ScbArray {
  readonly #latches: Latches;
  readonly #pages: Latches;
  readonly #in: PageQueue;
  readonly #out: PageQueue;
  /** Whether the window has been used since the last `endAccess`. */
  #used = false;

  constructor(state: Latches, latches: Latches) {
    this.#latches = latches;
    this.#pages = state.part(SCB_PAGES * SCB_SIZE);
    this.#in = new PageQueue(state);
    this.#out = new PageQueue(state);
  }

  reset(): void {
    this.#in.reset();
    this.#out.reset();
  }

  peek(address: number): number {
    switch (address) {
      case Reg.QINFIFO:
        return this.#in.head;
      case Reg.QINCNT:
        return this.#in.count;
      case Reg.QOUTFIFO:
        return this.#out.head;
      case Reg.QOUTCNT:
        return this.#out.count;
      default:
        return address < Reg.SCB ? this.#latches.get(address) : this.#pages.get(this.#place(address));
    }
  }

  read(address: number): number {
    const value = this.peek(address);
    if (address === Reg.QINFIFO) this.#in.shift();
    else if (address === Reg.QOUTFIFO) this.#out.shift();
    else if (address >= Reg.SCB) this.#used = true;
    return value;
  }

  write(address: number, value: number): void {
    if (address >= Reg.SCB) {
      this.#pages.put(this.#place(address), value);
      this.#used = true;
    } else if (address === Reg.QINFIFO) this.#in.push(value);
    else if (address === Reg.QOUTFIFO) this.#out.push(value);
    else if (address === Reg.SCBPTR) this.#latches.put(address, value & (SCB_PAGES | PAGE_BITS));
    else if (address === Reg.SCBCNT) this.#latches.put(address, value & (Bit.SCBAUTO | OFFSET_BITS));
  }

  /** Under SCBAUTO, an instruction that both reads and writes the window does so at one offset. */
  endAccess(): void {
    const counter = this.#latches.get(Reg.SCBCNT);
    if (this.#used && counter & Bit.SCBAUTO) this.#latches.put(Reg.SCBCNT, Bit.SCBAUTO | ((counter + 1) & OFFSET_BITS));
    this.#used = false;
  }

  #place(address: number): number {
    const counter = this.#latches.get(Reg.SCBCNT);
    const offset = (counter & Bit.SCBAUTO ? counter : address) & OFFSET_BITS;
    return (this.#latches.get(Reg.SCBPTR) & PAGE_BITS) * SCB_SIZE + offset;
  }
}
