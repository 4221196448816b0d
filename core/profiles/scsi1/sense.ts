import { Sense, type SenseCode, type SenseData, SenseKey } from "../../scsi/sense.js";
import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";

/** Conditions that only old devices report. Their codes are SCSI-2's, and show only in sense that has room for them. */
export const OldSense = {
  fileMark: { key: SenseKey.noSense, asc: 0x00, ascq: 0x01 },
  endOfMedium: { key: SenseKey.noSense, asc: 0x00, ascq: 0x02 },
  beginningOfMedium: { key: SenseKey.noSense, asc: 0x00, ascq: 0x04 },
  outOfPaper: { key: SenseKey.notReady, asc: 0x3b, ascq: 0x05 },
  receiverFull: { key: SenseKey.notReady, asc: 0x55, ascq: 0x01 },
  physicalEnd: { key: SenseKey.mediumError, asc: 0x00, ascq: 0x02 },
  recordNotFound: { key: SenseKey.mediumError, asc: 0x14, ascq: 0x01 },
  noSpares: { key: SenseKey.mediumError, asc: 0x32, ascq: 0x00 },
  badInterleave: { key: SenseKey.illegalRequest, asc: 0x26, ascq: 0x02 },
  counterOverflow: { key: SenseKey.unitAttention, asc: 0x5b, ascq: 0x02 },
  blank: { key: SenseKey.blankCheck, asc: 0x00, ascq: 0x00 },
  endOfData: { key: SenseKey.blankCheck, asc: 0x00, ascq: 0x05 },
  equal: { key: SenseKey.equal, asc: 0x00, ascq: 0x00 },
  volumeOverflow: { key: SenseKey.volumeOverflow, asc: 0x00, ascq: 0x02 },
} as const satisfies Record<string, SenseCode>;

/** The sense of a COPY that has failed. Each end is the status byte and the sense of a device that it was using. */
export interface CopySense extends SenseData {
  readonly segment?: number;
  readonly source?: Buffer | undefined;
  readonly destination?: Buffer | undefined;
}

/** ECMA-111 §6.2.6.2 */
const extendedFormat = new Layout(
  8,
  {
    valid: bit(0, 7),
    errorCode: bits(0, 6, 7),
    segment: uint(1, 1),
    fileMark: bit(2, 7),
    endOfMedium: bit(2, 6),
    incorrectLength: bit(2, 5),
    key: bits(2, 3, 4),
    information: uint(3, 4),
    additionalLength: remaining(7, 1),
  },
  { errorCode: 0x70 },
);

/** The additional sense bytes. ECMA-111 knows only the first four, and only after a SEARCH DATA or a COPY. */
const additional = new Layout(10, {
  recordOffset: uint(0, 4),
  sourceAt: uint(0, 1),
  destinationAt: uint(1, 1),
  asc: uint(4, 1),
  ascq: uint(5, 1),
});

/** `withCodes` makes it the 18 bytes that initiators expect since SCSI-2. */
export function extendedSense(sense: CopySense, withCodes = false): Buffer {
  const { information, commandSpecific, source, destination, asc, ascq } = sense;
  const ends = [source ?? [], destination ?? []].flat();
  const needed = ends.length > 0 ? 2 : commandSpecific === undefined ? 0 : 4;
  const length = withCodes ? additional.size : needed;
  const after = extendedFormat.size + length;
  const pointers = { sourceAt: source && after, destinationAt: destination && after + (source?.length ?? 0) };
  const bytes = additional.encode({ recordOffset: commandSpecific, ...pointers, asc, ascq }).subarray(0, length);
  const valid = information !== undefined && information <= 0xffffffff;
  return extendedFormat.encode({ ...sense, valid, information: valid ? information >>> 0 : 0 }, [bytes, ...ends]);
}

/** ECMA-111 §6.2.6.1 */
const shortFormat = new Layout(4, { valid: bit(0, 7), errorCode: bits(0, 6, 7), lba: bits(1, 4, 21) });
const SHORT_LBA_LIMIT = 2 ** 21;

/** ECMA-111 leaves the error codes to the maker. These are the ACB-5500's (its manual's tables 6-10 to 6-12). */
const { notReady, mediumError, hardwareError, illegalRequest, abortedCommand, recoveredError } = SenseKey;
const SHORT_CODES: readonly (readonly [code: number, key: number, asc?: number])[] = [
  [0x01, hardwareError, 0x01], // no index
  [0x02, hardwareError, 0x02], // no seek complete
  [0x03, hardwareError, 0x03], // write fault
  [0x03, mediumError, Sense.writeError.asc],
  [0x04, notReady],
  [0x06, hardwareError, 0x06], // no track 0
  [0x10, mediumError, 0x10], // ID CRC
  [0x12, mediumError, 0x12], // no ID address mark
  [0x13, mediumError, 0x13], // no data address mark
  [0x14, mediumError, OldSense.recordNotFound.asc],
  [0x15, mediumError, 0x15], // seek error
  [0x15, hardwareError, 0x15],
  [0x1e, mediumError, OldSense.noSpares.asc],
  [0x1e, mediumError, Sense.formatFailed.asc],
  [0x11, mediumError],
  [0x18, recoveredError],
  [0x19, SenseKey.miscompare],
  [0x1d, hardwareError, Sense.selfTestFailed.asc],
  [0x20, illegalRequest, Sense.invalidOperationCode.asc],
  [0x21, illegalRequest, Sense.lbaOutOfRange.asc],
  [0x23, SenseKey.volumeOverflow],
  [0x25, illegalRequest, Sense.logicalUnitNotSupported.asc],
  [0x24, illegalRequest],
  [0x2c, SenseKey.unitAttention, OldSense.counterOverflow.asc],
  [0x2d, abortedCommand, Sense.initiatorDetectedError.asc],
  [0x2e, abortedCommand, Sense.parityError.asc],
  [0x2f, hardwareError],
];
const INTERLEAVE_ERROR = 0x1a;

function shortCode({ key, asc, ascq, information }: SenseData): number | undefined {
  const { badInterleave } = OldSense;
  if (key === badInterleave.key && asc === badInterleave.asc && ascq === badInterleave.ascq) return INTERLEAVE_ERROR;
  if (key === SenseKey.noSense) return information === undefined ? 0 : undefined;
  return SHORT_CODES.find(([, ofKey, ofAsc = asc]) => ofKey === key && ofAsc === asc)?.[0];
}

/** Four bytes where they can say it. What has no error code, or has more to tell, is in the extended format. */
export function shortSense(sense: CopySense): Buffer {
  const { information, segment, fileMark, endOfMedium, incorrectLength } = sense;
  const errorCode = shortCode(sense);
  if (errorCode === undefined || segment !== undefined || fileMark || endOfMedium || incorrectLength)
    return extendedSense(sense);
  const valid = information !== undefined && information >= 0 && information < SHORT_LBA_LIMIT;
  return shortFormat.encode({ errorCode, valid, lba: valid ? information : 0 });
}
