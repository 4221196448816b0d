import { constants, setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import type { Row } from "../../core/experiments/parameters.js";
import type { Experiment } from "../../core/experiments/plan.js";
import { runExperiment } from "../../core/experiments/run.js";

export type WorkerMessage = { readonly progress: number } | { readonly row: Row };

const post = (message: WorkerMessage): void => parentPort?.postMessage(message);

// Only on Linux is a priority the thread's own. Elsewhere this would slow the disks down too.
if (process.platform === "linux") setPriority(constants.priority.PRIORITY_LOW);
runExperiment(workerData as Experiment, {
  onProgress: (progress) => post({ progress }),
  onRow: (row) => post({ row }),
});
