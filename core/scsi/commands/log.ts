import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { good, invalidField, invalidParameter, isOutcome, type Outcome, reply } from "../outcome.js";
import type { LogParameter } from "../pages/log.js";
import { changesState, reportsState } from "../policies.js";
import { Sense } from "../sense.js";

/** SPC-4 §7.3.2. DS and TSD say that nothing here is saved, on request or otherwise. */
const pageHead = new Layout(
  4,
  { ds: bit(0, 7), spf: bit(0, 6), pageCode: bits(0, 5, 6), subpageCode: uint(1, 1), pageLength: remaining(2, 2) },
  { ds: true },
);
const parameterHead = new Layout(
  4,
  { code: uint(0, 2), tsd: bit(2, 5), format: bits(2, 1, 2), length: remaining(3, 1) },
  { tsd: true },
);
const Format = { counter: 0b00, list: 0b11 } as const;

const PageControl = { threshold: 0, cumulative: 1, defaultThreshold: 2, defaultCumulative: 3 } as const;
const SUPPORTED_PAGES = 0x00;
const ALL_SUBPAGES = 0xff;
/** Leaves a counter room to count on exactly. */
const MAX_COUNT = 2n ** 52n;

const selection = { sp: bit(1, 0), pageControl: bits(2, 7, 2), pageCode: bits(2, 5, 6), subpageCode: uint(3, 1) };

/** Counters have no thresholds, and start from zero. */
function encodeParameter({ code, kind, read }: LogParameter, pageControl: number, unit: LogicalUnit): Buffer {
  const value = read(unit);
  const zeroed = kind === "counter" && pageControl !== PageControl.cumulative;
  return parameterHead.encode({ code, format: Format[kind] }, [zeroed ? Buffer.alloc(value.length) : value]);
}

export const logSense = command({
  name: "LOG SENSE",
  opcode: 0x4d,
  length: 10,
  ...reportsState,
  reservation: "none",
  fields: { ...selection, parameterPointer: uint(5, 2), allocationLength: uint(7, 2) },
  run({ sp, pageControl, pageCode, subpageCode, parameterPointer, allocationLength }, unit) {
    if (sp) return invalidField("sp");
    const { logPages } = unit.profile;
    const codes = [SUPPORTED_PAGES, ...logPages.map(({ code }) => code)];
    if (!codes.includes(pageCode)) return invalidField("pageCode");
    if (subpageCode === ALL_SUBPAGES) {
      const listed = codes.filter((code) => pageCode === SUPPORTED_PAGES || code === pageCode);
      const pairs = listed.flatMap((code) => (code === pageCode ? [code, 0, code, ALL_SUBPAGES] : [code, 0]));
      return reply(pageHead.encode({ spf: true, pageCode, subpageCode }, [Buffer.from(pairs)]), allocationLength);
    }
    if (subpageCode !== 0) return invalidField("subpageCode");
    const page = logPages.find(({ code }) => code === pageCode);
    if (!page) return reply(pageHead.encode({ pageCode }, [Buffer.from(codes)]), allocationLength);
    const parameters = page.parameters.filter(({ code }) => code >= parameterPointer);
    if (parameters.length === 0) return invalidField("parameterPointer");
    return reply(
      pageHead.encode(
        { pageCode },
        parameters.map((parameter) => encodeParameter(parameter, pageControl, unit)),
      ),
      allocationLength,
    );
  },
});

type Setting = readonly [LogParameter, number];

function parseParameters(
  list: Buffer,
  start: number,
  end: number,
  parameters: readonly LogParameter[],
): Setting[] | Outcome {
  const settings: Setting[] = [];
  for (let offset = start; offset < end; ) {
    if (end - offset < parameterHead.size) return invalidParameter({ offset });
    const { code, length } = parameterHead.decode(list.subarray(offset));
    const parameter = parameters.find((other) => other.code === code);
    if (!parameter?.write) return invalidParameter(parameterHead.fields.code, offset);
    const next = offset + parameterHead.size + length;
    if (length === 0 || next > end) return invalidParameter(parameterHead.fields.length, offset);
    const value = BigInt(`0x${list.toString("hex", offset + parameterHead.size, next)}`);
    if (value > MAX_COUNT) return invalidParameter({ offset: parameterHead.size }, offset);
    settings.push([parameter, Number(value)]);
    offset = next;
  }
  return settings;
}

function parsePages(list: Buffer, { profile }: LogicalUnit): Setting[] | Outcome<"parameterListLength"> {
  const settings: Setting[] = [];
  for (let offset = 0; offset < list.length; ) {
    const head = list.length - offset < pageHead.size ? undefined : pageHead.decode(list.subarray(offset));
    const end = offset + pageHead.size + (head?.pageLength ?? 0);
    if (!head || end > list.length) return invalidField("parameterListLength");
    const page = profile.logPages.find(({ code }) => code === head.pageCode && head.subpageCode === 0);
    const found = page
      ? parseParameters(list, offset + pageHead.size, end, page.parameters)
      : invalidParameter(pageHead.fields.pageCode, offset);
    if (isOutcome(found)) return found;
    settings.push(...found);
    offset = end;
  }
  return settings;
}

/** SPC-4 §6.7 */
export const logSelect = command({
  name: "LOG SELECT",
  opcode: 0x4c,
  length: 10,
  ...changesState,
  fields: { ...selection, pcr: bit(1, 1), parameterListLength: uint(7, 2) },
  async run({ sp, pcr, pageControl, pageCode, subpageCode, parameterListLength }, unit, task) {
    if (sp) return invalidField("sp");
    if (subpageCode !== 0) return invalidField("subpageCode");
    if (parameterListLength > 0) {
      if (pcr || pageCode !== 0) return invalidField(pcr ? "pcr" : "pageCode");
      if (pageControl !== PageControl.cumulative) return invalidField("pageControl");
      const settings = parsePages(await task.receive(parameterListLength), unit);
      if (isOutcome(settings)) return settings;
      for (const [parameter, value] of settings) parameter.write?.(unit, value);
    } else {
      const pages = unit.profile.logPages.filter(({ code }) => pageCode === 0 || code === pageCode);
      if (pages.length === 0) return invalidField("pageCode");
      if (!pcr && pageControl !== PageControl.defaultCumulative) return good;
      for (const parameter of pages.flatMap(({ parameters }) => parameters)) {
        parameter.write?.(unit, 0);
        parameter.reset?.(unit);
      }
    }
    unit.attentions.broadcast(Sense.logParametersChanged, task.nexus);
    return good;
  },
});
