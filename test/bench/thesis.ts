import { simulateLoop } from "../../core/fc/index.js";
import { backend, pattern, rig, status } from "../core/fc/rig.js";
import { BASELINE, cellsOf, nanosecondsPerPort, ONE_TO_ONE, PER_PORT } from "../core/fc/thesis.js";

function timed(work) {
  const start = process.cpuUsage();
  const value = work();
  const { user, system } = process.cpuUsage(start);
  return { value, seconds: (user + system) / 1e6 };
}

function beside(ours, published, digits) {
  const percent = (ours / published - 1) * 100;
  return `${ours.toFixed(digits)} / ${published.toFixed(digits)} (${percent < 0 ? "" : "+"}${percent.toFixed(1)}%)`;
}

function table(title, heads, rows) {
  console.log(`\n${title}\n`);
  for (const row of [heads, heads.map(() => "---"), ...rows]) console.log(`| ${row.join(" | ")} |`);
}

function both(parameters) {
  const rates = ["fair", "command-first"].map((schedule) => simulateLoop({ ...parameters, schedule }).mibPerSecond);
  return rates.map((rate) => rate.toFixed(1)).join(" / ");
}

table(
  "Baseline, MiB/s: ours / the thesis's simulation",
  ["KiB", "Read", "Read, CF", "Write", "Write, CF", "66% read", "66% read, CF", "CPU s"],
  BASELINE.map((row) => {
    const { value, seconds } = timed(() =>
      cellsOf(row).map(({ parameters, published }) => beside(simulateLoop(parameters).mibPerSecond, published, 2)),
    );
    return [row[0], ...value, seconds.toFixed(2)];
  }),
);

table(
  "Latency for each added port, ns: ours / the thesis's simulation",
  ["KiB", "Read", "Write"],
  PER_PORT.map(([kib, read, write]) => [
    kib,
    beside(nanosecondsPerPort(kib, 1), read, 1),
    beside(nanosecondsPerPort(kib, 0), write, 1),
  ]),
);

for (const [name, values] of [
  ["disks", [2, 4, 8, 16, 24, 48, 125]],
  ["queueDepth", [1, 2, 4, 8, 16]],
]) {
  table(
    `Reads by ${name}, MiB/s: fair / Command-First`,
    ["KiB", ...values],
    [4, 32, 64, 256].map((kib) => [kib, ...values.map((value) => both({ size: kib * 1024, [name]: value }))]),
  );
}

table(
  "Reads with a port delay of one word, MiB/s: fair / Command-First",
  ["KiB", 16, 24, 48, 125],
  [4, 32].map((kib) => [
    kib,
    ...[16, 24, 48, 125].map((disks) => both({ size: kib * 1024, disks, portDelayWords: 1 })),
  ]),
);

table(
  "Reads of 128 KiB from one disk at 1 Gbit/s, by ports, MiB/s",
  ["Buffers, login credit", 2, 30, 60, 80, 100, 126],
  [
    [1, 0],
    [2, 0],
    [3, 1],
  ].map(([initiatorBuffers, loginCredit]) => {
    const one = { ...ONE_TO_ONE, size: 2 ** 17, initiatorBuffers, loginCredit };
    const rates = [2, 30, 60, 80, 100, 126].map((ports) => simulateLoop({ ...one, idlePorts: ports - 2 }).mibPerSecond);
    return [`${initiatorBuffers}, ${loginCredit}`, ...rates.map((rate) => rate.toFixed(1))];
  }),
);

table(
  "Reads from one disk over 100 km",
  ["KiB", "Buffers", "MiB/s", "IOPS"],
  [
    [2, 4],
    [2048, 4],
    [2048, 52],
  ].map(([kib, initiatorBuffers]) => {
    const { mibPerSecond, iops } = simulateLoop({
      ...ONE_TO_ONE,
      speed: 2,
      distanceMeters: 100_000,
      size: kib * 1024,
      initiatorBuffers,
    });
    return [kib, initiatorBuffers, mibPerSecond.toFixed(1), iops.toFixed(0)];
  }),
);

table(
  "Cost of a read with real bytes and CRCs",
  ["KiB", "CPU ms"],
  [
    [4, 20_000],
    [1024, 200],
  ].map(([kib, count]) => {
    const data = pattern(kib * 1024);
    const { run, unit } = rig({}, [backend((arrival) => arrival.complete(status(data)))]);
    const { seconds } = timed(() => {
      for (let left = count; left > 0; left--) {
        run({ dataInSize: data.length });
        unit.arrivals.pop();
      }
    });
    return [kib, ((seconds * 1000) / count).toFixed(2)];
  }),
);

table(
  "Cost of 20,000 reads of 4 KiB, with the loop's initialization and logins",
  ["Ports", "CPU s", "CPU ms a port"],
  [8, 16, 32, 64, 126].map((ports) => {
    const { seconds } = timed(() => simulateLoop({ size: 4096, disks: ports - 1, warmUp: 0, requests: 20_000 }));
    return [ports, seconds.toFixed(2), ((seconds * 1000) / ports).toFixed(1)];
  }),
);
