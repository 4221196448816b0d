import { bit, bits, type Decoded, hexadecimal, Layout, remaining, uint } from "../../wire/layout.js";

/* The payloads of the basic (FC-FS) and extended (FC-LS) link services. */

export const Service = {
  reject: 0x01,
  accept: 0x02,
  plogi: 0x03,
  flogi: 0x04,
  logo: 0x05,
  rtv: 0x0e,
  rls: 0x0f,
  echo: 0x10,
  test: 0x11,
  rrq: 0x12,
  rec: 0x13,
  srr: 0x14,
  prli: 0x20,
  prlo: 0x21,
  pdisc: 0x50,
  adisc: 0x52,
  fan: 0x60,
  rscn: 0x61,
  scr: 0x62,
} as const;

const code = uint(0, 1);
const accepted = { code: Service.accept };

export const Bare = new Layout(4, { code }, accepted);

export const Reject = new Layout(8, { code, reason: uint(5, 1), explanation: uint(6, 1) }, { code: Service.reject });

function rejection(reason: number, explanation: number): Buffer {
  return Reject.encode({ reason, explanation });
}

const [LOGICAL_ERROR, UNABLE, UNSUPPORTED] = [0x03, 0x09, 0x0b];

export const Rejection = {
  unsupported: rejection(UNSUPPORTED, 0x00),
  invalidLength: rejection(LOGICAL_ERROR, 0x2d),
  unknownExchange: rejection(LOGICAL_ERROR, 0x17),
  unknownPort: rejection(LOGICAL_ERROR, 0x1f),
  loginRequired: rejection(UNABLE, 0x1e),
  noSuchData: rejection(UNABLE, 0x2a),
} as const;

export function isAccept(payload: Buffer, size: number = Bare.size): boolean {
  return payload.length >= size && code.get(payload) === Service.accept;
}

/** PLOGI, FLOGI, PDISC and their accepts. Three pages of `ClassParameters` start at `CLASS_PAGES`. */
export const PortLogin = new Layout(
  116,
  {
    code,
    highestVersion: uint(4, 1),
    lowestVersion: uint(5, 1),
    credit: uint(6, 2),
    increasingOffset: bit(8, 7),
    alternateCredit: bit(8, 3),
    frameSize: bits(10, 3, 12),
    concurrentSequences: uint(12, 2),
    offsetInSolicitedData: bit(15, 1),
    errorTimeout: uint(16, 4),
    portName: hexadecimal(20, 8),
    nodeName: hexadecimal(28, 8),
  },
  {
    highestVersion: 0x20,
    lowestVersion: 0x20,
    increasingOffset: true,
    alternateCredit: true,
    concurrentSequences: 255,
    offsetInSolicitedData: true,
  },
);

export const CLASS_PAGES = 36;

export const ClassParameters = new Layout(
  16,
  {
    valid: bit(0, 7),
    takesAck0: bit(2, 3),
    givesAck0: bit(4, 7),
    frameSize: uint(6, 2),
    concurrentSequences: uint(8, 2),
    endToEndCredit: uint(10, 2),
    openSequences: uint(13, 1),
  },
  { valid: true, concurrentSequences: 255, openSequences: 1 },
);

export const Logout = new Layout(16, { code, portId: uint(5, 3), portName: hexadecimal(8, 8) }, { code: Service.logo });

export const AddressDiscovery = new Layout(28, {
  code,
  hardAddress: uint(5, 3),
  portName: hexadecimal(8, 8),
  nodeName: hexadecimal(16, 8),
  portId: uint(25, 3),
});

/** PRLI, PRLO and their accepts, with FCP's one page. */
export const ProcessLogin = new Layout(
  20,
  {
    code,
    pageLength: uint(1, 1),
    length: remaining(2, 2, 0),
    type: uint(4, 1),
    imagePair: bit(6, 5),
    response: bits(6, 3, 4),
    taskRetryId: bit(18, 1),
    retry: bit(18, 0),
    confirm: bit(19, 7),
    initiator: bit(19, 5),
    target: bit(19, 4),
    readTransferReadyDisabled: bit(19, 1),
  },
  { pageLength: 16 },
);

export type ProcessParameters = Decoded<typeof ProcessLogin>;
export const ProcessResponse = { executed: 1, invalid: 8 } as const;

export const Timeouts = new Layout(16, { code, resourceTimeout: uint(4, 4), errorTimeout: uint(8, 4) }, accepted);

export const ReadLinkStatus = new Layout(8, { code, portId: uint(5, 3) });
export const LinkStatus = new Layout(28, { code, linkFailures: uint(4, 4), crcErrors: uint(24, 4) }, accepted);

/** RRQ and REC. */
export const ExchangeName = new Layout(12, {
  code,
  originator: uint(5, 3),
  originatorId: uint(8, 2),
  responderId: uint(10, 2),
});

export const ExchangeStatus = new Layout(
  24,
  {
    code,
    originatorId: uint(4, 2),
    responderId: uint(6, 2),
    originator: uint(9, 3),
    responder: uint(13, 3),
    transferred: uint(16, 4),
    isResponder: bit(20, 7),
    holdsInitiative: bit(20, 6),
    complete: bit(20, 5),
    abnormal: bit(20, 4),
  },
  accepted,
);

export const Registration = new Layout(8, { code, function: uint(7, 1) });
export const RegistrationFunction = { portDetected: 2, full: 3 } as const;

export const StateChange = new Layout(
  4,
  { code, pageLength: uint(1, 1), length: remaining(2, 2, 0) },
  { code: Service.rscn, pageLength: 4 },
);
export const AffectedPort = new Layout(4, { portId: uint(1, 3) });

/** In ABTS's parameter: the exchange goes on, and only a sequence of it is in doubt (FCP-2). */
export const SEQUENCE_ONLY = 1;

export const BasicAccept = new Layout(12, {
  originatorId: uint(4, 2),
  responderId: uint(6, 2),
  highCount: uint(10, 2),
});
const BasicReject = new Layout(4, { reason: uint(1, 1), explanation: uint(2, 1) });
export const NO_SUCH_EXCHANGE: Buffer = BasicReject.encode({ reason: LOGICAL_ERROR, explanation: 0x03 });
