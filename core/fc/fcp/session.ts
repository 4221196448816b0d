import { removeFrom } from "../../list.js";
import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Result, SetFunction } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";
import { FrameType, UNASSIGNED } from "../frame.js";
import { addressPayload, type Login, loginParameters, loginPayload, sameNames } from "../link/login.js";
import type { NodePort } from "../link/node-port.js";
import {
  AddressDiscovery,
  ExchangeName,
  isAccept,
  PortLogin,
  ProcessLogin,
  ProcessResponse,
  Service,
} from "../link/payloads.js";
import type { PendingRequest } from "../link/requests.js";
import type { AdapterTiming } from "./adapter-timing.js";
import { type Command, covers, MANAGEMENT_FLAGS } from "./information-units.js";
import { failure, InitiatorExchange, type SessionContext } from "./initiator-exchange.js";

/** OX_IDs for one target. The last few are kept for task management, which has to get past commands that hang. */
const MAX_EXCHANGES = 4096;
const MAX_COMMANDS = MAX_EXCHANGES - 64;
const MAX_WAITING = 65_536;

/** A task management function that is under way. */
interface Barrier {
  readonly what: SetFunction;
  readonly lun: number;
}

/** The initiator's dealings with one target: its login, the requests that wait, and the open exchanges. */
export class Session implements SessionContext {
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly address: number;
  #ready = false;
  #login: PendingRequest | undefined;
  #waiting: InitiatorExchange[] = [];
  /** By OX_ID. The lowest free one is used, so that a target without FCP_CONF keeps few old responses. */
  #open: (InitiatorExchange | "awaits-rrq" | undefined)[] = [];
  #retryId = 0;
  readonly #barriers: Barrier[] = [];
  /** Checks for task management functions whose covered requests have yet to end. */
  #settling: (() => boolean)[] = [];

  constructor(node: NodePort, timing: AdapterTiming, address: number) {
    this.node = node;
    this.timing = timing;
    this.address = address;
  }

  exchange(originatorId: number): InitiatorExchange | undefined {
    const exchange = this.#open[originatorId];
    return exchange === "awaits-rrq" ? undefined : exchange;
  }

  submit(command: Command, dataOut: Buffer, done: (result: Result) => void): InitiatorExchange {
    const exchange = new InitiatorExchange(this, command, dataOut, (result) => {
      done(result);
      if (this.#settling.length > 0) this.#settle();
    });
    this.#waiting.push(exchange);
    if (this.#waiting.length > MAX_WAITING) exchange.end(failure(Sense.insufficientResources));
    else if (this.#ready) this.#dispatch();
    else if (this.node.port.isUp && !this.#login) this.discover();
    return exchange;
  }

  /** FCP leaves it to the initiator to end, with ABTS, the exchanges that the function has cleared. */
  manage(lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    const isCovered = ({ command }: InitiatorExchange): boolean =>
      command.management === 0 && covers(what, lun, command.lun);
    const covered = [...this.#waiting, ...this.#exchanges()].filter(isCovered);
    const barrier = { what, lun };
    this.#barriers.push(barrier);
    for (const exchange of covered) exchange.doom();
    const command: Command = {
      lun,
      attribute: "simple",
      management: MANAGEMENT_FLAGS[what],
      cdb: EMPTY,
      dataInSize: 0,
      dataOutSize: 0,
    };
    this.submit(command, EMPTY, (result) => {
      for (const exchange of covered) exchange.abort();
      this.#settling.push(() => {
        if (covered.some((exchange) => !exchange.hasReported)) return false;
        removeFrom(this.#barriers, barrier);
        done(result.kind === "status");
        this.#dispatch();
        return true;
      });
    });
  }

  ended(exchange: InitiatorExchange, reusable: boolean): void {
    const { originatorId, responderId } = exchange;
    if (originatorId === UNASSIGNED && this.#waiting.includes(exchange)) removeFrom(this.#waiting, exchange);
    if (this.#open[originatorId] !== exchange) return;
    const free = (): void => {
      this.#open[originatorId] = undefined;
      this.#dispatch();
    };
    if (reusable) {
      free();
      return;
    }
    this.#open[originatorId] = "awaits-rrq";
    const name = { code: Service.rrq, originator: this.node.port.alpa ?? 0, originatorId, responderId };
    this.node.requests.send(this.address, ExchangeName.encode(name), free);
  }

  /** A LIP, or the end of the login. */
  suspend(): void {
    this.#ready = false;
    this.#login?.cancel();
    this.#login = undefined;
  }

  /** The target has lost its exchanges. Requests that have not begun wait for the next login. */
  lost(): void {
    const exchanges = this.#exchanges();
    this.suspend();
    this.#open = [];
    for (const exchange of exchanges) exchange.lose();
    this.node.port.simulation.after(0, () => {
      if (this.#waiting.length > 0 && this.node.port.isUp && !this.#ready && !this.#login) this.discover();
    });
  }

  /** The target is gone, and whatever has its address next is another. */
  fail(sense: SenseCode): void {
    const waiting = this.#waiting.splice(0);
    this.suspend();
    this.node.logOut(this.address);
    for (const exchange of waiting) exchange.end(failure(sense));
  }

  /** Logs in, or proves the login that there is. */
  discover(): void {
    const { port, logins } = this.node;
    const login = logins.get(this.address);
    this.suspend();
    if (!port.positions.includes(this.address) || port.alpa === undefined || port.alpa === this.address) {
      const event = port.simulation.after(0, () => this.fail(Sense.selectFailure));
      this.#login = { cancel: () => port.simulation.cancel(event) };
    } else if (login?.process) this.#prove(login);
    else this.#logIn();
  }

  #prove(login: Login): void {
    const { port } = this.node;
    const byAddress = port.settings.discovery === "adisc";
    const layout = byAddress ? AddressDiscovery : PortLogin;
    this.#ask(byAddress ? addressPayload(port, Service.adisc) : loginPayload(port, Service.pdisc), (reply) => {
      if (!isAccept(reply, layout.size) || !sameNames(login, layout.decode(reply))) {
        this.node.logOut(this.address);
        this.discover();
        return;
      }
      this.node.prove(login);
      for (const exchange of this.#exchanges()) exchange.inquire();
      this.#resume();
    });
  }

  #logIn(): void {
    const { port } = this.node;
    this.#ask(loginPayload(port, Service.plogi), (reply) => {
      if (isAccept(reply, PortLogin.size)) this.#logInProcess(this.node.logIn(this.address, loginParameters(reply)));
      else this.fail(Sense.selectFailure);
    });
  }

  #logInProcess(login: Login): void {
    const wishes = { retry: true, taskRetryId: true, confirm: true, initiator: true, readTransferReadyDisabled: true };
    this.#ask(ProcessLogin.encode({ code: Service.prli, type: FrameType.fcp, imagePair: true, ...wishes }), (reply) => {
      const agreed = isAccept(reply, ProcessLogin.size) ? ProcessLogin.decode(reply) : undefined;
      if (agreed?.response !== ProcessResponse.executed || !agreed.target) {
        this.fail(Sense.selectFailure);
        return;
      }
      login.process = agreed;
      this.#resume();
    });
  }

  #ask(payload: Buffer, onReply: (reply: Buffer) => void): void {
    this.#login = this.node.requests.send(this.address, payload, onReply, { isLogin: true });
  }

  #resume(): void {
    [this.#ready, this.#login] = [true, undefined];
    this.#dispatch();
  }

  #exchanges(): InitiatorExchange[] {
    return this.#open.filter((exchange) => exchange instanceof InitiatorExchange);
  }

  #dispatch(): void {
    if (!this.#ready || this.#waiting.length === 0) return;
    let id = 0;
    this.#waiting = this.#waiting.filter((exchange) => {
      const { management, lun } = exchange.command;
      while (this.#open[id]) id++;
      if (id >= (management ? MAX_EXCHANGES : MAX_COMMANDS)) return true;
      // A function whose frame is lost and sent again must not clear a command that was submitted after it.
      if (!management && this.#barriers.some((barrier) => covers(barrier.what, barrier.lun, lun))) return true;
      this.#retryId = (this.#retryId % 0xffffffff) + 1;
      this.#open[id] = exchange;
      exchange.start(id, this.#retryId);
      return false;
    });
  }

  #settle(): void {
    const unsettled = this.#settling.splice(0).filter((settles) => !settles());
    this.#settling = [...unsettled, ...this.#settling];
  }
}
