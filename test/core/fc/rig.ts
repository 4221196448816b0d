import { Loop } from "../../../core/fc/index.js";
import { Simulation } from "../../../core/sim/simulation.js";

export const NONE = Buffer.alloc(0);

export function pattern(length, salt = 0) {
  const bytes = Buffer.alloc(length);
  for (let index = 0; index < length; index++)
    bytes[index] = (index * 7 + (index >> 8) * 13 + (index >> 16) + salt) & 0xff;
  return bytes;
}

export function status(data = NONE, more = {}) {
  return { status: 0, sense: NONE, data, dataLength: data.length, ...more };
}

/** A backend that notes all it hears. Without `serve`, its commands hang. */
export function backend(serve = () => {}) {
  const heard = { arrivals: [], functions: [], losses: [], accepts: true };
  return Object.assign(heard, {
    execute(arrival) {
      heard.arrivals.push(arrival);
      serve(arrival);
    },
    manage(_initiator, lun, request, done) {
      heard.functions.push({ lun, ...request });
      done(heard.accepts);
    },
    lost: (initiator) => heard.losses.push(initiator),
    reset() {},
  });
}

/** Takes all the data-out, and gives `pattern` as data-in. */
export function echo() {
  const unit = backend((arrival) =>
    arrival.receive(arrival.dataOutSize, (data) => {
      unit.written.push(Buffer.from(data));
      arrival.complete(status(pattern(arrival.dataInSize)));
    }),
  );
  unit.written = [];
  return unit;
}

export function rig(settings = {}, backends = [echo()], parts = {}) {
  const simulation = new Simulation();
  const loop = new Loop(simulation, settings, parts);
  const addresses = backends.map((unit) => loop.connect(unit));
  const submit = (request = {}) => {
    const call = { results: [] };
    const defaults = {
      address: addresses[0],
      lun: 0,
      cdb: Buffer.alloc(6),
      attribute: "simple",
      dataOut: NONE,
      dataInSize: 0,
    };
    call.exchange = loop.initiator.submit({ ...defaults, ...request }, (result) => {
      call.results.push(result);
      call.result = result;
      call.endedAt = simulation.now;
    });
    return call;
  };
  const pass = (milliseconds) => simulation.run(simulation.now + milliseconds * 1e6);
  const run = (request) => {
    const call = submit(request);
    simulation.run();
    return call.result;
  };
  simulation.run();
  return { simulation, loop, addresses, unit: backends[0], submit, pass, run };
}

/** The frames of a capture, read by the offsets of FC-FS and not by our decoder. */
export function framesOf(pcap) {
  const frames = [];
  for (let at = 24; at < pcap.length; ) {
    const bytes = pcap.subarray(at + 16, at + 16 + pcap.readUInt32BE(at + 8));
    const [routing, destination, source] = [bytes[4], bytes[7], bytes[11]];
    const microseconds = pcap.readUInt32BE(at) * 1e6 + pcap.readUInt32BE(at + 4);
    const delimiters = { sof: bytes.readUInt32BE(0), eof: bytes.readUInt32BE(bytes.length - 4) };
    frames.push({ microseconds, routing, destination, source, ...delimiters, payload: bytes.subarray(28, -8) });
    at += 16 + bytes.length;
  }
  return frames;
}

const ROUTING = {
  1: "DATA",
  3: "CONF",
  5: "XFER_RDY",
  6: "CMND",
  7: "RSP",
  129: "ABTS",
  130: "RMC",
  132: "BA_ACC",
  133: "BA_RJT",
  192: "ACK_1",
  193: "ACK_0",
};
const SERVICES = {
  1: "RJT",
  2: "ACC",
  3: "PLOGI",
  5: "LOGO",
  17: "INIT",
  18: "RRQ",
  19: "REC",
  20: "SRR",
  32: "PRLI",
  80: "PDISC",
  82: "ADISC",
  97: "RSCN",
};

export function namesOf(pcap) {
  return framesOf(pcap).map(({ routing, payload }) => ROUTING[routing] ?? SERVICES[payload[0]]);
}
