import { Random } from "./random.js";
import type { Simulation } from "./simulation.js";
import { invalidSetting } from "./workload-limits.js";
import { BLOCK_BYTES, checkRunBytes, type RunLength, syntheticLength, type Workload } from "./workload-settings.js";
import { type Access, parseTrace } from "./workload-trace.js";

/** Where requests come from. */
export interface Source extends RunLength {
  start(): void;
  ended(access: Access): void;
}

type Issue = (access: Access) => void;

/** Random requests fall within this many blocks. */
const DISK_BLOCKS = 2 ** 26;

function syntheticAccesses(workload: Workload, random: Random): (disk: number) => Access {
  const ends = new Array<number>(workload.disks).fill(0);
  return (disk) => {
    const read = random.chance(workload.readFraction);
    const lba = random.chance(workload.sequentialFraction) ? (ends[disk] ?? 0) : random.below(DISK_BLOCKS);
    ends[disk] = lba + workload.size / BLOCK_BYTES;
    return { disk, read, lba, bytes: workload.size };
  };
}

/** Never runs dry, so that the last measured request meets the same load as the first. */
function closedSource(workload: Workload, issue: Issue): Source {
  const next = syntheticAccesses(workload, new Random(workload.seed));
  return {
    ...syntheticLength(workload),
    start(): void {
      for (let place = 0; place < workload.disks * workload.queueDepth; place++) issue(next(place % workload.disks));
    },
    ended: ({ disk }) => issue(next(disk)),
  };
}

/** The next interval, as a multiple of the mean. */
function interval({ arrivals, deviation }: Workload, random: Random): number {
  if (arrivals === "fixed") return 1;
  const exponential = -Math.log(1 - random.fraction());
  if (arrivals === "poisson") return exponential;
  // Box-Muller. Clipping both tails keeps the mean.
  const normal = Math.sqrt(2 * exponential) * Math.cos(2 * Math.PI * random.fraction());
  return 1 + Math.max(-1, Math.min(1, deviation * normal));
}

function openSource(workload: Workload, simulation: Simulation, issue: Issue): Source {
  const random = new Random(workload.seed);
  const next = syntheticAccesses(workload, random);
  const length = syntheticLength(workload);
  let left = length.warmUp + length.requests;
  const arrive = (): void => {
    issue(next(random.below(workload.disks)));
    if (--left > 0) simulation.after((interval(workload, random) * 1e9) / workload.rate, arrive);
  };
  return { ...length, start: arrive, ended: () => undefined };
}

function traceSource(text: string, workload: Workload, simulation: Simulation, issue: Issue): Source {
  const accesses = parseTrace(text, workload.disks);
  const { warmUp = 0, requests = Math.max(1, accesses.length - warmUp) } = workload;
  if (warmUp + requests > accesses.length) {
    throw invalidSetting(
      `the trace has ${accesses.length} requests, and warmUp and requests need ${warmUp + requests}`,
    );
  }
  accesses.length = warmUp + requests;
  checkRunBytes(accesses.reduce((sum, access) => sum + access.bytes, 0));
  let index = 0;
  const arrive = (): void => {
    const [access, next] = [accesses[index], accesses[++index]];
    if (access) issue(access);
    if (access && next) simulation.after((next.milliseconds - access.milliseconds) * 1e6, arrive);
  };
  return { warmUp, requests, start: arrive, ended: () => undefined };
}

export function sourceOf(workload: Workload, simulation: Simulation, issue: Issue): Source {
  if (workload.trace !== undefined) return traceSource(workload.trace, workload, simulation, issue);
  return workload.arrivals === "closed" ? closedSource(workload, issue) : openSource(workload, simulation, issue);
}
