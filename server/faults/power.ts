import type { Logger } from "pino";
import { Random } from "../../core/sim/random.js";
import { SpindleError } from "../../core/spindle-error.js";
import { Turnstile } from "../../core/turnstile.js";
import type { Topology } from "../topology/topology.js";
import type { Volume } from "../topology/volumes.js";
import { NEEDS_CACHE } from "./check.js";
import type { PowerCutSpec, PowerView } from "./schemas.js";

interface Supply {
  readonly turnstile: Turnstile;
  /** The cuts that have begun and not ended. */
  cuts: number;
  lastCut?: PowerView["lastCut"];
}

/** Switches volumes off and on. */
export class Power {
  readonly #topology: Topology;
  readonly #log: Logger;
  readonly #supplies = new WeakMap<Volume, Supply>();

  constructor(topology: Topology, log: Logger) {
    this.#topology = topology;
    this.#log = log;
  }

  view(volume: Volume): PowerView {
    const { unit, cache } = volume;
    return { on: unit.drive.powered, unflushedWrites: cache.unflushedWrites, lastCut: this.#supply(volume).lastCut };
  }

  /** No command is answered from the moment of the call. It resolves when the loss is durable. */
  async cut(
    volume: Volume,
    { keep = 0, tear = false, stayOff = false, seed = 0 }: PowerCutSpec,
    random = new Random(seed),
  ): Promise<void> {
    const { name, unit, cache, record } = volume;
    if (!record.options.volatileCache) throw new SpindleError("not-possible", `volume ${name} ${NEEDS_CACHE}`);
    const supply = this.#supply(volume);
    supply.cuts++;
    cache.freeze();
    this.#topology.targets.observer?.sever(({ target }) => target.maps(name), "power cut");
    const off = unit.losePower();
    await supply.turnstile.run(async () => {
      try {
        await off;
        await unit.disk.alone(async () => {
          supply.lastCut = { time: new Date().toISOString(), ...(await cache.cut({ keep, tear, random })) };
        });
        this.#log.info({ volume: name, ...supply.lastCut, time: undefined }, "power cut");
      } finally {
        if (--supply.cuts === 0 && !stayOff) unit.drive.powered = true;
        this.#topology.changes.note("volume");
      }
    });
  }

  restore(volume: Volume): Promise<void> {
    const { drive, attentions } = volume.unit;
    const supply = this.#supply(volume);
    return supply.turnstile.run(async () => {
      if (drive.powered || supply.cuts > 0) return;
      drive.powered = true;
      attentions.powerOn();
      this.#topology.changes.note("volume");
    });
  }

  /** Resolves when no cut of the volume is under way. */
  async settled(volume: Volume): Promise<void> {
    await this.#supplies.get(volume)?.turnstile.drained();
  }

  /** While a cut is being worked out, a login would meet a unit that is not ready, and fail commands for that. */
  cutting(volume: Volume): boolean {
    return (this.#supplies.get(volume)?.cuts ?? 0) > 0;
  }

  #supply(volume: Volume): Supply {
    const supply = this.#supplies.get(volume) ?? { turnstile: new Turnstile(), cuts: 0 };
    this.#supplies.set(volume, supply);
    return supply;
  }
}
