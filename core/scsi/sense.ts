export const SenseKey = {
  noSense: 0x0,
  recoveredError: 0x1,
  notReady: 0x2,
  mediumError: 0x3,
  hardwareError: 0x4,
  illegalRequest: 0x5,
  unitAttention: 0x6,
  dataProtect: 0x7,
  blankCheck: 0x8,
  copyAborted: 0xa,
  abortedCommand: 0xb,
  equal: 0xc,
  volumeOverflow: 0xd,
  miscompare: 0xe,
} as const;

export interface SenseCode {
  readonly key: number;
  readonly asc: number;
  readonly ascq: number;
}

/** The byte, and the bit if the field is narrower, that a command was refused for. */
export interface FieldPointer {
  readonly in: "cdb" | "parameters";
  readonly offset: number;
  readonly bit?: number | undefined;
}

export interface SenseDetails {
  /** Usually the first block in error. */
  readonly information?: number | undefined;
  readonly commandSpecific?: number | undefined;
  readonly pointer?: FieldPointer | undefined;
  /** How much of a long operation is done, from 0 to 1. */
  readonly progress?: number | undefined;
  readonly incorrectLength?: boolean | undefined;
  readonly fileMark?: boolean | undefined;
  readonly endOfMedium?: boolean | undefined;
}

export interface SenseData extends SenseCode, SenseDetails {}

function under(key: number): (asc: number, ascq: number) => SenseCode {
  return (asc, ascq) => ({ key, asc, ascq });
}

const noSense = under(SenseKey.noSense);
const recoveredError = under(SenseKey.recoveredError);
const notReady = under(SenseKey.notReady);
const mediumError = under(SenseKey.mediumError);
const hardwareError = under(SenseKey.hardwareError);
const illegalRequest = under(SenseKey.illegalRequest);
const unitAttention = under(SenseKey.unitAttention);
const dataProtect = under(SenseKey.dataProtect);
const copyAborted = under(SenseKey.copyAborted);
const abortedCommand = under(SenseKey.abortedCommand);
const miscompare = under(SenseKey.miscompare);

/** Every condition that we report, named after its additional sense code (SPC-4 §4.5.6). */
export const Sense = {
  none: noSense(0x00, 0x00),
  failurePredicted: noSense(0x5d, 0x00),
  spareAreaExhaustionPredicted: noSense(0x5d, 0x03),
  falseFailurePrediction: noSense(0x5d, 0xff),
  idleByCommand: noSense(0x5e, 0x03),
  standbyByCommand: noSense(0x5e, 0x04),

  recoveredAndReallocated: recoveredError(0x18, 0x02),
  recoveredRecommendReassignment: recoveredError(0x18, 0x05),
  defectListNotFound: recoveredError(0x1c, 0x00),

  startRequired: notReady(0x04, 0x02),
  manualInterventionRequired: notReady(0x04, 0x03),
  formatInProgress: notReady(0x04, 0x04),
  selfTestInProgress: notReady(0x04, 0x09),
  pathInTransition: notReady(0x04, 0x0a),
  pathInStandby: notReady(0x04, 0x0b),
  pathUnavailable: notReady(0x04, 0x0c),
  sanitizeInProgress: notReady(0x04, 0x1b),
  mediumNotPresent: notReady(0x3a, 0x00),

  writeError: mediumError(0x0c, 0x00),
  writeErrorRecommendReassignment: mediumError(0x0c, 0x03),
  protectionInformationWriteError: mediumError(0x0c, 0x0e),
  unrecoveredReadError: mediumError(0x11, 0x00),
  markedBadByApplication: mediumError(0x11, 0x14),
  cannotWriteUnknownFormat: mediumError(0x30, 0x04),
  mediumFormatCorrupted: mediumError(0x31, 0x00),
  formatFailed: mediumError(0x31, 0x01),
  sanitizeFailed: mediumError(0x31, 0x03),

  noDefectSpareAvailable: hardwareError(0x32, 0x00),
  selfTestFailed: hardwareError(0x3e, 0x03),
  internalTargetFailure: hardwareError(0x44, 0x00),

  operationInProgress: illegalRequest(0x00, 0x16),
  invalidFieldInCommandIu: illegalRequest(0x0e, 0x03),
  parameterListLengthError: illegalRequest(0x1a, 0x00),
  invalidOperationCode: illegalRequest(0x20, 0x00),
  lbaOutOfRange: illegalRequest(0x21, 0x00),
  invalidFieldInCdb: illegalRequest(0x24, 0x00),
  logicalUnitNotSupported: illegalRequest(0x25, 0x00),
  invalidFieldInParameterList: illegalRequest(0x26, 0x00),
  invalidReleaseOfReservation: illegalRequest(0x26, 0x04),
  tooManyTargetDescriptors: illegalRequest(0x26, 0x06),
  unsupportedTargetDescriptor: illegalRequest(0x26, 0x07),
  tooManySegmentDescriptors: illegalRequest(0x26, 0x08),
  unsupportedSegmentDescriptor: illegalRequest(0x26, 0x09),
  inlineDataLengthExceeded: illegalRequest(0x26, 0x0b),
  commandSequenceError: illegalRequest(0x2c, 0x00),
  invalidMessage: illegalRequest(0x49, 0x00),
  mediumRemovalPrevented: illegalRequest(0x53, 0x02),
  systemBufferFull: illegalRequest(0x55, 0x01),
  insufficientResources: illegalRequest(0x55, 0x03),
  insufficientRegistrationResources: illegalRequest(0x55, 0x04),

  mediumMayHaveChanged: unitAttention(0x28, 0x00),
  powerOnOrReset: unitAttention(0x29, 0x00),
  powerOn: unitAttention(0x29, 0x01),
  busReset: unitAttention(0x29, 0x02),
  busDeviceReset: unitAttention(0x29, 0x03),
  modeParametersChanged: unitAttention(0x2a, 0x01),
  logParametersChanged: unitAttention(0x2a, 0x02),
  reservationsPreempted: unitAttention(0x2a, 0x03),
  reservationsReleased: unitAttention(0x2a, 0x04),
  registrationsPreempted: unitAttention(0x2a, 0x05),
  pathStateChanged: unitAttention(0x2a, 0x06),
  capacityChanged: unitAttention(0x2a, 0x09),
  commandsClearedByAnotherInitiator: unitAttention(0x2f, 0x00),
  deviceIdentifierChanged: unitAttention(0x3f, 0x05),
  reportedLunsChanged: unitAttention(0x3f, 0x0e),
  commandsClearedByProtocolEvent: unitAttention(0x47, 0x7f),

  accessDenied: dataProtect(0x20, 0x02),
  writeProtected: dataProtect(0x27, 0x00),
  softwareWriteProtected: dataProtect(0x27, 0x02),
  spaceAllocationFailed: dataProtect(0x27, 0x07),

  copyOutOfRange: copyAborted(0x00, 0x00),
  unreachableCopyTarget: copyAborted(0x08, 0x04),
  thirdPartyDeviceFailure: copyAborted(0x0d, 0x01),
  copyTargetNotReachable: copyAborted(0x0d, 0x02),
  unexpectedInexactSegment: copyAborted(0x26, 0x0a),

  unexpectedUnsolicitedData: abortedCommand(0x0c, 0x0c),
  incorrectAmountOfData: abortedCommand(0x0c, 0x0d),
  guardCheckFailed: abortedCommand(0x10, 0x01),
  applicationTagCheckFailed: abortedCommand(0x10, 0x02),
  referenceTagCheckFailed: abortedCommand(0x10, 0x03),
  selectFailure: abortedCommand(0x45, 0x00),
  parityError: abortedCommand(0x47, 0x00),
  dataPhaseCrcError: abortedCommand(0x47, 0x01),
  informationUnitCrcError: abortedCommand(0x47, 0x03),
  protocolServiceCrcError: abortedCommand(0x47, 0x05),
  initiatorDetectedError: abortedCommand(0x48, 0x00),
  dataPhaseError: abortedCommand(0x4b, 0x00),
  overlappedCommands: abortedCommand(0x4e, 0x00),
  communicationFailure: abortedCommand(0x08, 0x00),
  communicationTimeout: abortedCommand(0x08, 0x01),

  miscompareDuringVerify: miscompare(0x1d, 0x00),
} as const;

export function sameCode(a: SenseCode, b: SenseCode): boolean {
  return a.key === b.key && a.asc === b.asc && a.ascq === b.ascq;
}

/** Turns `lbaOutOfRange` into "lba out of range". */
export function spellOut(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
}

/** "05/21/00" */
export function formatSenseCode({ key, asc, ascq }: SenseCode): string {
  return [key, asc, ascq].map((value) => value.toString(16).padStart(2, "0").toUpperCase()).join("/");
}

/** For people: "illegal request, lba out of range (05/21/00)". */
export function describeSense({ key, asc, ascq }: SenseCode): string {
  const keyName = Object.entries(SenseKey).find(([, value]) => value === key)?.[0];
  const name = Object.entries(Sense).find(([, code]) => code.asc === asc && code.ascq === ascq)?.[0];
  return `${[keyName ?? "unknown sense key", ...(name ? [name] : [])].map(spellOut).join(", ")} (${formatSenseCode({ key, asc, ascq })})`;
}
