export const CHANGE_KINDS = [
  "portal",
  "target",
  "volume",
  "session",
  "bus",
  "loop",
  "fault",
  "capture",
  "simulation",
] as const;
export type ChangeKind = (typeof CHANGE_KINDS)[number];

/** Where every part of the server says that something has changed. With nobody listening it costs nothing. */
export class ChangeFeed {
  listener: ((kind: ChangeKind) => void) | undefined;

  note(kind: ChangeKind): void {
    this.listener?.(kind);
  }
}
