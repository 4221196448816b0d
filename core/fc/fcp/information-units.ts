import { lunField } from "../../scsi/lun.js";
import type { TaskAttribute } from "../../scsi/task.js";
import type { SetFunction } from "../../sim/interconnect.js";
import { bit, bits, EMPTY, Layout, paddingOf, uint } from "../../wire/layout.js";
import { WORD_BYTES } from "../frame.js";
import { Service } from "../link/payloads.js";

/* The information units of FCP-3. */

export const MANAGEMENT_FLAGS: Readonly<Record<SetFunction, number>> = {
  "abort-task-set": 0x02,
  "clear-task-set": 0x04,
  "logical-unit-reset": 0x10,
  "hard-reset": 0x20,
  "clear-aca": 0x40,
};
/** Of the first FCP, and obsolete since. */
export const TERMINATE_TASK = 0x80;

export const ResponseCode = { complete: 0x00, invalidFields: 0x02, rejected: 0x04, failed: 0x05 } as const;

const UNTAGGED = 5;
const ATTRIBUTES: readonly (TaskAttribute | undefined)[] = ["simple", "head-of-queue", "ordered", undefined, "aca"];
const BASE_CDB_BYTES = 16;
export const MAX_CDB_BYTES: number = BASE_CDB_BYTES + 63 * WORD_BYTES;
/** The most that one command may move in either direction: 32 MiB with room for protection information. */
export const MAX_TRANSFER_BYTES: number = 2 ** 26;

const CommandHead = new Layout(12, {
  lun: lunField(0),
  reference: uint(8, 1),
  attribute: bits(9, 2, 3),
  management: uint(10, 1),
  additionalWords: bits(11, 7, 6),
  reads: bit(11, 1),
  writes: bit(11, 0),
});
const Count = new Layout(4, { bytes: uint(0, 4) });

export interface Command {
  readonly lun: number;
  readonly attribute: TaskAttribute;
  readonly management: number;
  readonly cdb: Buffer;
  readonly dataInSize: number;
  readonly dataOutSize: number;
}

export function encodeCommand(
  { lun, attribute, management, cdb, dataInSize, dataOutSize }: Command,
  reference: number,
): Buffer {
  const padded = Buffer.concat([cdb], Math.max(BASE_CDB_BYTES, cdb.length + paddingOf(cdb.length)));
  const [reads, writes] = [dataInSize > 0, dataOutSize > 0];
  const lengths = reads && writes ? [dataOutSize, dataInSize] : [dataOutSize + dataInSize];
  const additionalWords = (padded.length - BASE_CDB_BYTES) / WORD_BYTES;
  const head = { lun, reference, attribute: ATTRIBUTES.indexOf(attribute), management, additionalWords, reads, writes };
  return CommandHead.encode(head, [padded, ...lengths.map((bytes) => Count.encode({ bytes }))]);
}

/** Gives nothing for one that is cut short, too large or has a reserved attribute. */
export function decodeCommand(payload: Buffer): Command | undefined {
  if (payload.length < CommandHead.size) return undefined;
  const { lun, management, additionalWords, reads, writes, ...head } = CommandHead.decode(payload);
  const cdbEnd = CommandHead.size + BASE_CDB_BYTES + additionalWords * WORD_BYTES;
  const [first, second] = Count.decodeList(payload.subarray(cdbEnd));
  const read = reads && writes ? second : first;
  const attribute = head.attribute === UNTAGGED ? "simple" : ATTRIBUTES[head.attribute];
  if (!first || !read || !attribute || Math.max(first.bytes, read.bytes) > MAX_TRANSFER_BYTES) return undefined;
  const cdb = Buffer.from(payload.subarray(CommandHead.size, cdbEnd));
  return { lun, attribute, management, cdb, dataInSize: reads ? read.bytes : 0, dataOutSize: writes ? first.bytes : 0 };
}

/** The command reference number, or 0 if the command asks for no particular order. */
export function referenceOf(command: Buffer): number {
  return CommandHead.fields.reference.get(command);
}

export const TransferReady = new Layout(12, { offset: uint(0, 4), length: uint(4, 4) });

/** SRR. `routing` names the information unit to start again from. */
export const Retransmission = new Layout(
  16,
  { code: uint(0, 1), originatorId: uint(4, 2), responderId: uint(6, 2), offset: uint(8, 4), routing: uint(12, 1) },
  { code: Service.srr },
);

const ResponseHead = new Layout(24, {
  bidirectional: bit(10, 7),
  readUnder: bit(10, 6),
  readOver: bit(10, 5),
  confirm: bit(10, 4),
  under: bit(10, 3),
  over: bit(10, 2),
  hasSense: bit(10, 1),
  hasInformation: bit(10, 0),
  status: uint(11, 1),
  residual: uint(12, 4),
  senseLength: uint(16, 4),
  informationLength: uint(20, 4),
});
const ResponseInformation = new Layout(8, { code: uint(3, 1) });

export interface Response {
  readonly status: number;
  readonly sense: Buffer;
  /** For task management, and for a command that could not be read. */
  readonly code: number | undefined;
  /** How much the target had and wanted. */
  readonly dataInLength: number;
  readonly dataOutLength: number;
  readonly confirm: boolean;
}

type Sizes = Pick<Command, "dataInSize" | "dataOutSize">;

function residual(size: number, length: number): number {
  return Math.min(Math.abs(length - size), 0xffffffff);
}

/** A command whose data goes the other way than the initiator said gets the bidirectional form too, to tell of both. */
export function encodeResponse(response: Response, { dataInSize, dataOutSize }: Sizes, frameSize: number): Buffer {
  const { status, code, dataInLength, dataOutLength, confirm } = response;
  const bidirectional = dataOutSize > 0 ? dataInSize + dataInLength > 0 : dataOutLength > 0;
  const [size, length] = bidirectional || dataOutSize > 0 ? [dataOutSize, dataOutLength] : [dataInSize, dataInLength];
  const information = code === undefined ? EMPTY : ResponseInformation.encode({ code });
  const readResidual = bidirectional ? Count.encode({ bytes: residual(dataInSize, dataInLength) }) : EMPTY;
  const sense = response.sense.subarray(0, frameSize - ResponseHead.size - information.length - readResidual.length);
  const head = {
    bidirectional,
    readUnder: bidirectional && dataInLength < dataInSize,
    readOver: bidirectional && dataInLength > dataInSize,
    confirm,
    under: length < size,
    over: length > size,
    hasSense: sense.length > 0,
    hasInformation: information.length > 0,
    status,
    residual: residual(size, length),
    senseLength: sense.length,
    informationLength: information.length,
  };
  return ResponseHead.encode(head, [information, sense, readResidual]);
}

/** Gives nothing for one whose lengths do not add up. */
export function decodeResponse(payload: Buffer, { dataInSize, dataOutSize }: Sizes): Response | undefined {
  if (payload.length < ResponseHead.size) return undefined;
  const head = ResponseHead.decode(payload);
  const senseStart = ResponseHead.size + (head.hasInformation ? head.informationLength : 0);
  const senseEnd = senseStart + (head.hasSense ? head.senseLength : 0);
  if (senseEnd + (head.bidirectional ? Count.size : 0) > payload.length) return undefined;
  const difference = (Number(head.over) - Number(head.under)) * head.residual;
  const readResidual = head.bidirectional ? Count.decode(payload.subarray(senseEnd)).bytes : 0;
  const writes = head.bidirectional || dataOutSize > 0;
  const dataInLength =
    dataInSize + (writes ? (Number(head.readOver) - Number(head.readUnder)) * readResidual : difference);
  const dataOutLength = dataOutSize + (writes ? difference : 0);
  if (dataInLength < 0 || dataOutLength < 0) return undefined;
  const information = payload.subarray(ResponseHead.size, senseStart);
  const code = information.length >= WORD_BYTES ? ResponseInformation.decode(information).code : undefined;
  const sense = senseEnd > senseStart ? Buffer.from(payload.subarray(senseStart, senseEnd)) : EMPTY;
  return { status: head.status, sense, code, dataInLength, dataOutLength, confirm: head.confirm };
}

/** Whether a function ends the tasks of a LUN. */
export function covers(what: SetFunction, addressed: number, lun: number): boolean {
  return what === "hard-reset" || (what !== "clear-aca" && addressed === lun);
}
