import type { Initiator } from "../../core/sim/interconnect.js";
import { SpindleError } from "../../core/spindle-error.js";

function refuse(): never {
  throw new SpindleError("no-driver", "this bus or loop has no driver; program its adapter's registers");
}

/** Stands in for the initiator of a bus or loop whose adapter you program yourself. */
export const noDriver: Initiator = { luns: 0, submit: refuse, manage: refuse };
