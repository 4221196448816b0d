import type { Digests } from "./framing.js";
import { parseNumber } from "./text.js";

/** The operational keys of RFC 7143 §13, under their own names. */
export interface Parameters {
  HeaderDigest: string;
  DataDigest: string;
  /** What the peer has declared that it can receive. */
  MaxRecvDataSegmentLength: number;
  MaxConnections: number;
  InitialR2T: boolean;
  ImmediateData: boolean;
  MaxBurstLength: number;
  FirstBurstLength: number;
  DefaultTime2Wait: number;
  DefaultTime2Retain: number;
  MaxOutstandingR2T: number;
  DataPDUInOrder: boolean;
  DataSequenceInOrder: boolean;
  ErrorRecoveryLevel: number;
  TaskReporting: string;
  iSCSIProtocolLevel: number;
  IFMarker: boolean;
  OFMarker: boolean;
}

export type KeyName = keyof Parameters;
type Value = Parameters[KeyName];

/** What one side can do: for a list key the values it accepts, for the others its own value. */
export type Capabilities = {
  readonly [K in KeyName]: Parameters[K] extends string ? readonly string[] : Parameters[K];
};

interface Key {
  /** How the result follows from the two sides' values (§6.2). */
  readonly rule: "list" | "declared" | "minimum" | "maximum" | "and" | "or";
  readonly range?: readonly [number, number];
  /** A `session` key belongs to the leading login; `transfer` also means nothing in a discovery session. */
  readonly scope: "connection" | "session" | "transfer";
}

const LENGTHS = [512, 2 ** 24 - 1] as const;
const COUNTS = [1, 65535] as const;
const SECONDS = [0, 3600] as const;

export const KEYS: Readonly<Record<KeyName, Key>> = {
  HeaderDigest: { rule: "list", scope: "connection" },
  DataDigest: { rule: "list", scope: "connection" },
  MaxRecvDataSegmentLength: { rule: "declared", range: LENGTHS, scope: "connection" },
  MaxConnections: { rule: "minimum", range: COUNTS, scope: "transfer" },
  InitialR2T: { rule: "or", scope: "transfer" },
  ImmediateData: { rule: "and", scope: "transfer" },
  MaxBurstLength: { rule: "minimum", range: LENGTHS, scope: "transfer" },
  FirstBurstLength: { rule: "minimum", range: LENGTHS, scope: "transfer" },
  DefaultTime2Wait: { rule: "maximum", range: SECONDS, scope: "session" },
  DefaultTime2Retain: { rule: "minimum", range: SECONDS, scope: "session" },
  MaxOutstandingR2T: { rule: "minimum", range: COUNTS, scope: "transfer" },
  DataPDUInOrder: { rule: "or", scope: "transfer" },
  DataSequenceInOrder: { rule: "or", scope: "transfer" },
  ErrorRecoveryLevel: { rule: "minimum", range: [0, 2], scope: "session" },
  TaskReporting: { rule: "list", scope: "transfer" },
  iSCSIProtocolLevel: { rule: "minimum", range: [0, 31], scope: "transfer" },
  // §13.25 prefers "Reject" for these obsolete keys but allows "No", and open-iscsi takes nothing else.
  IFMarker: { rule: "and", scope: "connection" },
  OFMarker: { rule: "and", scope: "connection" },
};

/** What holds for a key that nobody mentions. */
export const DEFAULTS: Readonly<Parameters> = {
  HeaderDigest: "None",
  DataDigest: "None",
  MaxRecvDataSegmentLength: 8192,
  MaxConnections: 1,
  InitialR2T: true,
  ImmediateData: true,
  MaxBurstLength: 262144,
  FirstBurstLength: 65536,
  DefaultTime2Wait: 2,
  DefaultTime2Retain: 20,
  MaxOutstandingR2T: 1,
  DataPDUInOrder: true,
  DataSequenceInOrder: true,
  ErrorRecoveryLevel: 0,
  TaskReporting: "RFC3720",
  iSCSIProtocolLevel: 1,
  IFMarker: false,
  OFMarker: false,
};

/** What both our target and our initiator can do. */
export const CAPABILITIES: Capabilities = {
  HeaderDigest: ["None", "CRC32C"],
  DataDigest: ["None", "CRC32C"],
  MaxRecvDataSegmentLength: 256 * 1024,
  MaxConnections: 8,
  InitialR2T: false,
  ImmediateData: true,
  MaxBurstLength: 2 ** 20,
  FirstBurstLength: 64 * 1024,
  DefaultTime2Wait: 0,
  DefaultTime2Retain: 0,
  MaxOutstandingR2T: 8,
  DataPDUInOrder: true,
  DataSequenceInOrder: true,
  ErrorRecoveryLevel: 0,
  TaskReporting: ["RFC3720"],
  iSCSIProtocolLevel: 2,
  IFMarker: false,
  OFMarker: false,
};

export function isKey(name: string): name is KeyName {
  return Object.hasOwn(KEYS, name);
}

export function formatValue(value: Value | readonly string[]): string {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  return String(value);
}

/** The result of a key for which the peer sent `text`, be that its offer or its answer; nothing if it is not valid. */
export function resolve(name: KeyName, text: string, ours: Capabilities): Value | undefined {
  const { rule, range: [low, high] = [0, 0] } = KEYS[name];
  const own = ours[name];
  if (typeof own === "object") return text.split(",").find((choice) => own.includes(choice));
  if (typeof own === "boolean") {
    if (text !== "Yes" && text !== "No") return undefined;
    return rule === "and" ? own && text === "Yes" : own || text === "Yes";
  }
  const value = parseNumber(text);
  if (value === undefined || value < low || value > high) return undefined;
  if (rule === "declared") return value;
  return rule === "minimum" ? Math.min(value, own) : Math.max(value, own);
}

export function digestsOf({ HeaderDigest, DataDigest }: Parameters): Digests {
  return { header: HeaderDigest === "CRC32C", data: DataDigest === "CRC32C" };
}
