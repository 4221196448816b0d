import { formatSize } from "../../core/size.js";
import type { Progress } from "../admin/index.js";

const REDRAW_MILLISECONDS = 100;
const MAX_BAR_COLUMNS = 30;
const CLEAR_LINE = "\r\x1b[K";

function formatDuration(seconds: number): string {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function progressLine({ bytes, total }: Progress, seconds: number, columns: number): string {
  const rate = seconds > 0 ? Math.round(bytes / seconds) : 0;
  const speed = `${formatSize(rate)}/s`;
  if (!total) return `${formatSize(bytes)}  ${speed}`;
  const width = Math.min(MAX_BAR_COLUMNS, Math.floor(columns / 4));
  const bar = "#".repeat(Math.floor((width * bytes) / total)).padEnd(width, "-");
  const percent = String(Math.floor((100 * bytes) / total)).padStart(3);
  const left = rate > 0 ? `  ${formatDuration((total - bytes) / rate)} left` : "";
  return `[${bar}] ${percent}%  ${formatSize(bytes)} of ${formatSize(total)}  ${speed}${left}`;
}

/** Shows a transfer's progress on standard error, if that is a terminal, and wipes it at the end. */
export async function withProgressBar<Result>(
  transfer: (onProgress?: (progress: Progress) => void) => Promise<Result>,
): Promise<Result> {
  const { stderr } = process;
  if (!stderr.isTTY || process.env.TERM === "dumb") return transfer();
  const started = performance.now();
  let drawn = Number.NEGATIVE_INFINITY;
  try {
    return await transfer((progress) => {
      const now = performance.now();
      if (now - drawn < REDRAW_MILLISECONDS && progress.bytes !== progress.total) return;
      drawn = now;
      // A line that wraps cannot be redrawn.
      const columns = (stderr.columns || 80) - 1;
      stderr.write(CLEAR_LINE + progressLine(progress, (now - started) / 1000, columns).slice(0, columns));
    });
  } finally {
    stderr.write(CLEAR_LINE);
  }
}

/** The same for work that keeps the thread, and knows only its share. A terminal is written to at once. */
export function withPercentage<Result>(work: (onProgress?: (fraction: number) => void) => Result): Result {
  const { stderr } = process;
  if (!stderr.isTTY || process.env.TERM === "dumb") return work();
  try {
    return work((fraction) => void stderr.write(`${CLEAR_LINE}${Math.floor(100 * fraction)}%`));
  } finally {
    stderr.write(CLEAR_LINE);
  }
}
