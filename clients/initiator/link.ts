import { connect, type Socket } from "node:net";
import { type Digests, frame, PduReader } from "../../core/iscsi/framing.js";
import { CAPABILITIES } from "../../core/iscsi/keys.js";
import {
  AsyncEvent,
  asyncMessage,
  dataIn,
  NO_TAG,
  nameOf,
  nopIn,
  nopOut,
  numbering,
  Opcode,
  type Pdu,
  RejectReason,
  reject,
  request,
} from "../../core/iscsi/pdu.js";
import { advance } from "../../core/iscsi/serial.js";
import { spellOut } from "../../core/scsi/sense.js";
import { messageOf, SpindleError } from "../../core/spindle-error.js";
import { EMPTY } from "../../core/wire/layout.js";
import { CommandQueue } from "./command-queue.js";
import { protocolError } from "./errors.js";

/** One request and the PDUs that answer it. */
export interface Exchange {
  /** Returns true for the last PDU. */
  receive(pdu: Pdu): boolean;
  fail(error: Error): void;
}

function carriesStatus({ opcode, header }: Pdu): boolean {
  if (opcode === Opcode.dataIn) return dataIn.fields.hasStatus.get(header);
  return opcode !== Opcode.r2t && (opcode !== Opcode.nopIn || request.itt.get(header) !== NO_TAG);
}

/** An initiator's one connection: numbering, the target's own PDUs, and which answer belongs to which request. */
export class Link {
  readonly commands = new CommandQueue();
  /** Resolves, with the reason, once the link is down. */
  readonly closed: Promise<Error>;
  onLogoutRequest: (() => void) | undefined;
  readonly #socket: Socket;
  readonly #reader = new PduReader(CAPABILITIES.MaxRecvDataSegmentLength);
  readonly #exchanges = new Map<number, Exchange>();
  readonly #watchdog: NodeJS.Timeout | undefined;
  #failure: Error | undefined;
  #expStatSn = 0;
  #lastTag = 0;

  constructor(host: string, port: number, timeout: number) {
    const socket = connect({ host, port, noDelay: true });
    this.#socket = socket;
    const lost = (problem: string): SpindleError =>
      new SpindleError("connection-lost", `the connection to ${host}:${port} ${problem}`);
    socket.on("data", (chunk) => this.#read(chunk));
    socket.on("error", (error) => this.close(lost(`failed: ${error.message}`)));
    this.closed = new Promise((resolve) =>
      socket.on("close", () => resolve(this.close(lost("was closed by the target")))),
    );
    if (timeout === 0) return;
    this.#watchdog = setTimeout(() => {
      if (this.#exchanges.size > 0)
        this.close(new SpindleError("timeout", `${host}:${port} did not answer in ${timeout} ms`));
    }, timeout);
  }

  useDigests(digests: Digests): void {
    this.#reader.digests = digests;
  }

  newTag(): number {
    do this.#lastTag = (this.#lastTag + 1) % NO_TAG;
    while (this.#exchanges.has(this.#lastTag));
    return this.#lastTag;
  }

  /** Sends the PDUs that come for `tag` to `exchange`. Returns false, having failed it, if the link is down. */
  begin(tag: number, exchange: Exchange): boolean {
    if (this.#failure) {
      exchange.fail(this.#failure);
      return false;
    }
    if (this.#exchanges.size === 0) this.#watchdog?.refresh();
    this.#exchanges.set(tag, exchange);
    return true;
  }

  cancel(tag: number, error: Error): void {
    this.#exchanges.get(tag)?.fail(error);
    this.#exchanges.delete(tag);
  }

  /** An immediate request with a one-PDU answer. */
  ask(header: Buffer, data: Buffer, answer: number, tag: number = this.newTag()): Promise<Pdu> {
    return new Promise((resolve, fail) => {
      const receive = (pdu: Pdu): boolean => {
        if (pdu.opcode !== answer) throw protocolError(`opcode ${pdu.opcode} came where ${answer} was due`);
        resolve(pdu);
        return true;
      };
      request.itt.set(header, tag);
      if (this.begin(tag, { receive, fail })) this.#sendImmediate(header, data);
    });
  }

  send(header: Buffer, data: Buffer = EMPTY, ahs: Buffer = EMPTY): void {
    request.expStatSn.set(header, this.#expStatSn);
    const socket = this.#socket;
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    for (const piece of frame(header, data, this.#reader.digests, ahs)) socket.write(piece);
  }

  /** Fails all that is under way. Returns the reason that came first. */
  close(reason: Error): Error {
    this.#failure ??= reason;
    clearTimeout(this.#watchdog);
    this.#socket.destroy();
    for (const tag of this.#exchanges.keys()) this.cancel(tag, this.#failure);
    return this.#failure;
  }

  #sendImmediate(header: Buffer, data?: Buffer): void {
    request.immediate.set(header, true);
    request.cmdSn.set(header, this.commands.cmdSn);
    this.send(header, data);
  }

  #read(chunk: Buffer): void {
    this.#reader.push(chunk);
    try {
      for (let pdu = this.#reader.next(); pdu && !this.#failure; pdu = this.#reader.next()) this.#receive(pdu);
    } catch (error) {
      this.close(error instanceof SpindleError ? error : protocolError(messageOf(error)));
    }
  }

  #receive(pdu: Pdu): void {
    if (!pdu.intact) throw protocolError("wrong data digest");
    const { statSn, expCmdSn, maxCmdSn } = numbering.decode(pdu.header);
    if (carriesStatus(pdu)) this.#expStatSn = advance(statSn);
    const tag = request.itt.get(pdu.header);
    if (tag === NO_TAG) {
      this.#unasked(pdu);
    } else {
      this.#watchdog?.refresh();
      if (this.#exchanges.get(tag)?.receive(pdu)) this.#exchanges.delete(tag);
    }
    this.commands.open(expCmdSn, maxCmdSn);
  }

  #unasked({ opcode, header, data }: Pdu): void {
    if (opcode === Opcode.nopIn) {
      const { ttt, lun } = nopIn.decode(header);
      if (ttt !== NO_TAG) this.#sendImmediate(nopOut.encode({ itt: NO_TAG, ttt, lun }));
    } else if (opcode === Opcode.asyncMessage) {
      if (asyncMessage.decode(header).event === AsyncEvent.requestLogout) this.onLogoutRequest?.();
    } else if (opcode === Opcode.reject) {
      const reason = spellOut(nameOf(RejectReason, reject.decode(header).reason) ?? "unknownReason");
      const error = new SpindleError("rejected", `the target rejected a PDU: ${reason}`);
      // A rejected command leaves a hole in CmdSN, which at error recovery level 0 only a new session fills.
      if (data.length < header.length || !request.immediate.get(data)) throw error;
      this.cancel(request.itt.get(data), error);
    }
  }
}
