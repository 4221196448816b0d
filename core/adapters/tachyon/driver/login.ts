import { FrameType } from "../../../fc/frame.js";
import {
  AddressDiscovery,
  CLASS_PAGES,
  ClassParameters,
  isAccept,
  PortLogin,
  ProcessLogin,
  ProcessResponse,
  Service,
} from "../../../fc/link/payloads.js";
import { type Delivery, MAX_PAYLOAD_BYTES } from "../structures.js";
import type { TachyonBoard } from "./board.js";

/* The payloads with which the driver logs in, and what it takes from the answers. */

/** What every port takes before it has said otherwise. */
const LEAST_FRAME_SIZE = 128;

export interface Login {
  readonly portName: string;
  readonly nodeName: string;
  readonly delivery: Delivery;
  /** Whether the target keeps what REC and SRR need, and can tell a command from an earlier one with its OX_ID. */
  readonly recovers: boolean;
}

export const PROCESS_LOGIN: Buffer = ProcessLogin.encode({
  code: Service.prli,
  type: FrameType.fcp,
  imagePair: true,
  initiator: true,
  readTransferReadyDisabled: true,
  confirm: true,
  retry: true,
  taskRetryId: true,
});

function names({ portName }: TachyonBoard): Pick<Login, "portName" | "nodeName"> {
  return { portName, nodeName: `20${portName.slice(2)}` };
}

function classPage(payload: Buffer, { serviceClass }: TachyonBoard): Buffer {
  return payload.subarray(CLASS_PAGES + (serviceClass - 1) * ClassParameters.size);
}

export function deliveryBeforeLogin({ serviceClass }: TachyonBoard): Delivery {
  return { serviceClass, frameSize: LEAST_FRAME_SIZE, ack0: false, credit: 1 };
}

/** PLOGI, or PDISC. */
export function portLogin(board: TachyonBoard, code: number = Service.plogi): Buffer {
  const { frameSize, loginCredit: credit, timeoutMilliseconds: errorTimeout } = board;
  const payload = PortLogin.encode({ code, credit, frameSize, errorTimeout, ...names(board) });
  const ack0 = board.serviceClass !== 3;
  const page = { frameSize, takesAck0: ack0, givesAck0: ack0, endToEndCredit: ack0 ? 1 : 0 };
  classPage(payload, board).set(ClassParameters.encode(page));
  return payload;
}

/** Gives nothing if the port has refused, or lacks the class. */
export function readPortLogin(reply: Buffer, board: TachyonBoard): Login | undefined {
  if (!isAccept(reply, PortLogin.size)) return undefined;
  const { portName, nodeName, frameSize } = PortLogin.decode(reply);
  const page = ClassParameters.decode(classPage(reply, board));
  const delivery = {
    serviceClass: board.serviceClass,
    frameSize: Math.max(LEAST_FRAME_SIZE, Math.min(frameSize, page.frameSize, board.frameSize, MAX_PAYLOAD_BYTES) & ~3),
    ack0: page.givesAck0,
    credit: Math.max(1, page.endToEndCredit),
  };
  return page.valid ? { portName, nodeName, delivery, recovers: false } : undefined;
}

/** Gives nothing if the port is no FCP target. */
export function readProcessLogin(reply: Buffer, login: Login): Login | undefined {
  if (!isAccept(reply, ProcessLogin.size)) return undefined;
  const { response, target, retry, taskRetryId } = ProcessLogin.decode(reply);
  return target && response === ProcessResponse.executed ? { ...login, recovers: retry && taskRetryId } : undefined;
}

/** ADISC or PDISC, which asks after a LIP whether a login still holds. */
export function discovery(board: TachyonBoard, portId: number): Buffer {
  if (board.discovery === "pdisc") return portLogin(board, Service.pdisc);
  return AddressDiscovery.encode({ code: Service.adisc, hardAddress: board.hardAddress ?? 0, portId, ...names(board) });
}

export function confirms(reply: Buffer, login: Login, board: TachyonBoard): boolean {
  const layout = board.discovery === "pdisc" ? PortLogin : AddressDiscovery;
  const found = isAccept(reply, layout.size) ? layout.decode(reply) : undefined;
  return found?.portName === login.portName && found.nodeName === login.nodeName;
}
