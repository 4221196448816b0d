import { describe, expect, test } from "vitest";
import {
  answer,
  arbitrate,
  InitiatorEnd,
  isReselected,
  isSelected,
  Line,
  Phase,
  reselect,
  select,
  TargetEnd,
} from "../../../core/spi/index.js";
import { hex } from "../../support/bytes.js";
import { bench, checkCondition, contents, transfer, verdict } from "./bench.js";

const NAMES = ["DATA OUT", "DATA IN", "COMMAND", "STATUS", "DT OUT", "DT IN", "MESSAGE OUT", "MESSAGE IN"];

/** A bus whose initiator is only a connector, for a test to drive. */
function bare(settings = {}) {
  let port: ReturnType<typeof rig.bus.wires.attach>;
  const makeInitiator = (wires, id) => {
    port = wires.attach(id);
    return { luns: 8, ids: 8 };
  };
  const rig = bench(settings, { makeInitiator });
  const end = new InitiatorEnd(port);
  const play = (steps) => {
    const process = port.run(steps());
    rig.run();
    expect(process.ended).toBe(true);
  };
  /** Follows the target to BUS FREE, and tells what it sent. `interject` gives messages to raise ATN for. */
  function* follow({ messages = "", cdb = "00 00 00 00 00 00", dataOut = hex(""), interject = (_) => "" }, heard) {
    const left = { [Phase.messageOut]: hex(messages), [Phase.command]: hex(cdb), [Phase.dataOut]: dataOut };
    for (let phase = yield* end.awaitRequest(); phase !== undefined; phase = yield* end.awaitRequest()) {
      if (!heard.at(-1)?.startsWith(NAMES[phase])) heard.push(NAMES[phase]);
      if (phase === Phase.messageOut && left[phase].length === 1) end.attention = false;
      if (phase & Line.io) {
        const { bytes } = yield* end.receive(64, true);
        heard.push(`${heard.pop()} ${bytes.toString("hex")}`);
      } else left[phase] = left[phase].subarray(yield* end.send(left[phase], true));
      const more = interject(heard.at(-1));
      if (more) [left[Phase.messageOut], end.attention] = [hex(more), true];
      end.releaseAck();
    }
    port.release();
  }
  const talk = (script) => {
    const heard = [];
    play(function* () {
      yield* arbitrate(port);
      yield* select(port, 0, { attention: !!script.messages });
      yield* follow(script, heard);
    });
    return heard;
  };
  return { ...rig, port, end, play, follow, talk };
}

test("signals are the OR of what ports drive", () => {
  const { bus, port } = bare();
  const { wires } = bus;
  const other = wires.attach(6);
  const seen = [];
  const stop = wires.observe(() => seen.push([wires.lines, wires.data]));
  port.drive(Line.bsy, 0x80);
  other.drive(Line.bsy, 0x40);
  port.release();
  stop();
  other.release();
  expect(seen).toEqual([
    [Line.bsy, 0x80],
    [Line.bsy, 0xc0],
    [Line.bsy, 0x40],
  ]);
  expect([wires.isFree, bus.capacity]).toEqual([true, 6]);
});

test("an adapter with single signals, no arbitration, no ATN and no ID of its own is served narrow and asynchronously", () => {
  const { bus, unit, port, play } = bare();
  const { wires } = bus;
  unit.delay = () => 30_000;
  const out = [...hex("88 60 00000003 00000005 00000000 0000"), 1, 2, 3];
  const heard = [];
  play(function* () {
    port.put(0x01);
    port.assert(Line.sel);
    yield port.until(() => wires.has(Line.bsy));
    port.release();
    for (;;) {
      yield port.until(() => wires.has(Line.req) || wires.isFree);
      if (wires.isFree) return;
      if (wires.has(Line.io)) heard.push([wires.phase, wires.data & 0xff]);
      else port.put(out.shift());
      port.assert(Line.ack);
      yield port.until(() => !wires.has(Line.req));
      port.release();
    }
  });
  expect(unit.arrivals).toMatchObject([{ initiator: 7, lun: 3 }]);
  expect(unit.written.get(0)).toEqual(hex("010203"));
  expect(heard).toEqual([
    ...[...contents(5)].map((byte) => [Phase.dataIn, byte]),
    [Phase.status, 0],
    [Phase.messageIn, 0],
  ]);
});

test.each([
  ["three IDs", (port) => port.put(0x83)],
  ["bad parity", (port) => port.drive(0, 0x81)],
])("a selection with %s gets no answer", (_, put) => {
  const { bus, port, run } = bare();
  put(port);
  port.assert(Line.sel);
  run();
  expect(bus.wires.has(Line.bsy)).toBe(false);
});

test("an adapter may take and give any part of a burst, and hold ACK", () => {
  const { bus, unit, port, end, play } = bare({ generation: "fast" });
  const [source, pieces, cdb] = [contents(100_000, 3), [], transfer(100_000, 70_000)];
  let [commandAt, outAt, events] = [0, 0, 0];
  play(function* () {
    yield* select(port, 0);
    for (let phase = yield* end.awaitRequest(); phase !== undefined; phase = yield* end.awaitRequest(), events++) {
      if (phase === Phase.command) yield* end.send(cdb.subarray(commandAt++));
      else if (phase === Phase.dataOut) outAt += yield* end.send(source.subarray(outAt, outAt + 4097));
      else if (phase === Phase.dataIn) pieces.push((yield* end.receive(30_001)).bytes);
      else {
        yield* end.receive(1, true);
        yield 1e6;
        expect([bus.wires.lines & ~7, bus.wires.phase]).toEqual([Line.bsy | Line.ack, phase]);
        end.releaseAck();
      }
    }
  });
  expect(pieces.map(({ length }) => length)).toEqual([30_001, 30_001, 9998]);
  expect([Buffer.concat(pieces).equals(contents(70_000)), unit.written.get(0).equals(source)]).toEqual([true, true]);
  expect(events).toBe(16 + 25 + 3 + 2);
});

describe("a target's messages", () => {
  const DONE = ["COMMAND", "STATUS 00", "MESSAGE IN 00"];

  test.each([
    ["SDTR is slowed to what ST allows", {}, "80 010301 08 ff", ["MESSAGE IN 01 03 01 0a 7f", ...DONE]],
    ["WDTR for 32 bits gets 16", {}, "80 010203 02", ["MESSAGE IN 01 02 03 01", ...DONE]],
    ["PPR that turns IUs on frees the bus", {}, "80 010604 0800ff0107", ["MESSAGE IN 01 06 04 08 00 7f 01 87"]],
    ["an older one rejects PPR", { generation: "ultra2" }, "80 010604 0800ff0107", ["MESSAGE IN 07", ...DONE]],
    ["SCSI-1 rejects a tag", { generation: "scsi-1" }, "80 2001", ["MESSAGE IN 07", ...DONE]],
    ["SCSI-1 takes sub-unit 0", { generation: "scsi-1" }, "80 01020200", DONE],
    ["an unknown one is rejected before the next", {}, "80 0f 08", ["MESSAGE IN 07", "MESSAGE OUT", ...DONE]],
    ["the first must be IDENTIFY", {}, "08", []],
    ["a second LUN frees the bus", {}, "80 81", []],
    ["MESSAGE PARITY ERROR out of turn frees the bus", {}, "80 09", []],
  ])("%s", (_, settings, messages, expected) => {
    expect(bare(settings).talk({ messages })).toEqual(["MESSAGE OUT", ...expected]);
  });

  test("an agreement binds both ends", () => {
    const { bus, end, talk } = bare();
    talk({ messages: "80 010203 01" });
    talk({ messages: "80 010301 19 08" });
    expect(bus.targets()[0].description).toBe("wide, 100 ns, offset 8");
    const cdb = transfer(0, 3).toString("hex");
    talk({ messages: "80", cdb });
    expect(bus.counters().errors).toBeGreaterThan(0);
    const { errors } = bus.counters();
    end.agreement = { periodFactor: 0x19, offset: 8, wide: true, options: 0 };
    const [a, b] = [contents(2), contents(1, 2)].map((bytes) => bytes.toString("hex"));
    expect(talk({ messages: "80", cdb }).slice(2, 4)).toEqual([`DATA IN ${a} ${b}00`, "MESSAGE IN 23 01"]);
    expect(bus.counters().errors).toBe(errors);
  });

  test("a rejected answer leaves transfers asynchronous", () => {
    const { bus, talk } = bare();
    talk({ messages: "80 010301 19 08", interject: (heard) => (heard === "MESSAGE IN 01 03 01 19 08" ? "07" : "") });
    expect(bus.targets()[0].description).toBe("narrow, asynchronous");
  });

  test("an initiator that does not know of the IU agreement is told so", () => {
    const { bus, talk } = bare();
    talk({ messages: "80 010604 0800ff0107" });
    expect(talk({ messages: "80" })).toEqual(["MESSAGE OUT", "MESSAGE IN 07 01 02 03 00"]);
    expect(bus.targets()[0].description).toBe("narrow, asynchronous");
  });

  test("ATN stops a burst, and DISCONNECT keeps the target away for 200 µs", () => {
    const { simulation, port, play, follow, talk } = bare();
    const cdb = transfer(0, 66).toString("hex");
    const first = talk({ messages: "c0", cdb, interject: (heard) => (heard.startsWith("DATA IN") ? "04" : "") });
    expect(first.slice(2)).toEqual([`DATA IN ${contents(64).toString("hex")}`, "MESSAGE OUT", "MESSAGE IN 02 04"]);
    // Nobody answered the reselection, so the target has given up.
    expect(simulation.now).toBeGreaterThan(250e6);
    const heard = [];
    play(function* () {
      yield* select(port, 0, { attention: true });
      yield* follow({ messages: "c0", cdb, interject: (last) => (last.startsWith("DATA IN") ? "04" : "") }, []);
      const since = simulation.now;
      yield port.until(() => isReselected(port));
      expect(simulation.now - since).toBeGreaterThan(200_000);
      expect(yield* answer(port)).toEqual({ reselection: true, from: 0 });
      yield* follow({}, heard);
    });
    expect(heard).toEqual(["MESSAGE IN 80", `DATA IN ${contents(2, 64).toString("hex")}`, ...DONE.slice(1)]);
  });

  test("a rejected DISCONNECT keeps the connection", () => {
    const { unit, talk } = bare();
    unit.delay = () => 50_000;
    const heard = talk({ messages: "c0", interject: (last) => (last === "MESSAGE IN 04" ? "07" : "") });
    expect(heard.slice(2)).toEqual(["MESSAGE IN 04", "MESSAGE OUT", ...DONE.slice(1)]);
  });

  test("sense lasts until the initiator's next command for that unit", () => {
    const { unit, talk } = bare();
    unit.handle = (arrival) => (arrival.cdb[0] === 0x1b ? arrival.complete(checkCondition(2, 4)) : unit.move(arrival));
    const sense = (messages) => talk({ messages, cdb: "03 00 00 00 03 00" })[2];
    talk({ messages: "80", cdb: "1b 00 00 00 00 00" });
    expect([sense("81"), sense("80"), sense("80")]).toEqual(["STATUS 00", "DATA IN 700002", "STATUS 00"]);
    talk({ messages: "80", cdb: "1b 00 00 00 00 00" });
    talk({ messages: "80" });
    expect(sense("80")).toBe("STATUS 00");
    expect(unit.arrivals.map(({ cdb }) => cdb[0])).toEqual([0x1b, 3, 3, 0x1b, 0, 3]);
  });

  test("a full task set, a missing privilege and a reused tag are refused", () => {
    const { unit, talk } = bare({ queueDepth: 2 });
    unit.handle = () => {};
    talk({ messages: "c0 2005" });
    expect(talk({ messages: "80 2006" })[2]).toBe("STATUS 08");
    talk({ messages: "c0 2006" });
    expect(talk({ messages: "c0 2007" })[2]).toBe("STATUS 28");
    expect(talk({ messages: "c0 2005" })[2]).toBe("STATUS 02");
    expect(talk({ messages: "80", cdb: "03 00 00 00 0e 00" })[2]).toBe("DATA IN 70000b000000000a000000004d05");
    expect(unit.managed.map(({ tag }) => tag)).toEqual([5, 6]);
  });

  test("an initiator that sends no messages gets sense for a parity error, not a retry", () => {
    const { bus, talk } = bare();
    bus.inject("command-error");
    expect(talk({})).toEqual(["COMMAND", "STATUS 02", "MESSAGE IN 00"]);
    expect(talk({ cdb: "03 00 00 00 0e 00" })[1]).toBe("DATA IN 70000b000000000a000000004700");
  });
});

test("the synchronous transfer timeout frees the bus from an initiator that stalls", () => {
  const { bus, unit, port, end, play, talk } = bare({ portPages: true });
  talk({ messages: "80 010301 19 08" });
  end.agreement = bus.targets()[0].agreement;
  talk({ cdb: "15 10 0000 0c 00", dataOut: hex("00000000 19 06 01 00 0002 0000") });
  play(function* () {
    yield* select(port, 0);
    for (const byte of transfer(4, 0))
      yield* (yield* end.awaitRequest()) === Phase.command ? end.send(Buffer.of(byte)) : [];
    const since = bus.simulation.now;
    yield port.until(() => bus.wires.isFree);
    expect((bus.simulation.now - since) / 1e6).toBeCloseTo(2, 1);
  });
  expect(unit.managed).toMatchObject([{ function: "abort-task" }]);
});

test("RST stops an adapter's processes and releases its lines", () => {
  const { bus, unit, port, run } = bare();
  let resets = 0;
  port.onReset = () => resets++;
  const process = port.run(
    (function* () {
      yield* select(port, 0, { attention: true });
      port.assert(Line.rst);
      yield 25_000;
      throw new Error("still running");
    })(),
  );
  run();
  expect([process.ended, resets, unit.resets, bus.wires.lines]).toEqual([true, 1, 1, Line.rst]);
  port.negate(Line.rst);
  expect(bus.wires.isFree).toBe(true);
});

test("an adapter can be a target, which reselects and moves the data pointer", () => {
  const { bus, send } = bench({ generation: "scsi-1", offset: 0 });
  const port = bus.wires.attach(4);
  const end = new TargetEnd(port);
  const [identify, cdb] = [Buffer.alloc(1), Buffer.alloc(6)];
  port.run(
    (function* () {
      yield port.until(() => isSelected(port));
      const { from } = yield* answer(port);
      yield* end.move(Phase.messageOut, identify);
      yield* end.move(Phase.command, cdb);
      yield* end.move(Phase.messageIn, hex("04"));
      port.release();
      yield* arbitrate(port);
      yield* reselect(port, from);
      yield* end.move(Phase.messageIn, hex("81 010500 00000002"));
      yield* end.move(Phase.dataIn, hex("3344"));
      yield* end.move(Phase.messageIn, hex("010500 fffffffc"));
      yield* end.move(Phase.dataIn, hex("1122"));
      yield* end.move(Phase.status, hex("04"));
      yield* end.move(Phase.messageIn, hex("00"));
      port.release();
    })(),
  );
  const result = send("08 00 00 07 01 00", { address: 4, lun: 1, dataInSize: 4 });
  expect([verdict(result), result.data, identify, cdb]).toEqual([
    "status 04",
    hex("11223344"),
    hex("c1"),
    hex("080000070100"),
  ]);
});
