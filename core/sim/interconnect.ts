import type { SenseCode } from "../scsi/sense.js";
import type { Completion, TaskAttribute, TaskManagement } from "../scsi/task.js";
import type { Simulation } from "./simulation.js";

/*
 * What a modelled bus and a modelled loop have in common. Everything here works by callbacks, so that a model with
 * modelled disks runs without a promise. A callback may come at once, from an event, or from outside work.
 */

/** A command, as an initiator's driver takes it. */
export interface Request {
  /** The target, as `Interconnect.connect` gave it. */
  readonly address: number;
  readonly lun: number;
  /** Of exactly the command's length. */
  readonly cdb: Buffer;
  readonly attribute: TaskAttribute;
  readonly dataOut: Buffer;
  readonly dataInSize: number;
}

export type Result =
  | {
      readonly kind: "status";
      readonly status: number;
      /** The initiator fetches it, where the transport does not bring it along. */
      readonly sense: Buffer;
      /** What arrived, up to `dataInSize`. */
      readonly data: Buffer;
      /** How much data the target had and wanted. Either may exceed what the request allowed for. */
      readonly dataInLength: number;
      readonly dataOutLength: number;
    }
  /** The transport gave up. The target no longer has the task, which may have run. */
  | { readonly kind: "failure"; readonly sense: SenseCode }
  /** By this initiator's own `abort` or `manage`. The target no longer has the task. */
  | { readonly kind: "aborted" };

export const ABORTED: Result = { kind: "aborted" };
export const failure = (sense: SenseCode): Result => ({ kind: "failure", sense });

export interface Exchange {
  /** Has the request end soon, as aborted unless its status wins the race. Harmless after its end. */
  abort(): void;
}

/** The task management functions that act on more than one task. `hard-reset` is TARGET RESET. */
export type SetFunction = "abort-task-set" | "clear-aca" | "clear-task-set" | "logical-unit-reset" | "hard-reset";

/** A host adapter with its driver. It queues what it cannot send yet, and never runs a command twice. */
export interface Initiator {
  /** How many LUNs it can address in one target. */
  readonly luns: number;
  /** Calls `done` exactly once. */
  submit(request: Request, done: (result: Result) => void): Exchange;
  /** Requests that the function covers end as aborted before `done` is called. */
  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void;
}

/** A command as it has reached a target port. The backend ends it by exactly one call of `complete` or `abandon`. */
export interface Arrival {
  /** The initiator's bus ID or AL_PA. */
  readonly initiator: number;
  readonly lun: number;
  /** Unique among the tasks of this initiator and LUN. */
  readonly tag: number;
  readonly attribute: TaskAttribute;
  /** May be padded past the command's length. */
  readonly cdb: Buffer;
  /** Undefined where the transport does not say. */
  readonly dataInSize: number | undefined;
  readonly dataOutSize: number | undefined;
  /**
   * Fetches the next `length` bytes of data-out, or fewer if the initiator's buffer ends first. Gives a sense if they
   * could not be fetched intact; the backend then completes the command with it. No answer follows an abort.
   */
  receive(length: number, done: (data: Buffer | SenseCode) => void): void;
  complete(completion: Completion): void;
  abandon(): void;
}

/** What stands behind a target port: logical units, or modelled disks. It marks its own outside work. */
export interface Backend {
  /** Whether its loop port takes FCP's TERMINATE TASK flag. */
  readonly acceptsTerminateTask?: boolean;
  /** Hears which address a bus or loop has given it. */
  pluggedInAt?(address: number): void;
  execute(arrival: Arrival): void;
  /** Once this is called, the port ignores how the tasks that it covers end. */
  manage(initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void;
  /** I_T nexus loss, such as a logout. It ends the initiator's tasks. */
  lost(initiator: number): void;
  /** A bus reset. It ends all tasks. */
  reset(): void;
}

/** A bus or a loop with one initiator, as the server and the workloads use it. */
export interface Interconnect<Fault extends string = string> {
  readonly simulation: Simulation;
  readonly initiator: Initiator;
  /** How many targets it has room for. */
  readonly capacity: number;
  /** Plugs in a target, also while traffic runs, and returns its address. */
  connect(backend: Backend): number;
  /** Unplugs one. Its requests fail. */
  disconnect(address: number): void;
  /** Causes one error: at once, or in the next traffic that can have it. */
  inject(fault: Fault): void;
  counters(): InterconnectCounters;
}

/** Totals since the start. A bus or loop adds its own. */
export interface InterconnectCounters {
  /** Those that have crossed and got a status. */
  readonly commands: number;
  readonly bytes: number;
  /** For how long some port has held the medium. */
  readonly busyNanoseconds: number;
  readonly arbitrations: number;
  readonly arbitrationWaitNanoseconds: number;
  /** Errors that a port detected. */
  readonly errors: number;
  /** Transfers or commands that were sent again. */
  readonly retries: number;
  /** Bus resets, or loop initializations. */
  readonly resets: number;
}
