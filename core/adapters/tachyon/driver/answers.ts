import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../../../fc/frame.js";
import {
  Bare,
  BasicAccept,
  ProcessLogin,
  ProcessResponse,
  Rejection,
  SEQUENCE_ONLY,
  Service,
} from "../../../fc/link/payloads.js";
import type { Letter } from "./outbox.js";

/** The link services that the driver accepts from another port. */
const ACCEPTS = new Map<number | undefined, Buffer>([
  [Service.logo, Bare.encode({})],
  [Service.rrq, Bare.encode({})],
  [
    Service.prlo,
    ProcessLogin.encode({ code: Service.accept, type: FrameType.fcp, response: ProcessResponse.executed }),
  ],
]);

/** `code` is that of an extended link service, and undefined for an FC-4 one. */
export function answerService({ routing, type, originatorId }: Frame, code: number | undefined): Letter {
  return {
    routing: routing === Routing.fcpRequest ? Routing.fcpReply : Routing.extendedReply,
    control: Control.responder | Control.lastSequence | Control.initiative,
    payload: ACCEPTS.get(code) ?? Rejection.unsupported,
    responderId: UNASSIGNED,
    originatorId,
    type,
  };
}

/** BA_ACC. */
export function answerAbort({ control, parameter, originatorId, responderId }: Frame): Letter {
  const ends = (parameter & SEQUENCE_ONLY) === 0;
  return {
    routing: Routing.basicAccept,
    control:
      ((control & Control.responder) ^ Control.responder) | Control.initiative | (ends ? Control.lastSequence : 0),
    payload: BasicAccept.encode({ originatorId, responderId, highCount: ends ? 0xffff : 0 }),
    type: FrameType.basic,
    originatorId,
    responderId,
  };
}
