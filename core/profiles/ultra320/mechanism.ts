import { type AnyCdb, type Command, columnFor, type Reach, revise } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { valueIn } from "../../scsi/option.js";
import { type Outcome, Status } from "../../scsi/outcome.js";
import { SenseKey } from "../../scsi/sense.js";
import { Actuator, type Stroke } from "./actuator.js";
import { cacheOf } from "./cache.js";
import { cachingPage, errorRecoveryPage, verifyRecoveryPage } from "./mode-pages.js";
import { timing } from "./settings.js";

/**
 * What a command does with the cache and the heads.
 * `fill` is a write of one block over a range, and `direct` a read or write that goes round the cache.
 */
export type Motion = "read" | "write" | "prefetch" | "verify" | "fill" | "direct" | "seek" | "flush";

/** The numbers behind the cache statistics and the over-run and under-run log pages. */
export class Traffic {
  sent = 0;
  received = 0;
  sentFromCache = 0;
  withinSegment = 0;
  beyondSegment = 0;
  overruns = 0;
  underruns = 0;
}

const newTraffic = (): Traffic => new Traffic();
const newActuator = (unit: LogicalUnit): Actuator => new Actuator(unit);

export function trafficOf(unit: LogicalUnit): Traffic {
  return unit.lasting(newTraffic);
}

const TO_THE_END: readonly Motion[] = ["prefetch", "fill", "flush"];

function reachOf(row: Command, motion: Motion, cdb: AnyCdb, { disk }: LogicalUnit): Reach {
  const lba = Number(cdb.lba);
  const ifZero = TO_THE_END.includes(motion) ? disk.blocks - lba : row.length === 6 ? 256 : 0;
  const blocks = motion === "seek" ? 0 : Number(cdb.blocks ?? 1) || ifZero;
  const writes = columnFor(row.writesMedium, cdb);
  return { lba, blocks, writes, reads: !writes && motion !== "seek" && motion !== "flush" };
}

/** Counts a READ or WRITE and lets the cache see it. Returns whether the cache alone has served it. */
function transfer(reach: Reach, { fua, dpo }: AnyCdb, unit: LogicalUnit): boolean {
  const [cache, traffic] = [cacheOf(unit), trafficOf(unit)];
  const { rcd } = unit.modes.current(cachingPage);
  const hit = reach.reads && !fua && !rcd && cache.hit(reach);
  traffic[reach.reads ? "sent" : "received"] += reach.blocks;
  traffic[reach.blocks <= cache.segmentBlocks ? "withinSegment" : "beyondSegment"]++;
  if (hit) traffic.sentFromCache += reach.blocks;
  else if (!dpo) cache.keep(reach);
  return hit;
}

function retriesOf(
  motion: Motion,
  { writes }: Reach,
  { modes }: LogicalUnit,
): Pick<Stroke, "retries" | "retryMilliseconds"> {
  const [transfers, verifies] = [modes.current(errorRecoveryPage), modes.current(verifyRecoveryPage)];
  if (motion === "verify") return { retries: verifies.retryCount, retryMilliseconds: verifies.recoveryTimeLimit };
  return {
    retries: writes ? transfers.writeRetryCount : transfers.readRetryCount,
    retryMilliseconds: transfers.recoveryTimeLimit,
  };
}

function strokeOf(motion: Motion, reach: Reach, cdb: AnyCdb, unit: LogicalUnit, arrival: number): Stroke {
  const { dra, rcd } = unit.modes.current(cachingPage);
  const { segmentBlocks } = cacheOf(unit);
  const cached = motion === "write" && reach.blocks <= segmentBlocks && !unit.writesThrough(cdb.fua === true);
  return {
    lba: reach.lba,
    blocks: motion === "prefetch" ? Math.min(reach.blocks, segmentBlocks) : reach.blocks,
    arrival,
    readAhead: motion === "read" && !dra && !rcd && !cdb.fua ? segmentBlocks : 0,
    writeBack: cached || (motion === "prefetch" && cdb.immed === true),
    retries: 0,
    retryMilliseconds: 0,
    onLate: () => void trafficOf(unit)[reach.writes ? "underruns" : "overruns"]++,
  };
}

/** A shared row as a drive with a cache and moving parts runs it: first the real work, then the wait for the model. */
export function mechanical(motion: Motion): (row: Command) => Command {
  return (row) =>
    revise(row, {
      reach: (cdb, unit) => reachOf(row, motion, cdb, unit),
      async run(cdb, unit, task): Promise<Outcome<string>> {
        const arrival = unit.clock.now();
        const outcome = await row.run(cdb, unit, task);
        const reach = reachOf(row, motion, cdb, unit);
        const failed = outcome.sense?.key === SenseKey.mediumError;
        const refused = outcome.sense && !failed && outcome.sense.key !== SenseKey.recoveredError;
        if (refused || (reach.blocks === 0 && motion !== "seek")) return outcome;
        if (!failed && (motion === "read" || motion === "write") && transfer(reach, cdb, unit)) return outcome;
        const fetched = motion === "prefetch" && cacheOf(unit).keep(reach);
        if (valueIn(unit.settings.options, timing)) {
          const stroke = {
            ...strokeOf(motion, reach, cdb, unit, arrival),
            ...(failed && { ...retriesOf(motion, reach, unit), writeBack: false }),
          };
          await unit.volatile(newActuator).perform(motion === "flush" ? undefined : stroke, task);
        }
        return fetched ? { status: Status.conditionMet } : outcome;
      },
    });
}
