import { flag, type WithDefault } from "../../scsi/option.js";

export const REFERENCE_CELSIUS = 65;

export const timing = flag({
  name: "timing",
  description: "Commands take as long as their seeks, rotation and transfer would",
  changes: "live",
});

export const rpm: WithDefault<number> = {
  name: "rpm",
  type: "integer",
  description: "Revolutions per minute",
  default: 10_000,
  changes: "clone",
  minimum: 3600,
  maximum: 20_000,
};

export const seekMilliseconds: WithDefault<number> = {
  name: "seekMilliseconds",
  type: "number",
  description: "The average seek time, for timing",
  default: 4.7,
  changes: "live",
  minimum: 0,
  maximum: 1000,
};

export const temperature: WithDefault<number> = {
  name: "temperature",
  type: "integer",
  description: `Degrees Celsius in the drive. Above ${REFERENCE_CELSIUS} and with EWASC, it warns with 0B/01`,
  default: 35,
  changes: "live",
  minimum: 0,
  maximum: 100,
};

export const primaryDefects: WithDefault<number> = {
  name: "primaryDefects",
  type: "integer",
  description: "How many sectors the factory's defect list has",
  default: 0,
  changes: "clone",
  minimum: 0,
  maximum: 1000,
};
