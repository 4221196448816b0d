import { SpindleError } from "../../../spindle-error.js";

export class AssemblyError extends SpindleError {
  readonly file: string;
  readonly line: number;
  readonly reason: string;
  /** Whether a later chip would have what the statement needs. */
  readonly unsupported: boolean;

  constructor(file: string, line: number, reason: string, unsupported = false) {
    super("invalid-script", `${file}:${line}: ${reason}`);
    this.file = file;
    this.line = line;
    this.reason = reason;
    this.unsupported = unsupported;
  }
}

interface Token {
  readonly text: string;
  readonly line: number;
  /** For PASS: what stands between its parentheses. */
  readonly literal?: string;
}

const NAME = /^[A-Za-z_$][\w$]*$/;
const LONGEST_QUOTE = 40;

/** The tokens of one logical line, and a place among them. Keywords match in any case. */
export class Statement {
  readonly #file: string;
  readonly #tokens: readonly Token[];
  #at = 0;

  constructor(file: string, tokens: readonly Token[]) {
    this.#file = file;
    this.#tokens = tokens;
  }

  get ended(): boolean {
    return this.#at >= this.#tokens.length;
  }

  /** Of the token that was taken last. */
  get line(): number {
    return this.#tokens[Math.max(0, this.#at - 1)]?.line ?? 1;
  }

  /** In upper case, and empty past the end. */
  peek(ahead = 0): string {
    return this.#tokens[this.#at + ahead]?.text.toUpperCase() ?? "";
  }

  includes(keyword: string): boolean {
    return this.#tokens.slice(this.#at).some(({ text }) => text.toUpperCase() === keyword);
  }

  take(what: string): string {
    const token = this.#tokens[this.#at] ?? this.expected(what);
    this.#at++;
    return token.text;
  }

  accept(...keywords: string[]): boolean {
    if (!keywords.every((keyword, ahead) => this.peek(ahead) === keyword)) return false;
    this.#at += keywords.length;
    return true;
  }

  expect(keyword: string): void {
    if (!this.accept(keyword)) this.expected(NAME.test(keyword) ? keyword : `"${keyword}"`);
  }

  name(what: string): string {
    return NAME.test(this.peek()) ? this.take(what) : this.expected(what);
  }

  /** Takes a PASS, if one comes next. */
  literal(): string | undefined {
    const literal = this.#tokens[this.#at]?.literal;
    if (literal !== undefined) this.#at++;
    return literal;
  }

  finish(): void {
    if (!this.ended) this.expected("the end of the line");
  }

  expected(what: string): never {
    const token = this.#tokens[this.#at];
    const found = token ? JSON.stringify(token.text.slice(0, LONGEST_QUOTE)) : "the end of the line";
    const foreign = token?.text === "\ufffd" ? "; save the file as UTF-8" : "";
    throw new AssemblyError(this.#file, token?.line ?? this.line, `expected ${what}, found ${found}${foreign}`);
  }

  fail(reason: string, unsupported = false): never {
    throw new AssemblyError(this.#file, this.line, reason, unsupported);
  }
}

/** Where the parenthesis that is open at `from` closes, or -1. */
function closing(text: string, from: number): number {
  for (let at = from, depth = 1; at < text.length; at++) {
    depth += Number(text[at] === "(") - Number(text[at] === ")");
    if (depth === 0) return at;
  }
  return -1;
}

export function statementsOf(source: string, file: string): Statement[] {
  const statements: Statement[] = [];
  let tokens: Token[] = [];
  // DOS editors end a file with Ctrl-Z.
  const lines = (source.endsWith("\x1a") ? source.slice(0, -1) : source).split(/\r*\n|\r/);
  for (const [index, text] of lines.entries()) {
    const line = index + 1;
    const pattern = /;.*|(PASS\s*\()|[\w$]+|\?\?|\S/gisu;
    for (let match = pattern.exec(text); match && !match[0].startsWith(";"); match = pattern.exec(text)) {
      const end = match[1] ? closing(text, pattern.lastIndex) : undefined;
      if (end === -1) throw new AssemblyError(file, line, "the parenthesis after PASS is not closed");
      if (end === undefined) tokens.push({ text: match[0], line });
      else {
        tokens.push({ text: "PASS", line, literal: text.slice(pattern.lastIndex, end) });
        pattern.lastIndex = end + 1;
      }
    }
    if (tokens.at(-1)?.text === "\\") tokens.pop();
    else if (tokens.length > 0 && !text.trimStart().startsWith(";")) {
      statements.push(new Statement(file, tokens));
      tokens = [];
    }
  }
  return tokens.length > 0 ? [...statements, new Statement(file, tokens)] : statements;
}
