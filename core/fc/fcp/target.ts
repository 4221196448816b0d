import { Status } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { fixedSense } from "../../scsi/sense-format.js";
import type { Backend, SetFunction } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";
import { type Frame, Routing, UNASSIGNED } from "../frame.js";
import type { ExchangeReport, Login, Role } from "../link/login.js";
import { NodePort } from "../link/node-port.js";
import { Bare, Rejection, Service } from "../link/payloads.js";
import type { Port } from "../port/port.js";
import { AdapterTiming } from "./adapter-timing.js";
import { Resequencer } from "./command-order.js";
import {
  type Command,
  covers,
  decodeCommand,
  MANAGEMENT_FLAGS,
  ResponseCode,
  Retransmission,
  referenceOf,
  TERMINATE_TASK,
} from "./information-units.js";
import { type TargetContext, TargetExchange, type Traffic } from "./target-exchange.js";

export interface TargetOptions {
  /** Whether the obsolete TERMINATE TASK flag ends the task with the same OX_ID. Otherwise it is refused. */
  readonly acceptsTerminateTask?: boolean | undefined;
}

/** SCSI-2's status for a task that TERMINATE TASK has ended. */
const COMMAND_TERMINATED = 0x22;
const UNREADABLE: Command = { lun: 0, attribute: "simple", management: 0, cdb: EMPTY, dataInSize: 0, dataOutSize: 0 };
const FUNCTIONS = Object.keys(MANAGEMENT_FLAGS) as readonly SetFunction[];

/** What a target keeps for one process login. */
interface Image {
  /** By OX_ID. */
  readonly exchanges: (TargetExchange | undefined)[];
  /** By LUN. */
  readonly order: Map<number, Resequencer<TargetExchange>>;
}

/** An FCP target port in front of a backend. */
export class FcpTarget implements Role, TargetContext {
  readonly function = "target";
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly traffic: Traffic;
  readonly #backend: Backend;
  readonly #options: TargetOptions;
  /** By the initiator's AL_PA. */
  readonly #images = new Map<number, Image>();
  #nextId = 0;

  constructor(port: Port, backend: Backend, traffic: Traffic, options: TargetOptions) {
    this.node = new NodePort(port, this);
    this.timing = new AdapterTiming(port.simulation, port.settings);
    this.traffic = traffic;
    this.#backend = backend;
    this.#options = options;
  }

  receive(frame: Frame, login: Login): number {
    const absorbed = this.timing.absorb(frame);
    const exchange = this.#find(frame.source, frame.originatorId);
    if (frame.routing === Routing.command) this.#onCommand(frame, login, exchange);
    else if (frame.routing === Routing.fcpRequest) this.#onLinkService(frame);
    else if (exchange?.responderId !== frame.responderId) return absorbed;
    else if (frame.routing === Routing.data) exchange.onData(frame, absorbed);
    else if (frame.routing === Routing.confirm && exchange.state === "answered") this.discard(exchange);
    return absorbed;
  }

  abort(frame: Frame, answer: (known: boolean) => void): void {
    const exchange = this.#find(frame.source, frame.originatorId);
    if (!exchange || (frame.responderId !== UNASSIGNED && frame.responderId !== exchange.responderId)) answer(false);
    // A repeated ABTS shares the answer that the first will get.
    else if (exchange.state !== "clearing") this.#abortTask(exchange, () => answer(true));
  }

  lost(alpa: number): void {
    for (const exchange of this.#image(alpa).exchanges) exchange?.clear();
    this.#images.delete(alpa);
    this.#backend.lost(alpa);
  }

  report(alpa: number, originatorId: number, retryId: number): ExchangeReport | undefined {
    return this.#findAttempt(alpa, originatorId, retryId)?.report;
  }

  reinstate(alpa: number, originatorId: number): void {
    const exchange = this.#find(alpa, originatorId);
    if (exchange?.report.complete) this.discard(exchange);
  }

  discard(exchange: TargetExchange): void {
    const table = this.#images.get(exchange.initiator)?.exchanges;
    if (table?.[exchange.tag] === exchange) table[exchange.tag] = undefined;
  }

  #find(alpa: number, originatorId: number): TargetExchange | undefined {
    return this.#images.get(alpa)?.exchanges[originatorId];
  }

  #findAttempt(alpa: number, originatorId: number, retryId: number): TargetExchange | undefined {
    const exchange = this.#find(alpa, originatorId);
    return exchange?.retryId === 0 || exchange?.retryId === retryId ? exchange : undefined;
  }

  #onCommand(frame: Frame, login: Login, earlier: TargetExchange | undefined): void {
    const command = decodeCommand(frame.payload);
    this.#nextId = (this.#nextId + 1) % UNASSIGNED;
    const exchange = new TargetExchange(this, login, frame, command ?? UNREADABLE, this.#nextId);
    const live = earlier?.state === "arrived" || earlier?.state === "executing" ? earlier : undefined;
    const terminates = exchange.management === TERMINATE_TASK;
    if (live && (!command || (terminates && !this.#options.acceptsTerminateTask))) {
      // The refusal leaves the task with this OX_ID as it is.
      this.#respond(exchange, command ? ResponseCode.rejected : ResponseCode.invalidFields);
      return;
    }
    const image = this.#image(login.alpa);
    image.exchanges[exchange.tag] = exchange;
    if (live) {
      const status = terminates ? COMMAND_TERMINATED : Status.checkCondition;
      const sense = terminates ? EMPTY : fixedSense(Sense.overlappedCommands);
      this.#abortTask(live, () => this.#respond(exchange, undefined, status, sense));
      return;
    }
    earlier?.clear();
    const reference = command ? referenceOf(frame.payload) : 0;
    this.timing.transferSingleFrame(() => {
      // An aborted command still takes its turn, so that those after it do not wait.
      if (this.#images.get(login.alpa) !== image) return;
      // The backend starts at once. The adapter's own work on the command can delay only the response.
      this.timing.occupy(this.node.port.settings.targetCommandMicroseconds);
      if (!command) this.#respond(exchange, ResponseCode.invalidFields);
      else if (command.management !== 0) this.#manage(exchange);
      else if (reference === 0) this.#execute(exchange);
      else this.#resequencer(image, exchange.lun).add(reference, exchange, this.#execute);
    });
  }

  readonly #execute = (exchange: TargetExchange): void => {
    if (exchange.state !== "arrived") return;
    exchange.state = "executing";
    this.#backend.execute(exchange);
  };

  #resequencer({ order }: Image, lun: number): Resequencer<TargetExchange> {
    const resequencer = order.get(lun) ?? new Resequencer();
    order.set(lun, resequencer);
    return resequencer;
  }

  #image(alpa: number): Image {
    const image = this.#images.get(alpa) ?? { exchanges: [], order: new Map() };
    this.#images.set(alpa, image);
    return image;
  }

  #respond(
    exchange: TargetExchange,
    code: number | undefined,
    status: number = Status.good,
    sense: Buffer = EMPTY,
  ): void {
    if (exchange.state === "arrived") exchange.answer({ status, sense, code, dataInLength: 0, dataOutLength: 0 });
  }

  #abortTask(exchange: TargetExchange, done: () => void): void {
    const inBackend = exchange.state === "executing";
    exchange.clear(inBackend ? "clearing" : "cleared");
    if (inBackend) this.#withdraw(exchange, done);
    else done();
  }

  #withdraw(exchange: TargetExchange, done: () => void): void {
    this.#backend.manage(exchange.initiator, exchange.lun, { function: "abort-task", tag: exchange.tag }, () => {
      exchange.clear();
      done();
    });
  }

  #manage(request: TargetExchange): void {
    const { initiator, lun, management } = request;
    if (request.state !== "arrived") return;
    const what = FUNCTIONS.find((name) => MANAGEMENT_FLAGS[name] === management);
    if (!what) {
      const severalFlags = (management & (management - 1)) !== 0;
      const accepted = management === TERMINATE_TASK && this.#options.acceptsTerminateTask;
      this.#respond(
        request,
        severalFlags ? ResponseCode.invalidFields : accepted ? ResponseCode.complete : ResponseCode.rejected,
      );
      return;
    }
    const { exchanges, order } = this.#image(initiator);
    for (const [other, { held }] of order) {
      if (!covers(what, lun, other)) continue;
      for (const task of held) task.clear();
      order.delete(other);
    }
    const tasks = exchanges.filter(
      (task): task is TargetExchange => task?.state === "executing" && covers(what, lun, task.lun),
    );
    for (const task of tasks) task.clear();
    this.#backend.manage(initiator, lun, { function: what }, (accepted) => {
      // The port has given these tasks up, so a backend that refuses the function must lose them one by one.
      const stranded = accepted ? [] : tasks;
      let left = stranded.length + 1;
      const one = (): void => {
        if (--left === 0) this.#respond(request, accepted ? ResponseCode.complete : ResponseCode.rejected);
      };
      for (const task of stranded) this.#withdraw(task, one);
      one();
    });
  }

  #onLinkService(frame: Frame): void {
    if (frame.payload[0] !== Service.srr || frame.payload.length < Retransmission.size) {
      this.node.reply(frame, frame.payload[0] === Service.srr ? Rejection.invalidLength : Rejection.unsupported);
      return;
    }
    const { originatorId, routing, offset } = Retransmission.decode(frame.payload);
    const exchange = this.#findAttempt(frame.source, originatorId, frame.parameter);
    const retransmit = exchange?.retransmission(routing, offset);
    this.node.reply(frame, retransmit ? Bare.encode({}) : exchange ? Rejection.noSuchData : Rejection.unknownExchange);
    retransmit?.();
  }
}
