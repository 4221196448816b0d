import { copyOf } from "../../../slab.js";
import type { Adapter } from "../../adapter.js";
import { Allocator } from "../../allocator.js";
import { FLUSH_UPDATE, Register } from "../registers.js";
import { ENTRY_BYTES, type EntryValues, ExchangeEntry, Extent, POINTER_BYTES } from "../structures.js";
import { At, Entries, SCSI_BUFFER_BYTES } from "./memory-map.js";

/** OX_IDs that commands leave to task management, which has to get past commands that hang. */
const RESERVED_IDS = 64;

function listBytes(length: number): number {
  return Math.ceil(length / SCSI_BUFFER_BYTES) * POINTER_BYTES + Extent.size;
}

/** What an exchange has in host memory: its SEST entry, whose index is its OX_ID, and a list followed by the data. */
export class Slot {
  readonly id: number;
  readonly list: number;
  readonly length: number;
  readonly data: number;
  readonly #adapter: Adapter;
  readonly #entry: Buffer;

  constructor(adapter: Adapter, id: number, list: number, length: number) {
    this.#adapter = adapter;
    this.id = id;
    this.list = list;
    this.length = length;
    this.data = list + listBytes(length);
    this.#entry = adapter.memory.bytes.subarray(At.sest + id * ENTRY_BYTES, At.sest + (id + 1) * ENTRY_BYTES);
  }

  /** How many FCP_XFER_RDYs the chip has answered by itself. */
  get bursts(): number {
    return ExchangeEntry.fields.bursts.get(this.#entry);
  }

  /** Sets the exchange up to send `dataOut` or, if that is empty, to receive. */
  open(values: Partial<EntryValues>, dataOut: Buffer): void {
    const { bytes } = this.#adapter.memory;
    const { list, length, data } = this;
    const outbound = dataOut.length > 0;
    if (outbound) {
      bytes.set(dataOut, data);
      bytes.set(Extent.encode({ address: data, length }), list);
    } else {
      for (let buffer = 0; buffer * SCSI_BUFFER_BYTES < length; buffer++)
        bytes.writeUInt32BE(data + buffer * SCSI_BUFFER_BYTES, list + buffer * POINTER_BYTES);
    }
    ExchangeEntry.update(this.#entry.fill(0), { ...values, valid: length > 0, outbound, list, length });
  }

  /** Takes the entry back from the chip, in the order that the data sheet asks for. Returns how much data has come. */
  close(): number {
    ExchangeEntry.fields.valid.set(this.#entry, false);
    this.#adapter.write(Register.flushSest, FLUSH_UPDATE + this.id);
    return ExchangeEntry.fields.transferred.get(this.#entry);
  }

  /** The chip goes on from where it was. */
  reopen(): void {
    ExchangeEntry.fields.valid.set(this.#entry, this.length > 0);
  }

  read(length: number): Buffer {
    return copyOf(this.#adapter.memory.bytes.subarray(this.data, this.data + length));
  }
}

/** The SEST and the data buffers, which all targets share. */
export class Slots {
  readonly #adapter: Adapter;
  readonly #allocator: Allocator;
  /** The last one freed is used first, so that a target without FCP_CONF keeps few old responses. */
  readonly #free: number[] = Array.from({ length: Entries.sest }, (_, index) => Entries.sest - 1 - index);

  constructor(adapter: Adapter) {
    this.#adapter = adapter;
    this.#allocator = new Allocator(At.data, adapter.memory.bytes.length);
  }

  canEverHold(length: number): boolean {
    return listBytes(length) + length <= this.#allocator.capacity;
  }

  take(length: number, isManagement: boolean): Slot | undefined {
    const id = this.#free.at(-1);
    if (id === undefined || (!isManagement && this.#free.length <= RESERVED_IDS)) return undefined;
    const list = length > 0 ? this.#allocator.take(listBytes(length) + length) : At.data;
    if (list === undefined) return undefined;
    this.#free.pop();
    return new Slot(this.#adapter, id, list, length);
  }

  give({ id, list, length }: Slot): void {
    this.#free.push(id);
    if (length > 0) this.#allocator.give(list, listBytes(length) + length);
  }
}
