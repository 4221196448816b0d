import { bareStatus } from "../scsi/active-task.js";
import type { LogicalUnit } from "../scsi/logical-unit.js";
import type { Nexus } from "../scsi/nexus.js";
import { Status } from "../scsi/outcome.js";
import type { TaskManagement } from "../scsi/task.js";
import { BridgedTask } from "./bridged-task.js";
import type { Crossing } from "./crossing.js";
import type { Arrival, Backend } from "./interconnect.js";
import type { Simulation } from "./simulation.js";

/** An initiator of the near side, for as long as it has a LUN of the wire to itself. */
export interface Lane {
  readonly nexus: Nexus;
  /** In the order in which they were sent. */
  readonly sent: Crossing[];
  /** What ends each task management request that is under way. */
  readonly requests: Set<(delivered: boolean) => void>;
}

/** TEST UNIT READY, REQUEST SENSE, INQUIRY, WRITE BUFFER and READ BUFFER: what an adapter asks of its own accord. */
const ADAPTER_OPCODES = [0x00, 0x03, 0x12, 0x3b, 0x3c];

/** Behind a bridge's target port: it hands what arrives to the unit, under the nexus that the wire's LUN stands for. */
export class FarSide implements Backend {
  readonly lanes: (Lane | undefined)[] = [];
  readonly #via: string;
  readonly #unit: LogicalUnit;
  readonly #simulation: Simulation;
  readonly #onError: (error: unknown) => void;
  #adapter: Nexus | undefined;

  constructor(via: string, unit: LogicalUnit, simulation: Simulation, onError: (error: unknown) => void) {
    this.#via = via;
    this.#unit = unit;
    this.#simulation = simulation;
    this.#onError = onError;
  }

  execute(arrival: Arrival): void {
    const lane = this.lanes[arrival.lun];
    const candidates = lane?.sent.filter((other) => !other.arrived && other.carries(arrival.cdb)) ?? [];
    const crossing = candidates.find(({ ended }) => !ended);
    if (lane && crossing) {
      crossing.arrived = new BridgedTask(this.#via, this.#simulation, arrival, lane.nexus, crossing.task);
      crossing.letGo = Promise.all([crossing.letGo, this.#unit.execute(crossing.arrived).catch(this.#onError)]);
    } else if (candidates.length === 0 && ADAPTER_OPCODES.includes(arrival.cdb.readUInt8(0))) {
      this.#serveAdapter(arrival).catch(this.#onError);
    } else {
      arrival.complete(bareStatus(Status.taskAborted));
    }
  }

  manage(_initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void {
    const nexus = this.lanes[lun]?.nexus ?? this.#adapterNexus();
    if (!nexus) {
      done(true);
      return;
    }
    const endOutside = this.#simulation.beginOutside();
    this.#unit
      .manage(nexus, request)
      .then((response) => done(response !== "rejected"))
      .catch(this.#onError)
      .finally(endOutside);
  }

  lost(): void {
    this.#unit.terminate(({ task }) => task instanceof BridgedTask && task.via === this.#via, undefined);
  }

  reset(): void {
    this.manage(0, -1, { function: "hard-reset" }, () => undefined);
  }

  /** The adapter's commands have a nexus of their own, so that they take no unit attention from an initiator. */
  async #serveAdapter(arrival: Arrival): Promise<void> {
    const nexus = this.#adapterNexus();
    if (!nexus) return arrival.complete(bareStatus(Status.busy));
    await this.#unit.execute(new BridgedTask(this.#via, this.#simulation, arrival, nexus, undefined));
  }

  #adapterNexus(): Nexus | undefined {
    const [port] = this.#unit.ports;
    this.#adapter ??= port && { initiator: this.#via, initiatorPort: this.#via, port, luns: (): number[] => [0] };
    return this.#adapter;
  }
}
