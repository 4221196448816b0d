import { encodeAhs } from "../../core/iscsi/ahs.js";
import type { Parameters } from "../../core/iscsi/keys.js";
import {
  ATTRIBUTES,
  dataIn,
  dataOut,
  NO_TAG,
  Opcode,
  type Pdu,
  r2t,
  scsiCommand,
  scsiResponse,
  senseSegment,
} from "../../core/iscsi/pdu.js";
import type { SenseData } from "../../core/scsi/sense.js";
import { parseSense } from "../../core/scsi/sense-format.js";
import type { TaskAttribute } from "../../core/scsi/task.js";
import { SpindleError } from "../../core/spindle-error.js";
import { EMPTY } from "../../core/wire/layout.js";
import { protocolError } from "./errors.js";
import type { Exchange, Link } from "./link.js";

export interface CommandRequest {
  /** Up to 260 bytes. */
  cdb: Uint8Array | readonly number[];
  /** By default the LUN of the URL. */
  lun?: number;
  /** How many bytes the target may return. With `dataOut` as well, the command is bidirectional. */
  dataInLength?: number;
  /** Must stay unchanged until the command has ended. */
  dataOut?: Uint8Array;
  attribute?: TaskAttribute;
}

export interface CommandResult {
  readonly status: number;
  readonly data: Buffer;
  readonly sense: SenseData | undefined;
  readonly senseBytes: Buffer;
  /** Bytes expected but not moved; negative if the command had more than that. For `dataOut` if there was any. */
  readonly residual: number;
  /** The same for the data-in of a bidirectional command. */
  readonly readResidual: number;
}

const MAX_CDB_BYTES = 260;

function signed(count: number, underflow: boolean, overflow: boolean): number {
  return underflow ? count : overflow ? -count : 0;
}

/** One SCSI command, seen from the initiator. */
export class ScsiExchange implements Exchange {
  readonly lun: number;
  readonly result: Promise<CommandResult>;
  /** Set once the command has left. */
  cmdSn: number | undefined;
  fail: (error: Error) => void = () => undefined;
  #resolve: (result: CommandResult) => void = () => undefined;
  readonly #link: Link;
  readonly #parameters: Parameters;
  readonly #header: Buffer;
  readonly #ahs: Buffer;
  readonly #dataOut: Buffer;
  readonly #dataIn: Buffer;
  #received = 0;

  constructor(link: Link, parameters: Parameters, tag: number, request: CommandRequest & { lun: number }) {
    const { lun, dataInLength, dataOut: out, attribute = "simple" } = request;
    const cdb = Buffer.from(request.cdb);
    if (cdb.length === 0 || cdb.length > MAX_CDB_BYTES)
      throw new SpindleError("invalid-argument", `a CDB has 1 to ${MAX_CDB_BYTES} bytes`);
    this.lun = lun;
    this.#link = link;
    this.#parameters = parameters;
    this.#dataOut = out ? Buffer.from(out.buffer, out.byteOffset, out.length) : EMPTY;
    this.#dataIn = Buffer.allocUnsafe(dataInLength ?? 0);
    this.#header = scsiCommand.encode({
      itt: tag,
      lun,
      cdb,
      read: dataInLength !== undefined,
      write: out !== undefined,
      attribute: ATTRIBUTES.indexOf(attribute),
      expectedLength: out?.length ?? dataInLength,
    });
    this.#ahs = encodeAhs({
      cdbTail: cdb.subarray(scsiCommand.fields.cdb.length),
      expectedReadLength: out && dataInLength,
    });
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.fail = reject;
    });
  }

  send(cmdSn: number): void {
    const { ImmediateData, InitialR2T, FirstBurstLength, MaxRecvDataSegmentLength } = this.#parameters;
    const firstBurst = Math.min(this.#dataOut.length, FirstBurstLength);
    const immediate = ImmediateData ? Math.min(firstBurst, MaxRecvDataSegmentLength) : 0;
    const final = InitialR2T || immediate === firstBurst;
    this.cmdSn = cmdSn;
    scsiCommand.update(this.#header, { cmdSn, final });
    this.#link.send(this.#header, this.#dataOut.subarray(0, immediate), this.#ahs);
    if (!final) this.#sendSequence(NO_TAG, immediate, firstBurst);
  }

  receive({ opcode, header, data }: Pdu): boolean {
    if (opcode === Opcode.r2t) {
      const { ttt, offset, length } = r2t.decode(header);
      if (offset + length > this.#dataOut.length) throw protocolError("an R2T asks for more data than the command has");
      this.#sendSequence(ttt, offset, offset + length);
      return false;
    }
    if (opcode === Opcode.dataIn) {
      const { offset, hasStatus, status, residual, underflow, overflow } = dataIn.decode(header);
      if (offset !== this.#received || offset + data.length > this.#dataIn.length)
        throw protocolError("Data-In is out of place");
      this.#received += data.copy(this.#dataIn, offset);
      if (hasStatus) this.#finish(status, EMPTY, signed(residual, underflow, overflow), 0);
      return hasStatus;
    }
    if (opcode !== Opcode.scsiResponse) throw protocolError(`opcode ${opcode} came for a SCSI command`);
    const { response, status, residual, underflow, overflow, readResidual, readUnderflow, readOverflow } =
      scsiResponse.decode(header);
    const senseLength = data.length < senseSegment.size ? 0 : senseSegment.decode(data).senseLength;
    const sense = Buffer.from(data.subarray(senseSegment.size, senseSegment.size + senseLength));
    if (response !== 0) this.fail(new SpindleError("target-failure", "the target could not run the command"));
    else
      this.#finish(
        status,
        sense,
        signed(residual, underflow, overflow),
        signed(readResidual, readUnderflow, readOverflow),
      );
    return true;
  }

  #finish(status: number, senseBytes: Buffer, residual: number, readResidual: number): void {
    const sense = senseBytes.length > 0 ? parseSense(senseBytes) : undefined;
    this.#resolve({
      status,
      data: this.#dataIn.subarray(0, this.#received),
      sense,
      senseBytes,
      residual,
      readResidual,
    });
  }

  #sendSequence(ttt: number, start: number, end: number): void {
    const step = this.#parameters.MaxRecvDataSegmentLength;
    const same = { ttt, itt: scsiCommand.fields.itt.get(this.#header), lun: dataOut.fields.lun.get(this.#header) };
    for (let offset = start, dataSn = 0; offset < end; offset += step, dataSn++) {
      const header = dataOut.encode({ ...same, dataSn, offset, final: offset + step >= end });
      this.#link.send(header, this.#dataOut.subarray(offset, Math.min(end, offset + step)));
    }
  }
}
