import type { Logger } from "pino";
import { Bridge } from "../../core/sim/bridge.js";
import type { Interconnect, InterconnectCounters } from "../../core/sim/interconnect.js";
import { Runner } from "../../core/sim/runner.js";
import { throttledErrorLog } from "../log.js";
import type { Volume } from "../topology/volumes.js";
import { wallClock } from "../wall-clock.js";

/** The settings that change without a new model. */
export interface CommonSpec {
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
    this.spec = spec;
    this.#runner.paced = spec.paced ?? false;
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

  inject(fault: string): void {
    this.model.inject(fault);
  }

  counters(): LiveCounters {
    const counters = this.model.counters();
    const { now } = this.model.simulation;
    const retries = [...this.bridges.values()].reduce((sum, bridge) => sum + bridge.retries, counters.retries);
    return {
      ...counters,
      retries,
      simulatedNanoseconds: now,
      utilisation: now > 0 ? Math.min(1, counters.busyNanoseconds / now) : 0,
    };
  }

  stop(): void {
    this.#runner.stop();
  }

  #drive(): Runner {
    const runner = new Runner(this.model.simulation, wallClock, this.#onError);
    runner.paced = this.spec.paced ?? false;
    return runner;
  }
}
