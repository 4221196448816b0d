import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../clients/initiator/index.js";
import { Load } from "./load.js";
import { launchSpindle, startSpindle, startTgt } from "./targets.js";
import * as work from "./workloads.js";

const { compare, fill, run, GIB, MIB } = work;
const whole = (value) => Math.round(value).toLocaleString("en");
const short = (value) => Number(value.toPrecision(2)).toLocaleString("en");
const sideOf = (target, more = {}) => ({ target, url: target.url, ...more });

/** Each part yields the rows of a table, its heading first. */
export const parts = {
  async *speed(timing) {
    const [tgt, spindle] = [await startTgt(GIB), await startSpindle()];
    const sides = [sideOf(tgt), sideOf(spindle)];
    for (const side of sides) await fill(side);
    yield ["Spindle / tgt", "Ratio", "Commands/s", "p50, ms", "p99, ms", "CPU, µs a command", "Write amplification"];
    const { largeWrite, largeRead, smallWrite, smallRead, singleRead, fuaWrite, singleFuaWrite } = work;
    for (const workload of [largeWrite, largeRead, smallWrite, smallRead, singleRead, fuaWrite, singleFuaWrite]) {
      const [theirs, ours] = await compare(sides, workload, timing);
      const both = (name, format) => `${format(ours[name])} / ${format(theirs[name])}`;
      const figures = [both("rate", whole), both("p50", short), both("p99", short), both("cpu", whole)];
      yield [
        workload.name,
        ours.ratio.toFixed(2),
        ...figures,
        workload.kind === "read" ? "" : short(ours.amplification),
      ];
    }
  },

  async *features(timing) {
    const spindle = await startSpindle();
    const plain = sideOf(spindle);
    const made = sideOf(spindle, { url: await spindle.volume("made", { size: GIB, protectionType: 1 }) });
    const sent = sideOf(spindle, {
      url: await spindle.volume("sent", { size: GIB, protectionType: 3 }),
      guarded: true,
    });
    const [flat, deep] = [sideOf(spindle), sideOf(spindle)];
    for (const [name, side] of Object.entries({ flat, deep })) {
      side.url = await spindle.volume(name, { size: GIB });
      await fill(side);
    }
    // Both get the same kind of writes; one of them gets a snapshot before each lot.
    for (let snapshot = 0; snapshot < 32; snapshot++) {
      await spindle.put(`volumes/deep/snapshots/s${snapshot}`);
      for (const side of [flat, deep]) await run(side, work.smallWrite, 0.1);
    }
    for (const side of [plain, made, sent]) await fill(side);
    const cost = ({ ratio }) => `${whole(100 * (1 - ratio))}%`;
    yield [
      "Speed lost to",
      "Both digests",
      "Protection, made by the target",
      "Protection, on the wire",
      "32 snapshots",
    ];
    for (const workload of [work.largeRead, work.largeWrite, work.smallWrite, work.smallRead]) {
      const [, ...others] = await compare([plain, { ...plain, digests: true }, made, sent], workload, timing);
      const snapshots = workload.kind === "read" ? cost((await compare([flat, deep], workload, timing))[1]) : "";
      yield [workload.name, ...others.map(cost), snapshots];
    }
  },

  async *size(timing) {
    const sides = [];
    for (const span of [GIB, 10 * GIB]) {
      const first = await startSpindle();
      await fill({ url: await first.volume("big", { size: span }), span });
      await first.stop();
      const target = await startSpindle(first.data);
      await sleep(2000);
      sides.push({ target, url: target.urlOf("big"), span, idle: target.memoryMib() });
    }
    const [, { ratio }] = await compare(sides, work.smallRead, timing);
    for (const side of sides) {
      const all = async () => {
        for (const workload of [work.largeWrite, work.largeRead, work.smallWrite, work.smallRead])
          await run(side, workload, timing.seconds * timing.rounds);
      };
      side.peak = (await side.target.withPeakMemory(all)).peak;
    }
    await sleep(30 * timing.seconds * 1000);
    yield ["Stored", "1 GiB", "10 GiB"];
    yield ["Memory after a start, MiB", ...sides.map(({ idle }) => whole(idle))];
    yield ["Most memory under load, MiB", ...sides.map(({ peak }) => whole(peak))];
    yield ["Memory at rest after load, MiB", ...sides.map(({ target }) => whole(target.memoryMib()))];
    yield ["Speed of random reads", "1", ratio.toFixed(2)];
  },

  async *soak({ soakSeconds }) {
    const spindle = await startSpindle();
    await fill(spindle);
    const load = await Load.open(spindle.url);
    const written = spindle.fileBytesWritten();
    let [writing, slowestPing] = [true, 0];
    const pinging = (async () => {
      for (; writing; await sleep(20)) slowestPing = Math.max(slowestPing, await load.ping());
    })();
    const { result, peak } = await spindle.withPeakMemory(() => load.run(work.smallWrite, GIB, soakSeconds));
    writing = false;
    await pinging;
    load.close();
    const amplification = (spindle.fileBytesWritten() - written) / (result.commands * work.smallWrite.bytes);
    const busy = spindle.diskBytes();
    // It has settled when it has written nothing for longer than the cleaner waits.
    for (let before = -1; before !== spindle.fileBytesWritten(); await sleep(15_000))
      before = spindle.fileBytesWritten();
    yield [`${soakSeconds} s of random writes over 1 GiB`, ""];
    yield ["Commands/s", whole(result.rate)];
    yield ["Slowest command, ms", whole(result.latencies.max / 1000)];
    yield ["Slowest NOP-Out, ms", whole(slowestPing)];
    yield ["Write amplification", short(amplification)];
    yield ["Most memory, MiB", whole(peak)];
    yield ["Data directory at the end, GiB", (busy / GIB).toFixed(2)];
    yield ["Data directory once settled, GiB", (spindle.diskBytes() / GIB).toFixed(2)];
  },

  async *crowd({ seconds, rounds }) {
    const spindle = await startSpindle();
    await fill(spindle);
    const loads = await Promise.all(Array.from({ length: 256 }, () => Load.open(spindle.url)));
    yield ["256 sessions", "Commands/s", "Least share, of the mean", "Slowest command, ms", "Most memory, MiB"];
    for (const workload of [work.smallRead, work.smallWrite, work.largeRead, work.largeWrite]) {
      const all = () => Promise.all(loads.map((load) => load.run(workload, GIB, seconds * rounds)));
      const start = performance.now();
      const { result, peak } = await spindle.withPeakMemory(all);
      const counts = result.map(({ commands }) => commands);
      const total = counts.reduce((a, b) => a + b);
      const rate = (1000 * total) / (performance.now() - start);
      const slowest = Math.max(...result.map(({ latencies }) => latencies.max)) / 1000;
      const share = (Math.min(...counts) * loads.length) / total;
      yield [workload.name, whole(rate), share.toFixed(2), whole(slowest), whole(peak)];
    }
    for (const load of loads) load.close();
  },

  async *sparse() {
    const first = await startSpindle();
    for (let index = 1; index < 1000; index++) await first.volume(`v${index}`, { size: "16TiB" });
    await first.stop();
    const start = performance.now();
    const spindle = await launchSpindle(first.data);
    let unit = null;
    while (!unit) {
      unit = await connect(spindle.urlOf("v999")).catch((error) => {
        if (performance.now() - start > 60_000) throw error;
        return sleep(10);
      });
    }
    const started = performance.now() - start;
    await spindle.ready;
    yield ["Large and empty", "ms"];
    yield ["From start to a login, with 1,000 volumes", whole(started)];

    const { blocks } = await unit.capacity();
    for (let index = 0; index < 100; index++)
      await unit.write(Math.floor((index / 100) * blocks), Buffer.alloc(MIB, 1));
    const timed = async (request) => {
      const before = performance.now();
      const result = await unit.command(request);
      if (result.status !== 0) throw new Error(`command ${request.cdb[0].toString(16)} ended with ${result.status}`);
      return whole(performance.now() - before);
    };
    const status = { cdb: Buffer.from("9e120000000000000000000100000000", "hex"), dataInLength: 65536 };
    yield ["GET LBA STATUS over 16 TiB that hold 100 MiB in 100 places", await timed(status)];
    const ranges = Array.from({ length: blocks / 2 ** 31 }, (_, index) => index * 2 ** 31);
    const list = Buffer.alloc(8 + 16 * ranges.length);
    list.writeUInt16BE(list.length - 2);
    list.writeUInt16BE(list.length - 8, 2);
    for (const [index, lba] of ranges.entries()) {
      list.writeUIntBE(lba, 10 + 16 * index, 6);
      list.writeUInt32BE(2 ** 31, 16 + 16 * index);
    }
    const cdb = Buffer.of(0x42, 0, 0, 0, 0, 0, 0, list.length >> 8, list.length & 0xff, 0);
    yield ["UNMAP of all of them", await timed({ cdb, dataOut: list })];
    await unit.logout();
  },
};
