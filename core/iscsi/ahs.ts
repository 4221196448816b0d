import { bits, EMPTY, Layout, paddingOf, remaining, uint } from "../wire/layout.js";

/** RFC 7143 §11.2.2. The length counts the reserved byte after the type, but not the padding. */
const segment = new Layout(4, { length: remaining(0, 2, 3), type: bits(2, 5, 6) });
const readLength = new Layout(4, { expectedReadLength: uint(0, 4) });
const Type = { extendedCdb: 1, bidirectional: 2 } as const;

/** What a SCSI Command PDU may carry in additional header segments. */
export interface CommandExtras {
  /** The bytes of the CDB past the sixteenth. */
  readonly cdbTail: Buffer;
  /** For a bidirectional command. */
  readonly expectedReadLength: number | undefined;
}

/** Returns nothing if the segments are malformed. Those of a type unknown to us are passed over. */
export function parseAhs(ahs: Buffer): CommandExtras | undefined {
  let cdbTail = EMPTY;
  let expectedReadLength: number | undefined;
  for (let offset = 0; offset < ahs.length; ) {
    const { length, type } = segment.decode(ahs.subarray(offset));
    const end = offset + segment.size + length - 1;
    if (length === 0 || end > ahs.length) return undefined;
    const body = ahs.subarray(offset + segment.size, end);
    if (type === Type.extendedCdb) cdbTail = body;
    if (type === Type.bidirectional) {
      if (body.length !== readLength.size) return undefined;
      expectedReadLength = readLength.decode(body).expectedReadLength;
    }
    offset = end + paddingOf(end);
  }
  return { cdbTail, expectedReadLength };
}

export function encodeAhs({ cdbTail, expectedReadLength }: CommandExtras): Buffer {
  const segments: Buffer[] = [];
  if (cdbTail.length > 0) {
    segments.push(segment.encode({ type: Type.extendedCdb }, [cdbTail]), Buffer.alloc(paddingOf(cdbTail.length)));
  }
  if (expectedReadLength !== undefined) {
    segments.push(segment.encode({ type: Type.bidirectional }, [readLength.encode({ expectedReadLength })]));
  }
  return Buffer.concat(segments);
}
