import { Status } from "../../scsi/outcome.js";
import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Request, Result } from "../../sim/interconnect.js";
import { failure } from "../../sim/interconnect.js";
import { LONGEST_SENSE } from "../../spi/wire/information-units.js";
import { bits, EMPTY, uint } from "../../wire/layout.js";
import { BtStat } from "./registers.js";
import { CcbOpcode, ccb32, Direction, TAG_TYPES } from "./structures.js";

/* The driver keeps a command in one block of host memory: its CCB, room for its sense, and its data. */
const SENSE_AT = ccb32.size;
const DATA_AT = SENSE_AT + LONGEST_SENSE;

const errorClass = bits(0, 6, 3);
const additionalLength = uint(7, 1);
const EXTENDED_CLASS = 7;
const EXTENDED_HEAD = 8;
const SHORT_SENSE = 4;

const FAILURES: Readonly<Record<number, SenseCode>> = {
  [BtStat.selectionTimeout]: Sense.selectFailure,
  [BtStat.overOrUnderrun]: Sense.dataPhaseError,
  [BtStat.ownBusReset]: Sense.busReset,
  [BtStat.otherBusReset]: Sense.busReset,
  [BtStat.deviceReset]: Sense.busDeviceReset,
  [BtStat.parityError]: Sense.parityError,
};

export const blockSize = ({ dataOut, dataInSize }: Request): number => DATA_AT + dataOut.length + dataInSize;

export function writeCommand(
  block: Buffer,
  address: number,
  request: Request,
  tagged: boolean,
  disconnect: boolean,
): void {
  const { cdb, dataOut, dataInSize } = request;
  block.fill(0, 0, DATA_AT);
  dataOut.copy(block, DATA_AT);
  ccb32.update(block, {
    opcode: CcbOpcode.residual,
    direction: dataOut.length > 0 ? Direction.out : Direction.in,
    target: request.address,
    lun: request.lun,
    tagged,
    tagType: TAG_TYPES.indexOf(request.attribute),
    cdb,
    cdbLength: cdb.length,
    dataPointer: address + DATA_AT,
    dataLength: dataOut.length + dataInSize,
    sensePointer: address + SENSE_AT,
    senseLength: LONGEST_SENSE,
    noDisconnect: !disconnect,
    // The residual tells of a wrong length. BTSTAT 12h then only means data-out that had to be aborted.
    noLengthError: true,
  });
}

export function readResult(block: Buffer, { dataOut, dataInSize }: Request): Result {
  const { btstat, sdstat: status, dataLength: residual } = ccb32.decode(block);
  if (btstat !== BtStat.ok) return failure(FAILURES[btstat] ?? Sense.communicationFailure);
  const moved = dataOut.length + dataInSize - (residual | 0);
  const [dataInLength, dataOutLength] = dataOut.length > 0 ? [0, moved] : [moved, 0];
  const data = Buffer.from(block.subarray(DATA_AT, DATA_AT + Math.min(dataInLength, dataInSize)));
  const sense = status === Status.checkCondition ? trimSense(block.subarray(SENSE_AT, DATA_AT)) : EMPTY;
  return { kind: "status", status, sense, data, dataInLength, dataOutLength };
}

/** The board does not say how much sense has come, but the sense does. */
function trimSense(room: Buffer): Buffer {
  const length = errorClass.get(room) === EXTENDED_CLASS ? EXTENDED_HEAD + additionalLength.get(room) : SHORT_SENSE;
  return Buffer.from(room.subarray(0, length));
}
