import { describe, expect, it } from "vitest";
import { decodeFrame, encodeFrame } from "../../../core/fc/frame.js";
import { resolveSettings } from "../../../core/fc/index.js";
import { ALPAS } from "../../../core/fc/port/alpa.js";
import { LoopPort } from "../../../core/fc/port/loop-port.js";
import { Ring } from "../../../core/fc/port/ring.js";
import { FAIR } from "../../../core/fc/port/schedule.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { framesOf } from "./rig.js";

const WORD = 40 / 2.125;
const FRAME = {
  sof: 0xbcb55656,
  routing: 0x01,
  destination: 0xe8,
  source: 0x01,
  type: 0x08,
  control: 0x080008,
  sequenceId: 5,
  sequenceCount: 0x0102,
  originatorId: 0x0304,
  responderId: 0x0506,
  parameter: 0x0708090a,
  payload: Buffer.alloc(2048),
  eof: 0xbc957575,
};

/** Bare ports, which note the frames that they get and the states that they go through. */
function ring(designs, settings = {}) {
  const simulation = new Simulation();
  const ring = new Ring(simulation, resolveSettings({ traceFrames: 1000, ...settings }), true);
  const log = [];
  const ports = designs.map(({ claim, holds = 0, ...design }, index) => {
    const defaults = { portName: `100000000000000${index}`, hardAddress: ALPAS[index + 1], buffers: 2, policy: FAIR };
    const port = new LoopPort(ring, { ...defaults, ...design });
    let state = port.state;
    const set = (next) => {
      if (next !== state) port.states.push(next);
      state = next;
    };
    Object.defineProperty(Object.assign(port, { states: [] }), "state", { get: () => state, set });
    const receive = (frame) => log.push({ from: frame.source, to: port.alpa, at: simulation.now }) && holds;
    port.client = { receive, up() {}, down() {} };
    if (claim) port.claim = claim;
    ring.insert(port);
    return port;
  });
  simulation.run();
  const initialStates = ports.map((port) => port.states.splice(0));
  return { simulation, ring, ports, log, initialStates, start: simulation.now };
}

function send(port, destination, { frames = 1, kind = "data", left = () => {} } = {}) {
  let taken = 0;
  const transmission = { destination, kind, dedicated: false, ready: true, finished: false, left };
  transmission.take = () => {
    transmission.finished = ++taken === frames;
    return { ...FRAME, source: port.alpa, destination };
  };
  port.send(transmission);
}

describe("a frame", () => {
  const frame = { ...FRAME, payload: Buffer.from("hello") };
  // The CRC is zlib's of the header and the padded payload, low byte first.
  const wire = Buffer.from(
    "bcb55656010000e8000000010808000b05000102030405060708090a68656c6c6f00000066fbab88bc957575",
    "hex",
  );

  it("has the layout of FC-FS, with fill bytes counted in F_CTL", () => {
    expect(encodeFrame(frame).toString("hex")).toBe(wire.toString("hex"));
    expect(decodeFrame(wire)).toEqual(frame);
  });

  it("is refused if any one bit between its delimiters is flipped", () => {
    for (let bit = 32; bit < (wire.length - 4) * 8; bit++) {
      const spoilt = Buffer.from(wire);
      spoilt[bit >> 3] ^= 1 << (bit & 7);
      expect(decodeFrame(spoilt)).toBeUndefined();
    }
  });
});

describe("initialization", () => {
  it("knows FC-AL's 127 addresses", () => {
    expect(ALPAS).toHaveLength(127);
    expect(ALPAS.slice(0, 14)).toEqual([
      0x00, 0x01, 0x02, 0x04, 0x08, 0x0f, 0x10, 0x17, 0x18, 0x1b, 0x1d, 0x1e, 0x1f, 0x23,
    ]);
    expect(ALPAS.slice(-10)).toEqual([0xd6, 0xd9, 0xda, 0xdc, 0xe0, 0xe1, 0xe2, 0xe4, 0xe8, 0xef]);
  });

  it("gives fabric, previous, hard and soft claims their turns, from the port with the lowest name", () => {
    const {
      ports,
      ring: loop,
      initialStates,
    } = ring([
      { claim: { hard: 0x10, soft: true }, portName: "2000000000000001" },
      { claim: { previous: 0x10, soft: true } },
      { claim: { previous: 0xef, hard: 0x01, soft: true } },
      { claim: { fabric: 0xef, soft: true } },
      { claim: { hard: 0xef, soft: false } },
    ]);
    expect(ports.map((port) => port.alpa)).toEqual([0x02, 0x10, 0x01, 0xef, undefined]);
    for (const port of ports) expect(port.positions).toEqual([0x10, 0x01, 0xef, 0x02]);
    for (const states of initialStates) expect(states).toEqual([0xb, 0xa, 0x9, 0x0]);
    const payloads = framesOf(loop.trace.pcap()).map((frame) => frame.payload);
    expect([...new Set(payloads.map((payload) => payload.toString("hex", 0, 2)))]).toEqual(
      [1, 2, 3, 4, 5, 6, 7].map((step) => `110${step}`),
    );
    expect(payloads.findLast((payload) => payload[1] === 5).toString("hex")).toBe(`1105010031${"00".repeat(14)}01`);
    expect(payloads.at(-1).toString("hex")).toBe(`11070000041001ef02${"ff".repeat(123)}`);
  });

  it("starts again if one of its frames is lost", () => {
    const { ports, ring: loop, simulation } = ring([{}, {}]);
    for (let count = 0; count < 3; count++) loop.faults.add("lost-frame");
    ports[1].initialize();
    simulation.run();
    expect(loop.totals.resets).toBeGreaterThan(2);
    expect(ports.map((port) => port.isUp && port.alpa)).toEqual([0x01, 0x02]);
  });
});

describe("the state machine", () => {
  it("arbitrates, opens and closes, while the port in between repeats", () => {
    const { ports, simulation, log, start } = ring([{}, {}, {}]);
    send(ports[0], 0x04);
    simulation.run();
    expect(ports.map((port) => port.states)).toEqual([[1, 2, 3, 5, 0], [], [4, 6, 5, 0]]);
    // A lap of 18 words to win, one for credit, three words of signals, then the frame and two hops.
    expect(log[0].at - start).toBeCloseTo((18 + 18 + 3 + 521 + 12) * WORD, 3);
  });

  it("goes through TRANSFER, with one arbitration, only if it is unfair", () => {
    const arbitrations = [false, true].map((fair) => {
      const { ports, simulation, ring: loop } = ring([{ policy: { ...FAIR, fair } }, {}, {}]);
      for (const destination of [0x02, 0x04]) send(ports[0], destination);
      simulation.run();
      expect(ports[0].states.includes(7)).toBe(!fair);
      return loop.totals.arbitrations;
    });
    expect(arbitrations).toEqual([1, 2]);
  });

  it("lets the opened port close first, and the owner spend its credit and come back", () => {
    const { ports, simulation, log, ring: loop } = ring([{}, {}]);
    send(ports[0], 0x02, { frames: 10 });
    simulation.run(simulation.now + 15_000);
    ports[1].close();
    simulation.run();
    expect(ports[0].states.slice(0, 5)).toEqual([1, 2, 3, 6, 5]);
    expect(ports[1].states.slice(0, 3)).toEqual([4, 5, 0]);
    expect([log.length, loop.totals.circuits]).toEqual([10, 2]);
  });

  it("reports an OPN that nobody answers", () => {
    const { ports, simulation } = ring([{}, {}]);
    const fates = [];
    for (const destination of [0x55, 0x02]) send(ports[0], destination, { left: (fate) => fates.push(fate) });
    simulation.run();
    expect(fates).toEqual(["unanswered", "sent"]);
  });

  it.each([
    ["half", 2],
    ["full", 1],
  ])("takes, in %s duplex, %i circuits for frames both ways", (duplex, circuits) => {
    const { ports, simulation, log, ring: loop } = ring([{}, {}], { duplex });
    send(ports[0], 0x02, { frames: 8 });
    send(ports[1], 0x01, { frames: 8 });
    simulation.run();
    expect([log.length, loop.totals.circuits, loop.totals.arbitrations]).toEqual([16, circuits, circuits]);
  });
});

describe("arbitration", () => {
  /** Every port but the last has something for the last again as soon as it has sent. */
  function winners(designs) {
    const { ports, simulation, log } = ring([...designs, { hardAddress: 0xef }]);
    const again = (port) => log.length < 12 && send(port, 0xef, { left: () => again(port) });
    for (const port of ports.slice(0, -1)) again(port);
    simulation.run();
    return log.slice(0, 12).map(({ from }) => from);
  }

  it("gives each fair port one turn in a window, the lowest address first", () => {
    const designs = [0x08, 0x01, 0x10, 0x02].map((hardAddress) => ({ hardAddress }));
    expect(winners(designs)).toEqual([1, 2, 8, 16, 1, 2, 8, 16, 1, 2, 8, 16]);
  });

  it("lets unfair ports of high priority starve the others", () => {
    const unfair = { policy: { ...FAIR, fair: false } };
    expect(new Set(winners([unfair, unfair, {}]))).toEqual(new Set([1, 2]));
  });
});

describe("Command-First", () => {
  /** How many frames of data arrive before a command that comes while port 01h sends the first of two runs. */
  function framesAhead(levels) {
    const { ports, simulation, log } = ring([{ policy: { ...FAIR, ...levels } }, {}, {}, {}]);
    for (const destination of [0x02, 0x08]) send(ports[0], destination, { frames: 10 });
    send(ports[3], 0x02, { frames: 100 });
    simulation.run(simulation.now + 25_000);
    send(ports[0], 0x04, { kind: "command" });
    simulation.run();
    expect(log).toHaveLength(121);
    return log.findIndex(({ to }) => to === 0x04);
  }

  it("brings a command forward with each level", () => {
    expect(framesAhead({})).toBe(120);
    expect(framesAhead({ commandQueuing: true })).toBe(110);
    expect(framesAhead({ commandQueuing: true, commandArbitration: true })).toBe(10);
    expect(framesAhead({ commandPreemption: true })).toBe(3);
  });
});

describe("credit", () => {
  it("holds a sender to the pace at which buffers come free", () => {
    const { ports, simulation, log } = ring([{}, { buffers: 3, holds: 1e6 }]);
    send(ports[0], 0x02, { frames: 7 });
    simulation.run();
    expect(log.map(({ at }) => Math.floor((at - log[0].at) / 1e6))).toEqual([0, 0, 0, 1, 1, 1, 2]);
  });

  it("saves a lap with login credit, and closes only when the promised buffer is free again", () => {
    const { ports, simulation, log, start } = ring([{}, { buffers: 1, holds: 1e6 }, {}], { loginCredit: 1 });
    for (const port of [ports[0], ports[2]]) {
      port.setLoginCredit(0x02, 1);
      send(port, 0x02, { frames: 2 });
    }
    simulation.run();
    expect(log[0].at - start).toBeCloseTo((18 + 1 + 3 + 521 + 6) * WORD, 3);
    expect(log.map(({ at }) => Math.floor((at - log[0].at) / 1e6))).toEqual([0, 1, 2, 3]);
    expect(ports[1].counters.overruns).toBe(0);
  });

  it("drops a frame that comes without it", () => {
    const { ports, simulation, log } = ring([{}, { buffers: 1, holds: 1e6 }]);
    ports[0].setLoginCredit(0x02, 2);
    send(ports[0], 0x02, { frames: 2 });
    simulation.run();
    expect([log.length, ports[1].counters.overruns]).toEqual([1, 1]);
  });

  it("is regained in a new circuit after a lost frame has taken the last", () => {
    const { ports, simulation, log, ring: loop } = ring([{}, { buffers: 1 }]);
    loop.faults.add("lost-frame");
    send(ports[0], 0x02, { frames: 100 });
    simulation.run();
    expect([log.length, ports[0].counters.stalls, loop.totals.circuits]).toEqual([99, 1, 2]);
  });
});
