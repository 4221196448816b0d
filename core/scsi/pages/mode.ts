import { bit, bits, uint } from "../../wire/layout.js";
import { ModePage } from "../mode-page.js";

/** SBC-3 §6.4.5 */
export const cachingPage = new ModePage({
  name: "caching",
  code: 0x08,
  size: 20,
  fields: { wce: bit(2, 2), rcd: bit(2, 0) },
  descriptions: {
    wce: "Write cache. Off, every write is durable before GOOD",
    rcd: "Read cache off: a read first makes all writes durable",
  },
  defaults: { wce: true },
  changeable: ["wce", "rcd"],
});

/** What a CHECK CONDITION does to the other tasks. */
export const QueueErrorManagement = { resume: 0b00, abortAll: 0b01, abortOwn: 0b11 } as const;
const UNRESTRICTED_REORDERING = 1;
const UNLIMITED = 0xffff;

/** SPC-4 §7.5.8 */
export const controlPage = new ModePage({
  name: "control",
  code: 0x0a,
  size: 12,
  fields: {
    tst: bits(2, 7, 3),
    dSense: bit(2, 2),
    gltsd: bit(2, 1),
    queueAlgorithmModifier: bits(3, 7, 4),
    qerr: bits(3, 2, 2),
    swp: bit(4, 3),
    ato: bit(5, 7),
    tas: bit(5, 6),
    busyTimeoutPeriod: uint(8, 2),
  },
  descriptions: {
    tst: "Task set type. 0: all initiators share one",
    dSense: "Sense data in descriptor format",
    gltsd: "Log parameters are not saved",
    queueAlgorithmModifier: "1: simple tasks may be reordered",
    qerr: "On CHECK CONDITION, 0 lets other tasks go on, 1 aborts all, 3 aborts those of the same nexus",
    swp: "Software write protection",
    ato: "The application tag belongs to the initiator, and is checked",
    tas: "Tasks that another initiator aborts end with TASK ABORTED instead of silence",
    busyTimeoutPeriod: "65535: BUSY may last any time",
  },
  // With TAS, a node whose commands another one clears hears of it at once, instead of timing out.
  defaults: { gltsd: true, queueAlgorithmModifier: UNRESTRICTED_REORDERING, tas: true, busyTimeoutPeriod: UNLIMITED },
  changeable: ["dSense", "qerr", "swp", "ato", "tas"],
  unsupported: ({ qerr }) => (Object.values<number>(QueueErrorManagement).includes(qerr) ? undefined : "qerr"),
});

/** SPC-4 §7.5.9 */
export const controlExtensionPage = new ModePage({
  name: "controlExtension",
  code: 0x0a,
  subpage: 0x01,
  size: 32,
  fields: { ialuae: bit(4, 0) },
  descriptions: { ialuae: "The admin may change ALUA states" },
  defaults: { ialuae: true },
  changeable: ["ialuae"],
});

/** SBC-3 §6.4.7 */
export const errorRecoveryPage = new ModePage({
  name: "errorRecovery",
  code: 0x01,
  size: 12,
  fields: { awre: bit(2, 7), arre: bit(2, 6), per: bit(2, 2) },
  descriptions: {
    awre: "A write to a defective block reallocates it",
    arre: "A read of a weak block reallocates it",
    per: "Recovered errors are reported",
  },
  defaults: { awre: true, arre: true },
  changeable: ["awre", "arre", "per"],
});

/** The methods of reporting informational exceptions. */
export const Mrie = { none: 0, unitAttention: 2, recoveredIfPer: 3, recovered: 4, noSense: 5, onRequest: 6 } as const;

/** SBC-3 §6.4.6 */
export const informationalExceptionsPage = new ModePage({
  name: "informationalExceptions",
  code: 0x1c,
  size: 12,
  fields: {
    dexcpt: bit(2, 3),
    test: bit(2, 2),
    mrie: bits(3, 3, 4),
    intervalTimer: uint(4, 4),
    reportCount: uint(8, 4),
  },
  descriptions: {
    dexcpt: "Failure prediction off",
    test: "Predict a false failure. Not with DEXCPT",
    mrie: "Report by: 0 nothing, 2 unit attention, 3 recovered error if PER, 4 recovered error, 5 no sense, 6 REQUEST SENSE",
    intervalTimer: "Tenths of a second between reports; 0 for one report",
    reportCount: "How many reports; 0 for no limit",
  },
  defaults: { mrie: Mrie.onRequest },
  changeable: ["dexcpt", "test", "mrie", "intervalTimer", "reportCount"],
  unsupported({ dexcpt, test, mrie }) {
    if (dexcpt && test) return "test";
    return Object.values<number>(Mrie).includes(mrie) ? undefined : "mrie";
  },
});

/** Seagate's vendor page (Parallel SCSI Interface manual, §8.13.2). Its defaults are what the standards ask for. */
export const unitAttentionPage = new ModePage({
  name: "unitAttention",
  code: 0x00,
  size: 8,
  fields: { shortInquiry: bit(2, 5), quietResets: bit(2, 4), dfua: bit(2, 3), strict: bit(2, 1) },
  descriptions: {
    shortInquiry: "Standard INQUIRY data has only 36 bytes",
    quietResets: "A reset shows only in REQUEST SENSE, not as a CHECK CONDITION",
    dfua: "The FUA bit is ignored, so that a power cut can take such writes back",
    strict: "MODE SELECT refuses unknown pages and changes to fixed fields, instead of ignoring them",
  },
  defaults: { strict: true },
  changeable: ["shortInquiry", "quietResets", "dfua", "strict"],
});
