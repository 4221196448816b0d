import { codeOf, SpindleError } from "../../core/spindle-error.js";

/** What a GET gives, or nothing if there is no such thing. */
export function ifFound<Resource>(lookup: Promise<Resource>): Promise<Resource | undefined> {
  return lookup.catch((error) => (codeOf(error) === "not-found" ? undefined : Promise.reject(error)));
}

/** A PUT would change or keep what is there, which is not what someone who says "create" expects. */
export async function refuseExisting(what: string, lookup: Promise<unknown>): Promise<void> {
  if (await ifFound(lookup)) throw new SpindleError("already-exists", `${what} already exists`);
}
