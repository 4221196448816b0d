import type { Chip } from "./chip.js";
import type { BufferQueue, Queue } from "./queues.js";
import { FLUSH_UPDATE, type RegisterName } from "./registers.js";

const TIMER_TICK_NANOSECONDS = 10e3;
const TIMER_WRAP = 2 ** 24;

/** One register. `peek` has no side effects, and for a write-only register gives what the chip holds. */
interface Row {
  readonly readable: boolean;
  peek(chip: Chip): number;
  write?(chip: Chip, value: number): void;
  afterRead?(chip: Chip): void;
}

type Peek = Row["peek"];
type Write = NonNullable<Row["write"]>;

const readOnly = (peek: Peek, afterRead?: Row["afterRead"]): Row => ({ readable: true, peek, afterRead });
const writeOnly = (peek: Peek, write: Write): Row => ({ readable: false, peek, write });
const command = (write: Write): Row => writeOnly(() => 0, write);

/** A register that only holds a value. */
function stored<K extends string>(
  readable: boolean,
  part: (chip: Chip) => Record<NoInfer<K>, number>,
  key: K,
  mask = -1,
): Row {
  return {
    readable,
    peek: (chip) => part(chip)[key],
    write(chip, value): void {
      part(chip)[key] = (value & mask) >>> 0;
    },
  };
}

type QueueOf<Q extends Queue = Queue> = (chip: Chip) => Q;

const ocq: QueueOf = (chip) => chip.sender.ocq;
const hpcq: QueueOf = (chip) => chip.sender.hpcq;
const imq: QueueOf = (chip) => chip.messages;
const mfsbq: QueueOf<BufferQueue> = (chip) => chip.receiver.mfsbq;
const sfsbq: QueueOf<BufferQueue> = (chip) => chip.receiver.sfsbq;
const table = (chip: Chip): Chip["receiver"]["table"] => chip.receiver.table;
const link = (chip: Chip): Chip["link"] => chip.link;

function ofQueue(queue: QueueOf, key: "base" | "mask" | "hostIndex" | "indexAddress"): Row {
  const setter = {
    base: "setBase",
    mask: "setLength",
    hostIndex: "setHostIndex",
    indexAddress: "setIndexAddress",
  } as const;
  return writeOnly(
    (chip) => queue(chip)[key],
    (chip, value) => queue(chip)[setter[key]](value),
  );
}

function bufferLength(queue: QueueOf<BufferQueue>): Row {
  return writeOnly(
    (chip) => queue(chip).bufferBytes - 1,
    (chip, value) => queue(chip).setBufferLength(value),
  );
}

function creditTimer(kind: keyof Chip["sender"]["starved"]): Row {
  return readOnly((chip) => Math.floor(chip.sender.starved[kind] / TIMER_TICK_NANOSECONDS) % TIMER_WRAP);
}

export const REGISTER_MAP: Readonly<Record<RegisterName, Row>> = {
  ocqBase: ofQueue(ocq, "base"),
  ocqLength: ofQueue(ocq, "mask"),
  ocqProducer: ofQueue(ocq, "hostIndex"),
  ocqConsumerAddress: ofQueue(ocq, "indexAddress"),
  hpcqBase: ofQueue(hpcq, "base"),
  hpcqLength: ofQueue(hpcq, "mask"),
  hpcqProducer: ofQueue(hpcq, "hostIndex"),
  hpcqConsumerAddress: ofQueue(hpcq, "indexAddress"),
  imqBase: ofQueue(imq, "base"),
  imqLength: ofQueue(imq, "mask"),
  imqConsumer: ofQueue(imq, "hostIndex"),
  imqProducerAddress: ofQueue(imq, "indexAddress"),
  mfsbqBase: ofQueue(mfsbq, "base"),
  mfsbqLength: ofQueue(mfsbq, "mask"),
  mfsbqProducer: ofQueue(mfsbq, "hostIndex"),
  mfsbqConsumer: readOnly((chip) => mfsbq(chip).chipIndex),
  mfsBufferLength: bufferLength(mfsbq),
  sfsbqBase: ofQueue(sfsbq, "base"),
  sfsbqLength: ofQueue(sfsbq, "mask"),
  sfsbqProducer: ofQueue(sfsbq, "hostIndex"),
  sfsbqConsumer: readOnly((chip) => sfsbq(chip).chipIndex),
  sfsBufferLength: bufferLength(sfsbq),
  sestBase: stored(false, table, "base"),
  sestLength: writeOnly(
    (chip) => table(chip).mask,
    (chip, value) => table(chip).setLength(value),
  ),
  scsiBufferLength: stored(false, table, "bufferLength", 0xffff),
  configuration: stored(true, (chip) => chip.backplane, "configuration"),
  control: command((chip, value) => chip.control(value)),
  status: readOnly((chip) => chip.status),
  flushSest: {
    readable: true,
    peek: (chip) => chip.flushIndex,
    write(chip, value): void {
      chip.flushIndex = value & 0xffff;
      if (value & FLUSH_UPDATE) table(chip).flush(chip.flushIndex);
    },
  },
  eeCreditZeroTimer: creditTimer("endToEnd"),
  bbCreditZeroTimer: creditTimer("bufferToBuffer"),
  receiveErrors: readOnly(
    (chip) => (chip.receiver.responder.busied << 16) >>> 0,
    (chip) => {
      chip.receiver.responder.busied = 0;
    },
  ),
  linkConfiguration: stored(true, link, "configuration"),
  linkControl: command((chip, value) => chip.link.control(value)),
  linkStatus: readOnly(
    (chip) => chip.link.status,
    (chip) => chip.link.clearEvents(),
  ),
  linkTimeouts: stored(false, link, "timeouts", 0x1ffffff),
  linkErrors1: readOnly(
    (chip) => chip.link.errors1,
    (chip) => chip.link.clearCounters("linkFailures"),
  ),
  linkErrors2: readOnly(
    (chip) => chip.link.errors2,
    (chip) => chip.link.clearCounters("crcErrors", "overruns", "stalls"),
  ),
  wwnHigh: stored(true, link, "wwnHigh"),
  wwnLow: stored(true, link, "wwnLow"),
  receivedAlpa: readOnly((chip) => chip.link.receivedAlpa),
  primitive: stored(false, link, "primitive", 0xffffff),
};
