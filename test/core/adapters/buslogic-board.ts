import { BusLogicAdapter } from "../../../core/adapters/buslogic/index.js";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import { be, hex } from "../../support/bytes.js";
import { narrowBench, TUR } from "./sun-buslogic-bench.js";

// Ports, bits and structures are spelled out here from BusLogic's manual, not taken from the model.

export const le = (value, bytes) => hex(be(value, bytes)).reverse().toString("hex");
export const MAILBOXES = 0x100;
export const DATA = 0x10000;

/** A board without a driver, and a host that polls it. */
export function board(settings = {}, target = {}) {
  const made = narrowBench(() => ({}), settings, target);
  const adapter = new BusLogicAdapter(made.bus.wires, new HostMemory(1 << 20));
  const memory = adapter.memory.bytes;
  const status = () => adapter.read(0);
  const put = (text) => {
    for (const byte of hex(text)) {
      adapter.write(1, byte);
      while (status() & 0x08) made.wait(500);
    }
  };
  const acknowledge = () => {
    const cause = adapter.read(2);
    adapter.write(0, 0x20);
    return cause;
  };
  /** Gives the reply in hex, "invalid", or "silent" if there is no CMDC. */
  const command = (text) => {
    put(text);
    made.run();
    const reply = [];
    while (status() & 0x04) reply.push(adapter.read(1));
    if (adapter.read(2) !== 0x84) return "silent";
    const invalid = status() & 0x01;
    acknowledge();
    return invalid ? "invalid" : Buffer.from(reply).toString("hex");
  };

  let ring = { bits: 32, count: 0, out: 0, in: 0 };
  const initialize = (bits = 32, count = 64) => {
    ring = { bits, count, out: 0, in: 0 };
    memory.fill(0, MAILBOXES, 0x1000);
    return command(bits === 32 ? `81 ${be(count, 1)} ${le(MAILBOXES, 4)}` : `01 ${be(count, 1)} ${be(MAILBOXES, 3)}`);
  };
  const mailbox = (index) => memory.subarray(MAILBOXES + index * size()).subarray(0, size());
  const size = () => (ring.bits === 32 ? 8 : 4);
  const fill = (action, pointer, index = ring.out++ % ring.count) =>
    hex(ring.bits === 32 ? `${le(pointer, 4)} 000000 ${be(action, 1)}` : be(action, 1) + be(pointer, 3)).copy(
      mailbox(index),
    );
  const post = (action, pointer) => {
    fill(action, pointer);
    put("02");
  };
  /** Empties the incoming mailboxes, as [completion code, CCB]. */
  const collect = () => {
    const entries = [];
    for (;;) {
      const entry = mailbox(ring.count + (ring.in % ring.count));
      const code = ring.bits === 32 ? entry[7] : entry[0];
      if (code === 0) return entries;
      entries.push([code, ring.bits === 32 ? entry.readUInt32LE() : entry.readUIntBE(1, 3)]);
      entry.fill(0);
      ring.in++;
    }
  };

  let nextCcb = 0x1000;
  /** Writes a CCB of the present mode, with its sense behind it, and gives its address. */
  const ccb = (fields = {}) => {
    const { opcode = 0, direction = 0, target = 0, lun = 0, senseLength = 0, length = 0, pointer = DATA } = fields;
    const { tag = 0, flags = 0, link = 0, sensePointer = nextCcb + 40 } = fields;
    const cdb = Buffer.isBuffer(fields.cdb) ? fields.cdb : hex(fields.cdb ?? TUR);
    const lengths = be(fields.cdbLength ?? cdb.length, 1) + be(senseLength, 1);
    const text =
      ring.bits === 32
        ? `${be(opcode, 1)} ${be(direction << 3, 1)} ${lengths} ${le(length, 4)} ${le(pointer, 4)} 0000 eeee
           ${be(target, 1)} ${be(tag | lun, 1)} ${cdb.toString("hex").padEnd(24, "0")} ${be(flags, 1)} 00
           ${le(link, 4)} ${le(sensePointer, 4)}`
        : `${be(opcode, 1)} ${be((target << 5) | (direction << 3) | lun, 1)} ${lengths} ${be(length, 3)} ${be(pointer, 3)}
           ${be(link, 3)} 00 eeee 0000 ${cdb.toString("hex")}`;
    hex(text).copy(memory, nextCcb);
    nextCcb += 0x80;
    return nextCcb - 0x80;
  };
  const start = (fields?) => {
    const address = ccb(fields);
    post(1, address);
    return address;
  };
  /** Runs the bus, and gives "completion BTSTAT SDSTAT" for each incoming mailbox. */
  const outcomes = () => {
    made.run();
    acknowledge();
    return collect().map(([code, at]) => `${code} ${memory.toString("hex", at + 14, at + 16)}`);
  };
  const execute = (fields?) => {
    start(fields);
    return outcomes().join();
  };
  const host = { status, put, acknowledge, command, initialize, mailbox, fill, post, collect, ccb, start, outcomes };
  return { ...made, ...host, adapter, memory, execute };
}

/** With mailboxes, and past its negotiation with the target. */
export function readyBoard(bits = 32, settings = {}, target = {}) {
  const made = board(settings, target);
  made.initialize(bits);
  made.execute();
  made.unit.arrivals.length = 0;
  made.story();
  return made;
}
