import { simulateLoop } from "../../core/fc/index.js";
import { BASELINE, cellsOf, nanosecondsPerPort, PER_PORT } from "../core/fc/thesis.js";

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
  "Cost of 20,000 reads of 4 KiB, with the loop's initialization and logins",
  ["Ports", "CPU s", "CPU ms a port"],
  [8, 16, 32, 64, 126].map((ports) => {
    const { seconds } = timed(() => simulateLoop({ size: 4096, disks: ports - 1, warmUp: 0, requests: 20_000 }));
    return [ports, seconds.toFixed(2), ((seconds * 1000) / ports).toFixed(1)];
  }),
);
