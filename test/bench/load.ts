import { randomBytes, randomInt } from "node:crypto";
import { connect } from "node:net";
import { createHistogram } from "node:perf_hooks";
import { frame, PduReader } from "../../core/iscsi/framing.js";
import * as pdus from "../../core/iscsi/pdu.js";
import { guardCrc, viewOf } from "../../core/scsi/guard-crc.js";
import { join } from "../../core/slab.js";
import { EMPTY } from "../../core/wire/layout.js";

const BLOCK = 512;
const POOL_BYTES = 2 ** 26;
const pool = randomBytes(POOL_BYTES + 2 ** 20);
const GUARDED = BLOCK + 8;
let guardedPool = EMPTY;
const scratch = Buffer.allocUnsafeSlow(2 ** 20);
const { Opcode, NO_TAG } = pdus;
const { itt, cmdSn, expStatSn, expectedLength } = pdus.scsiCommand.fields;
const PING_TAG = 0xffff;

/** Blocks that each have a right guard behind them, and tags of zero, which suit protection type 3. */
function guardedBlocks() {
  if (guardedPool.length > 0) return guardedPool;
  guardedPool = Buffer.concat([pool, pool.subarray(0, 2 ** 20)]);
  const view = viewOf(guardedPool);
  for (let at = 0; at + GUARDED <= guardedPool.length; at += GUARDED) {
    guardedPool.fill(0, at + BLOCK, at + GUARDED).writeUInt16BE(guardCrc(view, at, at + BLOCK), at + BLOCK);
  }
  return guardedPool;
}

/** A session that does as little as an initiator can, so that it takes little of the machine from the target. */
export class Load {
  #socket;
  #reader = new PduReader(2 ** 18);
  #keys = {};
  #lun;
  #cmdSn = 1;
  #statSn = 0;
  #maxCmdSn = 1;
  /** Commands that wait for the window to open. */
  #held = [];
  #pending = [];
  #fail = (error) => {
    throw error;
  };

  static async open(url, { digests = false } = {}) {
    const { hostname, port, pathname } = new URL(url);
    const [, target, lun] = pathname.split("/");
    const load = new Load();
    load.#lun = Number(lun);
    const onread = { buffer: scratch, callback: (length) => load.#take(scratch.subarray(0, length)) };
    load.#socket = connect({ host: hostname, port: Number(port), noDelay: true, onread });
    load.#socket.on("error", (error) => load.#fail(error)).on("end", () => load.#fail(new Error("connection closed")));
    load.#socket.setTimeout(120_000, () => load.#fail(new Error("the target has fallen silent")));
    await load.#logIn(target, digests ? "CRC32C" : "None");
    // The first command meets the unit attention that greets a session.
    await load.#answer(0, () => load.#command(0, Buffer.alloc(16), 0));
    return load;
  }

  /** Keeps `depth` commands in flight for `seconds` or, without those, for one pass over `span` bytes. */
  run({ kind, order, bytes, depth, guarded = false }, span, seconds = 0) {
    const [source, stride] = guarded ? [guardedBlocks(), GUARDED] : [pool, BLOCK];
    const length = (bytes / BLOCK) * stride;
    const latencies = createHistogram();
    const slots = span / bytes;
    const start = performance.now();
    let [sent, done] = [0, 0];
    return new Promise((resolve, reject) => {
      this.#fail = reject;
      const issue = (tag) => {
        const issued = performance.now();
        if (seconds ? issued - start > seconds * 1000 : sent === slots) {
          if (done === sent) resolve({ commands: done, rate: (1000 * done) / (issued - start), latencies });
          return;
        }
        const cdb = Buffer.allocUnsafe(16).fill(0);
        cdb[0] = kind === "read" ? 0x88 : 0x8a;
        cdb[1] = (kind === "fua" ? 0x08 : 0) | (guarded ? 0x20 : 0);
        cdb.writeUIntBE(
          (order === "random" ? Math.floor(Math.random() * slots) : sent % slots) * (bytes / BLOCK),
          4,
          6,
        );
        cdb.writeUInt32BE(bytes / BLOCK, 10);
        sent++;
        const at = Math.floor((Math.random() * POOL_BYTES) / stride) * stride;
        const data = kind === "read" ? undefined : source.subarray(at, at + length);
        this.#pending[tag] = {
          data,
          done: ({ header }) => {
            if (header[3] !== 0) return reject(new Error(`a ${kind} ended with status ${header[3]}`));
            latencies.record(Math.ceil((performance.now() - issued) * 1000));
            done++;
            issue(tag);
          },
        };
        this.#command(tag, cdb, length, data);
      };
      for (let tag = 0; tag < depth; tag++) issue(tag);
    });
  }

  /** Resolves to the milliseconds that a NOP-Out took. */
  async ping() {
    const start = performance.now();
    const numbers = { cmdSn: this.#cmdSn, expStatSn: this.#statSn };
    await this.#answer(PING_TAG, () => this.#send(pdus.nopOut.encode({ itt: PING_TAG, immediate: true, ...numbers })));
    return performance.now() - start;
  }

  flush() {
    return this.#answer(0, () => this.#command(0, Buffer.concat([Buffer.of(0x35)], 16), 0));
  }

  close() {
    this.#socket.destroy();
  }

  /** It offers what libiscsi does. */
  async #logIn(target, digest) {
    const offer = {
      InitiatorName: "iqn.2026-12.local.spindle:bench",
      TargetName: target,
      SessionType: "Normal",
      HeaderDigest: digest,
      DataDigest: digest,
      InitialR2T: "No",
      ImmediateData: "Yes",
      MaxBurstLength: 2 ** 18,
      FirstBurstLength: 2 ** 18,
      MaxRecvDataSegmentLength: 2 ** 18,
    };
    const stages = { transit: true, currentStage: pdus.Stage.operational, nextStage: pdus.Stage.fullFeature };
    const header = pdus.loginRequest.encode({ ...stages, isid: 0x800000000000 + randomInt(2 ** 32), cmdSn: 1 });
    const text = Buffer.from(Object.entries(offer).reduce((all, pair) => `${all}${pair.join("=")}\0`, ""));
    const answer = await this.#answer(0, () => this.#send(header, text));
    const { status, transit } = pdus.loginResponse.decode(answer.header);
    if (status !== 0 || !transit) throw new Error(`login to ${target} ended with status ${status.toString(16)}`);
    const pairs = answer.data.toString().split("\0");
    this.#keys = { MaxRecvDataSegmentLength: 8192, ...Object.fromEntries(pairs.map((pair) => pair.split("="))) };
    this.#reader.digests = { header: this.#keys.HeaderDigest === "CRC32C", data: this.#keys.DataDigest === "CRC32C" };
    if (this.#reader.digests.data !== (digest !== "None")) throw new Error(`${target} has not taken our digests`);
  }

  #answer(tag, send) {
    return new Promise((resolve, reject) => {
      if (tag !== PING_TAG) this.#fail = reject;
      this.#pending[tag] = {
        done: ({ header, data }) => resolve({ header: Buffer.from(header), data: Buffer.from(data) }),
      };
      send();
    });
  }

  #command(tag, cdb, bytes, data?) {
    if (this.#cmdSn > this.#maxCmdSn) return void this.#held.push([tag, cdb, bytes, data]);
    const header = Buffer.allocUnsafe(pdus.HEADER_BYTES).fill(0);
    header[0] = Opcode.scsiCommand;
    header[1] = 0x81 | (data ? 0x20 : bytes > 0 ? 0x40 : 0);
    header[9] = this.#lun;
    itt.set(header, tag);
    expectedLength.set(header, bytes);
    cmdSn.set(header, this.#cmdSn++);
    expStatSn.set(header, this.#statSn);
    header.set(cdb, 32);
    const { FirstBurstLength, MaxRecvDataSegmentLength } = this.#keys;
    this.#send(header, data?.subarray(0, Math.min(FirstBurstLength, MaxRecvDataSegmentLength)));
  }

  #send(header, data = EMPTY) {
    const pieces = frame(header, data, this.#reader.digests);
    for (const piece of data.length <= 4160 ? [join(pieces)] : pieces) this.#socket.write(piece);
  }

  #take(chunk) {
    this.#reader.push(chunk);
    this.#socket.cork();
    for (let pdu = this.#reader.next(); pdu; pdu = this.#reader.next()) this.#receive(pdu);
    this.#socket.uncork();
    this.#reader.copyUnread();
  }

  #receive(pdu) {
    const { opcode, header, intact } = pdu;
    const tag = itt.get(header);
    if (!intact || opcode === Opcode.reject) return this.#fail(new Error("a PDU was damaged or rejected"));
    this.#maxCmdSn = Math.max(this.#maxCmdSn, pdus.numbering.fields.maxCmdSn.get(header));
    while (this.#held.length > 0 && this.#cmdSn <= this.#maxCmdSn) this.#command(...this.#held.shift());
    if (opcode === Opcode.r2t) return this.#sendData(pdus.r2t.decode(header));
    if (tag === NO_TAG || (opcode === Opcode.dataIn && !pdus.dataIn.fields.hasStatus.get(header))) return;
    this.#statSn = (pdus.numbering.fields.statSn.get(header) + 1) >>> 0;
    this.#pending[tag].done(pdu);
  }

  #sendData({ lun, itt: tag, ttt, offset: first, length }) {
    const step = Number(this.#keys.MaxRecvDataSegmentLength);
    for (let offset = first, dataSn = 0; offset < first + length; offset += step, dataSn++) {
      const end = Math.min(first + length, offset + step);
      const fields = { lun, itt: tag, ttt, dataSn, offset, final: end === first + length, expStatSn: this.#statSn };
      this.#send(pdus.dataOut.encode(fields), this.#pending[tag].data.subarray(offset, end));
    }
  }
}
