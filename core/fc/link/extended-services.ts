import { Control, type Frame, FrameType } from "../frame.js";
import { addressPayload, type Login, loginParameters, loginPayload, sameNames } from "./login.js";
import type { NodePort } from "./node-port.js";
import {
  AddressDiscovery,
  AffectedPort,
  Bare,
  ExchangeName,
  ExchangeStatus,
  LinkStatus,
  Logout,
  PortLogin,
  ProcessLogin,
  ProcessResponse,
  ReadLinkStatus,
  Registration,
  RegistrationFunction,
  Rejection,
  Service,
  StateChange,
  Timeouts,
} from "./payloads.js";

/** One extended link service. `answer` gives the reply, unless there is none or it has sent that itself. */
type Row = { readonly size: number } & (
  | { readonly needs: "nothing"; answer(node: NodePort, request: Frame): Buffer | undefined }
  | {
      readonly needs: "login" | "proved-login";
      answer(node: NodePort, request: Frame, login: Login): Buffer | undefined;
    }
);

const ACCEPT = Bare.encode({});
const unanswered: Row = { size: Bare.size, needs: "nothing", answer: () => undefined };

function discovery(layout: typeof PortLogin | typeof AddressDiscovery, accept: typeof loginPayload): Row {
  return {
    size: layout.size,
    needs: "login",
    answer(node, request, login): Buffer | undefined {
      if (!sameNames(login, layout.decode(request.payload))) {
        node.logOut(login.alpa);
        return Rejection.loginRequired;
      }
      // The accept goes ahead of all that was held back.
      node.reply(request, accept(node.port, Service.accept), true);
      node.prove(login);
      return undefined;
    },
  };
}

function processLogin(node: NodePort, request: Frame, login: Login): Buffer {
  const asked = ProcessLogin.decode(request.payload);
  const page = { code: Service.accept, type: asked.type };
  if (asked.type !== FrameType.fcp) return ProcessLogin.encode({ ...page, response: ProcessResponse.invalid });
  const isTarget = node.role.function === "target";
  const accept = ProcessLogin.encode({
    ...page,
    imagePair: asked.imagePair,
    response: ProcessResponse.executed,
    retry: asked.retry,
    taskRetryId: asked.retry && asked.taskRetryId,
    confirm: asked.confirm && node.port.settings.confirm,
    initiator: !isTarget,
    target: isTarget,
    readTransferReadyDisabled: true,
  });
  if (asked.imagePair) {
    node.endProcess(login);
    login.process = ProcessLogin.decode(accept);
  }
  return accept;
}

const SERVICES: Readonly<Record<number, Row>> = {
  [Service.plogi]: {
    size: PortLogin.size,
    needs: "nothing",
    answer(node, request) {
      node.logIn(request.source, loginParameters(request.payload));
      return loginPayload(node.port, Service.accept);
    },
  },
  // An accept without the F_Port bit tells the sender that there is no fabric.
  [Service.flogi]: {
    size: PortLogin.size,
    needs: "nothing",
    answer: (node) => loginPayload(node.port, Service.accept),
  },
  [Service.logo]: {
    size: Logout.size,
    needs: "nothing",
    answer(node, request) {
      node.logOut(request.source);
      return ACCEPT;
    },
  },
  [Service.adisc]: discovery(AddressDiscovery, addressPayload),
  [Service.pdisc]: discovery(PortLogin, loginPayload),
  [Service.prli]: { size: ProcessLogin.size, needs: "proved-login", answer: processLogin },
  [Service.prlo]: {
    size: ProcessLogin.size,
    needs: "proved-login",
    answer(node, request, login) {
      const { type } = ProcessLogin.decode(request.payload);
      if (type === FrameType.fcp) node.endProcess(login);
      const response = type === FrameType.fcp ? ProcessResponse.executed : ProcessResponse.invalid;
      return ProcessLogin.encode({ code: Service.accept, type, response });
    },
  },
  [Service.rtv]: {
    size: Bare.size,
    needs: "proved-login",
    answer({ port }) {
      const errorTimeout = port.settings.timeoutMilliseconds;
      return Timeouts.encode({ errorTimeout, resourceTimeout: 2 * errorTimeout });
    },
  },
  [Service.rls]: {
    size: ReadLinkStatus.size,
    needs: "proved-login",
    answer({ port }, request) {
      const { portId } = ReadLinkStatus.decode(request.payload);
      const { linkFailures, crcErrors } = port.counters;
      return portId === 0 || portId === port.alpa
        ? LinkStatus.encode({ linkFailures, crcErrors })
        : Rejection.unknownPort;
    },
  },
  [Service.echo]: {
    size: Bare.size,
    needs: "nothing",
    answer: (_, { payload }) => Bare.encode({}, [payload.subarray(Bare.size)]),
  },
  [Service.test]: unanswered,
  // FAN matters only to a port that is logged in to a fabric.
  [Service.fan]: unanswered,
  [Service.rrq]: {
    size: ExchangeName.size,
    needs: "proved-login",
    answer(node, request) {
      node.role.reinstate?.(request.source, ExchangeName.decode(request.payload).originatorId);
      return ACCEPT;
    },
  },
  [Service.rec]: {
    size: ExchangeName.size,
    needs: "proved-login",
    answer({ role, port }, { source, payload, parameter }) {
      const { originator, originatorId } = ExchangeName.decode(payload);
      const report = originator === source ? role.report?.(source, originatorId, parameter) : undefined;
      if (!report) return Rejection.unknownExchange;
      return ExchangeStatus.encode({
        ...report,
        originatorId,
        originator,
        responder: port.alpa ?? 0,
        isResponder: true,
      });
    },
  },
  [Service.scr]: {
    size: Registration.size,
    needs: "proved-login",
    answer({ port }, request, login) {
      const wanted = Registration.decode(request.payload).function;
      const registers = wanted === RegistrationFunction.portDetected || wanted === RegistrationFunction.full;
      login.knownPorts = registers ? port.positions : undefined;
      return ACCEPT;
    },
  },
  [Service.rscn]: {
    size: StateChange.size,
    needs: "proved-login",
    answer(node, request) {
      node.reply(request, ACCEPT);
      for (const { portId } of AffectedPort.decodeList(request.payload.subarray(StateChange.size)))
        node.role.changed?.(portId);
      return undefined;
    },
  },
};

function replyTo(node: NodePort, request: Frame, login: Login | undefined, row: Row | undefined): Buffer | undefined {
  if (!row) return Rejection.unsupported;
  if (request.payload.length < row.size || request.sequenceCount > 0) return Rejection.invalidLength;
  if (row.needs === "nothing") return row.answer(node, request);
  if (!login) return Rejection.loginRequired;
  return login.proved || row.needs === "login" ? row.answer(node, request, login) : undefined;
}

/** Answers an extended link service. One that takes more than a frame is refused. */
export function answerService(node: NodePort, request: Frame, login: Login | undefined): void {
  if (!(request.control & Control.endSequence)) return;
  const row = SERVICES[request.payload[0] ?? Service.reject];
  const reply = replyTo(node, request, login, row);
  if (reply) node.reply(request, reply, row?.needs !== "proved-login");
}
