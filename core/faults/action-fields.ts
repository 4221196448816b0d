/** The fields of a rule that belong to each action. They stand apart, so that a client can have them without the SCSI core. */
export const TAKES = {
  "medium-error": ["afterRunning"],
  sense: ["sense", "afterRunning"],
  status: ["status", "afterRunning"],
  busy: [],
  "task-set-full": [],
  "out-of-space": [],
  delay: ["milliseconds", "afterRunning"],
  hang: ["afterRunning"],
  throttle: ["bytesPerSecond", "iops"],
  corrupt: [],
  "torn-write": [],
  "lost-write": [],
  "misdirected-write": ["shift"],
  "predict-failure": [],
  "drop-connection": ["afterRunning"],
  "bad-digest": ["digest"],
  "path-down": ["seconds", "afterRunning"],
  "power-cut": ["keep", "tear", "stayOff", "afterRunning"],
  "parity-error": [],
  "crc-error": [],
  "lost-frame": [],
  reset: [],
  lip: [],
} as const;

export type ActionName = keyof typeof TAKES;
export const ACTION_NAMES = Object.keys(TAKES) as [ActionName, ...ActionName[]];

/** A rule must have one of these. */
export const NEEDS = {
  sense: ["sense"],
  status: ["status"],
  delay: ["milliseconds"],
  throttle: ["bytesPerSecond", "iops"],
  "power-cut": ["volume"],
  "parity-error": ["bus"],
  "crc-error": ["bus", "loop"],
  "lost-frame": ["loop"],
  reset: ["bus"],
  lip: ["loop"],
} as const;
