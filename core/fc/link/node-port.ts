import { EMPTY } from "../../wire/layout.js";
import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../frame.js";
import type { Port, PortClient } from "../port/port.js";
import { answerService } from "./extended-services.js";
import { type Login, type LoginParameters, logoutPayload, type Role } from "./login.js";
import { AffectedPort, BasicAccept, NO_SUCH_EXCHANGE, SEQUENCE_ONLY, StateChange } from "./payloads.js";
import { Requests } from "./requests.js";
import type { Message } from "./sequence.js";
import { Sequences } from "./sequences.js";

/** The pages that an RSCN can have within the smallest frame. */
const PAGES_PER_NOTICE = 31;

/** An NL_Port between its loop port and its FCP role: sequences, logins and link services. */
export class NodePort implements PortClient {
  readonly port: Port;
  readonly role: Role;
  readonly sequences: Sequences;
  readonly requests: Requests;
  /** By AL_PA. */
  readonly logins = new Map<number, Login>();

  constructor(port: Port, role: Role) {
    this.port = port;
    this.role = role;
    this.sequences = new Sequences(port, (message) => this.#onUnacknowledged(message));
    this.requests = new Requests(port, this.sequences);
    port.client = this;
  }

  /** A new login ends the old one, with its exchanges. */
  logIn(alpa: number, parameters: LoginParameters): Login {
    this.logOut(alpa);
    const login: Login = { ...parameters, alpa, proved: false, process: undefined, knownPorts: undefined };
    this.logins.set(alpa, login);
    this.prove(login);
    return login;
  }

  /** The port at this address is still the one that logged in. */
  prove(login: Login): void {
    if (login.proved) return;
    login.proved = true;
    this.port.setLoginCredit(login.alpa, login.credit);
    this.sequences.admit(login.alpa, login.frameSize);
    this.requests.repeat(login.alpa);
    this.#announceChanges(login);
  }

  logOut(alpa: number): void {
    const login = this.logins.get(alpa);
    this.logins.delete(alpa);
    this.port.setLoginCredit(alpa, 0);
    this.requests.cancel((message) => message.destination === alpa);
    this.sequences.forget(alpa);
    if (login) this.endProcess(login);
  }

  endProcess(login: Login): void {
    if (!login.process) return;
    login.process = undefined;
    this.role.lost(login.alpa);
  }

  /** Answers an extended or FC-4 link service. */
  reply(request: Frame, payload: Buffer, isLogin = false): void {
    const routing = request.routing === Routing.fcpRequest ? Routing.fcpReply : Routing.extendedReply;
    const { source: destination, type, originatorId } = request;
    const control = Control.responder | Control.lastSequence | Control.initiative;
    this.sequences.send({
      destination,
      routing,
      type,
      control,
      originatorId,
      responderId: UNASSIGNED,
      payload,
      isLogin,
    });
  }

  /** Sends ABTS once, for the exchange of an FCP message or for that sequence alone. */
  notifyAbort(
    about: Pick<Message, "destination" | "control" | "originatorId" | "responderId">,
    parameter: number,
  ): void {
    const { destination, originatorId, responderId } = about;
    const control = (about.control & Control.responder) | Control.initiative;
    const header = { destination, routing: Routing.abortSequence, type: FrameType.basic, control };
    this.sequences.send({ ...header, originatorId, responderId, parameter, payload: EMPTY });
  }

  receive(frame: Frame): number {
    const { routing } = frame;
    if (frame.destination !== this.port.alpa || !this.sequences.receive(frame)) return 0;
    const login = this.logins.get(frame.source);
    if (routing === Routing.extendedRequest) answerService(this, frame, login);
    else if (isReply(routing)) this.requests.onReply(frame);
    else if (routing === Routing.noOperation) return 0;
    else if (!login?.process) this.#turnAway(frame);
    else if (!login.proved) return 0;
    else if (routing === Routing.abortSequence) this.#onAbort(frame);
    else if (frame.type === FrameType.fcp) return this.role.receive(frame, login);
    return 0;
  }

  down(): void {
    for (const login of this.logins.values()) login.proved = false;
    this.requests.cancel((message) => message.isLogin === true);
    this.sequences.suspend([...this.logins.keys()]);
    this.role.down?.();
  }

  up(): void {
    for (const alpa of this.logins.keys()) if (!this.port.positions.includes(alpa)) this.logOut(alpa);
    this.role.up?.();
  }

  /** FC-PLDA: a port that is not logged in is told so with LOGO. */
  #turnAway(frame: Frame): void {
    if (frame.routing !== Routing.command && frame.routing !== Routing.abortSequence) return;
    this.logOut(frame.source);
    this.requests.send(frame.source, logoutPayload(this.port), () => undefined, { isLogin: true });
  }

  #onUnacknowledged(message: Message): void {
    // Link services have timers of their own, and nothing depends on a confirmation.
    if (message.type !== FrameType.fcp || message.routing >= Routing.fcpRequest || message.routing === Routing.confirm)
      return;
    this.notifyAbort(message, SEQUENCE_ONLY);
    this.role.doubt?.(message.destination, message.originatorId);
  }

  #onAbort(frame: Frame): void {
    const { source: destination, originatorId, responderId } = frame;
    const wholeExchange = (frame.parameter & SEQUENCE_ONLY) === 0;
    const answer = (known: boolean): void => {
      const accepts = known || responderId === UNASSIGNED;
      const accept = BasicAccept.encode({ originatorId, responderId, highCount: wholeExchange ? 0xffff : 0 });
      this.sequences.send({
        destination,
        routing: accepts ? Routing.basicAccept : Routing.basicReject,
        type: FrameType.basic,
        control: (~frame.control & Control.responder) | Control.initiative | (wholeExchange ? Control.lastSequence : 0),
        originatorId,
        responderId,
        payload: accepts ? accept : NO_SUCH_EXCHANGE,
      });
    };
    if (wholeExchange) {
      this.role.abort(frame, answer);
      return;
    }
    answer(true);
    this.role.doubt?.(destination, originatorId);
  }

  /** Tells a port that has registered with SCR which ports have come or gone. */
  #announceChanges(login: Login): void {
    const [before, now] = [login.knownPorts, this.port.positions];
    if (!before) return;
    login.knownPorts = now;
    const changed = [...before, ...now].filter((alpa) => before.includes(alpa) !== now.includes(alpa));
    while (changed.length > 0) {
      const pages = changed.splice(0, PAGES_PER_NOTICE).map((portId) => AffectedPort.encode({ portId }));
      this.requests.send(login.alpa, StateChange.encode({}, pages), () => undefined);
    }
  }
}

function isReply(routing: number): boolean {
  const isBasic = routing === Routing.basicAccept || routing === Routing.basicReject;
  return isBasic || routing === Routing.extendedReply || routing === Routing.fcpReply;
}
