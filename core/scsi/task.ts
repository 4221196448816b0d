import type { Dialect } from "./command.js";
import type { Nexus, TargetPort } from "./nexus.js";
import type { SenseCode } from "./sense.js";

export type TaskAttribute = "simple" | "ordered" | "head-of-queue" | "aca";

export interface Completion {
  readonly status: number;
  /** Encoded in the unit's sense format; empty if there is none. */
  readonly sense: Buffer;
  /** At least as much of the data as the initiator has room for. */
  readonly data: Buffer;
  /** How much data the command had. The transport works out the residual from it. */
  readonly dataLength: number;
  /** How much data-out it wanted, from a unit that took more from the task than that. */
  readonly dataOutLength?: number | undefined;
  /** Whether the command read or wrote blocks, for the counters of those who care. */
  readonly access?: "read" | "write" | undefined;
}

/** The connection that a task came over, as far as injected faults need it. */
export interface TaskLink {
  readonly portal: string;
  drop(): void;
  /** Makes one digest in the task's answer wrong. Absent for a digest that the connection does not use. */
  readonly spoilDigest: { readonly header?: (() => void) | undefined; readonly data?: (() => void) | undefined };
}

/** All that a transport hands over. The unit ends it by exactly one call of `complete` or `abandon`. */
export interface Task {
  readonly nexus: Nexus;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  /** May be padded past the command's length. */
  readonly cdb: Buffer;
  /** The size of the initiator's data-in buffer; Infinity where the transport does not say. */
  readonly dataInSize: number;
  /** The size of the initiator's data-out buffer, where the transport says. */
  readonly dataOutSize: number | undefined;
  readonly link?: TaskLink | undefined;
  /** Called when the task's turn has come. Returns a promise if the transport has no room for its data yet. */
  admit(): Promise<void> | undefined;
  /** The next `length` bytes of data-out, or fewer if the initiator's buffer ends first. */
  receive(length: number): Promise<Buffer>;
  complete(completion: Completion): void;
  /** The task was aborted and gets no status. Either ending rejects a pending `receive` with TaskAborted. */
  abandon(): void;
}

/** Unwinds the handler of a task that has already ended. */
export class TaskAborted extends Error {}

/** The transport could not deliver a task's data. */
export class DeliveryFailure extends Error {
  readonly sense: SenseCode;

  constructor(sense: SenseCode) {
    super("data-out was not delivered");
    this.sense = sense;
  }
}

/** The functions of SAM-5 §7 that address one logical unit, and its share of a target reset. */
export type TaskManagement =
  | { readonly function: "abort-task" | "query-task"; readonly tag: number }
  | {
      readonly function:
        | "abort-task-set"
        | "clear-aca"
        | "clear-task-set"
        | "logical-unit-reset"
        | "hard-reset"
        | "query-task-set"
        | "query-asynchronous-event";
    };

export type ServiceResponse = "complete" | "succeeded" | "rejected" | "incorrect-lun";

/** What a target maps a LUN to: a logical unit, or something that forwards to one. */
export interface Unit {
  /** For one that forwards: the unit that it stands for, which a copy between units uses directly. */
  readonly behind?: Unit;
  /** A device from before REPORT LUNS, for which the target answers that command. */
  readonly lacksReportLuns?: boolean;
  readonly dialect?: Dialect;
  /** The unit can now be reached through these ports, or no longer. */
  expose(ports: readonly TargetPort[]): void;
  conceal(ports: readonly TargetPort[]): void;
  attach(nexus: Nexus): void;
  /** I_T nexus loss. If the initiator is still there to hear it, `reason` is the sense that its tasks end with. */
  detach(nexus: Nexus, reason?: SenseCode): void;
  /** Resolves once the unit has let go of the task's buffers, which for an aborted task is after its end. */
  execute(task: Task): Promise<void>;
  manage(nexus: Nexus, request: TaskManagement): Promise<ServiceResponse>;
  raiseAttention(nexus: Nexus, sense: SenseCode): void;
}
