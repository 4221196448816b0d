import type { Logger } from "pino";
import type { AdapterDriver } from "../../core/adapters/adapter.js";
import { Bridge } from "../../core/sim/bridge.js";
import type { Interconnect, InterconnectCounters } from "../../core/sim/interconnect.js";
import { Runner } from "../../core/sim/runner.js";
import { SpindleError } from "../../core/spindle-error.js";
import { throttledErrorLog } from "../log.js";
import type { Volume } from "../topology/volumes.js";
import { wallClock } from "../wall-clock.js";
import type { AdapterView } from "./schemas.js";

export interface CommonSpec {
  readonly adapter?: string;
  /** This and `trace` change without a new model. */
  readonly paced?: boolean;
  readonly trace?: number;
}

export interface Model extends Interconnect {
  /** Starts a new trace that keeps so many entries, or with 0 none. */
  trace(entries: number): void;
}

export interface LiveCounters extends InterconnectCounters {
  readonly simulatedNanoseconds: number;
  readonly utilisation: number;
}

/** A bus or loop of the topology: its model, what drives the model's clock, and the volumes on it. */
export class LiveInterconnect<Spec extends CommonSpec = CommonSpec, M extends Model = Model> {
  readonly kind: "bus" | "loop";
  readonly name: string;
  readonly bridges = new Map<Volume, Bridge>();
  spec: Spec;
  model: M;
  readonly #onError: (error: unknown) => void;
  #runner: Runner;
  /** For a paced model: when that began, and for how long it had been busy by then. */
  #pacedSince = { milliseconds: wallClock.now(), busyNanoseconds: 0 };

  constructor(kind: "bus" | "loop", name: string, spec: Spec, model: M, log: Logger) {
    this.kind = kind;
    this.name = name;
    this.spec = spec;
    this.model = model;
    this.#onError = throttledErrorLog(log, { [kind]: name }, "the model has failed");
    this.#runner = this.#drive();
  }

  revise(spec: Spec, model: M | undefined): void {
    if (spec.trace !== this.spec.trace) this.model.trace(spec.trace ?? 0);
    if (model || !this.spec.paced)
      this.#pacedSince = {
        milliseconds: wallClock.now(),
        busyNanoseconds: model ? 0 : this.model.counters().busyNanoseconds,
      };
    this.spec = spec;
    this.#runner.pace(spec.paced ?? false);
    if (!model) return;
    for (const bridge of this.bridges.values()) {
      bridge.plugInto(model);
      bridge.retries = 0;
    }
    this.#runner.stop();
    this.model = model;
    this.#runner = this.#drive();
  }

  bridgeTo(volume: Volume): Bridge {
    let bridge = this.bridges.get(volume);
    if (!bridge) {
      bridge = new Bridge(this.name, volume.unit, this.#onError);
      this.bridges.set(volume, bridge);
    }
    return bridge;
  }

  /** Leaves just these volumes on it. Those that go make room for those that come. */
  keepOnly(volumes: ReadonlySet<string>): void {
    for (const [volume, bridge] of this.bridges) {
      if (volumes.has(volume.name)) continue;
      bridge.plugInto(undefined);
      this.bridges.delete(volume);
    }
    for (const bridge of this.bridges.values()) if (bridge.address === undefined) bridge.plugInto(this.model);
  }

  volumeAt(address: number): string | undefined {
    return [...this.bridges].find(([, bridge]) => bridge.address === address)?.[0].name;
  }

  adapterView(): AdapterView {
    const { adapter: model } = this.spec;
    if (model === undefined) throw new SpindleError("not-found", `${this.kind} ${this.name} has no adapter`);
    const { adapter } = this.model.initiator as AdapterDriver;
    const { asserted, count, recent } = adapter.interrupt;
    return {
      model,
      registers: adapter.registers(),
      interruptAsserted: asserted,
      interruptCount: count,
      interrupts: recent,
    };
  }

  inject(fault: string): void {
    this.model.inject(fault);
  }

  counters(): LiveCounters {
    const counters = this.model.counters();
    const { now } = this.model.simulation;
    // The simulated clock stands still while there is nothing to do, which for a paced model is idle time.
    const [busy, elapsed] = this.spec.paced
      ? [
          counters.busyNanoseconds - this.#pacedSince.busyNanoseconds,
          (wallClock.now() - this.#pacedSince.milliseconds) * 1e6,
        ]
      : [counters.busyNanoseconds, now];
    const retries = [...this.bridges.values()].reduce((sum, bridge) => sum + bridge.retries, counters.retries);
    return {
      ...counters,
      retries,
      simulatedNanoseconds: now,
      utilisation: elapsed > 0 ? Math.min(1, busy / elapsed) : 0,
    };
  }

  stop(): void {
    this.#runner.stop();
  }

  #drive(): Runner {
    const runner = new Runner(this.model.simulation, wallClock, this.#onError);
    runner.pace(this.spec.paced ?? false);
    return runner;
  }
}
