import type { Adapter } from "../../adapter.js";
import { ChipControl, Register } from "../registers.js";
import { type Delivery, Descriptor, ENTRY_BYTES, Extent, FrameHeader, type Header, Outcome } from "../structures.js";
import { At, Entries, OUTBOUND_SLOT_BYTES } from "./memory-map.js";

const MAX_WAITING = 16_384;

/** `doubtful` may have arrived, in whole or in part. `absent` found no port at its address. */
export type Departure = "sent" | "doubtful" | "absent" | "unsent";

export interface Letter
  extends Pick<Header, "routing" | "type" | "control" | "originatorId" | "responderId">,
    Partial<Pick<Header, "parameter">> {
  /** A short one, which is copied, or data that is in host memory already. */
  readonly payload: Buffer | { readonly address: number; readonly length: number };
}

interface Parcel {
  readonly destination: number;
  readonly delivery: Delivery;
  readonly letter: Letter;
  readonly left: (departure: Departure) => void;
}

/** The driver's side of the OCQ. Sequences leave in the order in which they were given. */
export class Outbox {
  /** This port's address, while the link is up. */
  alpa: number | undefined;
  readonly #adapter: Adapter;
  /** In the OCQ or being sent, oldest first. An ODB's id is its serial number. */
  readonly #posted: Parcel[] = [];
  readonly #waiting: Parcel[] = [];
  #serial = 0;
  #producer = 0;
  #sequenceId = 0;

  constructor(adapter: Adapter) {
    this.#adapter = adapter;
  }

  nextSequenceId(): number {
    this.#sequenceId = (this.#sequenceId + 1) & 0xff;
    return this.#sequenceId;
  }

  /** Calls `left` once, and never before it returns. */
  send(destination: number, delivery: Delivery, letter: Letter, left: Parcel["left"]): void {
    if (this.alpa === undefined || this.#waiting.length === MAX_WAITING) {
      this.#adapter.simulation.after(0, () => left("unsent"));
      return;
    }
    this.#waiting.push({ destination, delivery, letter, left });
    this.#post();
  }

  /** Takes an outbound completion. */
  completed(id: number, outcome: number): void {
    // One from before the last reset of the OCQ has been dealt with.
    if (id !== (this.#serial - this.#posted.length) >>> 0) return;
    const parcel = this.#posted.shift();
    parcel?.left(outcome === Outcome.sent ? "sent" : outcome === Outcome.badAlpa ? "absent" : "doubtful");
    this.#post();
  }

  /** Takes everything back from the chip, because after a LIP an AL_PA may be another port's. */
  recall(): void {
    const { bytes } = this.#adapter.memory;
    const unread = (this.#producer - bytes.readUInt32BE(At.ocqConsumer)) & (Entries.ocq - 1);
    const read = this.#posted.length - unread;
    const parcels = [...this.#posted.splice(0), ...this.#waiting.splice(0)];
    this.#adapter.write(Register.control, ChipControl.resetOcq);
    bytes.writeUInt32BE(0, At.ocqConsumer);
    [this.alpa, this.#producer] = [undefined, 0];
    for (const [index, { left }] of parcels.entries()) left(index < read ? "doubtful" : "unsent");
  }

  #post(): void {
    while (this.#posted.length < Entries.ocq - 1) {
      const parcel = this.#waiting.shift();
      if (!parcel) return;
      this.#describe(parcel);
      this.#posted.push(parcel);
      this.#serial = (this.#serial + 1) >>> 0;
      this.#producer = (this.#producer + 1) % Entries.ocq;
      this.#adapter.write(Register.ocqProducer, this.#producer);
    }
  }

  #describe({ destination, delivery, letter }: Parcel): void {
    const { bytes } = this.#adapter.memory;
    const { payload, ...fields } = letter;
    const { length } = payload;
    const header = At.outboundSlots + this.#producer * OUTBOUND_SLOT_BYTES;
    const list = header + FrameHeader.size;
    const address = Buffer.isBuffer(payload) ? list + Extent.size : payload.address;
    if (Buffer.isBuffer(payload)) bytes.set(payload, address);
    const route = { destination, source: this.alpa ?? 0, sequenceId: this.nextSequenceId() };
    bytes.set(FrameHeader.encode({ ...fields, ...route }), header);
    bytes.set(Extent.encode({ address, length }), list);
    const descriptor = Descriptor.encode({ ...delivery, id: this.#serial, header, list, length });
    bytes.set(descriptor, At.ocq + this.#producer * ENTRY_BYTES);
  }
}
