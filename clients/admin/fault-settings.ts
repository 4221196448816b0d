import type { Fault, FaultSpec } from "../../server/api/types.js";

/** What a rule was given beside its action, without its id, state and counts. */
export function settingsOf({
  id: _id,
  action: _action,
  state: _state,
  matches: _matches,
  hits: _hits,
  held: _held,
  ...settings
}: Fault): Omit<FaultSpec, "action"> {
  return settings;
}
