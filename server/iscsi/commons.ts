import { BufferPool } from "./buffer-pool.js";
import { COMMAND_WINDOW, LEAST_WINDOW, SHARED_WINDOW } from "./limits.js";

function shareAmong(sessions: number): number {
  return Math.max(LEAST_WINDOW, Math.min(COMMAND_WINDOW, Math.floor(SHARED_WINDOW / Math.max(1, sessions))));
}

/** What all sessions share: memory, and room for commands. */
export class Commons {
  readonly buffers = new BufferPool();
  /** The normal sessions, and those of them that have a command in the target. */
  sessions = 0;
  busySessions = 0;

  /**
   * The CmdSN window for a session that has so many commands in the target. A window cannot be taken back, so only its
   * share among all sessions is a session's for the asking. What idle ones leave goes to those that use it.
   */
  windowFor(commands: number): number {
    return Math.max(shareAmong(this.sessions), Math.min(shareAmong(this.busySessions), 2 * commands));
  }
}
