import { lunField } from "../scsi/lun.js";
import { bit, bits, bytes, type Fields, Layout, uint, type Values } from "../wire/layout.js";

/** RFC 7143 §11.2.1.2 */
export const Opcode = {
  nopOut: 0x00,
  scsiCommand: 0x01,
  taskManagementRequest: 0x02,
  loginRequest: 0x03,
  textRequest: 0x04,
  dataOut: 0x05,
  logoutRequest: 0x06,
  snack: 0x10,
  nopIn: 0x20,
  scsiResponse: 0x21,
  taskManagementResponse: 0x22,
  loginResponse: 0x23,
  textResponse: 0x24,
  dataIn: 0x25,
  logoutResponse: 0x26,
  r2t: 0x31,
  asyncMessage: 0x32,
  reject: 0x3f,
} as const;

export const HEADER_BYTES = 48;
/** The task tag that stands for no task. */
export const NO_TAG = 0xffffffff;

export interface Pdu {
  readonly opcode: number;
  readonly header: Buffer;
  readonly ahs: Buffer;
  readonly data: Buffer;
  /** False if the data digest was wrong. */
  readonly intact: boolean;
}

/** The fields that the framing itself needs. */
export const basicHeader = new Layout(HEADER_BYTES, {
  opcode: bits(0, 5, 6),
  ahsWords: uint(4, 1),
  dataLength: uint(5, 3),
});

function pdu<F extends Fields>(opcode: number, fields: F, constants: Partial<Values<F>> = {}): Layout<F> {
  return new Layout(HEADER_BYTES, fields, constants, basicHeader.encode({ opcode }));
}

const final = bit(1, 7);
const lun = lunField(8);
/** For PDUs in which the LUN is only ever echoed. */
const rawLun = bytes(8, 8);
const itt = uint(16, 4);
const ttt = uint(20, 4);

/** What every request but Data-Out and SNACK has. */
export const request = { immediate: bit(0, 6), itt, cmdSn: uint(24, 4), expStatSn: uint(28, 4) };
/** What every PDU from a target has. The connection fills it in as the PDU goes out. */
export const numbering = new Layout(HEADER_BYTES, {
  statSn: uint(24, 4),
  expCmdSn: uint(28, 4),
  maxCmdSn: uint(32, 4),
});

/** §11.3.1 */
export const ATTRIBUTES = ["untagged", "simple", "ordered", "head-of-queue", "aca"] as const;

export const scsiCommand = pdu(Opcode.scsiCommand, {
  ...request,
  final,
  read: bit(1, 6),
  write: bit(1, 5),
  attribute: bits(1, 2, 3),
  lun,
  expectedLength: uint(20, 4),
  cdb: bytes(32, 16),
});

const residual = { overflow: bit(1, 2), underflow: bit(1, 1), residual: uint(44, 4) };

/** §11.4 */
export const scsiResponse = pdu(
  Opcode.scsiResponse,
  {
    final,
    ...residual,
    readOverflow: bit(1, 4),
    readUnderflow: bit(1, 3),
    response: uint(2, 1),
    status: uint(3, 1),
    itt,
    expDataSn: uint(36, 4),
    readResidual: uint(40, 4),
  },
  { final: true },
);
export const senseSegment = new Layout(2, { senseLength: uint(0, 2) });

/** §11.5.1, and RFC 7144 §6.2 from 9 on. */
export const TaskFunction = {
  "abort-task": 1,
  "abort-task-set": 2,
  "clear-aca": 3,
  "clear-task-set": 4,
  "logical-unit-reset": 5,
  "target-warm-reset": 6,
  "target-cold-reset": 7,
  "task-reassign": 8,
  "query-task": 9,
  "query-task-set": 10,
  "nexus-reset": 11,
  "query-asynchronous-event": 12,
} as const;

/** §11.6.1 */
export const TaskResponse = {
  complete: 0,
  "no-such-task": 1,
  "incorrect-lun": 2,
  "task-still-allegiant": 3,
  "reassignment-not-supported": 4,
  "not-supported": 5,
  "not-authorized": 6,
  succeeded: 7,
  rejected: 255,
} as const;

export const taskManagementRequest = pdu(
  Opcode.taskManagementRequest,
  { ...request, final, function: bits(1, 6, 7), lun, referencedTag: uint(20, 4), refCmdSn: uint(32, 4) },
  { final: true },
);
export const taskManagementResponse = pdu(
  Opcode.taskManagementResponse,
  { final, response: uint(2, 1), itt },
  { final: true },
);

/** §11.7 */
const transfer = { final, itt, ttt, dataSn: uint(36, 4), offset: uint(40, 4) };
export const dataOut = pdu(Opcode.dataOut, { ...transfer, lun: rawLun, expStatSn: request.expStatSn });
export const dataIn = pdu(
  Opcode.dataIn,
  { ...transfer, ...residual, hasStatus: bit(1, 0), status: uint(3, 1) },
  { ttt: NO_TAG },
);

/** §11.7.3: the last one, when it also says GOOD. */
export const lastDataIn = pdu(Opcode.dataIn, dataIn.fields, { ttt: NO_TAG, final: true, hasStatus: true });

/** §11.8 */
export const r2t = pdu(
  Opcode.r2t,
  { final, lun: rawLun, itt, ttt, r2tSn: uint(36, 4), offset: uint(40, 4), length: uint(44, 4) },
  { final: true },
);

/** §11.9.1 */
export const AsyncEvent = { scsi: 0, requestLogout: 1, dropConnection: 2, dropSession: 3 } as const;
export const asyncMessage = pdu(
  Opcode.asyncMessage,
  { final, lun, itt, event: uint(36, 1), parameter1: uint(38, 2), parameter2: uint(40, 2), parameter3: uint(42, 2) },
  { final: true, itt: NO_TAG },
);

/** §11.10, §11.11 */
const text = { final, continues: bit(1, 6), itt, ttt };
export const textRequest = pdu(Opcode.textRequest, { ...request, ...text });
export const textResponse = pdu(Opcode.textResponse, text);

/** §11.12.3 */
export const Stage = { security: 0, operational: 1, fullFeature: 3 } as const;
const login = {
  transit: bit(1, 7),
  continues: bit(1, 6),
  currentStage: bits(1, 3, 2),
  nextStage: bits(1, 1, 2),
  isid: uint(8, 6),
  tsih: uint(14, 2),
  itt,
};
export const loginRequest = pdu(
  Opcode.loginRequest,
  { ...request, ...login, versionMin: uint(3, 1), cid: uint(20, 2) },
  { immediate: true },
);
export const loginResponse = pdu(Opcode.loginResponse, { ...login, status: uint(36, 2) });

/** §11.13.5: class and detail together. */
export const LoginStatus = {
  success: 0x0000,
  movedTemporarily: 0x0101,
  movedPermanently: 0x0102,
  initiatorError: 0x0200,
  authenticationFailed: 0x0201,
  notAuthorized: 0x0202,
  targetNotFound: 0x0203,
  targetRemoved: 0x0204,
  unsupportedVersion: 0x0205,
  tooManyConnections: 0x0206,
  missingParameter: 0x0207,
  cannotIncludeInSession: 0x0208,
  sessionTypeNotSupported: 0x0209,
  sessionDoesNotExist: 0x020a,
  invalidDuringLogin: 0x020b,
  targetError: 0x0300,
  serviceUnavailable: 0x0301,
  outOfResources: 0x0302,
} as const;

/** §11.14.1, §11.15.1 */
export const LogoutReason = { closeSession: 0, closeConnection: 1, recoverConnection: 2 } as const;
export const LogoutResult = { closed: 0, noSuchConnection: 1, recoveryNotSupported: 2 } as const;
export const logoutRequest = pdu(
  Opcode.logoutRequest,
  { ...request, final, reason: bits(1, 6, 7), cid: uint(20, 2) },
  { final: true },
);
export const logoutResponse = pdu(Opcode.logoutResponse, { final, response: uint(2, 1), itt }, { final: true });

/** §11.17.1 */
export const RejectReason = {
  dataDigestError: 0x02,
  snackReject: 0x03,
  protocolError: 0x04,
  commandNotSupported: 0x05,
  tooManyImmediateCommands: 0x06,
  taskInProgress: 0x07,
  invalidPduField: 0x09,
  outOfResources: 0x0a,
} as const;
export const reject = pdu(Opcode.reject, { final, reason: uint(2, 1), itt }, { final: true, itt: NO_TAG });

/** §11.18, §11.19 */
export const nopOut = pdu(Opcode.nopOut, { ...request, final, lun: rawLun, ttt }, { final: true, ttt: NO_TAG });
export const nopIn = pdu(Opcode.nopIn, { final, lun: rawLun, itt, ttt }, { final: true, itt: NO_TAG, ttt: NO_TAG });

/** The name under which a table of codes holds a value. */
export function nameOf<Name extends string>(table: Readonly<Record<Name, number>>, value: number): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => table[name] === value);
}
