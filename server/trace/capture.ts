import { type Digests, frame, NO_DIGESTS } from "../../core/iscsi/framing.js";
import { foldName } from "../../core/iscsi/names.js";
import { basicHeader, loginRequest, Opcode, type Pdu } from "../../core/iscsi/pdu.js";
import type { Address } from "../address.js";
import type { CaptureSpec, CaptureView } from "./schemas.js";
import { type CapturedPdu, tcpPcap } from "./tcp-pcap.js";

const DEFAULT_BYTES = 16 * 2 ** 20;
/** What a PDU costs beyond its bytes, in memory and in the file. */
const OVERHEAD_BYTES = 256;
const KEY_VALUE = /^[A-Za-z\d.-]+=/;

/** One connection, as a capture knows it. */
export class Flow {
  readonly initiator: Address;
  readonly target: Address;
  /** Known once the login has succeeded. A discovery session has no target. */
  names: { readonly initiator: string; readonly target: string | undefined } | undefined;
  /** For each direction, whether the login text so far ends between two pairs. */
  readonly betweenPairs = { inbound: true, outbound: true };

  constructor(initiator: Address, target: Address) {
    this.initiator = initiator;
    this.target = target;
  }

  /** The whole pairs of a login PDU but for CHAP's, whose keys alone have an underscore. */
  censor(header: Buffer, data: Buffer, inbound: boolean): Buffer {
    const direction = inbound ? "inbound" : "outbound";
    const pairs = data
      .toString("latin1")
      .split("\0")
      .slice(this.betweenPairs[direction] ? 0 : 1, -1);
    if (data.length > 0) this.betweenPairs[direction] = !loginRequest.fields.continues.get(header) || data.at(-1) === 0;
    return Buffer.from(pairs.map((pair) => (KEY_VALUE.test(pair) ? `${pair}\0` : "")).join(""), "latin1");
  }
}

/** The latest PDUs of all connections, while it runs. */
export class Capture {
  running = false;
  #spec: CaptureSpec = {};
  #pdus: (CapturedPdu<Flow> | undefined)[] = [];
  #oldest = 0;
  #bytes = 0;
  #dropped = 0;

  /** Starts afresh. */
  start(spec: CaptureSpec): void {
    this.discard();
    this.#spec = spec;
    this.running = true;
  }

  discard(): void {
    this.running = false;
    this.#spec = {};
    this.#pdus = [];
    this.#oldest = 0;
    this.#bytes = 0;
    this.#dropped = 0;
  }

  view(): CaptureView {
    const pdus = this.#pdus.length - this.#oldest;
    return {
      maxBytes: DEFAULT_BYTES,
      ...this.#spec,
      running: this.running,
      pdus,
      bytes: this.#bytes,
      droppedPdus: this.#dropped,
    };
  }

  /** This and `sent` must see every PDU of a login, running or not, so as to know where its pairs begin. */
  received(flow: Flow, { opcode, header, ahs, data, intact }: Pdu, digests: Digests): void {
    const shown = opcode === Opcode.loginRequest ? flow.censor(header, data, true) : data;
    if (!this.running) return;
    const pieces = frame(Buffer.from(header), shown, digests, ahs);
    if (!intact && shown.length > 0) spoil(pieces.at(-1));
    this.#add(flow, pieces, true);
  }

  sent(flow: Flow, header: Buffer, data: Buffer, pieces: readonly Buffer[]): void {
    const isLogin = basicHeader.fields.opcode.get(header) === Opcode.loginResponse;
    const shown = isLogin ? frame(Buffer.from(header), flow.censor(header, data, false), NO_DIGESTS) : pieces;
    if (this.running) this.#add(flow, shown, false);
  }

  pcap(): AsyncIterable<Buffer> {
    return tcpPcap(this.#pdus.flatMap((pdu) => (pdu && this.#wants(pdu.flow) ? pdu : [])));
  }

  #add(flow: Flow, pieces: readonly Buffer[], inbound: boolean): void {
    if (flow.names && !this.#wants(flow)) return;
    // Not from Node's pool, of which one small PDU would keep a whole block alive.
    const bytes = Buffer.allocUnsafeSlow(pieces.reduce((sum, { length }) => sum + length, 0));
    let offset = 0;
    for (const piece of pieces) offset += piece.copy(bytes, offset);
    this.#pdus.push({ flow, inbound, bytes, microseconds: (performance.timeOrigin + performance.now()) * 1000 });
    this.#bytes += bytes.length + OVERHEAD_BYTES;
    while (this.#bytes > (this.#spec.maxBytes ?? DEFAULT_BYTES)) this.#dropOldest();
  }

  #wants({ names }: Flow): boolean {
    const { initiator, target } = this.#spec;
    if (target !== undefined && target !== names?.target) return false;
    return initiator === undefined || foldName(initiator) === names?.initiator;
  }

  #dropOldest(): void {
    this.#bytes -= (this.#pdus[this.#oldest]?.bytes.length ?? 0) + OVERHEAD_BYTES;
    this.#pdus[this.#oldest++] = undefined;
    this.#dropped++;
    if (2 * this.#oldest < this.#pdus.length) return;
    this.#pdus = this.#pdus.slice(this.#oldest);
    this.#oldest = 0;
  }
}

/** Makes a digest wrong. */
export function spoil(digest: Buffer | undefined): void {
  digest?.writeUInt8(digest.readUInt8(0) ^ 0xff, 0);
}
