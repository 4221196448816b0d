import type { Decoded } from "../../wire/layout.js";
import type { Frame } from "../frame.js";
import type { Port } from "../port/port.js";
import {
  AddressDiscovery,
  CLASS_PAGES,
  ClassParameters,
  type ExchangeStatus,
  Logout,
  PortLogin,
  type ProcessParameters,
} from "./payloads.js";

export interface LoginParameters {
  readonly portName: string;
  readonly nodeName: string;
  readonly credit: number;
  readonly frameSize: number;
}

/** Another port that is logged in. */
export interface Login extends LoginParameters {
  readonly alpa: number;
  /** False from a LIP until ADISC or PDISC. */
  proved: boolean;
  /** What PRLI agreed. */
  process: ProcessParameters | undefined;
  /** The position map as the port was last told of it, if it has registered for RSCN. */
  knownPorts: readonly number[] | undefined;
}

export type ExchangeReport = Pick<
  Decoded<typeof ExchangeStatus>,
  "responderId" | "transferred" | "holdsInitiative" | "complete" | "abnormal"
>;

/** FCP above a node port: an initiator or a target. */
export interface Role {
  readonly function: "initiator" | "target";
  /** Takes an FCP frame. Returns for how many nanoseconds it occupies its receive buffer. */
  receive(frame: Frame, login: Login): number;
  /** ABTS for a whole exchange. */
  abort(frame: Frame, answer: (known: boolean) => void): void;
  /** The process login has ended. */
  lost(alpa: number): void;
  /** REC. */
  report?(alpa: number, originatorId: number, retryId: number): ExchangeReport | undefined;
  /** RRQ. */
  reinstate?(alpa: number, originatorId: number): void;
  /** A sequence of the exchange may have been lost. */
  doubt?(alpa: number, originatorId: number): void;
  /** RSCN. */
  changed?(alpa: number): void;
  down?(): void;
  up?(): void;
}

/** Each node has one port, and a name that differs from the port's in its first byte. */
function nodeName(port: Port): string {
  return `20${port.portName.slice(2)}`;
}

export function loginPayload(port: Port, code: number): Buffer {
  const { loginCredit: credit, frameSize, serviceClass, timeoutMilliseconds: errorTimeout } = port.settings;
  const payload = PortLogin.encode({
    code,
    credit,
    frameSize,
    errorTimeout,
    portName: port.portName,
    nodeName: nodeName(port),
  });
  const acknowledged = serviceClass !== 3;
  const page = ClassParameters.encode({
    frameSize,
    takesAck0: acknowledged,
    givesAck0: acknowledged,
    endToEndCredit: Number(acknowledged),
  });
  page.copy(payload, CLASS_PAGES + (serviceClass - 1) * ClassParameters.size);
  return payload;
}

export function loginParameters(payload: Buffer): LoginParameters {
  const { portName, nodeName, credit, frameSize } = PortLogin.decode(payload);
  // A payload is a whole number of words in every frame but a sequence's last.
  return { portName, nodeName, credit, frameSize: frameSize & ~3 };
}

export function addressPayload(port: Port, code: number): Buffer {
  const { portName, claim, alpa = 0 } = port;
  return AddressDiscovery.encode({
    code,
    hardAddress: claim.hard ?? 0,
    portName,
    nodeName: nodeName(port),
    portId: alpa,
  });
}

export function logoutPayload(port: Port): Buffer {
  return Logout.encode({ portId: port.alpa ?? 0, portName: port.portName });
}

export function sameNames(login: Login, names: { readonly portName: string; readonly nodeName: string }): boolean {
  return login.portName === names.portName && login.nodeName === names.nodeName;
}
