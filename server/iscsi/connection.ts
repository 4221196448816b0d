import { randomInt } from "node:crypto";
import type { Socket } from "node:net";
import type { Logger } from "pino";
import { copyPdu, type Digests, FramingError, frame, PduReader } from "../../core/iscsi/framing.js";
import { CAPABILITIES, DEFAULTS, digestsOf, type Parameters } from "../../core/iscsi/keys.js";
import { basicHeader, NO_TAG, numbering, Opcode, type Pdu, reject } from "../../core/iscsi/pdu.js";
import { advance } from "../../core/iscsi/serial.js";
import { EMPTY } from "../../core/wire/layout.js";
import { formatAddress } from "../address.js";
import { type Capture, Flow, spoil } from "../trace/capture.js";
import { borrowReads } from "./borrowed-reads.js";
import { LINGER_SECONDS, MAX_UNSENT_BYTES, MAX_UNSENT_REPLIES, STALL_SECONDS } from "./limits.js";
import { Outbox } from "./outbox.js";
import { Poller } from "./poller.js";
import type { Portal } from "./portal.js";

/** Whoever a connection works for: first its login, then its session. */
export interface Owner {
  readonly window: { readonly expCmdSn: number; readonly maxCmdSn: number };
  receive(pdu: Pdu): void;
  /** Called once a second. */
  tick(): void;
  /** The connection will deliver and send nothing more. Called once. */
  closed(): void;
}

/** Whether a PDU uses up a StatSN, only shows the next one, or leaves the field reserved. */
export type StatusUse = "numbered" | "unnumbered" | "none";

const KEEPALIVE_MILLISECONDS = 60_000;

/** One TCP connection: framing, StatSN, batched writes, and back-pressure from a peer that does not read. */
export class Connection {
  readonly portal: Portal;
  readonly peer: string;
  readonly localHost: string;
  /** Resolves when the socket is gone. */
  readonly gone: Promise<void>;
  readonly flow: Flow;
  capture: Capture | undefined;
  /** Set by an injected fault: the next digest of this kind that we send is wrong. */
  spoilsDigest: keyof Digests | undefined;
  log: Logger;
  owner: Owner | undefined;
  /** The longest data segment that the peer takes. */
  maxSegment = DEFAULTS.MaxRecvDataSegmentLength;
  statSn = randomInt(2 ** 32);
  /** For how long nothing has come in. */
  silentSeconds = 0;
  readonly #socket: Socket;
  readonly #reader = new PduReader(CAPABILITIES.MaxRecvDataSegmentLength);
  readonly #outbox: Outbox;
  readonly #poller = new Poller();
  #begun = false;
  #unreadSeconds = 0;
  #lingerSeconds = 0;
  #held = false;
  #open = true;
  #transferTag = 0;

  constructor(accepted: Socket, portal: Portal, log: Logger) {
    const socket = borrowReads(accepted, (chunk) => this.#take(chunk));
    this.#socket = socket;
    this.#outbox = new Outbox(socket, () => {
      this.#unreadSeconds = 0;
      this.#poller.replied();
      if (socket.isPaused()) this.#pump();
    });
    this.portal = portal;
    const peer = { host: socket.remoteAddress ?? "unknown", port: socket.remotePort ?? 0 };
    this.peer = formatAddress(peer);
    this.localHost = socket.localAddress ?? portal.address.host;
    this.flow = new Flow(peer, { host: this.localHost, port: portal.address.port });
    this.log = log.child({ peer: this.peer });
    this.gone = new Promise((resolve) => socket.once("close", () => resolve()));
    socket.setNoDelay(true);
    socket.setKeepAlive(true, KEEPALIVE_MILLISECONDS);
    socket.on("error", (error) => this.log.debug({ err: error }, "socket error"));
    socket.on("close", () => this.#shut());
    socket.resume();
  }

  get open(): boolean {
    return this.#open;
  }

  get digests(): Digests {
    return this.#reader.digests;
  }

  /** Takes effect from the next PDU in either direction. */
  useParameters(parameters: Parameters): void {
    this.#reader.digests = digestsOf(parameters);
    this.maxSegment = parameters.MaxRecvDataSegmentLength;
  }

  /** Delivers no PDU until `work` has ended. */
  async hold(work: Promise<void>): Promise<void> {
    this.#held = true;
    try {
      await work;
    } catch (error) {
      this.fail(error);
    }
    this.#held = false;
    this.#pump();
  }

  nextTransferTag(): number {
    this.#transferTag = (this.#transferTag + 1) % NO_TAG;
    return this.#transferTag;
  }

  /** `whenSent` is called once the kernel has the bytes, or never will. */
  send(header: Buffer, data: Buffer = EMPTY, status: StatusUse = "numbered", whenSent?: () => void): void {
    if (!this.#open || !this.owner) {
      whenSent?.();
      return;
    }
    const { statSn, expCmdSn, maxCmdSn } = numbering.fields;
    if (status !== "none") statSn.set(header, this.statSn);
    if (status === "numbered") this.statSn = advance(this.statSn);
    expCmdSn.set(header, this.owner.window.expCmdSn);
    maxCmdSn.set(header, this.owner.window.maxCmdSn);
    const pieces = frame(header, data, this.#reader.digests);
    if (this.spoilsDigest === "header" || (this.spoilsDigest === "data" && data.length > 0)) {
      spoil(pieces.at(this.spoilsDigest === "header" ? 1 : -1));
      this.spoilsDigest = undefined;
    }
    if (this.capture?.running || !this.flow.names) this.capture?.sent(this.flow, header, data, pieces);
    this.#outbox.add(pieces, status !== "none", whenSent);
  }

  /** RFC 7143 §11.17 */
  reject(pdu: Pdu, reason: number): void {
    this.log.debug({ opcode: pdu.opcode, reason }, "PDU rejected");
    this.send(reject.encode({ reason }), Buffer.concat([pdu.header, pdu.ahs]).subarray(0, this.maxSegment));
  }

  /** Sends what is queued, then closes. Input is still read, since unread input would turn the close into a reset. */
  end(): void {
    if (!this.#open) return;
    this.#outbox.flush();
    this.#socket.end();
    this.#socket.resume();
    this.#shut();
  }

  destroy(): void {
    this.#socket.destroy();
    this.#shut();
  }

  drop(reason: string): void {
    if (this.#open) this.log.warn({ reason }, "connection dropped");
    this.destroy();
  }

  /** For an injected fault, which is no cause for a warning. */
  sever(reason: string): void {
    if (this.#open) this.log.info({ reason }, "connection cut");
    this.destroy();
  }

  /** A bug must cost one connection, not the server. */
  fail(error: unknown): void {
    this.log.error({ err: error }, "internal error");
    this.destroy();
  }

  tick(): void {
    if (!this.#open) {
      if (++this.#lingerSeconds > LINGER_SECONDS) this.destroy();
      return;
    }
    this.silentSeconds++;
    this.#unreadSeconds = this.#socket.writableLength > 0 ? this.#unreadSeconds + 1 : 0;
    if (Math.min(this.#unreadSeconds, this.silentSeconds) > STALL_SECONDS) this.drop("the peer has stopped reading");
    else if (this.#reader.midPdu && this.silentSeconds > STALL_SECONDS) this.drop("the peer stalled within a PDU");
    else this.owner?.tick();
  }

  get #blocked(): boolean {
    return (
      this.#held || this.#outbox.unsentReplies > MAX_UNSENT_REPLIES || this.#socket.writableLength > MAX_UNSENT_BYTES
    );
  }

  #take(chunk: Buffer): void {
    // RFC 7143 §4.2.4: only a peer that has begun to log in is owed an answer.
    // Its first byte decides, since a client of another protocol may never send a whole PDU.
    if (!this.#begun && basicHeader.fields.opcode.get(chunk) !== Opcode.loginRequest)
      this.drop("it does not begin with an iSCSI login");
    this.#begun = true;
    if (!this.#open) return;
    this.silentSeconds = 0;
    this.#poller.received();
    this.#reader.push(chunk);
    this.#pump();
    this.#reader.copyUnread();
  }

  #pump(): void {
    try {
      while (this.#open && !this.#blocked) {
        const pdu = this.#reader.next();
        if (!pdu) break;
        if (this.capture?.running || !this.flow.names) this.capture?.received(this.flow, pdu, this.digests);
        // The task of a Data-Out copies what it needs at once.
        this.owner?.receive(pdu.opcode === Opcode.dataOut ? pdu : copyPdu(pdu));
      }
    } catch (error) {
      if (error instanceof FramingError) this.drop(error.message);
      else this.fail(error);
    }
    if (this.#open && this.#blocked) this.#socket.pause();
    else if (this.#socket.isPaused()) this.#socket.resume();
  }

  #shut(): void {
    if (!this.#open) return;
    this.#open = false;
    this.owner?.closed();
  }
}
