import { blank } from "../../sim/model-disk.js";
import { allocate } from "../../slab.js";
import type { Frame } from "../frame.js";
import type { Sequence } from "../link/sequence.js";
import type { AdapterTiming } from "./adapter-timing.js";
import { TransferReady } from "./information-units.js";

/** An exchange's data-in at the initiator. */
export class DataIn {
  received = 0;
  readonly #size: number;
  readonly #carried: boolean;
  #buffer: Buffer | undefined;

  constructor(size: number, carried: boolean) {
    this.#size = size;
    this.#carried = carried;
  }

  get data(): Buffer {
    return this.#buffer?.subarray(0, this.received) ?? blank(this.received);
  }

  /** Whether some of what the target says that it had has yet to come. */
  lacks(length: number): boolean {
    return this.received < Math.min(length, this.#size);
  }

  /** Takes only the frame that comes next. The response shows whether any are missing. */
  add({ parameter, payload }: Frame): void {
    if (parameter !== this.received || parameter + payload.length > this.#size) return;
    this.received += payload.length;
    if (!this.#carried) return;
    this.#buffer ??= allocate(this.#size);
    this.#buffer.set(payload, parameter);
  }
}

type Send = (data: Buffer, offset: number, onLeft: () => void) => Sequence;

/** An exchange's data-out at the initiator. Each FCP_XFER_RDY replaces the one before. */
export class DataOut {
  /** How many have come. */
  bursts = 0;
  /** Whether the last has yet to be served in full. */
  pending = false;
  readonly #data: Buffer;
  readonly #timing: AdapterTiming;
  #sequence: Sequence | undefined;
  #endTurn: (() => void) | undefined;

  constructor(data: Buffer, timing: AdapterTiming) {
    this.#data = data;
    this.#timing = timing;
  }

  /** Returns false if the target asks for what is not there. */
  serve(transferReady: Buffer, send: Send, onSent: () => void): boolean {
    if (transferReady.length < TransferReady.size) return false;
    const { offset, length } = TransferReady.decode(transferReady);
    if (length === 0 || offset + length > this.#data.length) return false;
    this.cancel();
    this.bursts++;
    this.pending = true;
    this.#endTurn = this.#timing.queueBurst(length, () => {
      this.#sequence = send(this.#data.subarray(offset, offset + length), offset, () => {
        this.pending = false;
        this.#endTurn?.();
        onSent();
      });
    });
    return true;
  }

  cancel(): void {
    this.#sequence?.cancel();
    this.#endTurn?.();
  }
}
