import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { valueIn } from "../../scsi/option.js";
import { selfTestResults } from "../../scsi/pages/log.js";
import { logParameterHead } from "../../scsi/pages/spc3.js";
import { bits, Layout, uint, uint64 } from "../../wire/layout.js";
import { COUNTERS, type Counter } from "./counters.js";
import { Made } from "./identity.js";
import { keyOf, logbookOf, NEW_COUNT } from "./logbook.js";
import { REFERENCE_CELSIUS, temperature } from "./settings.js";

/* Seagate's Parallel SCSI Interface manual, §8.10 */

export const PageControl = { threshold: 0, cumulative: 1, defaultThreshold: 2, defaultCumulative: 3 } as const;

/** A list parameter that initiators may write. */
export interface Note {
  readonly page: number;
  readonly code: number;
  readonly blank: Buffer;
}

const START_STOP_PAGE = 0x0e;
const APPLICATION_PAGE = 0x0f;
const SPECIFIED_CYCLES = 10_000;
const accountingDate: Note = { page: START_STOP_PAGE, code: 2, blank: Buffer.alloc(6, " ") };
const generalUsage = Buffer.alloc(0xfc);
const applicationNotes = Array.from(
  { length: 64 },
  (_, code): Note => ({ page: APPLICATION_PAGE, code, blank: generalUsage }),
);
export const NOTES: readonly Note[] = [accountingDate, ...applicationNotes];

const number = { 4: new Layout(4, { value: uint(0, 4) }), 8: new Layout(8, { value: uint64(0) }) };
const celsius = new Layout(2, { value: uint(1, 1) });
const portData = new Layout(4, { protocol: bits(0, 3, 4) });
const exception = new Layout(4, { asc: uint(0, 1), ascq: uint(1, 1), celsius: uint(2, 1), reference: uint(3, 1) });

const BINARY = { lp: true, lbin: true } as const;
const TEXT = { lp: true } as const;
const UNSAVED = { ds: true } as const;

function parameter(code: number, control: object, value: Buffer): Buffer {
  return logParameterHead.encode({ code, ...control }, [value]);
}

function encodeCounter(counter: Counter, unit: LogicalUnit, pageControl: number): Buffer {
  const { value, threshold, ...control } =
    pageControl > PageControl.cumulative ? NEW_COUNT : logbookOf(unit).count(counter);
  return parameter(
    counter.code,
    control,
    number[counter.bytes].encode({ value: pageControl === PageControl.cumulative ? value : threshold }),
  );
}

function noted(note: Note, unit: LogicalUnit): Buffer {
  const written = logbookOf(unit).state.notes[keyOf(note)];
  return written === undefined ? note.blank : Buffer.from(written, "hex");
}

const celsiusOf = ({ settings }: LogicalUnit): number => valueIn(settings.options, temperature);

type Page = (unit: LogicalUnit, pageControl: number) => Buffer[];

const counterPages = [...new Set(COUNTERS.map(({ page }) => page))].map((code): [number, Page] => [
  code,
  (unit, pageControl) =>
    COUNTERS.filter(({ page }) => page === code).map((counter) => encodeCounter(counter, unit, pageControl)),
]);

/** Each page's parameters in ascending order, by page code. */
export const logPages: ReadonlyMap<number, Page> = new Map<number, Page>([
  ...counterPages,
  [
    0x07,
    (unit) => logbookOf(unit).state.events.map((text, code) => parameter(code, TEXT, Buffer.from(text, "latin1"))),
  ],
  [
    0x0b,
    (unit) => logbookOf(unit).state.deferred.map((sense, code) => parameter(code, BINARY, Buffer.from(sense, "hex"))),
  ],
  [
    0x0d,
    (unit) =>
      [celsiusOf(unit), REFERENCE_CELSIUS].map((value, code) =>
        parameter(code, { ...BINARY, ...UNSAVED }, celsius.encode({ value })),
      ),
  ],
  [
    START_STOP_PAGE,
    (unit) => [
      parameter(1, { ...TEXT, ...UNSAVED }, Buffer.from(Made.year + Made.week)),
      parameter(accountingDate.code, TEXT, noted(accountingDate, unit)),
      parameter(3, { ...BINARY, ...UNSAVED }, number[4].encode({ value: SPECIFIED_CYCLES })),
      parameter(4, { ...BINARY, ...UNSAVED }, number[4].encode({ value: Math.min(logbookOf(unit).stops, 0xffffffff) })),
    ],
  ],
  [
    APPLICATION_PAGE,
    (unit) => applicationNotes.map((note) => parameter(note.code, { ...BINARY, du: true }, noted(note, unit))),
  ],
  [
    selfTestResults.code,
    (unit) => selfTestResults.parameters.map(({ code, read }) => parameter(code, BINARY, read(unit))),
  ],
  [
    0x18,
    ({ ports }) =>
      [...ports]
        .sort((a, b) => a.relativeId - b.relativeId)
        .map(({ relativeId, protocol }) => parameter(relativeId, BINARY, portData.encode({ protocol }))),
  ],
  [
    0x2f,
    (unit) => [
      parameter(
        0,
        BINARY,
        exception.encode({ ...unit.exceptions.condition(), celsius: celsiusOf(unit), reference: REFERENCE_CELSIUS }),
      ),
    ],
  ],
  [0x3e, (unit) => [parameter(0, {}, number[4].encode({ value: logbookOf(unit).minutes }))]],
]);
