import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { good, invalidField, invalidParameter, isOutcome, type Outcome, reply } from "../../scsi/outcome.js";
import { changedParameters, logPageHead, logParameterHead } from "../../scsi/pages/spc3.js";
import { changesState, reportsState } from "../../scsi/policies.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, uint } from "../../wire/layout.js";
import { COUNTERS, maximumOf } from "./counters.js";
import { logPages, NOTES, PageControl } from "./log-pages.js";
import { keyOf, type Logbook, logbookOf, NEW_COUNT } from "./logbook.js";

/* Seagate's Parallel SCSI Interface manual, §8.9 and §8.10 */

const SUPPORTED_PAGES = 0x00;
const pageCodes = Buffer.from([SUPPORTED_PAGES, ...logPages.keys()].sort((a, b) => a - b));
const selection = { sp: bit(1, 0), pageControl: bits(2, 7, 2) };

export const logSense = command({
  name: "LOG SENSE",
  opcode: 0x4d,
  length: 10,
  ...reportsState,
  reservation: "none",
  fields: {
    ...selection,
    ppc: bit(1, 1),
    pageCode: bits(2, 5, 6),
    parameterPointer: uint(5, 2),
    allocationLength: uint(7, 2),
  },
  async run({ sp, ppc, pageControl, pageCode, parameterPointer, allocationLength }, unit) {
    if (!pageCodes.includes(pageCode)) return invalidField("pageCode");
    const logbook = logbookOf(unit);
    logbook.update();
    if (sp) await logbook.save(true);
    const page = logPages.get(pageCode);
    if (!page) return reply(logPageHead.encode({ pageCode }, [pageCodes]), allocationLength);
    const all = page(unit, pageControl).filter((other) => logParameterHead.fields.code.get(other) >= parameterPointer);
    if (all.length === 0 && parameterPointer > 0) return invalidField("parameterPointer");
    const changed = pageControl === PageControl.cumulative ? changedParameters(unit, pageCode, all) : [];
    return reply(logPageHead.encode({ pageCode }, ppc ? changed : all), allocationLength);
  },
});

type Setting = (logbook: Logbook) => void;

/** What one parameter, at byte `base` of the list, asks for. */
function parseParameter(page: number, bytes: Buffer, base: number, pageControl: number): Setting | Outcome {
  const { code, du, etc, tmc } = logParameterHead.decode(bytes);
  const value = bytes.subarray(logParameterHead.size);
  const wrongLength = invalidParameter(logParameterHead.fields.length, base);
  const note = NOTES.find((other) => other.page === page && other.code === code);
  if (note) {
    if (value.length !== note.blank.length) return wrongLength;
    return ({ state }) => {
      state.notes[keyOf(note)] = value.toString("hex");
    };
  }
  const counter = COUNTERS.find((other) => other.page === page && other.code === code);
  if (!counter) return invalidParameter(logParameterHead.fields.code, base);
  if (value.length === 0) return wrongLength;
  const number = Number(`0x${value.toString("hex")}`);
  if (number > maximumOf(counter)) return invalidParameter({ offset: logParameterHead.size }, base);
  const given = pageControl === PageControl.threshold ? { threshold: number } : { value: number, du };
  return (logbook) => void Object.assign(logbook.count(counter), given, { etc, tmc });
}

function parseList(list: Buffer, pageControl: number): Setting[] | Outcome<"parameterListLength"> {
  const settings: Setting[] = [];
  for (let offset = 0; offset < list.length; ) {
    const head = list.length - offset < logPageHead.size ? undefined : logPageHead.decode(list.subarray(offset));
    const end = offset + logPageHead.size + (head?.pageLength ?? 0);
    if (!head || end > list.length) return invalidField("parameterListLength");
    if (!logPages.has(head.pageCode) || head.subpageCode !== 0)
      return invalidParameter(logPageHead.fields.pageCode, offset);
    for (offset += logPageHead.size; offset < end; ) {
      if (end - offset < logParameterHead.size) return invalidParameter({ offset });
      const next = offset + logParameterHead.size + logParameterHead.decode(list.subarray(offset)).length;
      if (next > end) return invalidParameter(logParameterHead.fields.length, offset);
      const setting = parseParameter(head.pageCode, list.subarray(offset, next), offset, pageControl);
      if (typeof setting !== "function") return setting;
      settings.push(setting);
      offset = next;
    }
  }
  return settings;
}

/** What a LOG SELECT without a list puts back to its default. */
function resets(pcr: boolean, pageControl: number): Setting[] {
  const all = (values: object): Setting[] =>
    COUNTERS.map((counter) => (logbook) => void Object.assign(logbook.count(counter), values));
  if (pcr) return [...all(NEW_COUNT), ({ state }) => void [state.events.splice(0), state.deferred.splice(0)]];
  if (pageControl === PageControl.defaultCumulative) return all({ value: 0, du: false });
  return pageControl === PageControl.defaultThreshold ? all({ threshold: 0 }) : [];
}

async function apply(settings: readonly Setting[], save: boolean, unit: LogicalUnit): Promise<void> {
  const logbook = logbookOf(unit);
  logbook.update();
  for (const setting of settings) setting(logbook);
  // PPC reports changes since the last LOG SELECT too.
  for (const [code, page] of logPages) changedParameters(unit, code, page(unit, PageControl.cumulative));
  await logbook.save(save);
}

export const logSelect = command({
  name: "LOG SELECT",
  opcode: 0x4c,
  length: 10,
  ...changesState,
  fields: { ...selection, pcr: bit(1, 1), parameterListLength: uint(7, 2) },
  async run({ sp, pcr, pageControl, parameterListLength }, unit, task) {
    if (parameterListLength > 0 && (pcr || pageControl > PageControl.cumulative))
      return invalidField(pcr ? "pcr" : "pageControl");
    const settings =
      parameterListLength === 0
        ? resets(pcr, pageControl)
        : parseList(await task.receive(parameterListLength), pageControl);
    if (isOutcome(settings)) return settings;
    await apply(settings, sp, unit);
    if (settings.length > 0) unit.attentions.broadcast(Sense.logParametersChanged, task.nexus);
    return good;
  },
});
