import { Counter, Gauge, Registry } from "prom-client";
import type { Counters } from "../api/types.js";
import type { LiveInterconnect } from "../interconnects/live-interconnect.js";
import type { SessionRegistry } from "../iscsi/session-registry.js";
import type { Topology } from "../topology/topology.js";
import type { Meter } from "./meter.js";
import { sessionCounters, volumeCounters } from "./sampler.js";

interface Subject {
  readonly labels: Record<string, string>;
  readonly counters: Counters;
  readonly meter: Meter;
}

function describe(
  registry: Registry,
  kind: "volume" | "session",
  labelNames: string[],
  subjects: readonly Subject[],
): void {
  const options = (
    name: string,
    help: string,
    ...more: string[]
  ): ConstructorParameters<typeof Counter>[0] & ConstructorParameters<typeof Gauge>[0] => ({
    name: `spindle_${kind}_${name}`,
    help,
    labelNames: [...labelNames, ...more],
    registers: [registry],
  });
  const commands = new Counter(options("commands_total", "Commands that have ended", "kind"));
  const bytes = new Counter(options("bytes_total", "Data moved by reads and writes", "kind"));
  const errors = new Counter(
    options("errors_total", "Commands that did not end with GOOD, by sense or status", "sense"),
  );
  const seconds = new Counter(options("command_seconds_total", "The sum of the commands' latencies"));
  const latency = new Gauge(options("latency_seconds", "Latency in the last second", "quantile"));
  const depth = new Gauge(options("queue_depth", "Commands under way"));
  for (const { labels, counters, meter } of subjects) {
    const { reads, writes, others, readBytes, writeBytes } = counters.totals;
    for (const [name, value] of Object.entries({ read: reads, write: writes, other: others }))
      commands.inc({ ...labels, kind: name }, value);
    for (const [name, value] of Object.entries({ read: readBytes, write: writeBytes }))
      bytes.inc({ ...labels, kind: name }, value);
    for (const [sense, value] of Object.entries(counters.errors)) errors.inc({ ...labels, sense }, value);
    for (const [name, value] of Object.entries(counters.latency))
      latency.set({ ...labels, quantile: Number(name.slice(1)) / 100 }, value / 1000);
    seconds.inc(labels, meter.totalMilliseconds / 1000);
    depth.set(labels, counters.queueDepth);
  }
}

const INTERCONNECT_SERIES = [
  ["commands_total", "Commands that have crossed", "commands", 1],
  ["bytes_total", "Data that has crossed", "bytes", 1],
  ["simulated_seconds_total", "Time on the model's clock", "simulatedNanoseconds", 1e9],
  ["busy_seconds_total", "Simulated time for which some port held the medium", "busyNanoseconds", 1e9],
  ["arbitrations_total", "Arbitrations that were won", "arbitrations", 1],
  ["arbitration_wait_seconds_total", "Simulated time spent waiting to win", "arbitrationWaitNanoseconds", 1e9],
  ["errors_total", "Errors that a port detected", "errors", 1],
  ["retries_total", "Transfers and commands that were sent again", "retries", 1],
  ["resets_total", "Bus resets and loop initializations", "resets", 1],
] as const;

function describeInterconnects(registry: Registry, all: readonly LiveInterconnect[]): void {
  const subjects = all.map((live) => ({ labels: { kind: live.kind, name: live.name }, counters: live.counters() }));
  for (const [name, help, field, divisor] of INTERCONNECT_SERIES) {
    const counter = new Counter({
      name: `spindle_interconnect_${name}`,
      help,
      labelNames: ["kind", "name"],
      registers: [registry],
    });
    for (const { labels, counters } of subjects) counter.inc(labels, counters[field] / divisor);
  }
}

/** Built afresh for each scrape, so that what has been deleted leaves no series behind. */
export function prometheusRegistry(topology: Topology, sessions: SessionRegistry): Registry {
  const { volumes } = topology;
  const registry = new Registry();
  const registers = [registry];
  const all = volumes.list();
  describe(
    registry,
    "volume",
    ["volume"],
    all.map((volume) => ({ labels: { volume: volume.name }, counters: volumeCounters(volume), meter: volume.meter })),
  );
  const size = new Gauge({ name: "spindle_volume_size_bytes", help: "Capacity", labelNames: ["volume"], registers });
  const used = new Gauge({
    name: "spindle_volume_used_bytes",
    help: "Stored, with snapshots",
    labelNames: ["volume"],
    registers,
  });
  for (const view of all.map((volume) => volumes.view(volume))) {
    size.set({ volume: view.name }, view.size);
    used.set({ volume: view.name }, view.usedBytes);
  }
  const subjects = sessions.normal().map((session) => ({
    labels: { session: String(session.tsih), initiator: session.initiatorName, target: session.target?.name ?? "" },
    counters: sessionCounters(session),
    meter: session.meter,
  }));
  describe(registry, "session", ["session", "initiator", "target"], subjects);
  describeInterconnects(registry, topology.interconnects());
  const hits = new Counter({
    name: "spindle_fault_hits_total",
    help: "How often a rule has fired",
    labelNames: ["fault", "action"],
    registers,
  });
  for (const rule of topology.faults.list()) hits.inc({ fault: rule.id, action: rule.spec.action }, rule.hits);
  new Gauge({ name: "spindle_sessions", help: "Sessions that are logged in", registers }).set(subjects.length);
  new Gauge({ name: "process_resident_memory_bytes", help: "Resident memory, mapped files included", registers }).set(
    process.memoryUsage.rss(),
  );
  const { user, system } = process.cpuUsage();
  new Counter({ name: "process_cpu_seconds_total", help: "User and system time", registers }).inc(
    (user + system) / 1e6,
  );
  return registry;
}
