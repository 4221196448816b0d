import { type Command, command } from "../../scsi/command.js";
import type { Nexus } from "../../scsi/nexus.js";
import { reply, Status } from "../../scsi/outcome.js";
import { alwaysAnswers } from "../../scsi/policies.js";
import type { Rule } from "../../scsi/profile.js";
import { Sense, type SenseData } from "../../scsi/sense.js";
import { uint } from "../../wire/layout.js";

const heldSense = (): WeakMap<Nexus, SenseData> => new WeakMap();

/**
 * ECMA-111 §6.2.6: sense lasts until its initiator's next command. It also goes out with a CHECK CONDITION, for the
 * transports that carry it.
 */
export const holdsSense: Rule = {
  conclude(outcome, unit, { nexus }) {
    const { status, sense } = outcome;
    // A command that was not taken in has not come yet.
    if (status === Status.taskSetFull || status === Status.busy) return { status: Status.busy };
    if (sense) unit.volatile(heldSense).set(nexus, sense);
    else unit.volatile(heldSense).delete(nexus);
    return sense && status !== Status.checkCondition ? { ...outcome, sense: undefined } : outcome;
  },
};

const LENGTH_FOR_ZERO = 4;

/** `first` is what it reports when there is both held sense and a unit attention. */
export function requestSense(first: "held" | "attention"): Command {
  return command({
    name: "REQUEST SENSE",
    opcode: 0x03,
    length: 6,
    ...alwaysAnswers,
    fields: { allocationLength: uint(4, 1) },
    run({ allocationLength }, unit, { nexus }) {
      const held = unit.volatile(heldSense).get(nexus);
      const sense = (first === "held" ? held : undefined) ?? unit.attentions.take(nexus) ?? held ?? Sense.none;
      return reply(unit.profile.encodeSense(sense, unit), allocationLength || LENGTH_FOR_ZERO);
    },
  });
}
