import { requestSenseCdb } from "../../../scsi/commands/request-sense.js";
import type { Request, Result, SetFunction } from "../../../sim/interconnect.js";
import { encodeMessage } from "../../../spi/index.js";
import { Opcode } from "../../../spi/wire/cdb.js";
import { EMPTY } from "../../../wire/layout.js";
import { Control, NO_STATUS, Pointer, Scb, Segment, UNTAGGED } from "../firmware/contract.js";
import { SCB_SIZE } from "../registers.js";

/** A job's block of host memory. */
const Block = { cdb: 0, sense: 272, list: 528, data: 576 } as const;
const SENSE_BYTES = 252;
/** HCNT has 24 bits. */
const SEGMENT_BYTES = 8 * 2 ** 20;
export const LONGEST_TRANSFER = ((Block.data - Block.list) / Segment.size) * SEGMENT_BYTES;

/** A command or a task management function, from `submit` to its end. */
export class Job {
  readonly request: Request;
  readonly done: (result: Result) => void;
  /** Its SCB, while that is in no page. */
  readonly scb = Buffer.alloc(SCB_SIZE);
  /** For task management: the function, and the jobs that it covers. */
  management: { readonly what: SetFunction; readonly covers: readonly Job[] } | undefined;
  page: number | undefined;
  /** The address of its block. It has one, and its tag, while it is under way. */
  block: number | undefined;
  tag = UNTAGGED;
  /** What it ends with, once the target no longer has it. */
  ending: Result | undefined;
  /** The target has dropped it. */
  gone = false;
  /** While the job fetches the sense: the result that lacks it. */
  awaitingSense: Result | undefined;
  /** Someone waits for its abort. */
  urgent = false;
  /** The firmware has the message that ends it, for this connection. */
  dismissed = false;
  /** Connections that have gone wrong. */
  mishaps = 0;
  ended = false;

  constructor(request: Request, done: (result: Result) => void) {
    this.request = request;
    this.done = done;
  }

  /** For a job that is only messages. */
  static empty(address: number, lun: number, done: (result: Result) => void): Job {
    return new Job({ address, lun, cdb: EMPTY, attribute: "simple", dataOut: EMPTY, dataInSize: 0 }, done);
  }

  /** Whether the target may have the task. It is up to date only while the SCB is in no page. */
  get held(): boolean {
    return this.has(Control.delivered) && !this.gone;
  }

  get blockSize(): number {
    return Block.data + this.request.dataOut.length + this.request.dataInSize;
  }

  get status(): number {
    return this.scb.readUInt8(Scb.status);
  }

  has(control: number): boolean {
    return (this.scb.readUInt8(Scb.control) & control) !== 0;
  }

  sharesUnit({ request }: Job): boolean {
    return request.address === this.request.address && request.lun === this.request.lun;
  }

  /** Fills in whom the SCB is for. */
  address(target: number, mayDisconnect: boolean): void {
    const { scb, tag, request } = this;
    const attribute = request.attribute;
    scb[Scb.target] = target;
    encodeMessage({ type: "identify", lun: request.lun, mayDisconnect }).copy(scb, Scb.identify);
    (tag === UNTAGGED ? Buffer.of(0, tag) : encodeMessage({ type: "tag", attribute, tag })).copy(scb, Scb.tagType);
  }

  /** Lays the command out in its block. */
  prepare(memory: Buffer, block: number): void {
    const { cdb, dataOut, dataInSize } = this.request;
    this.block = block;
    dataOut.copy(memory, block + Block.data);
    this.#describe(memory, cdb, Block.data, dataOut.length + dataInSize, dataOut.length === 0);
  }

  /** Turns the job into the REQUEST SENSE for its own result. */
  prepareSense(memory: Buffer, result: Result): void {
    const cdb = requestSenseCdb.encode({ allocationLength: SENSE_BYTES });
    cdb[0] = Opcode.requestSense;
    this.awaitingSense = result;
    this.#describe(memory, cdb, Block.sense, SENSE_BYTES, true);
  }

  /** The status, with the data up to the saved pointer. The segments are adjacent, so its address tells how much. */
  result(memory: Buffer): Result & { kind: "status" } {
    const { dataOut, dataInSize } = this.request;
    const start = (this.block ?? 0) + (this.awaitingSense ? Block.sense : Block.data);
    const moved = Math.max(0, this.scb.readUInt32LE(Scb.pointer + Pointer.address) - start);
    const data = Buffer.from(
      memory.subarray(start, start + Math.min(moved, this.awaitingSense ? SENSE_BYTES : dataInSize)),
    );
    const [dataInLength, dataOutLength] = dataOut.length > 0 ? [0, moved] : [moved, 0];
    return { kind: "status", status: this.status, sense: EMPTY, data, dataInLength, dataOutLength };
  }

  #describe(memory: Buffer, cdb: Buffer, offset: number, length: number, dataIn: boolean): void {
    const { scb, block = 0 } = this;
    const segments = Math.ceil(length / SEGMENT_BYTES);
    cdb.copy(memory, block + Block.cdb);
    for (let index = 0; index < segments; index++) {
      const entry = block + Block.list + index * Segment.size;
      memory.writeUInt32LE(block + offset + index * SEGMENT_BYTES, entry + Segment.address);
      memory.writeUInt32LE(Math.min(SEGMENT_BYTES, length - index * SEGMENT_BYTES), entry + Segment.length);
    }
    scb[Scb.control] = dataIn ? Control.dataIn : 0;
    scb[Scb.status] = NO_STATUS;
    scb.writeUInt32LE(block + Block.cdb, Scb.cdbAddress);
    scb.writeUIntLE(cdb.length, Scb.cdbLength, 3);
    scb.fill(0, Scb.pointer);
    scb.writeUInt32LE(block + offset, Scb.pointer + Pointer.address);
    scb.writeUInt32LE(block + Block.list, Scb.pointer + Pointer.list);
    scb[Scb.pointer + Pointer.segments] = segments;
  }
}
