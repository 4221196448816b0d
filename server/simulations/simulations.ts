import { Worker } from "node:worker_threads";
import { planExperiment } from "../../core/experiments/plan.js";
import { messageOf, SpindleError } from "../../core/spindle-error.js";
import { builtFile } from "../package-files.js";
import type { ChangeFeed } from "../topology/changes.js";
import { notFound } from "../topology/refusals.js";
import type { SimulationSpec, SimulationView } from "./schemas.js";
import type { WorkerMessage } from "./worker.js";

const MAX_KEPT = 32;
const WORKER_MEGABYTES = 1024;

/** Experiments, one at a time and each in a worker, so that none delays live I/O. They are not stored. */
export class Simulations {
  readonly #changes: ChangeFeed;
  readonly #all = new Map<number, SimulationView>();
  readonly #queued = new Map<SimulationView, SimulationSpec>();
  #running: { readonly simulation: SimulationView; readonly worker: Worker } | undefined;
  #lastId = 0;

  constructor(changes: ChangeFeed) {
    this.#changes = changes;
  }

  /** Oldest first. */
  list(): SimulationView[] {
    return [...this.#all.values()];
  }

  get(id: number): SimulationView {
    const simulation = this.#all.get(id);
    if (!simulation) throw notFound("simulation", String(id));
    return simulation;
  }

  /** The oldest that has ended makes room for it. */
  add(spec: SimulationSpec): SimulationView {
    const { swept, runs } = planExperiment(spec);
    if (this.#all.size >= MAX_KEPT) {
      const ended = this.list().find(({ state }) => state === "done" || state === "failed");
      if (!ended) throw new SpindleError("limit-reached", `${MAX_KEPT} simulations are waiting already`);
      this.#all.delete(ended.id);
    }
    const { model, parameters = {} } = spec;
    const simulation: SimulationView = {
      id: ++this.#lastId,
      model,
      parameters,
      swept: [...swept],
      runs: runs.length,
      state: "queued",
      progress: 0,
      rows: [],
    };
    this.#all.set(simulation.id, simulation);
    this.#queued.set(simulation, spec);
    this.#startNext();
    return simulation;
  }

  /** Stops it, if it is running. */
  async delete(id: number): Promise<void> {
    const simulation = this.get(id);
    this.#all.delete(id);
    this.#queued.delete(simulation);
    this.#changes.note("simulation");
    if (this.#running?.simulation === simulation) await this.#running.worker.terminate();
  }

  async close(): Promise<void> {
    this.#queued.clear();
    await this.#running?.worker.terminate();
  }

  #startNext(): void {
    this.#changes.note("simulation");
    const [next] = this.#queued;
    if (this.#running || !next) return;
    const [simulation, workerData] = next;
    this.#queued.delete(simulation);
    // The flags of a program that embeds the server, such as a test runner's loaders, are not for this thread.
    const options = { workerData, execArgv: [], resourceLimits: { maxOldGenerationSizeMb: WORKER_MEGABYTES } };
    const worker = new Worker(builtFile("server", "simulations", "worker.js"), options);
    this.#running = { simulation, worker };
    simulation.state = "running";
    worker.on("message", (message: WorkerMessage) => {
      if ("row" in message) simulation.rows.push(message.row);
      else simulation.progress = message.progress;
    });
    worker.on("error", (error) => {
      simulation.error = messageOf(error);
    });
    worker.on("exit", () => {
      simulation.state = simulation.rows.length === simulation.runs ? "done" : "failed";
      this.#running = undefined;
      this.#startNext();
    });
  }
}
