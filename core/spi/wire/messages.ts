import { spellOut } from "../../scsi/sense.js";
import type { TaskAttribute } from "../../scsi/task.js";
import type { SetFunction } from "../../sim/interconnect.js";
import { bit, bits, type Field, Layout, remaining, uint } from "../../wire/layout.js";
import { type Agreement, describeAgreement, NARROW_ASYNC } from "./agreement.js";

export type Management = SetFunction | "abort-task";

const PLAIN = {
  taskComplete: 0x00,
  saveDataPointer: 0x02,
  restorePointers: 0x03,
  disconnect: 0x04,
  initiatorDetectedError: 0x05,
  messageReject: 0x07,
  noOperation: 0x08,
  messageParityError: 0x09,
  linkedCommandComplete: 0x0a,
  linkedCommandCompleteWithFlag: 0x0b,
  qasRequest: 0x55,
} as const;

const MANAGEMENT: Readonly<Record<Management, number>> = {
  "abort-task-set": 0x06,
  "hard-reset": 0x0c,
  "abort-task": 0x0d,
  "clear-task-set": 0x0e,
  "clear-aca": 0x16,
  "logical-unit-reset": 0x17,
};

const ATTRIBUTE: Readonly<Record<TaskAttribute, number>> = {
  simple: 0x20,
  "head-of-queue": 0x21,
  ordered: 0x22,
  aca: 0x24,
};

const EXTENDED = 0x01;
const IGNORE_WIDE_RESIDUE = 0x23;
const Extended = {
  modifyPointer: 0x00,
  sdtr: 0x01,
  subLun: 0x02,
  wdtr: 0x03,
  ppr: 0x04,
  modifyPointers: 0x05,
} as const;

/** SDTR leaves `wide` out, and WDTR everything else. */
export interface Negotiation {
  readonly type: "sdtr" | "wdtr" | "ppr";
  readonly terms: Agreement;
}

export type Message =
  | { readonly type: keyof typeof PLAIN | "unknown" }
  | { readonly type: "identify"; readonly lun: number; readonly mayDisconnect: boolean }
  | { readonly type: "extendedIdentify"; readonly subLun: number }
  | { readonly type: "tag"; readonly attribute: TaskAttribute; readonly tag: number }
  | { readonly type: "management"; readonly function: Management }
  | { readonly type: "ignoreWideResidue"; readonly bytes: number }
  | { readonly type: "modifyDataPointer"; readonly by: number }
  | { readonly type: "modifyBidirectionalDataPointer"; readonly outBy: number; readonly inBy: number }
  | Negotiation;

function int32(offset: number): Field<number> {
  const field = uint(offset, 4);
  return { ...field, get: (buffer) => field.get(buffer) | 0, set: (buffer, value) => field.set(buffer, value >>> 0) };
}

const head = { code: uint(0, 1), length: remaining(1, 1), kind: uint(2, 1) };
const of = (kind: number): { code: number; kind: number } => ({ code: EXTENDED, kind });
const identify = new Layout(1, { flag: bit(0, 7), mayDisconnect: bit(0, 6), lun: bits(0, 5, 6) }, { flag: true });
const subLun = new Layout(4, { ...head, subLun: uint(3, 1) }, of(Extended.subLun));
const modifyPointer = new Layout(7, { ...head, by: int32(3) }, of(Extended.modifyPointer));
const modifyPointers = new Layout(11, { ...head, outBy: int32(3), inBy: int32(7) }, of(Extended.modifyPointers));
const sdtr = new Layout(5, { ...head, periodFactor: uint(3, 1), offset: uint(4, 1) }, of(Extended.sdtr));
const wdtr = new Layout(4, { ...head, exponent: uint(3, 1) }, of(Extended.wdtr));
const ppr = new Layout(
  8,
  { ...head, periodFactor: uint(3, 1), offset: uint(5, 1), exponent: uint(6, 1), options: uint(7, 1) },
  of(Extended.ppr),
);

export function nameOf<Name extends string>(codes: Readonly<Record<Name, number>>, code: number): Name | undefined {
  for (const name in codes) if (codes[name] === code) return name;
  return undefined;
}

/** The length of the message that starts with these bytes, as far as they tell. */
export function messageLength(start: ArrayLike<number>): number {
  const code = start[0] ?? 0;
  if (code === EXTENDED) return start.length < 2 ? 2 : 2 + (start[1] || 256);
  return code >> 4 === 2 ? 2 : 1;
}

function decodeExtended(bytes: Buffer): Message {
  const is = (kind: number, { size }: { size: number }): boolean =>
    head.kind.get(bytes) === kind && bytes.length === size;
  if (is(Extended.sdtr, sdtr)) {
    const { periodFactor, offset } = sdtr.decode(bytes);
    return { type: "sdtr", terms: { ...NARROW_ASYNC, periodFactor, offset } };
  }
  if (is(Extended.wdtr, wdtr))
    return { type: "wdtr", terms: { ...NARROW_ASYNC, wide: wdtr.decode(bytes).exponent > 0 } };
  if (is(Extended.ppr, ppr)) {
    const { periodFactor, offset, exponent, options } = ppr.decode(bytes);
    return { type: "ppr", terms: { periodFactor, offset, wide: exponent > 0, options } };
  }
  if (is(Extended.modifyPointer, modifyPointer))
    return { type: "modifyDataPointer", by: modifyPointer.decode(bytes).by };
  if (is(Extended.modifyPointers, modifyPointers)) {
    const { outBy, inBy } = modifyPointers.decode(bytes);
    return { type: "modifyBidirectionalDataPointer", outBy, inBy };
  }
  if (is(Extended.subLun, subLun)) return { type: "extendedIdentify", subLun: subLun.decode(bytes).subLun };
  return { type: "unknown" };
}

/** Takes one whole message. */
export function decodeMessage(bytes: Buffer): Message {
  const [code = 0, argument = 0] = bytes;
  const { flag, lun, mayDisconnect } = identify.decode(bytes);
  if (flag) return { type: "identify", lun, mayDisconnect };
  if (code === EXTENDED) return decodeExtended(bytes);
  if (code === IGNORE_WIDE_RESIDUE) return { type: "ignoreWideResidue", bytes: argument };
  const attribute = nameOf(ATTRIBUTE, code);
  if (attribute) return { type: "tag", attribute, tag: argument };
  const what = nameOf(MANAGEMENT, code);
  return what ? { type: "management", function: what } : { type: nameOf(PLAIN, code) ?? "unknown" };
}

export function encodeMessage(message: Message): Buffer {
  switch (message.type) {
    case "identify":
      return identify.encode(message);
    case "extendedIdentify":
      return subLun.encode(message);
    case "tag":
      return Buffer.of(ATTRIBUTE[message.attribute], message.tag);
    case "management":
      return Buffer.of(MANAGEMENT[message.function]);
    case "ignoreWideResidue":
      return Buffer.of(IGNORE_WIDE_RESIDUE, message.bytes);
    case "modifyDataPointer":
      return modifyPointer.encode(message);
    case "modifyBidirectionalDataPointer":
      return modifyPointers.encode(message);
    case "sdtr":
      return sdtr.encode(message.terms);
    case "wdtr":
      return wdtr.encode({ exponent: Number(message.terms.wide) });
    case "ppr":
      return ppr.encode({ ...message.terms, exponent: Number(message.terms.wide) });
    case "unknown":
      throw new RangeError("an unknown message has no encoding");
    default:
      return Buffer.of(PLAIN[message.type]);
  }
}

export function isNegotiation(message: Message): message is Negotiation {
  return "terms" in message;
}

/** What an exchange leaves agreed. WDTR ends synchronous transfers, and both it and SDTR clear the options. */
export function agreementAfter(before: Agreement, { type, terms }: Negotiation): Agreement {
  if (type === "wdtr") return { ...NARROW_ASYNC, wide: terms.wide };
  return type === "sdtr" ? { ...terms, wide: before.wide, options: 0 } : terms;
}

export function describeMessage(message: Message): string {
  switch (message.type) {
    case "identify":
      return `IDENTIFY LUN ${message.lun}`;
    case "tag":
      return `${message.attribute.replaceAll("-", " ").toUpperCase()} ${message.tag}`;
    case "management":
      return message.function === "hard-reset" ? "TARGET RESET" : message.function.replaceAll("-", " ").toUpperCase();
    case "wdtr":
      return `WDTR ${describeAgreement(message.terms).split(", ")[0]}`;
    case "sdtr":
      return `SDTR ${describeAgreement(message.terms).replace("narrow, ", "")}`;
    case "ppr":
      return `PPR ${describeAgreement(message.terms)}`;
    default:
      return spellOut(message.type).toUpperCase();
  }
}
