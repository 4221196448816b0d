import { bit, bits, uint } from "../../wire/layout.js";
import { ModePage } from "../mode-page.js";

/** SBC-3 §6.4.5 */
export const cachingPage = new ModePage({
  name: "caching",
  code: 0x08,
  size: 20,
  fields: { wce: bit(2, 2), rcd: bit(2, 0) },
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
    extendedSelfTestSeconds: uint(10, 2),
  },
  // With TAS, a node whose commands another one clears hears of it at once, instead of timing out.
  defaults: { gltsd: true, queueAlgorithmModifier: UNRESTRICTED_REORDERING, tas: true, busyTimeoutPeriod: UNLIMITED },
  changeable: ["dSense", "qerr", "swp", "ato", "tas"],
  unsupported: ({ qerr }) => (Object.values<number>(QueueErrorManagement).includes(qerr) ? undefined : "qerr"),
});
