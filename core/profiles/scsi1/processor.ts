import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, Status } from "../../scsi/outcome.js";
import { readsMedium, writesMedium } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { Spool } from "../../scsi/spool.js";
import { uint } from "../../wire/layout.js";
import { OldSense } from "./sense.js";

/** Each direction has half of the volume. */
export function queuesOf(unit: LogicalUnit): { output: Spool; input: Spool } {
  const blocks = Math.floor(unit.disk.blocks / 2);
  return { output: new Spool(unit, { lba: 0, blocks }), input: new Spool(unit, { lba: blocks, blocks }) };
}

const fields = { count: uint(2, 3) };

/** ECMA-111 §6.6 */
export const processorCommands = [
  command({
    name: "RECEIVE",
    opcode: 0x08,
    length: 6,
    ...readsMedium,
    fields,
    run: ({ count }, unit, task) =>
      unit.turnstile.run(async () => {
        const { input } = queuesOf(unit);
        const { taken, added } = await input.state(task);
        // What the initiator has no room for must stay in the queue.
        const data = await input.read(task, taken, Math.min(count, added - taken, task.task.dataInSize));
        await input.drop(task, data.length);
        task.tally = unit.counters.read;
        return { status: Status.good, data };
      }),
  }),
  command({
    name: "SEND",
    opcode: 0x0a,
    length: 6,
    ...writesMedium,
    fields,
    async run({ count }, unit, task) {
      const data = await task.receive(count);
      if (data.length < count) return check(Sense.invalidFieldInCommandIu);
      task.tally = unit.counters.write;
      const taken = count === 0 || (await unit.turnstile.run(() => queuesOf(unit).output.add(task, data)));
      return taken ? good : check(OldSense.receiverFull, { information: count });
    },
  }),
];
