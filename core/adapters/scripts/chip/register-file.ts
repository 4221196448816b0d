import { Common, R8XX, R700 } from "../registers.js";
import type { Model } from "./models.js";

const SCNTL0_AT_RESET = 0xc0;
const FIFO_LANES_EMPTY = 0xf0;
const GPCNTL_AT_RESET = 0x0f;
const STEST0_AT_RESET = 0x03;
const DBC_BYTES = 3;

/** What the registers hold. Reading and writing here has no side effects. */
export class RegisterFile {
  readonly model: Model;
  /** The offsets on this chip, of what both families have. */
  readonly at: typeof R700 | typeof R8XX;
  readonly bytes: Buffer;
  /** Of the ALU. No register shows it. */
  carry = false;

  constructor(model: Model) {
    this.model = model;
    this.at = model.is8xx ? R8XX : R700;
    this.bytes = Buffer.alloc(model.is8xx ? 0x80 : 0x40);
    this.reset();
  }

  reset(): void {
    this.bytes.fill(0);
    this.carry = false;
    this.set(Common.SCNTL0, SCNTL0_AT_RESET);
    this.set(this.at.CTEST1, FIFO_LANES_EMPTY);
    if (!this.model.is8xx) return;
    this.set(R8XX.GPCNTL, GPCNTL_AT_RESET);
    this.set(R8XX.STEST0, STEST0_AT_RESET);
  }

  get(offset: number): number {
    return this.bytes[offset] ?? 0;
  }

  set(offset: number, value: number): void {
    this.bytes[offset] = value;
  }

  has(offset: number, bits: number): boolean {
    return (this.get(offset) & bits) !== 0;
  }

  turn(offset: number, bits: number, on: boolean): void {
    this.set(offset, on ? this.get(offset) | bits : this.get(offset) & ~bits);
  }

  getWord(offset: number): number {
    return this.bytes.readUInt32LE(offset);
  }

  setWord(offset: number, value: number): void {
    this.bytes.writeUInt32LE(value >>> 0, offset);
  }

  /** DBC */
  get count(): number {
    return this.bytes.readUIntLE(Common.DBC, DBC_BYTES);
  }

  set count(count: number) {
    this.bytes.writeUIntLE(count, Common.DBC, DBC_BYTES);
  }
}
