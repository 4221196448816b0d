import { checked, invalidSetting } from "../sim/workload-limits.js";
import { parseSize } from "../size.js";
import { BYTE_COUNTS, type ModelName, PARAMETERS, type Parameters, type Value } from "./parameters.js";

export const MAX_RUNS = 256;

export interface Experiment {
  readonly model: ModelName;
  /** A list of values makes a sweep: there is a run for each combination. */
  readonly parameters?: Readonly<Record<string, Value | readonly Value[]>> | undefined;
  /** Requests in the format of `parseTrace`, in place of synthetic ones. */
  readonly trace?: string | undefined;
}

export interface Plan {
  /** The parameters that have more than one value. The first varies slowest. */
  readonly swept: readonly string[];
  readonly runs: readonly Parameters[];
}

function checkedValue(model: ModelName, name: string, given: Value): Value {
  const limit = Object.hasOwn(PARAMETERS[model], name) ? PARAMETERS[model][name] : undefined;
  if (!limit)
    throw invalidSetting(
      `${model} has no parameter ${JSON.stringify(name)}; it has ${Object.keys(PARAMETERS[model]).join(", ")}`,
    );
  const value = BYTE_COUNTS.includes(name) && typeof given === "string" ? (parseSize(given) ?? given) : given;
  checked<Parameters>({ [name]: value }, { [name]: limit });
  return value;
}

/** Checks each value, and lists the runs. Values that do not go together show only in their run. */
export function planExperiment({ model, parameters = {} }: Experiment): Plan {
  let runs: Parameters[] = [{}];
  const swept: string[] = [];
  for (const [name, given] of Object.entries(parameters)) {
    const values = [...new Set([given].flat().map((value) => checkedValue(model, name, value)))];
    if (values.length === 0) throw invalidSetting(`${name} needs at least one value`);
    if (runs.length * values.length > MAX_RUNS) throw invalidSetting(`a sweep has at most ${MAX_RUNS} runs`);
    if (values.length > 1) swept.push(name);
    runs = runs.flatMap((run) => values.map((value) => ({ ...run, [name]: value })));
  }
  return { swept, runs };
}
