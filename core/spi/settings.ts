import { SpindleError } from "../spindle-error.js";
import { type Agreement, legal, Option, PeriodFactor } from "./wire/agreement.js";
import type { BchVariant } from "./wire/bch.js";
import { SCSI_1_TIMING, SPI_TIMING, type Timing } from "./wire/timing.js";

export const GENERATIONS = ["scsi-1", "scsi-2", "fast", "ultra", "ultra2", "ultra160", "ultra320"] as const;
export type Generation = (typeof GENERATIONS)[number];
export const BCH_CHOICES = ["off", "standard", "proposal"] as const;

/** All optional. A feature that the generation lacks is left out, whatever its setting. */
export interface BusSettings {
  /** Default `ultra320`. */
  readonly generation?: Generation;
  /** 16 data lines and IDs. Default true, from `scsi-2` on. A narrow bus goes no faster than `ultra2`. */
  readonly wide?: boolean;
  /** The largest REQ/ACK offset, where 0 is asynchronous. The default goes by the generation. */
  readonly offset?: number;
  /** Default true for `ultra320`, which needs them for its speed; `ultra160` may have them too. */
  readonly informationUnits?: boolean;
  /** Quick arbitration, which needs information units and brings fairness with it. Default true. */
  readonly qas?: boolean;
  /** Data stream information units. Default true. */
  readonly streaming?: boolean;
  /** Trains once for each agreement, not for each connection. Default true. */
  readonly retainTraining?: boolean;
  /** Default true. */
  readonly fairness?: boolean;
  /** The code on command, message and status bytes, which needs a wide bus. Default `standard` from `ultra160` on. */
  readonly bch?: (typeof BCH_CHOICES)[number];
  /** Whether the initiator lets targets disconnect. Default true. With information units they always may. */
  readonly disconnect?: boolean;
  /** Tagged queuing. Default true but for `scsi-1`, which may still have it. Information units always have tags. */
  readonly tags?: boolean;
  /** Tasks of one initiator in one logical unit. Default 256. */
  readonly queueDepth?: number;
  /** How many units of 512 bytes a target moves before it disconnects. Default 0, which is no limit. */
  readonly maximumBurstSize?: number;
  /** Has the initiator test each target before its first command, and slow down until that works. Default false. */
  readonly domainValidation?: boolean;
  /** Has target ports serve mode pages 02h and 19h themselves. Default false. */
  readonly portPages?: boolean;
  /** Default 7. */
  readonly initiatorId?: number;
  /** The cable damages every data transfer faster than this many MB/s. By default it has no limit. */
  readonly cableLimit?: number;
  /** The chance that the cable damages a handshake or a burst. Default 0. */
  readonly errorRate?: number;
  /** Default 1. */
  readonly seed?: number;
  /** How many phases the timeline keeps. Default 256; 0 turns it off. */
  readonly timeline?: number;
  /** How many changes the signal trace keeps. Default 0, which is off. */
  readonly trace?: number;
}

export const SETTING_LIMITS = {
  offset: { minimum: 0, maximum: 255, integer: true },
  queueDepth: { minimum: 1, maximum: 256, integer: true },
  maximumBurstSize: { minimum: 0, maximum: 0xffff, integer: true },
  initiatorId: { minimum: 0, maximum: 15, integer: true },
  cableLimit: { minimum: 1, maximum: 320, integer: false },
  errorRate: { minimum: 0, maximum: 1, integer: false },
  seed: { minimum: 0, maximum: 0xffffffff, integer: true },
  timeline: { minimum: 0, maximum: 65_536, integer: true },
  trace: { minimum: 0, maximum: 1_000_000, integer: true },
} as const;

/** The settings as they take effect. */
export interface Configuration extends Required<Omit<BusSettings, "cableLimit" | "bch">> {
  readonly cableLimit: number | undefined;
  readonly bch: BchVariant | undefined;
  /** The most that a device agrees to. */
  readonly limits: Agreement;
  readonly timing: Timing;
  readonly ids: number;
  readonly luns: number;
  /** Whether devices know the PPR message. */
  readonly ppr: boolean;
}

const PACES: Readonly<Record<Generation, { periodFactor: number; offset: number }>> = {
  // The shortest period that keeps within ECMA-111's 4 MB/s.
  "scsi-1": { periodFactor: 0x3f, offset: 8 },
  "scsi-2": { periodFactor: PeriodFactor.fast5, offset: 15 },
  fast: { periodFactor: PeriodFactor.fast10, offset: 15 },
  ultra: { periodFactor: PeriodFactor.fast20, offset: 15 },
  ultra2: { periodFactor: PeriodFactor.fast40, offset: 31 },
  ultra160: { periodFactor: PeriodFactor.fast80, offset: 63 },
  ultra320: { periodFactor: PeriodFactor.fast160, offset: 127 },
};

export function checkLimit(name: keyof typeof SETTING_LIMITS, value: number | undefined): void {
  const { minimum, maximum, integer } = SETTING_LIMITS[name];
  if (value === undefined || (value >= minimum && value <= maximum && (!integer || Number.isInteger(value)))) return;
  throw invalid(`${name} must be a ${integer ? "whole " : ""}number from ${minimum} to ${maximum}, not ${value}`);
}

function invalid(message: string): SpindleError {
  return new SpindleError("invalid-bus-settings", message);
}

export function configure(settings: BusSettings = {}): Configuration {
  const { generation = "ultra320", initiatorId = 7 } = settings;
  if (!GENERATIONS.includes(generation)) throw invalid(`generation must be one of ${GENERATIONS.join(", ")}`);
  if (settings.bch && !BCH_CHOICES.includes(settings.bch))
    throw invalid(`bch must be one of ${BCH_CHOICES.join(", ")}`);
  for (const name of Object.keys(SETTING_LIMITS) as (keyof typeof SETTING_LIMITS)[]) checkLimit(name, settings[name]);
  const from = (first: Generation): boolean => GENERATIONS.indexOf(generation) >= GENERATIONS.indexOf(first);
  const wide = from("scsi-2") && (settings.wide ?? true);
  if (!wide && initiatorId > 7) throw invalid(`a narrow bus has no ID ${initiatorId}`);

  const { periodFactor } = PACES[generation];
  const offset = settings.offset ?? PACES[generation].offset;
  const dt = from("ultra160") && wide && offset > 0;
  const informationUnits = dt && (settings.informationUnits ?? from("ultra320"));
  const qas = informationUnits && (settings.qas ?? true);
  const streaming = informationUnits && (settings.streaming ?? true);
  const retainTraining = settings.retainTraining ?? true;
  const options =
    Option.holdMargins |
    Option.precompensation |
    (dt ? Option.doubleTransition : 0) |
    (informationUnits ? Option.informationUnits : 0) |
    (qas ? Option.qas : 0) |
    (streaming ? Option.readStreaming | Option.writeFlow : 0) |
    (retainTraining ? Option.retainTraining : 0);
  const bch = settings.bch ?? (from("ultra160") ? "standard" : "off");
  return {
    generation,
    wide,
    offset,
    informationUnits,
    qas,
    streaming,
    retainTraining,
    fairness: qas || (settings.fairness ?? true),
    bch: wide && bch !== "off" ? bch : undefined,
    disconnect: settings.disconnect ?? true,
    tags: informationUnits || (settings.tags ?? from("scsi-2")),
    queueDepth: settings.queueDepth ?? SETTING_LIMITS.queueDepth.maximum,
    maximumBurstSize: settings.maximumBurstSize ?? 0,
    domainValidation: settings.domainValidation ?? false,
    portPages: settings.portPages ?? false,
    initiatorId,
    cableLimit: settings.cableLimit,
    errorRate: settings.errorRate ?? 0,
    seed: settings.seed ?? 1,
    timeline: settings.timeline ?? 256,
    trace: settings.trace ?? 0,
    limits: legal({ periodFactor, offset, wide, options }),
    timing: from("scsi-2") ? SPI_TIMING : SCSI_1_TIMING,
    ids: wide ? 16 : 8,
    luns: from("ultra") ? 64 : 8,
    ppr: from("ultra160"),
  };
}
