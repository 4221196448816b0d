import { expect, test } from "vitest";
import { be, hex } from "../../support/bytes.js";
import { bench, completion, contents, transfer, verdict } from "./bench.js";

function paged(settings = {}) {
  const rig = bench({ portPages: true, ...settings });
  const sense = (page, options = {}) => rig.send(`1a 00 ${page} ff 00`, { dataInSize: 255, ...options });
  const choose = (page, options = {}, flags = "10") => {
    const dataOut = hex(`00000000 ${page}`);
    return verdict(rig.send(`15 ${flags} 0000 ${be(dataOut.length, 1)} 00`, { dataOut, ...options }));
  };
  /** Page 02h from byte 4 on. */
  const rules = (tail) => {
    expect(choose(`02 0e 0000 ${tail}`)).toBe("GOOD");
    rig.story();
  };
  const dataPhases = () => rig.bus.timeline().flatMap(({ phase, bytes }) => (phase === "data-in" ? bytes : []));
  return { ...rig, sense, choose, rules, dataPhases };
}

test("the pages show the port's state", () => {
  const { sense, send } = paged({ maximumBurstSize: 0x80 });
  expect(sense("02 00").data).toEqual(hex("13000000 02 0e 0000 0000 0000 0000 0080 10 00 0000"));
  expect(sense("42 00").data).toEqual(hex("13000000 02 0e ffff ffff ffff ffff ffff ff 00 ffff"));
  expect(sense("19 00").data).toEqual(hex("0b000000 19 06 01 00 0000 0000"));
  expect(sense("19 03").data).toEqual(hex("11000000 59 03 000a 00 01 08 00 7f 01 7f 0b 0000"));
  expect(send("5a 00 19 04 000000 00ff 00", { dataInSize: 255 }).data).toEqual(
    hex("0014 000000000000 59 04 000a 00 01 08 00 7f 01 ff 000000"),
  );
  expect(sense("19 ff").data.length).toBe(4 + 8 + 22 + 134 + 14 + 14);
  expect(verdict(sense("c2 00"))).toBe("05/39/00");
});

test("everything else goes to the backend, with its data", () => {
  const { unit, sense, choose } = paged();
  const lists = [];
  unit.handle = (arrival) => {
    if (arrival.cdb[0] === 0x1a) arrival.complete(completion());
    else arrival.receive(4, () => arrival.receive(4, (page) => lists.push(page) && arrival.complete(completion())));
  };
  sense("3f 00");
  sense("19 00", { lun: 1 });
  expect(choose("08 02 aabb")).toBe("GOOD");
  expect([unit.arrivals.length, lists]).toEqual([3, [hex("0802aabb")]]);
});

test("a bad page is refused", () => {
  const { choose } = paged();
  expect(choose("02 0e 0000 0000 0000 0000 0001 01 00 0000")).toBe("05/26/00");
  expect(choose("02 0e 0000 0000 0000 0000 0000 02 00 0000")).toBe("05/26/00");
  expect(choose("02 02 0000")).toBe("05/26/00");
  expect(choose("19 06 05 00 0000 0000")).toBe("05/26/00");
  expect(choose("19 06 01 00 0000 0000", {}, "11")).toBe("05/24/00");
});

test("page 02h is shared, and a reset restores it", () => {
  const { bus, rules, sense, manage } = paged();
  const initiator = bus.addInitiator(6);
  sense("02 00", { initiator });
  rules("0000 0000 0000 0002 10 00 0000");
  expect(verdict(sense("02 00", { initiator }))).toBe("06/2A/01");
  expect(sense("02 00", { initiator }).data[15]).toBe(2);
  manage("logical-unit-reset");
  expect(sense("02 00").data[15]).toBe(0);
});

test.each([
  ["ultra320", 0x70],
  ["ultra160", 0],
])("margins are kept for each initiator, and over %s a negotiation leaves %i", (generation, after) => {
  const { bus, choose, sense, write } = paged({ generation });
  expect(choose(`59 01 0012 00 01 00 70 ${"00".repeat(14)}`)).toBe("GOOD");
  expect([sense("19 01").data[11], sense("19 01", { initiator: bus.addInitiator(6) }).data[11]]).toEqual([0x70, 0]);
  write(contents(1));
  expect(sense("19 01").data[11]).toBe(after);
});

test.each([
  ["maximum burst size", "0000 0000 0000 0004 10 00 0000", [2048, 2048, 904]],
  ["first burst size", "0000 0000 0000 0000 10 00 0001", [512, 4488]],
  ["connect time limit", "0000 0000 0001 0000 10 00 0000", [1536, 1536, 1536, 392]],
  ["DTDC", "0000 0000 0001 0000 11 00 0000", [5000]],
])("the %s shapes the data phases", (_, page, phases) => {
  const { rules, read, dataPhases } = paged({ generation: "fast" });
  rules(page);
  expect(read(5000).data).toEqual(contents(5000));
  expect(dataPhases()).toEqual(phases);
});

test.each(["fast", "ultra320"])("over %s, the page decides when a target disconnects", (generation) => {
  const { simulation, bus, unit, rules, read, write } = paged({ generation });
  const reselections = (page, delay, command = () => read(8)) => {
    rules(page);
    unit.delay = () => delay;
    const before = bus.counters().reselections;
    expect(verdict(command())).toBe("GOOD");
    return bus.counters().reselections - before;
  };
  expect(reselections("0000 0000 0000 0000 10 00 0000", 50_000)).toBe(1);
  expect(reselections("0001 0000 0000 0000 10 00 0000", 50_000)).toBe(0);
  expect(reselections("0001 0000 0000 0000 10 00 0000", 150_000)).toBe(1);
  expect(reselections("0000 0000 0000 0000 10 00 0000", 50_000, () => write(contents(8)))).toBe(2);
  expect(reselections("0000 0000 0000 0000 13 00 0000", 50_000, () => write(contents(8)))).toBe(1);
  expect(reselections("0000 0000 0000 0000 18 00 0000", undefined)).toBe(1);
  rules("0000 0032 0000 0000 10 00 0000");
  unit.delay = () => 20_000;
  const since = simulation.now;
  read(8);
  expect(simulation.now - since).toBeGreaterThan(5e6);
});

test("the fair arbitration field turns fairness off", () => {
  const { bus, rules } = paged({ generation: "fast" });
  const fair = () => bus.wires.ports.find(({ id }) => id === 0).fair;
  expect(fair()).toBe(true);
  rules("0000 0000 0000 0000 00 00 0000");
  expect(fair()).toBe(false);
});

test("with EMDP, damaged data-out is asked for again by moving the pointer", () => {
  const { bus, unit, rules, send, story } = paged({ generation: "fast" });
  rules("0000 0000 0000 0000 90 00 0000");
  unit.handle = (arrival) => arrival.receive(600, (data) => arrival.complete(completion(0, data)));
  for (const [cdb, message] of [
    [transfer(600, 0), "message-in MODIFY DATA POINTER"],
    ["53 00 00000000 00 0001 00", "message-in MODIFY BIDIRECTIONAL DATA POINTER"],
  ]) {
    bus.inject("crc-error");
    expect(send(cdb, { dataOut: contents(600), dataInSize: 600 }).data).toEqual(contents(600));
    expect(story()).toContain(message);
  }
});
