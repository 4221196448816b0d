import { useState } from "preact/hooks";

export interface Edits<Value> {
  readonly values: Readonly<Record<string, Value>>;
  set(key: string | number, value: Value): void;
  /** Call it once the server has taken `values`. */
  applied(): void;
}

/**
 * Changes laid over `source`, which the server may replace at any time. Those that were applied stay on show until
 * the next `source` arrives, so that a control does not flick back to its old value in between.
 */
export function useEdits<Value>(source: unknown): Edits<Value> {
  const [state, setState] = useState<{ values: Record<string, Value>; appliedOver?: unknown }>({ values: {} });
  const values = "appliedOver" in state && state.appliedOver !== source ? {} : state.values;
  return {
    values,
    set: (key, value) => setState({ values: { ...values, [key]: value } }),
    applied: () => setState((now) => (now === state ? { values, appliedOver: source } : now)),
  };
}
