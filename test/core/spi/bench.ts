import { fixedSense } from "../../../core/scsi/sense-format.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { ParallelBus } from "../../../core/spi/index.js";
import { be, hex, pattern } from "../../support/bytes.js";

export const NOTHING = Buffer.alloc(0);
const SOURCE = pattern(4 << 20, "source");

/** What the fake unit gives for a read. */
export const contents = (length, offset = 0) => SOURCE.subarray(offset, offset + length);

export const completion = (status = 0, data = NOTHING, sense = NOTHING) => ({
  status,
  sense,
  data,
  dataLength: data.length,
});
export const checkCondition = (key, asc, ascq = 0) => completion(2, NOTHING, fixedSense({ key, asc, ascq }));

/** A 16-byte CDB that tells the fake unit how many bytes to take and to give, and names the command. */
export const transfer = (out, back, id = 0) => hex(`88 00 ${be(out, 4)} ${be(back, 4)} ${be(id, 4)} 00 00`);

/** A backend that records what reaches it. `handle` replaces what it does with a command. */
export class FakeUnit {
  arrivals = [];
  written = new Map();
  managed = [];
  resets = 0;
  lostInitiators = [];
  accepts = true;
  /** Nanoseconds before each step, or undefined to answer at once. */
  delay = () => undefined;
  handle = (arrival) => this.move(arrival);

  constructor(simulation) {
    this.simulation = simulation;
  }

  execute(arrival) {
    this.arrivals.push(arrival);
    this.handle(arrival);
  }

  move(arrival) {
    const [out, back, id] = arrival.cdb[0] === 0x88 ? [2, 6, 10].map((at) => arrival.cdb.readUInt32BE(at)) : [0, 0, 0];
    const finish = () => this.later(() => arrival.complete(completion(0, contents(back, id))));
    if (out === 0) return finish();
    this.later(() =>
      arrival.receive(out, (data) => {
        if (!Buffer.isBuffer(data)) return arrival.complete(completion(2, NOTHING, fixedSense(data)));
        this.written.set(id, data);
        finish();
      }),
    );
  }

  later(action) {
    const delay = this.delay();
    if (delay === undefined) action();
    else this.simulation.after(delay, action);
  }

  manage(initiator, lun, request, done) {
    this.managed.push({ initiator, lun, ...request });
    done(this.accepts);
  }

  lost(initiator) {
    this.lostInitiators.push(initiator);
  }

  reset() {
    this.resets++;
  }
}

/** "GOOD", "0B/47/00", "status 28", "failure 0B/45/00" or "aborted". */
export function verdict(result) {
  const code = (...parts) => parts.map((part) => be(part, 1).toUpperCase()).join("/");
  if (!result || result.kind === "aborted") return result?.kind ?? "pending";
  if (result.kind === "failure") return `failure ${code(result.sense.key, result.sense.asc, result.sense.ascq)}`;
  if (result.status === 2) return code(result.sense[2] & 15, result.sense[12], result.sense[13]);
  return result.status === 0 ? "GOOD" : `status ${be(result.status, 1)}`;
}

/** A bus with one fake unit at ID 0. */
export function bench(settings = {}, { target = {}, makeInitiator = undefined } = {}) {
  const simulation = new Simulation();
  const bus = new ParallelBus(simulation, { timeline: 4096, ...settings }, makeInitiator);
  const add = (overrides = {}) => {
    const unit = new FakeUnit(simulation);
    return Object.assign(unit, { address: bus.connect(unit, overrides) });
  };
  const unit = add(target);
  /** Returns how many events it took. */
  const run = () => {
    let events = 0;
    while (simulation.step()) if (++events > 5e6) throw new Error("the bus never comes to rest");
    return events;
  };
  /** The exchange gets a `result`, and counts its `answers`. */
  const submit = (cdb, { initiator = bus.initiator, onResult = undefined, ...rest } = {}) => {
    const request = { address: 0, lun: 0, attribute: "simple", dataOut: NOTHING, dataInSize: 0, ...rest };
    const exchange = initiator.submit({ ...request, cdb: typeof cdb === "string" ? hex(cdb) : cdb }, (result) => {
      Object.assign(exchange, { result, answers: (exchange.answers ?? 0) + 1 });
      onResult?.(result);
    });
    return exchange;
  };
  const send = (cdb, options = {}) => {
    const exchange = submit(cdb, options);
    run();
    return exchange.result;
  };
  const read = (length, options = {}) => send(transfer(0, length), { dataInSize: length, ...options });
  const write = (dataOut, options = {}) => send(transfer(dataOut.length, 0), { dataOut, ...options });
  const manage = (what, { initiator = bus.initiator, address = 0, lun = 0 } = {}) => {
    let delivered: boolean | undefined;
    initiator.manage(address, lun, what, (answer) => (delivered = answer));
    run();
    return delivered;
  };
  /** The phases since the last call, as "phase detail". */
  let seen = 0;
  const story = () => {
    const spans = bus.timeline().slice(seen);
    seen += spans.length;
    return spans.map(({ phase, detail }) => `${phase} ${detail}`.trim());
  };
  /** Negotiates, so that what follows is seen alone. */
  const warm = (options = {}) => {
    send("00 00 00 00 00 00", options);
    unit.arrivals.length = 0;
    story();
  };
  return { simulation, bus, unit, add, run, submit, send, read, write, manage, story, warm };
}

export const VARIANTS = {
  "scsi-1": { generation: "scsi-1" },
  "narrow asynchronous": { generation: "scsi-2", wide: false, offset: 0 },
  "wide asynchronous": { generation: "scsi-2", offset: 0 },
  fast: { generation: "fast" },
  "narrow ultra": { generation: "ultra", wide: false },
  ultra2: { generation: "ultra2", bch: "proposal" },
  ultra160: { generation: "ultra160" },
  "ultra160 with IUs": { generation: "ultra160", informationUnits: true },
  ultra320: {},
  "plain ultra320": { qas: false, streaming: false, retainTraining: false, fairness: false },
};
