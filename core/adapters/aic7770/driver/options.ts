import { SpindleError } from "../../../spindle-error.js";

export interface Aic7770DriverOptions {
  /** The most to agree to. By default, all that the chip can do. */
  readonly periodFactor?: number;
  readonly offset?: number;
  readonly wide?: boolean;
  /** Both default to true. */
  readonly disconnect?: boolean;
  readonly tags?: boolean;
  /** Commands under way in one logical unit. More than 254, the default, count as that. */
  readonly queueDepth?: number;
  /** Default 8, and at most 64. */
  readonly luns?: number;
}

const RANGES = { periodFactor: [0, 255], offset: [0, 255], queueDepth: [1, 256], luns: [1, 64] } as const;

export function withDefaults(options: Aic7770DriverOptions): Required<Aic7770DriverOptions> {
  const {
    periodFactor = 0,
    offset = 255,
    wide = true,
    disconnect = true,
    tags = true,
    queueDepth = 254,
    luns = 8,
  } = options;
  const full = { periodFactor, offset, wide, disconnect, tags, queueDepth, luns };
  for (const [name, [least, most]] of Object.entries(RANGES)) {
    const value = full[name as keyof typeof RANGES];
    if (!Number.isInteger(value) || value < least || value > most)
      throw new SpindleError("invalid-option", `${name} must be a whole number from ${least} to ${most}, not ${value}`);
  }
  return full;
}
