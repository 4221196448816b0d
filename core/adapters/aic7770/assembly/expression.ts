/** What is wrong with a line. The assembler adds which line that is. */
export class Mistake extends Error {}

const TOKEN = /\s*([\w.]+|<<|>>|\S)/g;
const MOST_TOKENS = 256;

type Operator = (left: number, right: number) => number;

/** From the loosest to the tightest, as in C. */
const LEVELS: readonly ReadonlyMap<string, Operator>[] = [
  new Map([["|", (a, b) => a | b]]),
  new Map([["^", (a, b) => a ^ b]]),
  new Map([["&", (a, b) => a & b]]),
  new Map([
    ["<<", (a, b) => a << b],
    [">>", (a, b) => a >> b],
  ]),
  new Map([
    ["+", (a, b) => a + b],
    ["-", (a, b) => a - b],
  ]),
];

export const isName = (token: string): boolean => /^[a-z_][\w.]*$/i.test(token);

function numberOf(token: string): number {
  const value = /^\d[\da-f]*h$/i.test(token) ? Number.parseInt(token, 16) : Number(token);
  if (!/^(\d+|0x[\da-f]+|0b[01]+|\d[\da-f]*h)$/i.test(token)) throw new Mistake(`"${token}" is not a number`);
  if (value > 0x7fffffff) throw new Mistake(`${token} is too large`);
  return value;
}

/** The tokens of one line, read from left to right. */
export class Tokens {
  readonly #tokens: string[];
  readonly #resolve: (name: string) => number;
  #at = 0;

  constructor(line: string, resolve: (name: string) => number) {
    this.#tokens = Array.from(line.trimEnd().matchAll(TOKEN), ([, token]) => token as string);
    this.#resolve = resolve;
    if (this.#tokens.length > MOST_TOKENS) throw new Mistake(`a line may have at most ${MOST_TOKENS} tokens`);
  }

  peek(ahead = 0): string | undefined {
    return this.#tokens[this.#at + ahead];
  }

  take(): string {
    const token = this.#tokens[this.#at++];
    if (token === undefined) throw new Mistake("an operand is missing");
    return token;
  }

  /** Takes the next token if it is this one, in either case. */
  accept(token: string): boolean {
    const found = this.peek()?.toLowerCase() === token;
    if (found) this.#at++;
    return found;
  }

  expect(token: string): void {
    if (!this.accept(token)) throw this.unexpected(`"${token}"`);
  }

  unexpected(wanted: string): Mistake {
    const token = this.peek();
    return new Mistake(`expected ${wanted}, not ${token === undefined ? "the end of the line" : `"${token}"`}`);
  }

  expression(level = 0): number {
    const operators = LEVELS[level];
    if (!operators) return this.#term();
    let value = this.expression(level + 1);
    for (;;) {
      const operator = operators.get(this.peek() ?? "");
      if (!operator) return value;
      this.#at++;
      value = operator(value, this.expression(level + 1));
    }
  }

  #term(): number {
    const token = this.take();
    if (token === "~") return ~this.#term();
    if (token === "-") return -this.#term();
    if (token === "." || isName(token)) return this.#resolve(token);
    if (/^\d/.test(token)) return numberOf(token);
    if (token !== "(") throw new Mistake(`expected a value, not "${token}"`);
    const value = this.expression();
    this.expect(")");
    return value;
  }
}
