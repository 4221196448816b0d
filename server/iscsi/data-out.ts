import type { Parameters } from "../../core/iscsi/keys.js";
import { type dataOut, NO_TAG } from "../../core/iscsi/pdu.js";
import { Sense, type SenseCode } from "../../core/scsi/sense.js";
import { DeliveryFailure, TaskAborted } from "../../core/scsi/task.js";
import { type Decoded, EMPTY } from "../../core/wire/layout.js";

/** A run of Data-Out PDUs that we expect: the unsolicited one, or the answer to an R2T. */
interface Sequence {
  readonly ttt: number;
  readonly end: number;
  dataSn: number;
}

interface Reader {
  readonly start: number;
  readonly end: number;
  resolve(data: Buffer): void;
  reject(error: Error): void;
}

/** Sends an R2T, and returns its target transfer tag. */
type Solicit = (offset: number, length: number) => number;

/** The data-out of one command. Both in-order keys are always Yes, so it arrives strictly front to back. */
export class DataOut {
  /** For how long we have waited for the next PDU. */
  waitedSeconds = 0;
  readonly #size: number;
  readonly #parameters: Parameters;
  readonly #solicit: Solicit;
  readonly #sequences: Sequence[] = [];
  #buffer: Buffer = EMPTY;
  #received = 0;
  #consumed = 0;
  #reader: Reader | undefined;
  #failure: SenseCode | undefined;

  /** `final` is the command's F bit: no unsolicited Data-Out PDU follows. */
  constructor(size: number, immediate: Buffer, final: boolean, parameters: Parameters, solicit: Solicit) {
    this.#size = size;
    this.#parameters = parameters;
    this.#solicit = solicit;
    const firstBurst = Math.min(size, parameters.FirstBurstLength);
    if (immediate.length > (parameters.ImmediateData ? firstBurst : 0)) {
      this.#failure = Sense.unexpectedUnsolicitedData;
    } else {
      this.#buffer = immediate;
      this.#received = immediate.length;
    }
    if (!final && !parameters.InitialR2T && immediate.length < firstBurst) {
      this.#sequences.push({ ttt: NO_TAG, end: firstBurst, dataSn: 0 });
      this.#grow(firstBurst);
    }
  }

  /** Whether the initiator still owes us PDUs. RFC 7143 §11.4.2 holds the response back until it does not. */
  get expecting(): boolean {
    return this.#sequences.length > 0;
  }

  read(length: number): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const end = Math.min(this.#size, this.#consumed + length);
      this.#reader = { start: this.#consumed, end, resolve, reject };
      this.#consumed = end;
      this.#proceed();
    });
  }

  /** The command has ended: ask for nothing more. */
  stop(): void {
    this.#reader?.reject(new TaskAborted());
    this.#reader = undefined;
  }

  /** Returns false if the PDU belongs to no transfer that we know. */
  accept(header: Decoded<typeof dataOut>, data: Buffer, intact: boolean): boolean {
    const sequence = this.#sequences.find(({ ttt }) => ttt === header.ttt);
    if (!sequence && header.ttt !== NO_TAG) return false;
    this.waitedSeconds = 0;
    this.#failure ??= sequence ? this.#store(sequence, header, data, intact) : Sense.unexpectedUnsolicitedData;
    // A sequence that is full is over, even if the initiator forgot to say so.
    if (sequence && (header.final || (!this.#failure && this.#received === sequence.end))) {
      this.#sequences.splice(this.#sequences.indexOf(sequence), 1);
    }
    this.#proceed();
    return true;
  }

  #store(sequence: Sequence, header: Decoded<typeof dataOut>, data: Buffer, intact: boolean): SenseCode | undefined {
    // §7.9: a gap in DataSN or offset means that a PDU was lost, and counts as a digest error.
    const inOrder =
      sequence === this.#sequences[0] && header.dataSn === sequence.dataSn++ && header.offset === this.#received;
    if (!intact || !inOrder) return Sense.protocolServiceCrcError;
    const end = this.#received + data.length;
    const solicited = sequence.ttt !== NO_TAG;
    if (end > sequence.end) return solicited ? Sense.incorrectAmountOfData : Sense.unexpectedUnsolicitedData;
    if (solicited && header.final && end < sequence.end) return Sense.incorrectAmountOfData;
    this.#buffer.set(data, this.#received);
    this.#received = end;
    return undefined;
  }

  #proceed(): void {
    const reader = this.#reader;
    if (!reader) return;
    if (this.#failure || this.#received >= reader.end) {
      this.#reader = undefined;
      if (this.#failure) reader.reject(new DeliveryFailure(this.#failure));
      else reader.resolve(this.#buffer.subarray(reader.start, reader.end));
      return;
    }
    // The unsolicited sequence may end early, so where the first R2T starts is not known until it has.
    if (this.#sequences[0]?.ttt === NO_TAG) return;
    this.#grow(reader.end);
    let offset = this.#sequences.at(-1)?.end ?? this.#received;
    while (offset < reader.end && this.#sequences.length < this.#parameters.MaxOutstandingR2T) {
      const length = Math.min(this.#parameters.MaxBurstLength, reader.end - offset);
      this.#sequences.push({ ttt: this.#solicit(offset, length), end: offset + length, dataSn: 0 });
      offset += length;
    }
  }

  #grow(size: number): void {
    if (size <= this.#buffer.length) return;
    const buffer = Buffer.allocUnsafe(size);
    this.#buffer.copy(buffer, 0, 0, this.#received);
    this.#buffer = buffer;
  }
}
