import type { Logger } from "pino";
import { CommandWindow } from "../../core/iscsi/command-window.js";
import type { Parameters } from "../../core/iscsi/keys.js";
import { initiatorPortName } from "../../core/iscsi/names.js";
import { AsyncEvent, asyncMessage } from "../../core/iscsi/pdu.js";
import type { Account } from "../../core/iscsi/target-authentication.js";
import type { Pair } from "../../core/iscsi/text.js";
import { Sense, type SenseCode } from "../../core/scsi/sense.js";
import { fixedSense } from "../../core/scsi/sense-format.js";
import type { Decoded } from "../../core/wire/layout.js";
import { Meter } from "../metrics/meter.js";
import type { Target } from "../topology/target.js";
import type { Tracer } from "../trace/tracer.js";
import type { Connection } from "./connection.js";
import { sendTargets } from "./discovery.js";
import { LEAST_WINDOW } from "./limits.js";
import { Path } from "./path.js";
import { senseSegmentOf } from "./scsi-reply.js";
import type { SessionRegistry } from "./session-registry.js";
import { TaskManagementDesk } from "./task-management.js";
import { TaskTable } from "./task-table.js";

/** What a finished login has settled. */
export interface Admission {
  readonly initiatorName: string;
  readonly isid: number;
  /** Absent for a discovery session. */
  readonly target: Target | undefined;
  readonly groupTag: number;
  readonly account: Account | undefined;
  readonly parameters: Parameters;
  readonly firstCmdSn: number;
}

/** An iSCSI session: its connections, its command window and, unless it is for discovery, its I_T nexus. */
export class Session {
  readonly tsih: number;
  readonly initiatorName: string;
  readonly target: Target | undefined;
  readonly account: Account | undefined;
  readonly admission: Admission;
  readonly window: CommandWindow;
  readonly since = new Date();
  readonly meter = new Meter();
  readonly tracer: Tracer;
  readonly paths = new Map<number, Path>();
  readonly scsi: { readonly tasks: TaskTable; readonly management: TaskManagementDesk } | undefined;
  readonly #registry: SessionRegistry;
  readonly #log: Logger;
  #ended = false;

  constructor(registry: SessionRegistry, tsih: number, admission: Admission, log: Logger) {
    const { initiatorName, isid, target, groupTag, parameters } = admission;
    this.#registry = registry;
    this.tracer = registry.topology.tracer;
    this.tsih = tsih;
    this.admission = admission;
    this.initiatorName = initiatorName;
    this.target = target;
    this.account = admission.account;
    this.window = new CommandWindow(admission.firstCmdSn, target ? registry.commons.windowFor(0) : LEAST_WINDOW);
    this.#log = log.child({ initiator: initiatorName, target: target?.name, tsih });
    if (!target) return;
    const nexus = target.device.connect(initiatorName, initiatorPortName(initiatorName, isid), target.port(groupTag));
    const tasks = new TaskTable(
      target.device,
      nexus,
      parameters,
      this.window,
      registry.commons,
      (task, completion, bytes, milliseconds) => {
        if (this.tracer.on) this.tracer.command(this, task, completion, bytes, milliseconds);
        if (!completion) return;
        this.meter.record(completion, bytes, milliseconds);
        target.volumes.get(task.lun)?.meter.record(completion, bytes, milliseconds);
      },
    );
    this.scsi = { tasks, management: new TaskManagementDesk(this, tasks) };
  }

  /** Takes over a connection whose login is complete. One that has the same CID is logged out (RFC 7143 §6.3.4). */
  adopt(connection: Connection, cid: number): void {
    const previous = this.paths.get(cid);
    const path = new Path(this, connection, cid, this.#registry.ping);
    this.paths.set(cid, path);
    connection.owner = path;
    connection.flow.names = { initiator: this.initiatorName, target: this.target?.name };
    connection.log = this.#log.child({ peer: connection.peer });
    if (previous) this.#terminate(previous);
    this.#registry.changed(this);
    connection.log[this.target ? "info" : "debug"](this.target ? "logged in" : "discovery");
  }

  /** Takes a connection out of the session, which ends with its last one. Without a reason, the connection was lost. */
  remove(path: Path, reason?: string): void {
    if (this.#ended || this.paths.get(path.cid) !== path) return;
    if (this.paths.size === 1) {
      this.end(reason ?? "connection closed");
      return;
    }
    // What the others wait for may have been lost with it, and at error recovery level 0 nothing is sent again.
    if (!reason && this.window.gapped) {
      this.evict("a connection was lost with commands in flight");
      return;
    }
    this.paths.delete(path.cid);
    this.#terminate(path);
    this.#registry.changed(this);
    if (!reason) this.announce({ event: AsyncEvent.dropConnection, parameter1: path.cid });
  }

  /** Aborts the session's tasks, and closes its connections once they have sent what they hold. */
  end(reason: string): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#log[this.target ? "info" : "debug"]({ reason }, "session ended");
    this.#registry.forget(this, this.scsi?.tasks.close());
    for (const { connection } of this.paths.values()) connection.end();
  }

  /** Ends the session against the initiator's will, and tells it so. */
  evict(reason: string): void {
    this.announce({ event: AsyncEvent.dropSession });
    this.end(reason);
  }

  /** Sends an Asynchronous Message on one of the connections. */
  announce(message: Partial<Decoded<typeof asyncMessage>>, sense?: SenseCode): void {
    const path = [...this.paths.values()].find(({ connection }) => connection.open);
    path?.connection.send(asyncMessage.encode(message), sense && senseSegmentOf(fixedSense(sense)));
  }

  /** Every session of the same target, this one included. */
  siblings(): Session[] {
    return this.#registry.of(this.target);
  }

  sendTargets(value: string, connection: Connection): Pair[] {
    return sendTargets(
      value,
      this,
      connection,
      this.#registry.topology.targets.list(),
      this.#registry.topology.portals.bound(),
    );
  }

  /** RFC 7143 §7.5 and §11.14.5: a connection's tasks end with it, and their units tell the initiator. */
  #terminate({ connection }: Path): void {
    connection.end();
    const tasks = this.scsi?.tasks;
    for (const task of tasks?.select((other) => other.connection === connection) ?? []) {
      void tasks?.abort(task);
      tasks?.device.raiseAttention(tasks.nexus, task.lun, Sense.commandsClearedByProtocolEvent);
    }
  }
}
