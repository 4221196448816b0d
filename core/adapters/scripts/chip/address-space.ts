import type { HostMemory } from "../../host-memory.js";
import { WORD_BYTES } from "../instruction.js";
import { Halt } from "./causes.js";

/** The registers as a program reaches them, with their side effects. */
export interface RegisterAccess {
  read(offset: number): number;
  write(offset: number, value: number): void;
}

export interface Windows {
  /** Undefined for a chip that cannot address itself. */
  readonly registerAddress: number | undefined;
  readonly ramAddress: number;
  readonly ram: Buffer;
}

const REGISTER_WINDOW = 0x100;

/** What the chip sees as a bus master: host memory, its own RAM and its own registers. Anything else is a bus fault. */
export class AddressSpace {
  readonly registers: RegisterAccess;
  readonly #memory: HostMemory;
  readonly #windows: Windows;

  constructor(memory: HostMemory, registers: RegisterAccess, windows: Windows) {
    this.registers = registers;
    this.#memory = memory;
    this.#windows = windows;
  }

  /** A view of up to `length` bytes, which stops where the memory does. */
  span(address: number, length: number): Buffer {
    const { ram, ramAddress } = this.#windows;
    const inRam = address >= ramAddress && address < ramAddress + ram.length;
    const [bytes, start] = inRam ? [ram, address - ramAddress] : [this.#memory.bytes, address];
    if (start >= bytes.length) throw new Halt("bus fault");
    return bytes.subarray(start, start + length);
  }

  view(address: number, length: number): Buffer {
    const bytes = this.span(address, length);
    if (bytes.length < length) throw new Halt("bus fault");
    return bytes;
  }

  word(address: number): number {
    return this.view(address >>> 0, WORD_BYTES).readUInt32LE(0);
  }

  /** The offset of the register at this address, if there is one. */
  registerAt(address: number): number | undefined {
    const offset = address - (this.#windows.registerAddress ?? Number.NaN);
    return offset >= 0 && offset < REGISTER_WINDOW ? offset : undefined;
  }

  copy(from: number, to: number, length: number): void {
    if (length === 0) return;
    const [source, destination] = [from, to].map((address) => {
      const offset = this.registerAt(address);
      if (offset !== undefined && offset + length > REGISTER_WINDOW) throw new Halt("bus fault");
      return offset ?? this.view(address, length);
    }) as [number | Buffer, number | Buffer];
    const bytes = typeof source === "number" ? this.readRegisters(source, length) : source;
    if (typeof destination === "number") this.writeRegisters(destination, bytes);
    else bytes.copy(destination);
  }

  readRegisters(offset: number, length: number): Buffer {
    return Buffer.from(Array.from({ length }, (_, at) => this.registers.read(offset + at)));
  }

  writeRegisters(offset: number, bytes: Buffer): void {
    for (const [at, byte] of bytes.entries()) this.registers.write(offset + at, byte);
  }
}
