import { HostMemory } from "../../../../core/adapters/host-memory.js";
import {
  Descriptor,
  ExchangeEntry,
  Extent,
  FrameHeader,
  Message,
  MessageType,
  Outcome,
  Tachyon,
} from "../../../../core/adapters/tachyon/index.js";
import { resolveSettings } from "../../../../core/fc/index.js";
import { controlFrame } from "../../../../core/fc/link/sequences.js";
import { LoopPort } from "../../../../core/fc/port/loop-port.js";
import { Ring } from "../../../../core/fc/port/ring.js";
import { FAIR } from "../../../../core/fc/port/schedule.js";
import { Simulation } from "../../../../core/sim/simulation.js";

/* Register offsets and bits are written as the data sheet has them, and frames as FC-PH has them. */

export const [OWN, PEER] = [0xe8, 0xe4];
export const SOF = { c1: 0xbcb51717, n1: 0xbcb53737, i2: 0xbcb55555, n2: 0xbcb53535, i3: 0xbcb55656, n3: 0xbcb53636 };
export const [RESPONDER, END, INITIATIVE, OFFSET] = [1 << 23, 1 << 19, 1 << 16, 1 << 3];
const [OCQ, HPCQ, IMQ, MFSBQ, SFSBQ, SEST] = [0x1000, 0x1200, 0x1400, 0x1600, 0x1800, 0x2000];
const [MFS, SFS, HEAP] = [0x10000, 0x20000, 0x30000];
const nameIn = (table, code) => Object.keys(table).find((name) => table[name] === code);

export function ring(settings = {}) {
  const simulation = new Simulation();
  const fibre = new Ring(simulation, resolveSettings(settings), true);
  const plug = (hardAddress) => {
    const port = new LoopPort(fibre, {
      portName: `21000000000000${hardAddress.toString(16)}`,
      hardAddress,
      buffers: 2,
      policy: FAIR,
    });
    fibre.insert(port);
    return port;
  };
  const pass = (milliseconds = 1) => simulation.run(simulation.now + milliseconds * 1e6);
  return { simulation, fibre, plug, pass };
}

/** A chip with a host that does only what a test says. Every queue has 16 entries, and every buffer 512 bytes. */
export function host(port, configuration = 0) {
  const memory = new HostMemory(4 << 20);
  const { bytes } = memory;
  const chip = new Tachyon(port, memory);
  const write = (...pairs) => {
    for (const [offset, value] of pairs) chip.write(offset, value);
  };
  for (let index = 0; index < 128; index++) {
    bytes.writeUInt32BE(MFS + 512 * index, MFSBQ + 4 * index);
    bytes.writeUInt32BE(SFS + 512 * index, SFSBQ + 4 * index);
  }
  write([0x184, configuration], [0x000, OCQ], [0x004, 15], [0x00c, 0x20], [0x040, HPCQ], [0x044, 15], [0x04c, 0x40]);
  write([0x080, IMQ], [0x084, 15], [0x08c, 0x60], [0x0c0, MFSBQ], [0x0c4, 15], [0x0d0, 511], [0x0c8, 15]);
  write([0x100, SFSBQ], [0x104, 15], [0x110, 511], [0x108, 15], [0x140, SEST], [0x144, 63], [0x148, 511]);
  write([0x1e0, 0x10000000], [0x1e4, 0xabcdef], [0x1c0, (OWN << 24) | 0x100], [0x1c4, 6]);

  let [heap, consumer] = [HEAP, 0];
  const producers = { 8: 0, 72: 0 };
  const put = (data) => {
    data.copy(bytes, heap);
    heap += data.length + 32;
    return heap - data.length - 32;
  };
  const edb = (...pieces) =>
    put(Buffer.concat(pieces.map((piece) => Extent.encode({ address: put(piece), length: piece.length }))));
  const post = (header, pieces, { urgent = false, ...descriptor } = {}) => {
    const [register, base] = urgent ? [0x48, HPCQ] : [0x08, OCQ];
    const fields = {
      routing: 4,
      type: 5,
      source: OWN,
      destination: PEER,
      originatorId: 7,
      responderId: 0xffff,
      ...header,
    };
    const length = Buffer.concat(pieces).length;
    const defaults = {
      serviceClass: 3,
      frameSize: 2048,
      header: put(FrameHeader.encode(fields)),
      list: edb(...pieces),
      length,
    };
    Descriptor.encode({ ...defaults, ...descriptor }).copy(bytes, base + 32 * producers[register]);
    producers[register] = (producers[register] + 1) & 15;
    chip.write(register, producers[register]);
  };
  /** Consumes the IMQ. A message about buffers comes with what is in them. */
  const messages = () => {
    const found = [];
    for (; consumer !== bytes.readUInt32BE(0x60); consumer = (consumer + 1) & 15) {
      const message = Message.decode(bytes.subarray(IMQ + 32 * consumer));
      const type = nameIn(MessageType, message.type);
      const isPart = ["inboundMfs", "inboundOoo", "inboundTimeout"].includes(type);
      const stored = Buffer.concat(
        Array.from({ length: message.buffers }, (_, index) =>
          bytes.subarray((isPart ? MFS : SFS) + 512 * ((message.position + index) & 127)).subarray(0, 512),
        ),
      );
      const header = message.buffers > 0 ? FrameHeader.decode(stored) : undefined;
      const payload = stored.subarray(isPart ? 512 : 32).subarray(0, message.length);
      found.push({ ...message, type, outcome: nameIn(Outcome, message.outcome), header, payload });
    }
    chip.write(0x088, consumer);
    return found;
  };
  const entry = (index) => bytes.subarray(SEST + 32 * index, SEST + 32 * index + 32);
  const open = (index, values) => ExchangeEntry.encode({ valid: true, remote: PEER, ...values }).copy(entry(index));
  /** Opens an inbound entry on scattered buffers, and gives a function that reads them. */
  const expectData = (index, length, { size = 512, ...values } = {}) => {
    const addresses = Array.from({ length: Math.ceil(length / size) }, () => put(Buffer.alloc(size))).toReversed();
    open(index, { length, list: put(Buffer.from(Uint32Array.from(addresses).buffer).swap32()), ...values });
    return () =>
      Buffer.concat(
        addresses.map((at) => bytes.subarray(at, at + size)),
        length,
      );
  };
  const types = () => messages().map(({ type }) => type);
  return { chip, bytes, write, put, edb, post, messages, types, entry, open, expectData };
}

/** A chip whose link is up, and a bare port that sends the test's frames and keeps those it gets. */
export function bare(configuration = 0, settings = {}) {
  const loop = ring(settings);
  const own = host(loop.plug(OWN), configuration);
  const peer = loop.plug(PEER);
  const frames = [];
  peer.client = { receive: (frame) => frames.push(frame) && 0, up() {}, down() {} };
  loop.pass(20);
  own.messages();
  own.chip.read(0x1c8);
  const deliver = (...changes) => {
    const route = { source: PEER, destination: OWN, originatorId: 7, responderId: 0xffff, parameter: 0 };
    const plain = { sof: SOF.i3, eof: 0xbc95d5d5, routing: 4, type: 5, control: END, sequenceId: 0, sequenceCount: 0 };
    for (const change of changes) peer.send(controlFrame({ ...route, ...plain, payload: Buffer.alloc(0), ...change }));
    loop.pass();
  };
  const heard = (milliseconds = 1) => {
    loop.pass(milliseconds);
    return frames.splice(0);
  };
  return { ...loop, ...own, peer, deliver, heard };
}

/** The frames of a sequence. */
export function cut(data, size, { serviceClass = 3, control = 0, ...rest } = {}) {
  const count = Math.ceil(data.length / size);
  return Array.from({ length: count }, (_, index) => ({
    sof: SOF[`${index === 0 ? "i" : "n"}${serviceClass}`],
    control: control | OFFSET | (index === count - 1 ? END | INITIATIVE : 0),
    sequenceCount: index,
    parameter: index * size,
    payload: data.subarray(index * size, (index + 1) * size),
    ...rest,
  }));
}
