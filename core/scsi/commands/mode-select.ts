import { bit, type Fields, uint, type Values } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { pageHead, subpageHead } from "../mode-page.js";
import type { TargetPort } from "../nexus.js";
import { good, invalidField, invalidParameter, isOutcome, type Outcome } from "../outcome.js";
import { unitAttentionPage } from "../pages/mode.js";
import { changesState } from "../policies.js";
import { Sense } from "../sense.js";
import {
  longBlockDescriptor,
  MANY_BLOCKS,
  type ModeHeader,
  modeHeader6,
  modeHeader10,
  shortBlockDescriptor,
} from "./mode-data.js";

const fields = { pf: bit(1, 4), sp: bit(1, 0) };
type ModeSelectCdb = Values<typeof fields> & { parameterListLength: number };
type Refusal = Outcome<"parameterListLength">;

const truncated: Refusal = invalidField("parameterListLength", Sense.parameterListLengthError);

/** The header and block descriptor may only repeat what is. Returns where the pages start. */
function parseHeader(header: ModeHeader, list: Buffer, { disk }: LogicalUnit): { pagesAt: number } | Refusal {
  if (list.length < header.size) return truncated;
  const values = header.decode(list);
  if (values.mediumType !== 0) return invalidParameter(header.fields.mediumType);
  const pagesAt = header.size + values.descriptorLength;
  if (values.descriptorLength === 0) return { pagesAt };
  const descriptor = "longlba" in values && values.longlba ? longBlockDescriptor : shortBlockDescriptor;
  if (values.descriptorLength !== descriptor.size) return invalidParameter(header.fields.descriptorLength);
  if (list.length < pagesAt) return truncated;
  const { blocks, blockSize } = descriptor.decode(list.subarray(header.size));
  // Zero keeps the capacity, and all ones asks for the most there is.
  if (![0, disk.blocks, MANY_BLOCKS, Number.POSITIVE_INFINITY].includes(blocks)) {
    return invalidParameter(descriptor.fields.blocks, header.size);
  }
  return blockSize === disk.blockSize ? { pagesAt } : invalidParameter(descriptor.fields.blockSize, header.size);
}

function parsePages(
  list: Buffer,
  start: number,
  unit: LogicalUnit,
  port: TargetPort,
): Map<string, Values<Fields>> | Refusal {
  const { strict } = unit.modes.current(unitAttentionPage);
  const changes = new Map<string, Values<Fields>>();
  for (let offset = start; offset < list.length; ) {
    const rest = list.subarray(offset);
    const head = pageHead.fields.spf.get(rest) ? subpageHead : pageHead;
    if (rest.length < head.size) return truncated;
    const values = head.decode(rest);
    const subpageCode = "subpageCode" in values ? values.subpageCode : 0;
    if (values.spf && subpageCode === 0) return invalidParameter(head.fields.spf, offset);
    const page = unit.profile.modePages.find(
      (other) => other.code === values.pageCode && other.subpage === subpageCode && other.isOn(port),
    );
    const size = head.size + values.pageLength;
    if (!page && strict) return invalidParameter(head.fields.pageCode, offset);
    if (page && size !== page.layout.size) return invalidParameter(head.fields.pageLength, offset);
    if (rest.length < size) return truncated;
    if (page) {
      const current = page.through(port, unit.modes.current(page));
      const given = strict ? rest.subarray(0, size) : page.keepFixed(rest, current);
      const refusal = page.refuse(given, offset, current);
      if (refusal) return refusal;
      changes.set(page.name, page.layout.decode(given));
    }
    offset += size;
  }
  return changes;
}

async function modeSelect(
  header: ModeHeader,
  { pf, sp, parameterListLength }: ModeSelectCdb,
  unit: LogicalUnit,
  task: ActiveTask,
): Promise<Outcome<keyof ModeSelectCdb>> {
  const list = await task.receive(parameterListLength);
  const parsed = parameterListLength === 0 ? { pagesAt: 0 } : parseHeader(header, list, unit);
  if (isOutcome(parsed)) return parsed;
  if (!pf && parsed.pagesAt < list.length) return invalidField("pf");
  return unit.turnstile.run(async () => {
    task.throwIfAborted();
    const changes = parsePages(list, parsed.pagesAt, unit, task.nexus.port);
    if (isOutcome(changes)) return changes;
    await unit.changeModes(Object.fromEntries(changes), sp, task.nexus);
    return good;
  });
}

export const modeSelect6 = command({
  name: "MODE SELECT (6)",
  opcode: 0x15,
  length: 6,
  ...changesState,
  fields: { ...fields, parameterListLength: uint(4, 1) },
  run: (cdb, unit, task) => modeSelect(modeHeader6, cdb, unit, task),
});

export const modeSelect10 = command({
  name: "MODE SELECT (10)",
  opcode: 0x55,
  length: 10,
  ...changesState,
  fields: { ...fields, parameterListLength: uint(7, 2) },
  run: (cdb, unit, task) => modeSelect(modeHeader10, cdb, unit, task),
});
