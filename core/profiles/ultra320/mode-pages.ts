import { ModePage } from "../../scsi/mode-page.js";
import { valueIn } from "../../scsi/option.js";
import * as shared from "../../scsi/pages/mode.js";
import { rigidDiskGeometry } from "../../scsi/pages/spc3.js";
import { bit, bits, uint } from "../../wire/layout.js";
import { geometryOf, HEADS, Skew } from "./geometry.js";
import { rpm } from "./settings.js";

/* Seagate's Parallel SCSI Interface manual, §8.13. A field can be changed if changing it does what the manual says. */

export const CACHE_SEGMENTS = 16;
const RETRIES = 11;
const NO_TIME_LIMIT = 0xffff;
const RETRY_COUNT = "With timing: how many revolutions an unrecovered error costs";
const TIME_LIMIT = "With timing: the most milliseconds that retries may take; 0 for no limit";

const recovery = shared.errorRecoveryPage.definition;
export const errorRecoveryPage = new ModePage({
  ...recovery,
  fields: {
    ...recovery.fields,
    readRetryCount: uint(3, 1),
    writeRetryCount: uint(8, 1),
    recoveryTimeLimit: uint(10, 2),
  },
  descriptions: {
    ...recovery.descriptions,
    readRetryCount: RETRY_COUNT,
    writeRetryCount: RETRY_COUNT,
    recoveryTimeLimit: TIME_LIMIT,
  },
  defaults: {
    ...recovery.defaults,
    readRetryCount: RETRIES,
    writeRetryCount: RETRIES,
    recoveryTimeLimit: NO_TIME_LIMIT,
  },
  changeable: [...recovery.changeable, "readRetryCount", "writeRetryCount", "recoveryTimeLimit"],
});

export const verifyRecoveryPage = new ModePage({
  name: "verifyErrorRecovery",
  code: 0x07,
  size: 12,
  fields: { retryCount: uint(3, 1), recoveryTimeLimit: uint(10, 2) },
  descriptions: { retryCount: RETRY_COUNT, recoveryTimeLimit: TIME_LIMIT },
  defaults: { retryCount: RETRIES, recoveryTimeLimit: NO_TIME_LIMIT },
  changeable: ["retryCount", "recoveryTimeLimit"],
});

/** The limits that govern a connection are the bus port's, which serves this page itself if it has `portPages`. */
const disconnectPage = new ModePage({
  name: "disconnectReconnect",
  code: 0x02,
  size: 16,
  fields: { bufferFullRatio: uint(2, 1), bufferEmptyRatio: uint(3, 1) },
  descriptions: { bufferFullRatio: "Kept, without effect", bufferEmptyRatio: "Kept, without effect" },
  defaults: { bufferFullRatio: 0x80, bufferEmptyRatio: 0x80 },
  changeable: ["bufferFullRatio", "bufferEmptyRatio"],
});

const FORMAT_PAGE = 0x03;

const notchPage = new ModePage({
  name: "notch",
  code: 0x0c,
  size: 24,
  fields: {
    nd: bit(2, 7),
    lpn: bit(2, 6),
    notches: uint(4, 2),
    activeNotch: uint(6, 2),
    startingBoundary: uint(8, 4),
    endingBoundary: uint(12, 4),
    pagesNotched: uint(20, 4),
  },
  descriptions: {
    nd: "Tracks differ in length",
    lpn: "Boundaries are block addresses",
    notches: "How many there are",
    activeNotch: "The notch that this page and the format page describe, from 1; 0 for the whole drive",
    startingBoundary: "Its first block",
    endingBoundary: "Its last block",
    pagesNotched: "A bit for each page that follows the active notch",
  },
  defaults: { nd: true, lpn: true, pagesNotched: (1 << 0x0c) | (1 << FORMAT_PAGE) },
  changeable: ["activeNotch"],
  unsupported: ({ activeNotch, notches }) => (activeNotch > notches ? "activeNotch" : undefined),
  derived(unit, view): { notches: number; startingBoundary: number; endingBoundary: number } {
    const { notches } = geometryOf(unit);
    const { lba, blocks } = notches[view(notchPage).activeNotch - 1] ?? { lba: 0, blocks: unit.disk.blocks };
    return { notches: notches.length, startingBoundary: lba, endingBoundary: lba + blocks - 1 };
  },
});

const formatPage = new ModePage({
  name: "formatDevice",
  code: FORMAT_PAGE,
  size: 24,
  fields: {
    alternateTracks: uint(8, 2),
    sectorsPerTrack: uint(10, 2),
    bytesPerSector: uint(12, 2),
    interleave: uint(14, 2),
    trackSkew: uint(16, 2),
    cylinderSkew: uint(18, 2),
    hsec: bit(20, 6),
  },
  descriptions: {
    alternateTracks: "The tracks of spares, after the last cylinder",
    sectorsPerTrack: "In the active notch, or on average",
    bytesPerSector: "The block size",
    interleave: "1: blocks follow one another",
    trackSkew: "Sectors that pass during a head switch",
    cylinderSkew: "Sectors that pass during a step to the next cylinder",
    hsec: "Hard sectors",
  },
  defaults: { interleave: 1, hsec: true },
  changeable: [],
  derived(unit, view) {
    const { notches, spares } = geometryOf(unit);
    const tracks = notches.reduce((sum, { blocks, sectors }) => sum + blocks / sectors, 0);
    const sectors = notches[view(notchPage).activeNotch - 1]?.sectors ?? Math.round(unit.disk.blocks / tracks);
    return {
      alternateTracks: Math.ceil(spares.blocks / spares.sectors),
      sectorsPerTrack: sectors,
      bytesPerSector: unit.disk.blockSize,
      trackSkew: Math.round(sectors * Skew.track),
      cylinderSkew: Math.round(sectors * Skew.cylinder),
    };
  },
});

const geometryPage = new ModePage({
  ...rigidDiskGeometry,
  defaults: { heads: HEADS },
  derived: (unit) => ({ cylinders: geometryOf(unit).cylinders, rotationRate: valueIn(unit.settings.options, rpm) }),
});

const caching = shared.cachingPage.definition;
export const cachingPage = new ModePage({
  ...caching,
  fields: { ...caching.fields, dra: bit(12, 5), segments: uint(13, 1) },
  descriptions: {
    ...caching.descriptions,
    dra: "No read-ahead: with timing, each sequential read waits for its sector to come round",
    segments: "How many parts the cache has, from 1 to 32",
  },
  defaults: { ...caching.defaults, segments: CACHE_SEGMENTS },
  changeable: [...caching.changeable, "dra", "segments"],
  unsupported: ({ segments }) => (segments < 1 || segments > 32 ? "segments" : undefined),
});

const control = shared.controlPage.definition;
export const controlPage = new ModePage({
  ...control,
  fields: { ...control.fields, rlec: bit(2, 0), selfTestSeconds: uint(10, 2) },
  descriptions: {
    ...control.descriptions,
    gltsd: "Log counters are saved only when a command asks for it",
    rlec: "Log counters that meet their threshold or fill up are reported",
    selfTestSeconds: "The least time that an extended self-test takes",
  },
  defaults: { ...control.defaults, gltsd: false, tas: false },
  changeable: ["gltsd", "rlec", "qerr", "swp"],
  derived: ({ settings }) => ({ selfTestSeconds: Math.min(Math.ceil(settings.operationSeconds ?? 0), 0xffff) }),
});

export const xorControlPage = new ModePage({
  name: "xorControl",
  code: 0x10,
  size: 24,
  fields: { xordis: bit(2, 1), maximumXorWriteSize: uint(4, 4) },
  descriptions: { xordis: "The XOR commands are unknown opcodes", maximumXorWriteSize: "In blocks" },
  defaults: {},
  changeable: ["xordis"],
  derived: ({ disk }) => ({ maximumXorWriteSize: disk.maxTransferBlocks }),
});

/** The timeout and the four subpages are kept for each initiator by a bus port that has `portPages`. */
const portControlPage = new ModePage({
  name: "portControl",
  code: 0x19,
  size: 8,
  fields: { protocol: bits(2, 3, 4) },
  descriptions: { protocol: "An initiator sees that of the port it asks through" },
  defaults: {},
  changeable: [],
  onPort: ({ protocol }) => ({ protocol }),
});

export const powerConditionPage = new ModePage({
  name: "powerCondition",
  code: 0x1a,
  size: 12,
  fields: { idle: bit(3, 1), standby: bit(3, 0), idleTimer: uint(4, 4), standbyTimer: uint(8, 4) },
  descriptions: {
    idle: "The idle timer runs",
    standby: "The standby timer runs",
    idleTimer: "Tenths of a second without a transfer until the drive is idle; 5 at least",
    standbyTimer: "Tenths of a second without a transfer until the drive is in standby",
  },
  defaults: { idleTimer: 5 },
  changeable: ["idle", "standby", "idleTimer", "standbyTimer"],
  unsupported: ({ idle, idleTimer }) => (idle && idleTimer < 5 ? "idleTimer" : undefined),
});

const exceptions = shared.informationalExceptionsPage.definition;
export const exceptionsPage = new ModePage({
  ...exceptions,
  fields: { ...exceptions.fields, perf: bit(2, 7), ewasc: bit(2, 4), logerr: bit(2, 0) },
  descriptions: {
    ...exceptions.descriptions,
    perf: "Failure prediction may cause no delay. It never does",
    ewasc: "A temperature above the reference is reported",
    logerr: "Reported exceptions go into the log of error events",
  },
  changeable: [...exceptions.changeable, "perf", "ewasc", "logerr"],
});

export const modePages: readonly ModePage[] = [
  ...[errorRecoveryPage, disconnectPage, formatPage, geometryPage, verifyRecoveryPage, cachingPage, controlPage],
  ...[notchPage, xorControlPage, portControlPage, powerConditionPage, exceptionsPage, shared.unitAttentionPage],
];
