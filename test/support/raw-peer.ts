import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { hex } from "./bytes.js";

/** An iSCSI peer that shares no code with the product: its offsets are those of the diagrams in RFC 7143 §11. */

export const NONE = 0xffffffff;
const EMPTY = Buffer.alloc(0);

export function crc32c(bytes) {
  let crc = 0xffffffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  const digest = Buffer.alloc(4);
  digest.writeUInt32LE(~crc >>> 0);
  return digest;
}

export function text(keys) {
  return Buffer.from(
    Object.entries(keys)
      .map(([key, value]) => `${key}=${value}\0`)
      .join(""),
  );
}

export function pairs(data) {
  return data
    .toString()
    .split("\0")
    .filter(Boolean)
    .map((entry) => entry.split(/=(.*)/s).slice(0, 2));
}

/** `words` are 32-bit fields by their offsets. */
export function header(opcode, flags, words = {}) {
  const bytes = Buffer.alloc(48);
  bytes[0] = opcode;
  bytes[1] = flags;
  for (const [offset, value] of Object.entries(words)) bytes.writeUInt32BE(value >>> 0, Number(offset));
  return bytes;
}

export class RawPeer {
  cmdSn = 1;
  expStatSn = 0;
  itt = 0;
  isid = 0x800000000001;
  tsih = 0;
  cid = 0;
  digests = { header: false, data: false };
  #input = EMPTY;
  #wake = () => {};
  #ended = false;

  static async open(address, fields = {}) {
    const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(address);
    const socket = connect({ host, port: Number(port), noDelay: true });
    onTestFinished(() => void socket.destroy());
    await once(socket, "connect");
    return Object.assign(new RawPeer(socket), fields);
  }

  constructor(socket) {
    this.socket = socket;
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      this.#input = Buffer.concat([this.#input, chunk]);
      this.#wake();
    });
    socket.on("close", () => {
      this.#ended = true;
      this.#wake();
    });
  }

  frame(bhs, data = EMPTY, ahs = EMPTY) {
    bhs[4] = ahs.length / 4;
    bhs.writeUIntBE(data.length, 5, 3);
    const head = Buffer.concat([bhs, ahs]);
    const body = Buffer.concat([data, Buffer.alloc(-data.length & 3)]);
    const dataDigest = this.digests.data && data.length > 0 ? crc32c(body) : EMPTY;
    return Buffer.concat([head, this.digests.header ? crc32c(head) : EMPTY, body, dataDigest]);
  }

  send(bhs, data?, ahs?) {
    this.socket.write(this.frame(bhs, data, ahs));
  }

  async #take(length) {
    while (this.#input.length < length) {
      if (this.#ended) return undefined;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const taken = this.#input.subarray(0, length);
    this.#input = this.#input.subarray(length);
    return taken;
  }

  /** The next PDU, or "closed". */
  async next() {
    const bhs = await this.#take(48);
    if (!bhs) return "closed";
    if (this.digests.header && !(await this.#take(4)).equals(crc32c(bhs))) throw new Error("wrong header digest");
    const length = bhs.readUIntBE(5, 3);
    const body = await this.#take(length + (-length & 3));
    if (this.digests.data && length > 0 && !(await this.#take(4)).equals(crc32c(body)))
      throw new Error("wrong data digest");
    const [opcode, flags, response, status] = bhs;
    const word = (offset) => bhs.readUInt32BE(offset);
    const numbered = opcode === 0x25 ? flags & 1 : opcode !== 0x31 && !(opcode === 0x20 && word(16) === NONE);
    if (numbered) this.expStatSn = (word(24) + 1) >>> 0;
    const data = body.subarray(0, length);
    const sense =
      opcode === 0x21 && length > 0 ? Buffer.of(data[4] & 15, data[14], data[15]).toString("hex") : undefined;
    const fields = { itt: word(16), ttt: word(20), statSn: word(24), expCmdSn: word(28), maxCmdSn: word(32) };
    return {
      bhs,
      data,
      opcode,
      flags,
      response,
      status,
      sense,
      ...fields,
      sn: word(36),
      offset: word(40),
      count: word(44),
    };
  }

  /** One Login Request and its response. 0x87 goes from the operational stage to full feature phase. */
  async loginStep(keys, flags = 0x87) {
    const bhs = header(0x43, flags, { 16: this.itt, 20: this.cid << 16, 24: this.cmdSn, 28: this.expStatSn });
    bhs.writeUIntBE(this.isid, 8, 6);
    bhs.writeUInt16BE(this.tsih, 14);
    this.send(bhs, Buffer.isBuffer(keys) ? keys : text(keys));
    const pdu = await this.next();
    if (pdu === "closed") return pdu;
    return {
      ...pdu,
      loginStatus: pdu.sn >>> 16,
      tsih: pdu.bhs.readUInt16BE(14),
      keys: Object.fromEntries(pairs(pdu.data)),
    };
  }

  async login(keys) {
    const response = await this.loginStep({ InitiatorName: "iqn.2026-12.test:raw", ...keys });
    if (response.loginStatus !== 0) throw new Error(`login status ${response.loginStatus?.toString(16)}`);
    this.tsih = response.tsih;
    this.digests = { header: response.keys.HeaderDigest === "CRC32C", data: response.keys.DataDigest === "CRC32C" };
    return response;
  }

  /** A request header with the next tag, and with the next CmdSN unless one is given. */
  request(opcode, flags, words = {}) {
    const cmdSn = words[24] ?? (opcode & 0x40 ? this.cmdSn : this.cmdSn++);
    return header(opcode, flags, { 16: ++this.itt, 28: this.expStatSn, ...words, 24: cmdSn });
  }

  /** Flags: 0x80 final, 0x40 read, 0x20 write, and the attribute. Returns the tag. */
  command(cdb, { flags = 0x81, length = 0, data, ahs, cmdSn, lun = 0, immediate = false } = {}) {
    const bhs = this.request(immediate ? 0x41 : 0x01, flags, { 8: lun << 16, 20: length, 24: cmdSn });
    hex(cdb).copy(bhs, 32);
    this.send(bhs, data, ahs);
    return this.itt;
  }

  dataOut(itt, data, { ttt = NONE, dataSn = 0, offset = 0, final = true } = {}) {
    this.send(header(0x05, final ? 0x80 : 0, { 16: itt, 20: ttt, 28: this.expStatSn, 36: dataSn, 40: offset }), data);
  }

  /** A command's Data-In PDUs and its status. */
  async reply() {
    const pdus = [await this.next()];
    while (pdus.at(-1).opcode === 0x25 && !(pdus.at(-1).flags & 1)) pdus.push(await this.next());
    const data = Buffer.concat(pdus.filter(({ opcode }) => opcode === 0x25).map((pdu) => pdu.data));
    return { ...pdus.at(-1), pdus, data };
  }

  ask(cdb, options?) {
    this.command(cdb, options);
    return this.reply();
  }

  manage(code, { tag = NONE, refCmdSn = 0, lun = 0, cmdSn } = {}) {
    this.send(this.request(0x42, 0x80 | code, { 8: lun << 16, 20: tag, 24: cmdSn, 32: refCmdSn }));
    return this.next();
  }

  /** Sends a NOP-Out and returns the next PDU. If that is the NOP-In, the target had nothing else to say. */
  ping(data?) {
    this.send(this.request(0x40, 0x80, { 20: NONE }), data);
    return this.next();
  }

  async read(lba, blocks = 1) {
    const cdb = `28 00 ${lba.toString(16).padStart(8, "0")} 00 ${blocks.toString(16).padStart(4, "0")} 00`;
    return (await this.ask(cdb, { flags: 0xc1, length: blocks * 512 })).data;
  }
}

/** A peer in full feature phase on the default disk, past its first unit attention. */
export async function loggedIn(address, keys = {}, fields = {}) {
  const peer = await RawPeer.open(address, fields);
  await peer.login({ TargetName: "iqn.2026-12.local.spindle:disk0", ...keys });
  if (!fields.tsih) await peer.ask("00");
  return peer;
}
