import { describe, expect, test } from "vitest";
import { digest, hex, pattern } from "../../support/bytes.js";
import { bench, checkCondition, completion, contents, NOTHING, transfer, VARIANTS, verdict } from "./bench.js";

const TUR = "00 00 00 00 00 00";

describe.each(["scsi-1", "wide asynchronous", "ultra2", "ultra160", "ultra320"])("over %s", (name) => {
  const settings = { ...VARIANTS[name], tags: true };

  test("any length crosses in both directions, whenever the backend answers", () => {
    const { unit, send } = bench({ ...settings, maximumBurstSize: 300 });
    for (const delay of [undefined, 50_000]) {
      unit.delay = () => delay;
      for (const length of [1, 2, 3, 511, 8193, 131_072, 600_001]) {
        const result = send(transfer(length, length), { dataOut: contents(length, 5), dataInSize: length });
        expect(result).toMatchObject({ status: 0, dataInLength: length, dataOutLength: length });
        expect([result.data.equals(contents(length)), unit.written.get(0).equals(contents(length, 5))]).toEqual([
          true,
          true,
        ]);
      }
    }
  });

  test("data-out may be fetched in odd pieces", () => {
    const { unit, write } = bench(settings);
    const pieces = [];
    const fetch = (arrival, [length, ...rest]) =>
      length === undefined
        ? arrival.complete(completion())
        : arrival.receive(length, (data) => pieces.push(data) && fetch(arrival, rest));
    unit.handle = (arrival) => fetch(arrival, [3, 0, 1, 5, 3]);
    expect(verdict(write(contents(12)))).toBe("GOOD");
    expect(Buffer.concat(pieces)).toEqual(contents(12));
  });

  test("surplus data-in is discarded and counted", () => {
    const { bus, send } = bench(settings);
    expect(send(transfer(0, 101), { dataInSize: 33 })).toMatchObject({
      status: 0,
      data: contents(33),
      dataInLength: 101,
    });
    expect(bus.counters().discardedBytes).toBe(68);
  });

  test.each([
    [6, 5],
    [7, 6],
    [4096, 0],
    [200_000, 199_999],
  ])("a target that wants %i bytes of %i gets no padding", (wants, has) => {
    const { unit, send, read } = bench(settings);
    expect(verdict(send(transfer(wants, 0), { dataOut: contents(has) }))).toBe("failure 0B/4B/00");
    expect(unit.written.size).toBe(0);
    expect(unit.managed).toMatchObject([{ function: "abort-task", tag: unit.arrivals[0].tag }]);
    expect(verdict(read(8))).toBe("GOOD");
  });

  test("every command reaches the backend untouched", () => {
    const { bus, unit, send } = bench(settings);
    const cdbs = [
      "12 00 00 00 24 00",
      "03 00 00 00 12 00",
      "1a 00 19 00 ff 00",
      "a0 00 00000000 00001000 00 00",
      "e7 e1 02 03 04 05 06 07 08 00",
    ].map(hex);
    cdbs.push(Buffer.concat([hex("7f 00 0000000000 18"), pattern(24)]));
    const lun = bus.initiator.luns - 1;
    for (const cdb of cdbs) send(cdb, { lun, attribute: "ordered" });
    expect(unit.arrivals).toMatchObject(
      cdbs.map((cdb) => ({
        initiator: 7,
        lun,
        attribute: "ordered",
        cdb: Buffer.concat([cdb], Math.max(16, cdb.length)),
      })),
    );
  });

  test("each command gets its own sense, and the backend sees no REQUEST SENSE", () => {
    const { bus, unit, submit, run } = bench(settings);
    const other = bus.addInitiator(6);
    unit.handle = (arrival) =>
      unit.simulation.after(2e6 - unit.simulation.now, () => arrival.complete(checkCondition(5, arrival.cdb[4])));
    const exchanges = [1, 2, 3, 4, 5, 6].map((id) =>
      submit(`00 00 00 00 0${id} 00`, { lun: id >> 2, initiator: id % 2 ? other : undefined }),
    );
    run();
    expect(exchanges.map(({ result }) => verdict(result))).toEqual([1, 2, 3, 4, 5, 6].map((id) => `05/0${id}/00`));
    expect([unit.arrivals.length, bus.counters().commands]).toEqual([6, 6]);
  });

  test("a command that hangs holds up neither others nor its abort", () => {
    const { simulation, unit, submit, run, read } = bench(settings);
    unit.handle = (arrival) => arrival.cdb[0] === 0 || unit.move(arrival);
    const hung = submit(TUR);
    expect(verdict(read(512))).toBe("GOOD");
    expect([verdict(hung.result), simulation.next]).toEqual(["pending", undefined]);
    hung.abort();
    run();
    unit.arrivals[0].complete(completion());
    hung.abort();
    run();
    expect(hung).toMatchObject({ result: { kind: "aborted" }, answers: 1 });
    expect(unit.managed).toEqual([{ initiator: 7, lun: 0, function: "abort-task", tag: unit.arrivals[0].tag }]);
  });

  test.each([
    ["abort-task-set", ["aborted", "aborted", "pending"]],
    ["clear-task-set", ["aborted", "aborted", "pending"]],
    ["clear-aca", ["pending", "aborted", "pending"]],
    ["logical-unit-reset", ["aborted", "aborted", "pending"]],
    ["hard-reset", ["aborted", "aborted", "aborted"]],
  ])("%s ends what it covers before it is answered", (what, expected) => {
    for (const accepts of [true, false]) {
      const { bus, unit, submit, run, read } = bench(settings);
      Object.assign(unit, { accepts, handle: (arrival) => arrival.cdb[0] === 0 || unit.move(arrival) });
      const exchanges = [submit(TUR), submit(TUR, { attribute: "aca" }), submit(TUR, { lun: 1 })];
      run();
      let answer: unknown;
      bus.initiator.manage(
        0,
        0,
        what,
        (delivered) => (answer = [delivered, exchanges.map(({ result }) => verdict(result))]),
      );
      run();
      expect(answer).toEqual([accepts || ["abort-task-set", "hard-reset"].includes(what), expected]);
      expect(unit.managed).toEqual([{ initiator: 7, lun: 0, function: what }]);
      expect(verdict(read(9))).toBe("GOOD");
      expect(bus.counters()).toMatchObject({ errors: 0, resets: 0 });
    }
  });

  test("an initiator goes on after another's TARGET RESET has ended its agreement", () => {
    const { bus, unit, read, manage } = bench(settings);
    read(9);
    const agreed = bus.targets()[0].description;
    expect(manage("hard-reset", { initiator: bus.addInitiator(6) })).toBe(true);
    expect(bus.targets()[0].description).toBe("narrow, asynchronous");
    for (let count = 0; count < 2; count++) expect(read(9)).toMatchObject({ status: 0, data: contents(9) });
    expect([unit.arrivals.length, bus.counters().errors, bus.targets()[0].description]).toEqual([3, 0, agreed]);
  });

  test("a bus reset fails what was delivered, and what was queued still runs", () => {
    const { bus, unit, submit, run } = bench({ ...settings, queueDepth: 1 });
    unit.handle = (arrival) => arrival.cdb[0] === 0 || unit.move(arrival);
    const exchanges = [submit(TUR), submit(transfer(0, 4), { dataInSize: 4 })];
    run();
    bus.inject("reset");
    run();
    expect(exchanges.map(({ result }) => verdict(result))).toEqual(["failure 06/29/02", "GOOD"]);
    expect([unit.resets, bus.counters().resets]).toEqual([1, 1]);
    expect(
      bus.timeline().flatMap(({ phase, start, end }) => (phase === "reset" ? Math.round(end - start) : [])),
    ).toEqual([25_000]);
  });

  test("a target may be unplugged at any moment, and another put in its place", () => {
    for (let at = 0; at < 90_000; at += 730) {
      const { simulation, bus, unit, add, submit, run, read } = bench(settings);
      unit.delay = () => 3000;
      const exchanges = [0, 1].map(() => submit(transfer(100, 100), { dataOut: contents(100), dataInSize: 100 }));
      simulation.run(at);
      bus.disconnect(0);
      const successor = add();
      run();
      for (const { result, answers } of exchanges)
        expect([answers, verdict(result)]).toEqual([1, expect.stringMatching(/GOOD|failure 0B\/45/)]);
      expect(successor.arrivals).toEqual([]);
      expect(read(9)).toMatchObject({ status: 0, data: contents(9) });
    }
  });
});

test.each(["ultra160", "ultra320"])("32 MiB less a byte cross %s both ways", (name) => {
  const { unit, send } = bench(VARIANTS[name]);
  const dataOut = Buffer.alloc((32 << 20) - 1, pattern(4099));
  unit.handle = (arrival) => arrival.receive(dataOut.length, (data) => arrival.complete(completion(0, data)));
  expect(digest(send("53 00 00000000 00 0001 00", { dataOut, dataInSize: dataOut.length }).data)).toBe(digest(dataOut));
});

test("a CDB that the wire cannot carry fails", () => {
  const vendor = "c1 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 00";
  for (const rig of [bench({ generation: "ultra2" }), bench({}, { target: { generation: "ultra2" } })]) {
    expect(verdict(rig.send(vendor))).toBe("failure 05/24/00");
    expect(rig.unit.arrivals).toEqual([]);
    expect(verdict(rig.send("c1 01 02 03 04 00"))).toBe("GOOD");
  }
  const { unit, send } = bench();
  expect(verdict(send(vendor))).toBe("GOOD");
  expect(unit.arrivals[0].cdb).toEqual(hex(vendor));
  expect(verdict(send(Buffer.alloc(144, 0x7f)))).toBe("failure 05/24/00");
  expect(verdict(send(TUR, { lun: 64 }))).toBe("failure 05/25/00");
});

test("a target disconnects, saves the pointer, and reselects with the tag", () => {
  const { unit, send, story, warm } = bench({ generation: "ultra2", maximumBurstSize: 1 });
  warm();
  unit.delay = () => 20_000;
  send(transfer(0, 513), { dataInSize: 513, lun: 2 });
  expect(story().filter((line) => !line.startsWith("command"))).toEqual([
    ...["arbitration ID 7", "selection", "message-out IDENTIFY LUN 2, SIMPLE 2", "message-in DISCONNECT"],
    ...["arbitration ID 0", "reselection", "message-in IDENTIFY LUN 2, SIMPLE 2", "data-in"],
    "message-in SAVE DATA POINTER, DISCONNECT",
    ...["arbitration ID 0", "reselection", "message-in IDENTIFY LUN 2, SIMPLE 2", "data-in"],
    ...["message-in IGNORE WIDE RESIDUE", "status 00", "message-in TASK COMPLETE"],
  ]);
});

test("information units batch commands and stream data", () => {
  const { submit, run, story, warm } = bench();
  warm();
  submit(transfer(0, 140_000), { dataInSize: 140_000 });
  submit(transfer(131_072, 0), { dataOut: contents(131_072) });
  run();
  expect(story().flatMap((line) => line.match(/L_Q .*|.*selection/) ?? [])).toEqual([
    "selection",
    "L_Q multiple command, LUN 0, tag 3, 20 bytes",
    "L_Q last command, LUN 0, tag 4, 20 bytes",
    "L_Q data stream, LUN 0, tag 3, 65536 bytes",
    "L_Q data, LUN 0, tag 3, 8928 bytes",
    "L_Q status, LUN 0, tag 3, 0 bytes",
    "L_Q data stream, LUN 0, tag 4, 65536 bytes",
    "L_Q status, LUN 0, tag 4, 0 bytes",
  ]);
});

test("without the privilege a target keeps the bus, until ATN aborts its task", () => {
  const { bus, unit, submit, run, manage } = bench({ generation: "ultra2", disconnect: false });
  unit.handle = () => {};
  const [first, second] = [submit(TUR), submit(TUR)];
  run();
  expect([bus.wires.isFree, unit.arrivals.length]).toEqual([false, 1]);
  first.abort();
  run();
  expect([verdict(first.result), unit.arrivals.length]).toEqual(["aborted", 2]);
  expect([manage("logical-unit-reset"), verdict(second.result), bus.wires.isFree]).toEqual([true, "aborted", true]);
});

test("no more than the queue depth is outstanding, and tags are not reused", () => {
  const { unit, submit, run } = bench({ generation: "ultra2" });
  unit.handle = () => {};
  const exchanges = Array.from({ length: 260 }, () => submit(TUR));
  run();
  expect([unit.arrivals.length, new Set(unit.arrivals.map(({ tag }) => tag)).size]).toEqual([256, 256]);
  unit.handle = (arrival) => arrival.complete(completion());
  for (const arrival of unit.arrivals.toReversed()) arrival.complete(checkCondition(3, 0x11));
  run();
  expect(exchanges.map(({ result }) => verdict(result))).toEqual([
    ...Array(256).fill("03/11/00"),
    ...Array(4).fill("GOOD"),
  ]);
});

test.each([
  ["scsi-1", "narrow, 252 ns, offset 8"],
  ["fast", "wide, 100 ns, offset 15"],
  ["ultra160", "wide, 12.5 ns, offset 63, DT"],
])("an Ultra320 initiator comes to terms with a target of generation %s", (generation, description) => {
  const { bus, unit, submit, run } = bench({}, { target: { generation } });
  unit.delay = () => 50_000;
  const exchanges = [7, 8].map((length) =>
    submit(transfer(length, length), { dataOut: contents(length), dataInSize: length }),
  );
  run();
  submit(TUR);
  run();
  expect(exchanges.map(({ result }) => result.data)).toEqual([contents(7), contents(8)]);
  expect([bus.targets()[0].description, bus.counters().errors]).toEqual([description, 0]);
});

describe("linked commands", () => {
  const linking = (name) => {
    const rig = bench(VARIANTS[name]);
    rig.warm();
    rig.unit.handle = (arrival) => arrival.complete(completion(arrival.cdb[5] & 1 ? 0x10 : 0, contents(4)));
    return rig;
  };

  test.each(["scsi-1", "ultra2"])("go on in one connection over %s", (name) => {
    const { unit, submit, run, story } = linking(name);
    const results = [];
    const chain = ([control, ...rest]) =>
      control &&
      submit(`08 000000 01 ${control}`, { dataInSize: 4, onResult: (result) => results.push(result) && chain(rest) });
    chain(["01", "03", "00"]);
    run();
    expect(results).toMatchObject([0x10, 0x10, 0].map((status) => ({ status, data: contents(4) })));
    expect(story().filter((line) => /^message-in|selection/.test(line))).toEqual([
      "selection",
      "message-in LINKED COMMAND COMPLETE",
      "message-in LINKED COMMAND COMPLETE WITH FLAG",
      "message-in TASK COMPLETE",
    ]);
    expect(new Set(unit.arrivals.map(({ tag }) => tag)).size).toBe(1);
  });

  test.each(["scsi-1", "ultra2", "ultra320"])("end cleanly over %s where no command follows", (name) => {
    const { bus, unit, send } = linking(name);
    expect(verdict(send("08 000000 01 01", { dataOut: NOTHING }))).toBe("status 10");
    expect([bus.wires.isFree, unit.managed, unit.arrivals.length]).toEqual([true, [], 1]);
    expect(verdict(send("08 000000 01 00"))).toBe("GOOD");
  });
});

test("a bus has room for 7 or 15 targets", () => {
  expect([bench({ wide: false }).bus.capacity, bench().bus.capacity]).toEqual([7, 15]);
  const { bus, add } = bench({ generation: "scsi-1" });
  bus.addInitiator(1);
  expect(Array.from({ length: 5 }, () => add().address)).toEqual([2, 3, 4, 5, 6]);
  expect(() => add()).toThrow("room for only 6 targets");
  expect(() => bus.addInitiator(2)).toThrow("ID 2 is not free");
});
