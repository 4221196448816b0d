import { printable } from "./output.js";

const ENTER = "\x1b[?1049h\x1b[?25l";
const LEAVE = "\x1b[?25h\x1b[?1049l";
const HOME = "\x1b[H";
const CLEAR_LINE = "\x1b[2K";
const CLEAR_BELOW = "\x1b[J";
/** In raw mode Ctrl-C and Ctrl-D are keys like any other. */
const QUIT_KEYS = ["q", "Q", "\x03", "\x04"];

/** The terminal's alternate screen, which `close` gives back as it was. */
export class Screen {
  readonly #render: (rows: number) => readonly string[];
  readonly #onKeys: (keys: Buffer) => void;

  constructor(render: (rows: number) => readonly string[], onQuit: () => void) {
    this.#render = render;
    this.#onKeys = (keys): void => {
      if (QUIT_KEYS.some((key) => keys.includes(key))) onQuit();
    };
    if (process.stdin.isTTY) process.stdin.setRawMode(true).on("data", this.#onKeys);
    process.stdout.on("resize", this.draw).write(ENTER);
  }

  readonly draw = (): void => {
    const [rows, columns] = [process.stdout.rows || 24, process.stdout.columns || 80];
    // The last column stays empty, since terminals differ in what follows a write to it.
    const lines = this.#render(rows)
      .slice(0, rows)
      .map((line) => CLEAR_LINE + printable(line).slice(0, columns - 1));
    process.stdout.write(HOME + lines.join("\r\n") + CLEAR_BELOW);
  };

  close(): void {
    process.stdout.off("resize", this.draw).write(LEAVE);
    if (process.stdin.isTTY) process.stdin.off("data", this.#onKeys).setRawMode(false).pause();
  }
}
