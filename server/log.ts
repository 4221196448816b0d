import type { Logger } from "pino";

const QUIET_MILLISECONDS = 1000;

/** Logs errors at most once a second, with a count of those left out: a full disk fails every command alike. */
export function throttledErrorLog(log: Logger, context: object, message: string): (error: unknown) => void {
  let quietUntil = 0;
  let suppressed = 0;
  return (error) => {
    if (performance.now() < quietUntil) {
      suppressed++;
      return;
    }
    log.error({ ...context, err: error, ...(suppressed > 0 && { suppressed }) }, message);
    quietUntil = performance.now() + QUIET_MILLISECONDS;
    suppressed = 0;
  };
}
