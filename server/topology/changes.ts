export type ChangeKind = "portal" | "target" | "volume" | "session";

/** Where every part of the server says that something has changed. With nobody listening it costs nothing. */
export class ChangeFeed {
  listener: ((kind: ChangeKind) => void) | undefined;

  note(kind: ChangeKind): void {
    this.listener?.(kind);
  }
}
