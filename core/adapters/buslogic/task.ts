import { requestSenseCdb } from "../../scsi/commands/request-sense.js";
import { Status } from "../../scsi/outcome.js";
import type { TaskAttribute } from "../../scsi/task.js";
import { Opcode } from "../../spi/wire/cdb.js";
import { DataPath } from "./data-path.js";
import { Direction } from "./structures.js";

/** A BTSTAT, or the host's own abort. */
export type Ending = number | "aborted";

/** What the board is to do on the bus, for a CCB or for a scan of its own. */
export interface Order {
  readonly target: number;
  readonly lun: number;
  /** Undefined for a device reset. */
  readonly cdb: Buffer | undefined;
  /** Undefined for an untagged command. */
  readonly attribute: TaskAttribute | undefined;
  readonly mayDisconnect: boolean;
  readonly retriesBusy: boolean;
  readonly data: DataPath;
  /** Where the sense goes. Undefined turns autosense off. */
  readonly sense: Buffer | undefined;
  /** The next command of a chain. Undefined if that is faulty, and has been reported. */
  link(): Order | undefined;
  done(ending: Ending, status: number): void;
}

/** An order on its way. After a CHECK CONDITION it goes round again, as its own REQUEST SENSE. */
export class Task {
  readonly order: Order;
  /** `resting` is the pause after a BUSY status. */
  state: "queued" | "resting" | "active" | "ended" = "queued";
  tag: number | undefined;
  cdb: Buffer | undefined;
  path: DataPath;
  commandAt = 0;
  status: number | undefined;
  /** Set while the board wants to abort it at the target, and what it then ends with. */
  ending: Ending | undefined;
  /** While it fetches sense: what it is going to end with. */
  verdict: number | undefined;
  /** Connections for an abort, a device reset or the sense that have come to nothing. */
  attempts = 0;

  constructor(order: Order) {
    this.order = order;
    this.cdb = order.cdb;
    this.path = order.data;
  }

  get sensing(): boolean {
    return this.verdict !== undefined;
  }

  get sdstat(): number {
    return this.sensing ? Status.checkCondition : (this.status ?? Status.good);
  }

  restorePointers(): void {
    this.commandAt = 0;
    this.status = undefined;
    this.path.restore();
  }

  requeue(): void {
    this.state = "queued";
    this.tag = this.ending = undefined;
    this.restorePointers();
    this.path.rewind();
  }

  fetchSense(into: Buffer, verdict: number): void {
    this.verdict = verdict;
    this.cdb = requestSenseCdb.encode({ allocationLength: into.length });
    this.cdb[0] = Opcode.requestSense;
    this.path = new DataPath([into], Direction.in);
    this.requeue();
  }
}
