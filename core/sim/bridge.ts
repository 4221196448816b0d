import { removeFrom } from "../list.js";
import type { Dialect } from "../scsi/command.js";
import type { LogicalUnit } from "../scsi/logical-unit.js";
import type { Nexus, TargetPort } from "../scsi/nexus.js";
import { Status } from "../scsi/outcome.js";
import { Sense, type SenseCode, SenseKey } from "../scsi/sense.js";
import { parseSense } from "../scsi/sense-format.js";
import {
  type Completion,
  DeliveryFailure,
  type ServiceResponse,
  type Task,
  TaskAborted,
  type TaskManagement,
  type Unit,
} from "../scsi/task.js";
import { EMPTY } from "../wire/layout.js";
import { Crossing, MAX_CROSSING_BYTES } from "./crossing.js";
import { FarSide, type Lane } from "./far-side.js";
import type { Interconnect, Result, SetFunction } from "./interconnect.js";

const MAX_ATTEMPTS = 8;

interface Plug {
  readonly interconnect: Interconnect;
  readonly address: number;
  readonly farSide: FarSide;
}

/**
 * Stands for a unit in a target's LUN map, and sends each command to it across a bus or loop.
 *
 * The unit is one target on the wire. Each initiator that has commands under way gets a LUN of that target to itself,
 * so that the unit still tells them apart.
 */
export class Bridge implements Unit {
  /** Commands that it has sent again after the transport gave up. */
  retries = 0;
  readonly #via: string;
  readonly #unit: LogicalUnit;
  readonly #onError: (error: unknown) => void;
  /** Not sent yet, oldest first. */
  readonly #waiting: Crossing[] = [];
  #plug: Plug | undefined;

  constructor(via: string, unit: LogicalUnit, onError: (error: unknown) => void) {
    this.#via = via;
    this.#unit = unit;
    this.#onError = onError;
  }

  get behind(): LogicalUnit {
    return this.#unit;
  }

  get lacksReportLuns(): boolean {
    return this.#unit.lacksReportLuns;
  }

  get dialect(): Dialect {
    return this.#unit.dialect;
  }

  get address(): number | undefined {
    return this.#plug?.address;
  }

  /** Moves the unit to another model, or off the present one. Commands under way fare as after any transport failure. */
  plugInto(interconnect: Interconnect | undefined): void {
    const old = this.#plug;
    this.#plug = undefined;
    this.#unit.onCleared.delete(this.#cleared);
    if (old) {
      const sent = old.farSide.lanes.flatMap((lane) => lane?.sent.splice(0) ?? []);
      for (const done of old.farSide.lanes.flatMap((lane) => [...(lane?.requests ?? [])])) done(false);
      old.farSide.lost();
      old.interconnect.disconnect(old.address);
      for (const crossing of sent.toReversed())
        this.#settle(crossing, { kind: "failure", sense: Sense.communicationFailure });
    }
    if (!interconnect) return;
    this.#unit.onCleared.add(this.#cleared);
    const farSide = new FarSide(this.#via, this.#unit, interconnect.simulation, this.#onError);
    this.#plug = { interconnect, farSide, address: interconnect.connect(farSide) };
    this.#send();
  }

  expose(ports: readonly TargetPort[]): void {
    this.#unit.expose(ports);
  }

  conceal(ports: readonly TargetPort[]): void {
    this.#unit.conceal(ports);
  }

  attach(nexus: Nexus): void {
    this.#unit.attach(nexus);
  }

  raiseAttention(nexus: Nexus, sense: SenseCode): void {
    this.#unit.raiseAttention(nexus, sense);
  }

  detach(nexus: Nexus, reason?: SenseCode): void {
    for (const crossing of this.#of(nexus)) this.#cancel(crossing, reason && this.#failure(reason));
    this.#unit.detach(nexus);
  }

  async execute(task: Task): Promise<void> {
    const crossing = new Crossing(task, this.#unit.commands.find(task.cdb), this.#unit.profile.queuing === "serial");
    this.#waiting.push(crossing);
    try {
      await task.admit();
      const length = Math.min(task.dataOutSize ?? 0, MAX_CROSSING_BYTES);
      if (length > 0 && !crossing.ended) crossing.dataOut = await task.receive(length);
      crossing.ready = true;
      this.#send();
    } catch (error) {
      this.#cancel(crossing, error instanceof DeliveryFailure ? this.#failure(error.sense) : undefined);
      if (!(error instanceof DeliveryFailure || error instanceof TaskAborted)) throw error;
    }
    await crossing.over;
    await crossing.letGo;
  }

  async manage(nexus: Nexus, request: TaskManagement): Promise<ServiceResponse> {
    const covered = this.#of(nexus).filter(({ task }) =>
      "tag" in request ? task.tag === request.tag : request.function !== "clear-aca" || task.attribute === "aca",
    );
    switch (request.function) {
      case "query-task":
      case "query-task-set":
        if (this.dialect.lacksQueries) return "rejected";
        return covered.length > 0 ? "succeeded" : "complete";
      case "query-asynchronous-event":
        return this.#unit.manage(nexus, request);
    }
    for (const crossing of covered) this.#cancel(crossing, undefined);
    await Promise.all(covered.map(({ over }) => over));
    if (request.function === "abort-task") return "complete";
    // If the wire cannot deliver it, the unit must hear of it all the same.
    return (await this.#manageAcross(nexus, request.function)) ? "complete" : this.#unit.manage(nexus, request);
  }

  async #manageAcross(nexus: Nexus, what: SetFunction): Promise<boolean> {
    const plug = this.#plug;
    const [lane, lun] = this.#laneFor(nexus) ?? [];
    if (!plug || !lane || lun === undefined) return false;
    const delivered = await new Promise<boolean>((resolve) => {
      const done = (outcome: boolean): void => {
        lane.requests.delete(done);
        resolve(outcome);
      };
      lane.requests.add(done);
      plug.interconnect.initiator.manage(plug.address, lun, what, done);
    });
    this.#send();
    return delivered;
  }

  /** The unit has dropped all of its tasks. Those on their way to it would have been among them. */
  readonly #cleared = (attention: SenseCode): void => {
    const sent = this.#plug?.farSide.lanes.flatMap((lane) => lane?.sent ?? []) ?? [];
    for (const crossing of sent) if (!crossing.arrived) crossing.end(this.#failure(attention));
    for (const crossing of [...this.#waiting]) this.#cancel(crossing, this.#failure(attention));
  };

  #of(nexus: Nexus): Crossing[] {
    const sent = this.#plug?.farSide.lanes.find((lane) => lane?.nexus === nexus)?.sent ?? [];
    return [...sent, ...this.#waiting].filter(({ task, ended }) => task.nexus === nexus && !ended);
  }

  #cancel(crossing: Crossing, completion: Completion | undefined): void {
    crossing.end(completion);
    if (crossing.exchange) {
      crossing.exchange.abort();
    } else if (this.#waiting.includes(crossing)) {
      removeFrom(this.#waiting, crossing);
      crossing.finish();
      queueMicrotask(() => this.#send());
    }
  }

  #laneFor(nexus: Nexus): [Lane, number] | undefined {
    if (!this.#plug) return undefined;
    const { farSide, interconnect } = this.#plug;
    const { lanes } = farSide;
    let lun = lanes.findIndex((lane) => lane?.nexus === nexus);
    if (lun < 0) lun = lanes.findIndex((lane) => !lane || lane.sent.length + lane.requests.size === 0);
    if (lun < 0) lun = lanes.length;
    if (lun >= interconnect.initiator.luns) return undefined;
    const lane = lanes[lun]?.nexus === nexus ? lanes[lun] : undefined;
    lanes[lun] = lane ?? { nexus, sent: [], requests: new Set() };
    return [lanes[lun] as Lane, lun];
  }

  /** Sends each initiator's commands in their order. One that finds no LUN holds up the rest, which frees one. */
  #send(): void {
    const behind: Nexus[] = [];
    for (const crossing of [...this.#waiting]) {
      const { nexus, attribute } = crossing.task;
      const overtakes = attribute === "head-of-queue" || attribute === "aca";
      if (!crossing.ready) behind.push(nexus);
      if (!crossing.ready || (behind.includes(nexus) && !overtakes) || !this.#waiting.includes(crossing)) continue;
      const [lane, lun] = this.#laneFor(nexus) ?? [];
      if (!this.#plug || !lane || lun === undefined) return;
      if (!overtakes && lane.sent.some(({ ordered }) => ordered || crossing.ordered)) {
        behind.push(nexus);
        continue;
      }
      removeFrom(this.#waiting, crossing);
      this.#submit(this.#plug, lane, lun, crossing);
    }
  }

  #submit({ interconnect, address }: Plug, lane: Lane, lun: number, crossing: Crossing): void {
    const { task, cdb, dataOut } = crossing;
    const dataInSize = Math.min(task.dataInSize, MAX_CROSSING_BYTES);
    lane.sent.push(crossing);
    crossing.attempts++;
    const exchange = interconnect.initiator.submit(
      { address, lun, cdb, attribute: task.attribute, dataOut, dataInSize },
      (result) => {
        if (!lane.sent.includes(crossing)) return;
        removeFrom(lane.sent, crossing);
        this.#settle(crossing, result);
        if (this.#waiting.length > 0) queueMicrotask(() => this.#send());
      },
    );
    if (lane.sent.includes(crossing)) crossing.exchange = exchange;
  }

  #settle(crossing: Crossing, result: Result): void {
    const { arrived, task } = crossing;
    const given = arrived?.completion;
    crossing.arrived = undefined;
    crossing.exchange = undefined;
    const faithful = result.kind === "status" && !arrived?.disturbed && result.status === given?.status;
    // The unit has counted as reported what now will not be.
    const attention = given && (!faithful || crossing.ended) ? parseSense(given.sense) : undefined;
    if (attention?.key === SenseKey.unitAttention) this.#unit.raiseAttention(task.nexus, attention);

    // A driver may not know a bare status for what it is, or may have tried again by itself.
    if (!faithful && given && !arrived?.disturbed && !arrived?.silently && isBare(given)) crossing.end(given);

    const mayRepeat = !arrived || (crossing.repeatable && result.kind !== "aborted");
    if (!faithful && !crossing.ended && mayRepeat && crossing.attempts < MAX_ATTEMPTS && !isRefusal(result)) {
      this.retries++;
      this.#waiting.unshift(crossing);
      return;
    }
    // After a bus reset, a unit attention would say that the command has not run.
    if (result.kind === "failure")
      crossing.end(
        this.#failure(
          arrived && result.sense.key === SenseKey.unitAttention ? Sense.communicationFailure : result.sense,
        ),
      );
    else if (result.kind === "aborted")
      crossing.end(given?.status === Status.taskAborted && !arrived?.silently ? given : undefined);
    else if (faithful && arrived?.silently) crossing.end(undefined);
    else {
      const { status, sense, data, dataInLength } = result;
      const lengths = {
        dataLength: (faithful && given?.dataLength) || dataInLength,
        dataOutLength: arrived?.wanted ?? 0,
      };
      crossing.end({ status, sense, data, ...lengths, access: faithful ? given?.access : undefined });
    }
    crossing.finish();
  }

  #failure(sense: SenseCode): Completion {
    const encoded = this.#unit.profile.encodeSense(sense, this.#unit);
    return { status: Status.checkCondition, sense: encoded, data: EMPTY, dataLength: 0, dataOutLength: 0 };
  }
}

/** The adapter cannot carry the command, however often it tries. */
function isRefusal(result: Result): boolean {
  return result.kind === "failure" && result.sense.key === SenseKey.illegalRequest;
}

function isBare({ status, sense, data }: Completion): boolean {
  return status !== Status.good && status !== Status.taskAborted && sense.length === 0 && data.length === 0;
}
