import { expect, onTestFinished, test } from "vitest";
import { profiles } from "../../../core/profiles/index.js";
import { LogicalUnit } from "../../../core/scsi/logical-unit.js";
import { TargetDevice } from "../../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../../core/sim/device-backend.js";
import { Runner } from "../../../core/sim/runner.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { ParallelBus } from "../../../core/spi/index.js";
import { wallClock } from "../../../server/wall-clock.js";
import { be, digest, hex, pattern } from "../../support/bytes.js";
import { NOTHING, VARIANTS, verdict } from "./bench.js";

const TUR = "00 00 00 00 00 00";
const BLOCKS = 8192;

/** A real logical unit on blocks in memory, behind a bus with two initiators. */
function shared(settings) {
  const errors = [];
  const blocks = Buffer.alloc(512 * BLOCKS);
  const medium = {
    blockSize: 512,
    blocksPerPhysicalBlock: 1,
    stalled: undefined,
    async read({ lba, blocks: count }) {
      await (medium.stalled ?? new Promise(setImmediate));
      return { data: Buffer.from(blocks.subarray(512 * lba, 512 * (lba + count))) };
    },
    write: async (lba, data) => void data.copy(blocks, 512 * lba),
    flush: async () => {},
  };
  const unit = new LogicalUnit({
    profile: profiles.get("modern"),
    settings: {
      naa: "3000000000000001",
      blocks: BLOCKS,
      protectionType: 0,
      removable: false,
      readOnly: false,
      queueDepth: 64,
    },
    medium,
    memory: { load: () => undefined, save: async () => {} },
    clock: wallClock,
    findUnit: () => undefined,
    onChange: () => {},
    onError: (error) => errors.push(error),
  });
  const device = new TargetDevice();
  const port = parallelPort("disk", 1);
  device.ports = [port];
  device.map(new Map([[0, unit]]));
  const simulation = new Simulation();
  const bus = new ParallelBus(simulation, settings);
  const runner = new Runner(simulation, wallClock, (error) => errors.push(error));
  onTestFinished(() => {
    runner.stop();
    expect(errors).toEqual([]);
  });
  const address = bus.connect(new DeviceBackend(simulation, device, port, (error) => errors.push(error)));
  const hosts = [bus.initiator, bus.addInitiator(6)].map((initiator) => {
    const send = (cdb, { dataOut = NOTHING, dataInSize = 0, lun = 0 } = {}) => {
      let exchange: unknown;
      const request = { address, lun, cdb: hex(cdb), attribute: "simple", dataOut, dataInSize };
      const result = new Promise((resolve) => (exchange = initiator.submit(request, resolve)));
      return Object.assign(result, { exchange });
    };
    const ask = async (cdb, options?) => verdict(await send(cdb, options));
    const ready = async () => {
      while ((await ask(TUR)).startsWith("06"));
    };
    const manage = (what) => new Promise((resolve) => initiator.manage(address, 0, what, resolve));
    const write = (lba, dataOut) => ask(`2a 00 ${be(lba, 4)} 00 ${be(dataOut.length / 512, 2)} 00`, { dataOut });
    const read = (lba, count) => send(`28 00 ${be(lba, 4)} 00 ${be(count, 2)} 00`, { dataInSize: 512 * count });
    return { send, ask, ready, manage, write, read };
  });
  return { bus, unit, medium, hosts };
}

const EACH = ["scsi-1", "ultra2", "ultra160", "ultra320"];

test.each(EACH)("two initiators share a unit over %s", async (name) => {
  const { bus, hosts } = shared({ ...VARIANTS[name], domainValidation: true });
  await Promise.all(hosts.map(({ ready }) => ready()));
  const slices = Array.from({ length: 8 }, (_, index) => pattern(512 * 600, index));
  expect(await Promise.all(slices.map((data, index) => hosts[index % 2].write(600 * index, data)))).toEqual(
    Array(8).fill("GOOD"),
  );
  for (const { read } of hosts) expect(digest((await read(0, 4800)).data)).toBe(digest(Buffer.concat(slices)));

  const [a, b] = hosts;
  expect((await a.send("12 00 00 00 23 00", { dataInSize: 255 })).data.length).toBe(35);
  expect((await a.send("12 00 00 00 24 00", { dataInSize: 36, lun: 5 })).data[0]).toBe(0x7f);
  expect(verdict(await a.read(BLOCKS, 1))).toBe("05/21/00");
  expect([await a.ask("16 00 00 00 00 00"), verdict(await b.read(0, 1))]).toEqual(["GOOD", "status 18"]);
  expect([await b.manage("logical-unit-reset"), await a.ask(TUR)]).toEqual([true, "06/29/03"]);
  expect(bus.counters()).toMatchObject({ errors: 0, fallbacks: 0 });
  bus.inject("reset");
  expect(await a.ask(TUR)).toMatch(/06\/29/);
});

test("domain validation finds the echo buffer, and leaves the unit attention", async () => {
  const [plain, validated] = [shared({}), shared({ domainValidation: true, cableLimit: 100 })];
  expect(await validated.hosts[0].ask(TUR)).toBe(await plain.hosts[0].ask(TUR));
  expect(validated.bus.targets()[0].megabytesPerSecond).toBe(80);
  expect(validated.bus.timeline().filter(({ bytes }) => bytes === 4096 + 4).length).toBe(2);
});

test.each(EACH)("over %s, a write that cannot be delivered changes nothing", async (name) => {
  const { bus, hosts } = shared(VARIANTS[name]);
  const [{ ready, write, read, ask }] = hosts;
  await ready();
  expect(await ask("2a 00 00000000 00 0002 00", { dataOut: pattern(1023) })).toBe("failure 0B/4B/00");
  // Enough for every retry. A DT data group takes two: one in its data and one in its CRC.
  for (let count = { ultra320: 1, ultra160: 8 }[name] ?? 4; count > 0; count--) bus.inject("crc-error");
  expect(await write(0, pattern(1024))).toMatch(/^0B\/47/);
  expect((await read(0, 2)).data).toEqual(Buffer.alloc(1024));
});

test.each(["ultra2", "ultra320"])("over %s, an abort reaches a stalled unit", async (name) => {
  const { unit, medium, hosts } = shared(VARIANTS[name]);
  const [{ ready, read, ask }] = hosts;
  await ready();
  medium.stalled = new Promise(() => {});
  const stalled = read(0, 1);
  expect(await ask(TUR)).toBe("GOOD");
  expect(unit.tasks.select(() => true).length).toBe(1);
  stalled.exchange.abort();
  expect(verdict(await stalled)).toBe("aborted");
  expect(unit.tasks.select(() => true)).toEqual([]);
});

test.each(["ultra2", "ultra320"])("over %s, TAS tells the other initiator of a cleared task set", async (name) => {
  const { medium, hosts } = shared(VARIANTS[name]);
  const [a, b] = hosts;
  await a.ready();
  const list = (await a.send("1a 08 0a 00 ff 00", { dataInSize: 255 })).data.fill(0, 0, 4);
  list[4] &= 0x7f;
  list[4 + 5] |= 0x40;
  expect(await a.ask(`15 10 0000 ${be(list.length, 1)} 00`, { dataOut: list })).toBe("GOOD");
  await b.ready();
  medium.stalled = new Promise(() => {});
  const stalled = b.read(0, 1);
  await b.ready();
  expect([await a.manage("clear-task-set"), verdict(await stalled)]).toEqual([true, "status 40"]);
});
