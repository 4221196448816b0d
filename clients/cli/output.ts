import { SpindleError } from "../../core/spindle-error.js";

/** Controls, line breaks and the marks that reorder text: all that could drive or deceive a terminal. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escaped);
}

/** What a command has to say, to a program and to a person. */
export interface Report {
  readonly json: unknown;
  readonly lines: readonly string[];
}

/** Waits for the reader. If it has gone, this rejects with EPIPE, which unwinds the command. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(data, (error) => (error ? reject(error) : resolve())));
}

export function printLines(lines: readonly string[]): Promise<void> {
  return write(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** The escapes of `printable` are JSON's too, so the values survive. */
export function printJson(value: unknown, indent = 2): Promise<void> {
  return printLines(JSON.stringify(value, undefined, indent).split("\n"));
}

export function printReport({ json, lines }: Report, flags: { json?: boolean }): Promise<void> {
  return flags.json ? printJson(json) : printLines(lines);
}

export function printError(message: string): void {
  process.stderr.write(`spindle: ${printable(message.trim())}\n`);
}

export function usageError(message: string): SpindleError {
  return new SpindleError("invalid-argument", message);
}

export function refuseRawOnTerminal(): void {
  if (process.stdout.isTTY) throw usageError("raw bytes are not for a terminal; redirect them to a file or a pipe");
}
