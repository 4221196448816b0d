/** Apart from the actions themselves, so that a client can list them without loading the SCSI core. */
export const ACTION_NAMES = [
  "medium-error",
  "sense",
  "status",
  "busy",
  "task-set-full",
  "out-of-space",
  "delay",
  "hang",
  "throttle",
  "corrupt",
  "torn-write",
  "lost-write",
  "misdirected-write",
  "predict-failure",
  "drop-connection",
  "bad-digest",
  "path-down",
  "power-cut",
  "parity-error",
  "crc-error",
  "lost-frame",
  "reset",
  "lip",
] as const;

export type ActionName = (typeof ACTION_NAMES)[number];
