import { expect, onTestFinished, test } from "vitest";
import { HostMemory } from "../../../../core/adapters/host-memory.js";
import { Tachyon, TachyonDriver } from "../../../../core/adapters/tachyon/index.js";
import { profiles } from "../../../../core/profiles/index.js";
import { LogicalUnit } from "../../../../core/scsi/logical-unit.js";
import { TargetDevice } from "../../../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../../../core/sim/device-backend.js";
import { Runner } from "../../../../core/sim/runner.js";
import { wallClock } from "../../../../server/wall-clock.js";
import { digest, hex, pattern } from "../../../support/bytes.js";
import { namesOf } from "../../fc/rig.js";
import { checkCondition, completion, contents, NOTHING, transfer, verdict } from "../../spi/bench.js";
import { bench } from "./bench.js";

const story = (loop) =>
  namesOf(loop.pcap())
    .filter((name) => name !== "INIT")
    .join(" ");
const withMemory =
  (bytes, board = {}) =>
  (port) =>
    new TachyonDriver(new Tachyon(port, new HostMemory(bytes)), {
      ...port.settings,
      portName: "1000000000000001",
      recovery: port.recovery,
      ...board,
    });

test("logs in at the first command, and takes no interrupt for the data", () => {
  const { loop, send, chip } = bench({ traceFrames: 100 });
  send({ out: pattern(3000) });
  expect(story(loop)).toBe("PLOGI ACC PRLI ACC CMND XFER_RDY DATA DATA RSP CONF");
  const { count } = chip.interrupt;
  send({ back: 1 << 20 });
  expect(chip.interrupt.recent.slice(count).map(({ cause }) => cause)).toEqual([
    "outbound",
    "inbound scsi status",
    "outbound",
  ]);
});

test.each([1, 2, 3])("moves odd lengths in class %i, in one burst and in many", (serviceClass) => {
  const { send, unit, loop } = bench({ serviceClass, burstSize: 65_536 });
  for (const length of [1, 2047, 2049, 65_536, 200_003]) {
    expect(digest(send({ back: length }).data)).toBe(digest(contents(length)));
    expect(verdict(send({ out: pattern(length) }))).toBe("GOOD");
    expect(digest(unit.written.get(0))).toBe(digest(pattern(length)));
  }
  expect(loop.counters()).toMatchObject({ commands: 10, errors: 0, retries: 0 });
});

test("moves 34 MiB each way", () => {
  const { send, unit } = bench();
  const out = Buffer.alloc(34 << 20, pattern(65_537));
  send({ out });
  unit.handle = (arrival) => arrival.complete(completion(0, unit.written.get(0)));
  expect(send({ back: out.length }).data.equals(out)).toBe(true);
}, 60_000);

test("tells of underruns, overruns and sense, and never pads", () => {
  const { send, unit } = bench();
  expect(send({ back: 100, cdb: transfer(0, 30) })).toMatchObject({ data: contents(30), dataInLength: 30 });
  expect(send({ back: 30, cdb: transfer(0, 100) })).toMatchObject({ data: contents(30), dataInLength: 100 });
  expect(send({ out: pattern(100), cdb: transfer(30, 0) }).dataOutLength).toBe(30);
  expect(send({ out: pattern(31), cdb: transfer(100, 0) }).dataOutLength).toBe(100);
  expect(unit.written.get(0)).toEqual(pattern(31));
  unit.handle = (arrival) => arrival.complete(checkCondition(3, 0x11));
  expect(verdict(send({ back: 512, cdb: pattern(268), lun: 300, attribute: "ordered" }))).toBe("03/11/00");
  expect(unit.arrivals.at(-1)).toMatchObject({ cdb: pattern(268), lun: 300, attribute: "ordered" });
});

test("refuses what it cannot carry, before anything is sent", () => {
  const { send, loop } = bench({ traceFrames: 100 }, withMemory(2 << 20));
  for (const request of [{ out: pattern(4), back: 4 }, { cdb: pattern(269) }, { back: 2 << 20 }])
    expect(verdict(send(request))).toBe("failure 05/24/00");
  expect(verdict(send({ lun: 1 << 20 }))).toBe("failure 05/25/00");
  expect(story(loop)).toBe("");
  expect(() => bench({}, withMemory(4096))).toThrow(/needs more than \d+ bytes of host memory/);
  expect(() => bench({}, withMemory(2 << 20, { portName: "x" }))).toThrow(/16 lower-case hexadecimal digits/);
});

test("fails a command for an absent or unplugged target, and goes on", () => {
  const { send, submit, pass, loop, unit, plug } = bench();
  expect(verdict(send({ address: 0x55 }))).toBe("failure 0B/45/00");
  unit.handle = () => {};
  const call = submit();
  pass(10);
  loop.disconnect(unit.address);
  expect(verdict(call.result)).toBe("failure 0B/45/00");
  expect(verdict(send({ address: plug().address }))).toBe("GOOD");
});

test("queues commands for want of memory, in their order", () => {
  const { submit, rest, unit } = bench({}, withMemory(2 << 20));
  const calls = Array.from({ length: 12 }, (_, id) => submit({ id, back: id % 2 ? 10 : 500_000 }));
  rest();
  expect(calls.filter(({ result }, id) => result.data.equals(contents(id % 2 ? 10 : 500_000, id))).length).toBe(12);
  expect(unit.arrivals.map(({ cdb }) => cdb[13])).toEqual([...calls.keys()]);
});

test("aborts a command that hangs, and then frees its OX_ID with RRQ", () => {
  const { submit, pass, rest, unit, loop } = bench();
  unit.handle = () => {};
  const call = submit({ back: 512 });
  pass(60_000);
  loop.trace(100);
  call.abort();
  rest();
  expect([call.results, story(loop)]).toEqual([[{ kind: "aborted" }], "ABTS BA_ACC RRQ ACC"]);
  expect(unit.managed).toMatchObject([{ function: "abort-task" }]);
});

test("gets task management past a full exchange table", () => {
  const { submit, pass, rest, unit, driver } = bench({ timeoutMilliseconds: 5000 });
  unit.handle = () => {};
  const calls = Array.from({ length: 4100 }, () => submit());
  pass(3000);
  expect(unit.arrivals.length).toBe(4032);
  const ends = [];
  driver.manage(unit.address, 0, "logical-unit-reset", (delivered) =>
    ends.push(
      delivered,
      calls.every(({ result }) => result),
    ),
  );
  rest();
  expect([ends, [...new Set(calls.map(({ result }) => verdict(result)))]]).toEqual([[true, true], ["aborted"]]);
}, 60_000);

test.each(["adisc", "pdisc"])("goes on from the middle of a read after a LIP, with %s", (discovery) => {
  const { submit, send, pass, rest, loop, unit } = bench({ discovery });
  send();
  const call = submit({ back: 1 << 20 });
  pass(4);
  loop.trace(1000);
  loop.inject("lip");
  rest();
  expect(story(loop)).toMatch(new RegExp(`^${discovery.toUpperCase()} ACC (RSP )?(REC )?.*SRR`));
  expect(story(loop).match(/DATA/g).length).toBeLessThan(200);
  expect([digest(call.result.data), unit.arrivals.length]).toEqual([digest(contents(1 << 20)), 2]);
});

test("reads back from a real logical unit what it wrote under faults", async () => {
  const errors = [];
  const onError = (error) => errors.push(error);
  const blocks = Buffer.alloc(1 << 20);
  const medium = {
    blockSize: 512,
    blocksPerPhysicalBlock: 1,
    read: async (range) => ({ data: Buffer.from(blocks.subarray(512 * range.lba, 512 * (range.lba + range.blocks))) }),
    write: async (lba, data) => void data.copy(blocks, 512 * lba),
    flush: async () => {},
  };
  const settings = {
    naa: "3000000000000001",
    blocks: 2048,
    protectionType: 0,
    removable: false,
    readOnly: false,
    queueDepth: 8,
  };
  const parts = {
    memory: { load() {}, save: async () => {} },
    clock: wallClock,
    findUnit() {},
    onChange() {},
    onError,
  };
  const device = new TargetDevice();
  device.ports = [parallelPort("disk", 1)];
  device.map(new Map([[0, new LogicalUnit({ profile: profiles.get("modern"), settings, medium, ...parts })]]));
  const { loop, simulation } = bench({ timeoutMilliseconds: 20 });
  const address = loop.connect(new DeviceBackend(simulation, device, device.ports[0], onError));
  const runner = new Runner(simulation, wallClock, onError);
  onTestFinished(() => runner.stop());
  const send = (cdb, dataOut = NOTHING, dataInSize = 0) =>
    new Promise((done) =>
      loop.initiator.submit({ address, lun: 0, cdb: hex(cdb), attribute: "simple", dataOut, dataInSize }, done),
    );

  while (verdict(await send("00 00 00 00 00 00")).startsWith("06"));
  for (const fault of ["crc-error", "lost-frame", "lip"]) {
    const image = pattern(1 << 17, fault);
    loop.inject(fault);
    expect(verdict(await send("2a 00 00000100 00 0100 00", image))).toBe("GOOD");
    expect(digest(blocks.subarray(1 << 17, 1 << 18))).toBe(digest(image));
    loop.inject(fault);
    expect(digest((await send("28 00 00000100 00 0100 00", NOTHING, 1 << 17)).data)).toBe(digest(image));
  }
  expect(verdict(await send("28 00 00000800 00 0001 00", NOTHING, 512))).toBe("05/21/00");
  expect(errors).toEqual([]);
}, 60_000);
