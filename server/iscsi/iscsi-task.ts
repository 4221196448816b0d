import type { CommandExtras } from "../../core/iscsi/ahs.js";
import { ATTRIBUTES, dataOut, type Pdu, RejectReason, r2t, type scsiCommand } from "../../core/iscsi/pdu.js";
import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";
import type { Nexus } from "../../core/scsi/nexus.js";
import { Sense, SenseKey } from "../../core/scsi/sense.js";
import { parseSense } from "../../core/scsi/sense-format.js";
import {
  type Completion,
  DeliveryFailure,
  type Task,
  type TaskAttribute,
  type TaskLink,
} from "../../core/scsi/task.js";
import type { Decoded } from "../../core/wire/layout.js";
import { formatAddress } from "../address.js";
import type { Borrower, Share } from "./buffer-pool.js";
import type { Connection } from "./connection.js";
import { DataOut } from "./data-out.js";
import { STALL_SECONDS, UNPOOLED_BYTES } from "./limits.js";
import { sendScsiReply } from "./scsi-reply.js";
import type { TaskTable } from "./task-table.js";

/** One SCSI command on a session, from its first PDU to its last. */
export class IscsiTask implements Task, Borrower {
  readonly nexus: Nexus;
  readonly lun: number;
  readonly tag: number;
  readonly attribute: TaskAttribute;
  readonly cdb: Buffer;
  readonly dataInSize: number;
  readonly dataOutSize: number;
  readonly connection: Connection;
  readonly immediate: boolean;
  /**
   * `queued`: an earlier CmdSN is missing. `running`: the unit has it. `finishing`: it has a status, but Data-Out
   * is still on its way. `answered` and `aborted` are final.
   */
  state: "queued" | "running" | "finishing" | "answered" | "aborted" = "queued";
  /** Whether the unit has yet to let go of it, which for an aborted task is after its end. */
  executing = false;
  readonly #table: TaskTable;
  readonly #arrival = performance.now();
  readonly #reads: boolean;
  readonly #dataOut: DataOut | undefined;
  #completion: Completion | undefined;
  #spoilsDigest: Connection["spoilsDigest"];
  #wanted = 0;
  #r2tCount = 0;
  #reserved = 0;
  #share: Share | undefined;
  /** The unit, and then the socket too, may hold the buffers that `#reserved` pays for. */
  #holders = 1;

  constructor(
    table: TaskTable,
    connection: Connection,
    pdu: Pdu,
    command: Decoded<typeof scsiCommand>,
    extras: CommandExtras,
  ) {
    const { read, write, expectedLength } = command;
    this.#table = table;
    this.connection = connection;
    this.nexus = table.nexus;
    this.lun = command.lun;
    this.tag = command.itt;
    this.immediate = command.immediate;
    const attribute = ATTRIBUTES[command.attribute];
    this.attribute = attribute === undefined || attribute === "untagged" ? "simple" : attribute;
    this.cdb = extras.cdbTail.length > 0 ? Buffer.concat([command.cdb, extras.cdbTail]) : command.cdb;
    this.#reads = read;
    this.dataInSize = read ? (write ? (extras.expectedReadLength ?? 0) : expectedLength) : 0;
    this.dataOutSize = write ? expectedLength : 0;
    if (!write) return;
    this.#dataOut = new DataOut(expectedLength, pdu.data, command.final, table.parameters, (offset, length) => {
      const ttt = connection.nextTransferTag();
      const lun = r2t.fields.lun.get(pdu.header);
      connection.send(
        r2t.encode({ lun, itt: this.tag, ttt, r2tSn: this.#r2tCount++, offset, length }),
        undefined,
        "unnumbered",
      );
      return ttt;
    });
  }

  get link(): TaskLink {
    const { connection } = this;
    const spoiler = (digest: "header" | "data"): (() => void) | undefined => {
      if (!connection.digests[digest]) return undefined;
      return () => {
        this.#spoilsDigest = digest;
      };
    };
    return {
      portal: formatAddress(connection.portal.address),
      drop: () => connection.sever("a fault has dropped it"),
      spoilDigest: { header: spoiler("header"), data: spoiler("data") },
    };
  }

  admit(): Promise<void> | undefined {
    // The tasks that an ACA condition blocks keep their share, and only this task can help them.
    if (this.attribute === "aca") return undefined;
    this.#reserved = this.dataInSize + this.dataOutSize;
    const room = this.#reserved > 0 ? this.#table.budget.take(this.#reserved) : undefined;
    if (this.#reserved <= UNPOOLED_BYTES) return room;
    return room ? room.then(() => this.#borrow()) : this.#borrow();
  }

  overdue(): void {
    const waitsForPeer = this.state === "answered" || this.#dataOut?.expecting;
    if (waitsForPeer) this.connection.drop("the peer has stalled, and others need its memory");
  }

  receive(length: number): Promise<Buffer> {
    this.#wanted += length;
    return this.#dataOut?.read(length) ?? Promise.reject(new DeliveryFailure(Sense.invalidFieldInCommandIu));
  }

  complete(completion: Completion): void {
    if (this.state !== "running") return;
    this.state = "finishing";
    this.#completion = completion;
    this.#wanted = completion.dataOutLength ?? this.#wanted;
    this.#dataOut?.stop();
    this.#stopWaiting();
    this.#answerIfDue();
  }

  abandon(): void {
    if (this.state === "answered" || this.state === "aborted") return;
    this.state = "aborted";
    // The unit has counted as reported what now will not be.
    const sense = this.#completion && parseSense(this.#completion.sense);
    if (sense?.key === SenseKey.unitAttention) this.#table.device.raiseAttention(this.nexus, this.lun, sense);
    this.#completion = undefined;
    this.#dataOut?.stop();
    this.#stopWaiting();
    this.#table.forget(this);
    this.#table.onEnd(this, undefined, 0, performance.now() - this.#arrival);
  }

  /** The unit or the socket is done with the buffers. */
  release(): void {
    if (--this.#holders > 0 || this.#reserved === 0) return;
    this.#table.budget.give(this.#reserved);
    this.#reserved = 0;
    if (this.#share) this.#table.commons.buffers.give(this.#share);
  }

  acceptData(pdu: Pdu): void {
    if (this.#dataOut?.accept(dataOut.decode(pdu.header), pdu.data, pdu.intact)) this.#answerIfDue();
    else if (pdu.intact) this.connection.reject(pdu, RejectReason.invalidPduField);
  }

  tick(): void {
    if (this.#dataOut?.expecting && ++this.#dataOut.waitedSeconds > STALL_SECONDS) {
      this.connection.drop("the peer stalled within a write");
    }
  }

  #borrow(): Promise<void> | undefined {
    if (this.state !== "running") return undefined;
    // The initiator may expect more than any command can move.
    this.#share = this.#table.commons.buffers.take(Math.min(this.#reserved, 2 * MAX_TRANSFER_BYTES), this);
    return this.#share.granted;
  }

  #stopWaiting(): void {
    if (this.#share?.grant) this.#table.commons.buffers.give(this.#share);
  }

  #answerIfDue(): void {
    const completion = this.#completion;
    if (!completion || this.#dataOut?.expecting) return;
    this.state = "answered";
    this.#completion = undefined;
    this.#table.forget(this);
    this.#holders++;
    const bytes = Math.min(completion.data.length, this.dataInSize) + Math.min(this.#wanted, this.dataOutSize);
    this.#table.onEnd(this, completion, bytes, performance.now() - this.#arrival);
    const transfers = {
      itt: this.tag,
      readSize: this.#reads ? this.dataInSize : undefined,
      writeSize: this.#dataOut ? this.dataOutSize : undefined,
      wanted: this.#wanted,
      r2tCount: this.#r2tCount,
      maxBurst: this.#table.parameters.MaxBurstLength,
    };
    this.connection.spoilsDigest = this.#spoilsDigest;
    sendScsiReply(this.connection, transfers, completion, () => this.release());
    this.connection.spoilsDigest = undefined;
  }
}
