import type { CommandWindow } from "../../core/iscsi/command-window.js";
import {
  LogoutReason,
  LogoutResult,
  logoutRequest,
  logoutResponse,
  NO_TAG,
  nopIn,
  nopOut,
  Opcode,
  type Pdu,
  RejectReason,
  request,
} from "../../core/iscsi/pdu.js";
import { distance } from "../../core/iscsi/serial.js";
import { Answers } from "./answers.js";
import type { Connection, Owner } from "./connection.js";
import { LINGER_SECONDS } from "./limits.js";
import type { Session } from "./session.js";
import { TextExchange } from "./text-exchange.js";

export interface PingSettings {
  /** Seconds of silence after which we send a NOP-In; 0 for never. */
  readonly interval: number;
  /** Seconds of further silence after which we drop the connection; 0 for never. */
  readonly timeout: number;
}

/** A connection in full feature phase: one path of a session. It hands each PDU to whoever deals with its kind. */
export class Path implements Owner {
  readonly connection: Connection;
  readonly cid: number;
  readonly window: CommandWindow;
  readonly #session: Session;
  readonly #ping: PingSettings;
  readonly #text: TextExchange;
  readonly #echoes: Answers;
  #expStatSn: number;
  #fences: { statSn: number; seconds: number; resolve: () => void }[] = [];

  constructor(session: Session, connection: Connection, cid: number, ping: PingSettings) {
    this.#session = session;
    this.connection = connection;
    this.cid = cid;
    this.window = session.window;
    this.#ping = ping;
    this.#echoes = new Answers(connection);
    this.#expStatSn = connection.statSn;
    this.#text = new TextExchange(connection, (value) => session.sendTargets(value, connection));
  }

  receive(pdu: Pdu): void {
    const { connection } = this;
    const scsi = this.#session.scsi;
    this.#expStatSn = request.expStatSn.get(pdu.header);
    if (this.#fences.length > 0) this.#liftFences();
    if (!pdu.intact) {
      // §7.8: the PDU is discarded, and its CmdSN stays unreceived. A write that loses data ends with a sense.
      connection.reject(pdu, RejectReason.dataDigestError);
      if (pdu.opcode !== Opcode.dataOut) return;
    }
    if (scsi && pdu.opcode === Opcode.scsiCommand) scsi.tasks.acceptCommand(connection, pdu);
    else if (scsi && pdu.opcode === Opcode.dataOut) scsi.tasks.acceptData(connection, pdu);
    else if (scsi && pdu.opcode === Opcode.taskManagementRequest) scsi.management.accept(connection, pdu);
    else if (pdu.opcode === Opcode.nopOut) this.#nopOut(pdu);
    else if (pdu.opcode === Opcode.textRequest) this.#inTurn(pdu, () => this.#text.accept(pdu));
    else if (pdu.opcode === Opcode.logoutRequest) this.#inTurn(pdu, () => this.#logout(pdu));
    else connection.reject(pdu, rejectReasonFor(pdu.opcode));
  }

  tick(): void {
    const { connection } = this;
    const { interval, timeout } = this.#ping;
    for (const fence of this.#fences) fence.seconds++;
    this.#liftFences();
    for (const task of this.#session.scsi?.tasks.select((other) => other.connection === connection) ?? []) task.tick();
    if (interval === 0 || connection.silentSeconds < interval) return;
    if (timeout > 0 && connection.silentSeconds >= interval + timeout) connection.drop("no answer to our ping");
    else if (connection.silentSeconds === interval && this.#session.scsi) this.#sendPing();
  }

  closed(): void {
    this.#liftFences();
    this.#session.remove(this);
  }

  /** Resolves once the initiator has acknowledged every status sent so far, or shows that it never will. */
  async statusAcknowledged(): Promise<void> {
    const { statSn } = this.connection;
    if (distance(this.#expStatSn, statSn) >= 0) return;
    this.#sendPing();
    await new Promise<void>((resolve) => this.#fences.push({ statSn, seconds: 0, resolve }));
  }

  #liftFences(): void {
    this.#fences = this.#fences.filter(({ statSn, seconds, resolve }) => {
      const standing = this.connection.open && distance(this.#expStatSn, statSn) < 0 && seconds <= LINGER_SECONDS;
      if (!standing) resolve();
      return standing;
    });
  }

  #sendPing(): void {
    this.connection.send(nopIn.encode({ ttt: this.connection.nextTransferTag() }), undefined, "unnumbered");
  }

  /** For requests that are answered the moment their CmdSN comes up. */
  #inTurn({ header }: Pdu, answer: () => void): void {
    const cmdSn = request.cmdSn.get(header);
    if (request.immediate.get(header)) {
      answer();
    } else if (this.window.expects(cmdSn)) {
      this.window.receive(cmdSn, () => {
        this.window.retire();
        if (this.connection.open) answer();
      });
    }
  }

  #nopOut(pdu: Pdu): void {
    const { itt, lun } = nopOut.decode(pdu.header);
    // Without a tag it answers our ping, or only carries ExpStatSN, and takes no CmdSN.
    if (itt === NO_TAG) return;
    this.#inTurn(pdu, () =>
      this.#echoes.send(nopIn.encode({ itt, lun }), pdu.data.subarray(0, this.connection.maxSegment)),
    );
  }

  /** §11.14 */
  #logout(pdu: Pdu): void {
    const { itt, reason, cid } = logoutRequest.decode(pdu.header);
    const answer = (response: number): void => this.connection.send(logoutResponse.encode({ itt, response }));
    const path = this.#session.paths.get(cid);
    if (reason === LogoutReason.closeSession) {
      answer(LogoutResult.closed);
      this.#session.end("logout");
    } else if (reason === LogoutReason.closeConnection) {
      answer(path ? LogoutResult.closed : LogoutResult.noSuchConnection);
      if (path) this.#session.remove(path, "logout");
    } else if (reason === LogoutReason.recoverConnection) {
      answer(LogoutResult.recoveryNotSupported);
    } else {
      this.connection.reject(pdu, RejectReason.invalidPduField);
    }
  }
}

function rejectReasonFor(opcode: number): number {
  if (opcode === Opcode.snack) return RejectReason.snackReject;
  const misplaced = Object.values<number>(Opcode).includes(opcode);
  return misplaced ? RejectReason.protocolError : RejectReason.commandNotSupported;
}
