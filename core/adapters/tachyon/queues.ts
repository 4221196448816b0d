import { spellOut } from "../../scsi/sense.js";
import type { Decoded } from "../../wire/layout.js";
import type { Backplane } from "./backplane.js";
import {
  BUFFERS_PER_ENTRY,
  Descriptor,
  ENTRY_BYTES,
  Message,
  MessageType,
  type MessageValues,
  POINTER_BYTES,
} from "./structures.js";

const MAX_INDEX = 0xff;
const LEAST_BUFFER_BYTES = 512;
const CAUSES = new Map<number, string>(Object.entries(MessageType).map(([name, type]) => [type, spellOut(name)]));

/** A length register holds a power of two less one. Any other value counts as the next such. */
export function lengthMask(value: number): number {
  return 2 ** (32 - Math.clz32(value)) - 1;
}

/** The chip has no adder for addresses, so a table lies on a multiple of its size. */
export function entryAddress(base: number, mask: number, index: number): number {
  return base - (base % ((mask + 1) * ENTRY_BYTES)) + index * ENTRY_BYTES;
}

/** A circular queue in host memory. It is empty when the two indices are equal. */
export class Queue {
  base = 0;
  mask: number;
  /** The index that the host writes to a register. */
  hostIndex = 0;
  chipIndex = 0;
  /** Where the host's copy of `chipIndex` is. */
  indexAddress = 0;
  protected readonly backplane: Backplane;
  readonly #leastMask: number;

  constructor(backplane: Backplane, leastEntries = 2) {
    this.backplane = backplane;
    this.#leastMask = leastEntries - 1;
    this.mask = this.#leastMask;
  }

  setBase(address: number): void {
    this.base = address;
    this.rewind();
  }

  setLength(value: number): void {
    this.mask = lengthMask(value & MAX_INDEX) | this.#leastMask;
    this.rewind();
  }

  setHostIndex(value: number): void {
    this.hostIndex = value & MAX_INDEX;
  }

  setIndexAddress(address: number): void {
    this.indexAddress = address - (address % ENTRY_BYTES);
  }

  protected rewind(): void {
    this.chipIndex = 0;
  }

  /** How many entries lie from the chip's index up to the host's. */
  protected get distance(): number {
    return (this.hostIndex - this.chipIndex) & this.mask;
  }

  protected entry(): Buffer | undefined {
    return this.backplane.dma(entryAddress(this.base, this.mask, this.chipIndex), ENTRY_BYTES);
  }

  protected publish(index: number): void {
    this.chipIndex = index & this.mask;
    this.backplane.dma(this.indexAddress, POINTER_BYTES)?.writeUInt32BE(this.chipIndex);
  }
}

/** The OCQ or the HPCQ. */
export class CommandQueue extends Queue {
  take(): Decoded<typeof Descriptor> | undefined {
    const entry = this.distance > 0 ? this.entry() : undefined;
    if (!entry) return undefined;
    const descriptor = Descriptor.decode(entry);
    this.publish(this.chipIndex + 1);
    return descriptor;
  }

  clear(): void {
    this.hostIndex = 0;
    this.chipIndex = 0;
  }
}

/** The IMQ, and the interrupt that goes with it. */
export class MessageQueue extends Queue {
  #enabled = false;
  /** What found no room. It stays short, because the chip starts nothing while it holds anything. */
  readonly #held: { readonly message: Partial<MessageValues>; readonly interrupts: boolean }[] = [];

  constructor(backplane: Backplane) {
    super(backplane, 4);
  }

  get isBlocked(): boolean {
    return this.#held.length > 0;
  }

  post(message: Partial<MessageValues>, interrupts = true): void {
    if (this.backplane.halted) return;
    this.#held.push({ message, interrupts });
    this.#deliver();
  }

  /** For what the chip cannot put off: one message that is held stands for the later ones of its type. */
  notify(type: number, status: number): void {
    if (!this.#held.some(({ message }) => message.type === type)) this.post({ type, status });
  }

  override setIndexAddress(address: number): void {
    super.setIndexAddress(address);
    this.#enabled = true;
    this.#deliver();
  }

  override setHostIndex(value: number): void {
    super.setHostIndex(value);
    const { interrupt, halted } = this.backplane;
    if (halted) return;
    interrupt.lower();
    if (this.#enabled && this.distance > 0) interrupt.raise("messages left on the IMQ");
    this.#deliver();
  }

  #deliver(): void {
    while (this.#enabled && this.distance !== 1) {
      const held = this.#held.shift();
      const entry = held && this.entry();
      if (!entry) return;
      Message.update(entry.fill(0), held.message);
      this.publish(this.chipIndex + 1);
      if (held.interrupts) this.backplane.interrupt.raise(CAUSES.get(Message.fields.type.get(entry)) ?? "message");
    }
  }
}

/** The buffers that one completion message tells of. */
export interface Filling {
  readonly position: number;
  buffers: number;
  /** What is left of the last one. */
  rest: Buffer | undefined;
}

/** The SFSBQ or the MFSBQ. */
export class BufferQueue extends Queue {
  bufferBytes = LEAST_BUFFER_BYTES;
  readonly #messages: MessageQueue;
  readonly #warning: number;
  readonly #maxBufferBytes: number;
  #place = 0;
  #warned = false;

  constructor(backplane: Backplane, messages: MessageQueue, warning: number, maxBufferBytes: number) {
    super(backplane);
    this.#messages = messages;
    this.#warning = warning;
    this.#maxBufferBytes = maxBufferBytes;
  }

  setBufferLength(value: number): void {
    this.bufferBytes = Math.max(LEAST_BUFFER_BYTES, lengthMask(value & (this.#maxBufferBytes - 1)) + 1);
  }

  /** Whether new buffers can take so many bytes. The host hears once of each shortage. */
  canTake(bytes: number): boolean {
    const enough = bytes <= Math.max(0, this.distance * BUFFERS_PER_ENTRY - this.#place) * this.bufferBytes;
    if (!enough && !this.#warned) this.#messages.post({ type: this.#warning });
    this.#warned = !enough;
    return enough;
  }

  begin(): Filling {
    return { position: this.chipIndex * BUFFERS_PER_ENTRY + this.#place, buffers: 0, rest: undefined };
  }

  pack(filling: Filling, bytes: Buffer): void {
    for (let done = 0; done < bytes.length; ) {
      if (!filling.rest?.length) {
        filling.rest = this.#nextBuffer();
        filling.buffers++;
      }
      if (!filling.rest) return;
      const copied = bytes.copy(filling.rest, 0, done);
      filling.rest = filling.rest.subarray(copied);
      done += copied;
    }
  }

  protected override rewind(): void {
    super.rewind();
    this.#place = 0;
  }

  #nextBuffer(): Buffer | undefined {
    const address = this.entry()?.readUInt32BE(this.#place * POINTER_BYTES);
    this.#place = (this.#place + 1) % BUFFERS_PER_ENTRY;
    if (this.#place === 0) this.chipIndex = (this.chipIndex + 1) & this.mask;
    return address === undefined ? undefined : this.backplane.dma(address, this.bufferBytes);
  }
}
