import { Layout, remaining, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import { good, invalidField, reply } from "../outcome.js";
import { changesState, reportsState } from "../policies.js";
import { Sense } from "../sense.js";

/** SPC-4 §6.32, §6.43: the peripheral device identifying information, once called the device identifier. */
const header = new Layout(4, { length: remaining(2, 2) });
const MAX_BYTES = 512;
const MEMORY_NAME = "identifier";

export const reportIdentifyingInformation = command({
  name: "REPORT IDENTIFYING INFORMATION",
  opcode: 0xa3,
  serviceAction: 0x05,
  length: 12,
  ...reportsState,
  reservation: "none",
  path: "active",
  fields: { allocationLength: uint(6, 4) },
  run({ allocationLength }, { memory }) {
    const identifier = Buffer.from((memory.load(MEMORY_NAME) as string | undefined) ?? "", "hex");
    return reply(header.encode({}, [identifier]), allocationLength);
  },
});

export const setIdentifyingInformation = command({
  name: "SET IDENTIFYING INFORMATION",
  opcode: 0xa4,
  serviceAction: 0x06,
  length: 12,
  ...changesState,
  path: "active",
  fields: { parameterListLength: uint(6, 4) },
  async run({ parameterListLength }, unit, task) {
    if (parameterListLength > MAX_BYTES) return invalidField("parameterListLength");
    const identifier = await task.receive(parameterListLength);
    if (identifier.length < parameterListLength)
      return invalidField("parameterListLength", Sense.parameterListLengthError);
    await unit.turnstile.run(async () => {
      task.throwIfAborted();
      await unit.memory.save(MEMORY_NAME, identifier.toString("hex"));
      unit.attentions.broadcast(Sense.deviceIdentifierChanged, task.nexus);
    });
    return good;
  },
});
