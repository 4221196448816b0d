import { removeFrom } from "../../list.js";
import { Sense } from "../../scsi/sense.js";
import type { Result, SetFunction } from "../../sim/interconnect.js";
import { failure } from "../../sim/interconnect.js";
import { EMPTY } from "../../wire/layout.js";
import type { NodePort } from "../link/node-port.js";
import { ExchangeName, Service } from "../link/payloads.js";
import type { AdapterTiming } from "./adapter-timing.js";
import { References } from "./command-order.js";
import { type Command, covers, MANAGEMENT_FLAGS } from "./information-units.js";
import { InitiatorExchange, type SessionContext } from "./initiator-exchange.js";
import { TargetLogin } from "./target-login.js";

/** OX_IDs for one target. The last few are kept for task management, which has to get past commands that hang. */
const MAX_EXCHANGES = 4096;
const MAX_COMMANDS = MAX_EXCHANGES - 64;
const MAX_WAITING = 16_384;

/** A task management function that is under way. */
interface Barrier {
  readonly what: SetFunction;
  readonly lun: number;
  readonly covered: readonly InitiatorExchange[];
  readonly done: (delivered: boolean) => void;
  /** Known once the target has answered. */
  delivered?: boolean;
}

/** The initiator's dealings with one target: the requests that wait, and the open exchanges. */
export class Session implements SessionContext {
  readonly node: NodePort;
  readonly timing: AdapterTiming;
  readonly address: number;
  readonly login: TargetLogin;
  #waiting: InitiatorExchange[] = [];
  /** By OX_ID. The lowest free one is used, so that a target without FCP_CONF keeps few old responses. */
  #open: (InitiatorExchange | "awaits-rrq" | undefined)[] = [];
  #retryId = 0;
  /** By LUN. */
  readonly #references = new Map<number, References>();
  readonly #barriers: Barrier[] = [];

  constructor(node: NodePort, timing: AdapterTiming, address: number) {
    this.node = node;
    this.timing = timing;
    this.address = address;
    this.login = new TargetLogin(node, address, (ready) => (ready ? this.#resume() : this.fail()));
  }

  exchange(originatorId: number): InitiatorExchange | undefined {
    const exchange = this.#open[originatorId];
    return exchange === "awaits-rrq" ? undefined : exchange;
  }

  submit(command: Command, dataOut: Buffer, done: (result: Result) => void): InitiatorExchange {
    const exchange = new InitiatorExchange(this, command, dataOut, (result) => {
      done(result);
      this.#settle();
    });
    this.#waiting.push(exchange);
    if (this.#waiting.length > MAX_WAITING && !command.management) exchange.end(failure(Sense.insufficientResources));
    this.login.ensure();
    this.dispatch();
    return exchange;
  }

  /** FCP leaves it to the initiator to end, with ABTS, the exchanges that the function has cleared. */
  manage(lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    const isCovered = ({ command }: InitiatorExchange): boolean =>
      !command.management && covers(what, lun, command.lun);
    const barrier: Barrier = { what, lun, covered: [...this.#waiting, ...this.#exchanges()].filter(isCovered), done };
    this.#barriers.push(barrier);
    for (const exchange of barrier.covered) exchange.doom();
    for (const other of this.#references.keys()) if (covers(what, lun, other)) this.#references.delete(other);
    const management = MANAGEMENT_FLAGS[what];
    this.submit(
      { lun, attribute: "simple", management, cdb: EMPTY, dataInSize: 0, dataOutSize: 0 },
      EMPTY,
      (result) => {
        barrier.delivered = result.kind === "status";
        for (const exchange of barrier.covered) exchange.abort();
      },
    );
  }

  ended(exchange: InitiatorExchange, reusable: boolean): void {
    const { originatorId, responderId } = exchange;
    if (this.#open[originatorId] !== exchange) {
      if (this.#waiting.includes(exchange)) removeFrom(this.#waiting, exchange);
      return;
    }
    const free = (): void => {
      this.#open[originatorId] = undefined;
      this.dispatch();
    };
    this.#references.get(exchange.command.lun)?.release(exchange.reference, exchange);
    if (reusable) {
      free();
      return;
    }
    this.#open[originatorId] = "awaits-rrq";
    const name = { code: Service.rrq, originator: this.node.port.alpa ?? 0, originatorId, responderId };
    this.node.requests.send(this.address, ExchangeName.encode(name), free);
  }

  /** The target has lost its exchanges. Requests that have not begun wait for the next login. */
  lost(): void {
    const exchanges = this.#exchanges();
    this.login.suspend();
    this.#open = [];
    this.#references.clear();
    for (const exchange of exchanges) exchange.lose();
    this.node.port.simulation.after(0, () => {
      if (this.#waiting.length > 0) this.login.ensure();
    });
  }

  /** The target is gone, and whatever has its address next is another. */
  fail(): void {
    const waiting = this.#waiting.splice(0);
    this.login.suspend();
    this.node.logOut(this.address);
    for (const exchange of waiting) exchange.end(failure(Sense.selectFailure));
  }

  dispatch(): void {
    if (!this.login.ready || this.#waiting.length === 0) return;
    let id = 0;
    this.#waiting = this.#waiting.filter((exchange) => {
      while (this.#open[id]) id++;
      const reference = exchange.command.management ? 0 : id < MAX_COMMANDS ? this.#reference(exchange) : undefined;
      if (id >= MAX_EXCHANGES || reference === undefined) return true;
      this.#retryId = (this.#retryId % 0xffffffff) + 1;
      this.#open[id] = exchange;
      exchange.start(id, this.#retryId, reference);
      return false;
    });
  }

  /** Gives nothing for a command that has to wait. */
  #reference(exchange: InitiatorExchange): number | undefined {
    const { lun } = exchange.command;
    // A function whose frame is lost and sent again must not be overtaken by a later command.
    if (this.#barriers.some((barrier) => barrier.lun === lun || covers(barrier.what, barrier.lun, lun)))
      return undefined;
    const references = this.#references.get(lun) ?? new References();
    this.#references.set(lun, references);
    return references.assign(exchange);
  }

  #resume(): void {
    for (const exchange of this.#exchanges()) exchange.inquire();
    this.dispatch();
  }

  #exchanges(): InitiatorExchange[] {
    return this.#open.filter((exchange) => exchange instanceof InitiatorExchange);
  }

  /** Reports the functions whose covered requests have all ended. */
  #settle(): void {
    const isOver = ({ delivered, covered }: Barrier): boolean =>
      delivered !== undefined && covered.every((exchange) => exchange.hasReported);
    for (let barrier = this.#barriers.find(isOver); barrier; barrier = this.#barriers.find(isOver)) {
      removeFrom(this.#barriers, barrier);
      barrier.done(barrier.delivered === true);
      this.dispatch();
    }
  }
}
