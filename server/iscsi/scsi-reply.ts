import { dataIn, lastDataIn, scsiResponse, senseSegment } from "../../core/iscsi/pdu.js";
import { Status } from "../../core/scsi/outcome.js";
import type { Completion } from "../../core/scsi/task.js";
import { EMPTY } from "../../core/wire/layout.js";
import type { Connection } from "./connection.js";

/** What the transport knows of a command's transfers when it ends. */
export interface Transfers {
  readonly itt: number;
  /** The sizes that the initiator expected, in the directions that it flagged. */
  readonly readSize: number | undefined;
  readonly writeSize: number | undefined;
  /** How much data-out the handler asked for. */
  readonly wanted: number;
  /** R2Ts and Data-In PDUs share one numbering (RFC 7143 §4.2.2.3). */
  readonly r2tCount: number;
  readonly maxBurst: number;
}

/** RFC 7143 §11.4.5 */
function residualOf(expected: number, actual: number): { overflow: boolean; underflow: boolean; residual: number } {
  return {
    overflow: actual > expected,
    underflow: actual < expected,
    residual: Math.min(Math.abs(actual - expected), 0xffffffff),
  };
}

export function senseSegmentOf(sense: Buffer): Buffer {
  return sense.length > 0 ? senseSegment.encode({ senseLength: sense.length }, [sense]) : EMPTY;
}

/** Sends a command's Data-In PDUs and its status. */
export function sendScsiReply(
  connection: Connection,
  transfers: Transfers,
  completion: Completion,
  whenSent: () => void,
): void {
  const { itt, readSize, writeSize, wanted, maxBurst } = transfers;
  const { status, sense, data, dataLength } = completion;
  const bidirectional = readSize !== undefined && writeSize !== undefined;
  const counts = writeSize === undefined ? residualOf(readSize ?? 0, dataLength) : residualOf(writeSize, wanted);
  const length = Math.min(data.length, readSize ?? 0);
  // §11.7.3: a status with nothing to add may ride in the last Data-In.
  const collapsed = length > 0 && !bidirectional && status === Status.good && sense.length === 0;

  let dataSn = transfers.r2tCount;
  for (let offset = 0; offset < length; dataSn++) {
    const burstEnd = Math.min(length, offset - (offset % maxBurst) + maxBurst);
    const end = Math.min(burstEnd, offset + connection.maxSegment);
    const segment = end - offset === data.length ? data : data.subarray(offset, end);
    if (collapsed && end === length) {
      const header = lastDataIn.encode({ itt });
      // Most commands end here, with nothing more to say.
      if (dataSn > 0 || counts.residual > 0) dataIn.update(header, { dataSn, offset, ...counts });
      connection.send(header, segment, "numbered", whenSent);
      return;
    }
    connection.send(dataIn.encode({ itt, dataSn, offset, final: end === burstEnd }), segment, "none");
    offset = end;
  }

  const header = scsiResponse.encode({ itt, status, expDataSn: dataSn });
  if (counts.residual > 0) scsiResponse.update(header, counts);
  if (bidirectional) {
    const { overflow, underflow, residual } = residualOf(readSize, dataLength);
    scsiResponse.update(header, { readOverflow: overflow, readUnderflow: underflow, readResidual: residual });
  }
  connection.send(header, senseSegmentOf(sense), "numbered", whenSent);
}
