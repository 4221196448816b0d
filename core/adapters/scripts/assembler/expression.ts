import type { ProgramSymbol } from "./program.js";
import type { Statement } from "./source.js";

export type Symbols = ReadonlyMap<string, ProgramSymbol>;

export interface Value {
  /** A signed 32-bit number. */
  readonly number: number;
  readonly symbols: readonly ProgramSymbol[];
  /** Labels added less labels subtracted: how often the program's address is in it. */
  readonly labels: number;
}

const DEEPEST = 64;
const NUMBER = /^(?:0x[\da-f]+|0b[01]+|(0[0-7]*)|[1-9]\d*)$/i;

/** With C's precedence, loosest first. */
const LEVELS: readonly Readonly<Record<string, (a: number, b: number) => number>>[] = [
  { "|": (a, b) => a | b },
  { XOR: (a, b) => a ^ b, "^": (a, b) => a ^ b },
  { "&": (a, b) => a & b },
  { SHL: (a, b) => (b >>> 0 > 31 ? 0 : a << b), SHR: (a, b) => (b >>> 0 > 31 ? 0 : a >>> b) },
  { "+": (a, b) => a + b, "-": (a, b) => a - b },
  { "*": Math.imul, "/": (a, b) => a / b, "%": (a, b) => a % b },
];

export const isPatched = ({ kind }: ProgramSymbol): boolean => kind === "external" || kind === "relative";

export function expression(statement: Statement, symbols: Symbols, depth = 0, level = 0): Value {
  const operators = LEVELS[level];
  if (!operators) return operand(statement, symbols, depth);
  let left = expression(statement, symbols, depth, level + 1);
  for (let sign = statement.peek(); operators[sign]; sign = statement.peek()) {
    statement.accept(sign);
    left = combine(statement, left, sign, expression(statement, symbols, depth, level + 1), level);
  }
  return left;
}

/** An expression that no loader changes. */
export function constant(statement: Statement, symbols: Symbols): number {
  const { number, labels, symbols: used } = expression(statement, symbols);
  const variable = used.find((symbol) => isPatched(symbol) || (labels !== 0 && symbol.kind === "label"));
  if (variable)
    statement.fail(`this must be a constant, and ${variable.name} is known only when the program is loaded`);
  return number;
}

function combine(statement: Statement, left: Value, sign: string, right: Value, level: number): Value {
  if (right.number === 0 && "/%".includes(sign)) statement.fail("division by zero");
  // A loader patches by adding, so no other operation would come out right.
  const additive = sign === "+" || sign === "-";
  const operands = sign === "+" ? [] : sign === "-" ? [right] : [left, right];
  const patched = operands.flatMap(({ symbols }) => symbols).find(isPatched);
  if (patched) statement.fail(`${patched.name} is known only when the program is loaded, so it can only be added`);
  if (!additive && (left.labels !== 0 || right.labels !== 0)) statement.fail("a label can only be added or subtracted");
  const symbols = [...left.symbols, ...right.symbols];
  if (symbols.length > DEEPEST) statement.fail(`an expression may have at most ${DEEPEST} names`);
  const labels = left.labels + (sign === "-" ? -right.labels : right.labels);
  return { number: (LEVELS[level]?.[sign]?.(left.number, right.number) ?? 0) | 0, symbols, labels };
}

const plain = (number: number): Value => ({ number: number | 0, symbols: [], labels: 0 });

function operand(statement: Statement, symbols: Symbols, depth: number): Value {
  if (depth === DEEPEST) statement.fail("the expression is nested too deeply");
  const inner = (): Value => operand(statement, symbols, depth + 1);
  const levelOf = (sign: string): number => LEVELS.findIndex((operators) => sign in operators);
  if (statement.accept("+")) return inner();
  if (statement.accept("-")) return combine(statement, plain(0), "-", inner(), levelOf("-"));
  if (statement.accept("~")) return combine(statement, plain(-1), "^", inner(), levelOf("^"));
  if (statement.accept("(")) {
    const value = expression(statement, symbols, depth + 1);
    statement.expect(")");
    return value;
  }
  if (/^\d/.test(statement.peek())) return plain(number(statement));
  const name = statement.name("a number or a name");
  const symbol = symbols.get(name);
  if (symbol) return { number: symbol.value | 0, symbols: [symbol], labels: Number(symbol.kind === "label") };
  const similar = [...symbols.keys()].find((other) => other.toUpperCase() === name.toUpperCase());
  return statement.fail(
    `${name} is not defined${similar ? `; names are case-sensitive, and there is ${similar}` : ""}`,
  );
}

function number(statement: Statement): number {
  const text = statement.take("a number");
  const match = NUMBER.exec(text);
  if (!match) statement.fail(`${text} is not a number${/^0\d+$/.test(text) ? "; a leading 0 makes it octal" : ""}`);
  const value = match[1] ? Number.parseInt(text, 8) : Number(text);
  return value < 2 ** 32 ? value : statement.fail(`${text} does not fit in 32 bits`);
}
