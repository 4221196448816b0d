import { TABLE_ENTRY_BYTES } from "../instruction.js";
import { constant } from "./expression.js";
import type { BufferTemplate, ProgramSymbol } from "./program.js";
import type { Statement } from "./source.js";

const LARGEST_COUNT = 0x10000;
const ID_BYTES = 4;

/** A program's names, and the directives that declare them. */
export class Declarations {
  readonly symbols = new Map<string, ProgramSymbol>();
  readonly #lines = new Map<string, number>();
  #relativeBytes = 0;
  #hasTable = false;

  define(statement: Statement, symbol: Omit<ProgramSymbol, "uses">): void {
    const line = this.#lines.get(symbol.name);
    if (line !== undefined) statement.fail(`${symbol.name} is already defined, on line ${line}`);
    this.#lines.set(symbol.name, statement.line);
    this.symbols.set(symbol.name, { ...symbol, uses: [] });
  }

  absolute(statement: Statement): void {
    this.#each(statement, (name) => {
      statement.expect("=");
      return { name, kind: "absolute", value: constant(statement, this.symbols) >>> 0 };
    });
  }

  external(statement: Statement): void {
    this.#each(statement, (name) => {
      const buffer = statement.accept("=") ? this.#buffer(statement) : undefined;
      return { name, kind: "external", value: 0, buffer };
    });
  }

  /** With a base label the buffers follow one another. Without, each is given its offset. */
  relative(statement: Statement): void {
    const packed = statement.peek(1) !== "=" && statement.name("a name") !== "";
    this.#each(statement, (name) => {
      statement.expect("=");
      const sized = packed || statement.includes("{") || statement.includes("??");
      if (!sized) return { name, kind: "relative", value: constant(statement, this.symbols) >>> 0 };
      const buffer = this.#buffer(statement);
      this.#relativeBytes += buffer.size;
      return { name, kind: "relative", value: this.#relativeBytes - buffer.size, buffer };
    });
  }

  table(statement: Statement): void {
    if (this.#hasTable) statement.fail("a file may have only one TABLE");
    this.#hasTable = true;
    statement.name("the table's name");
    let entries = 0;
    this.#each(statement, (name) => {
      statement.expect("=");
      return { name, kind: "table", value: TABLE_ENTRY_BYTES * entries++, buffer: this.#buffer(statement, true) };
    });
  }

  #each(statement: Statement, declare: (name: string) => Omit<ProgramSymbol, "uses">): void {
    do this.define(statement, declare(statement.name("a name")));
    while (statement.accept(","));
  }

  /** `??`, `{1, 2}`, `12{??}` or `ID{0x33, 0, 0, 0}`. */
  #buffer(statement: Statement, inTable = false): BufferTemplate {
    if (statement.accept("??")) return { size: 1, fill: [0], id: false };
    const id = statement.peek(1) === "{" && statement.accept("ID");
    if (id && !inTable) statement.fail("only a TABLE entry can be an ID");
    const count = id || statement.peek() === "{" ? 1 : constant(statement, this.symbols) >>> 0;
    if (count > LARGEST_COUNT) statement.fail(`a buffer's count is at most ${LARGEST_COUNT}, not ${count}`);
    statement.expect("{");
    const fill: number[] = [];
    do {
      const byte = statement.accept("??") ? 0 : constant(statement, this.symbols);
      if (byte < 0 || byte > 0xff) statement.fail(`${byte} is not a byte`);
      fill.push(byte);
    } while (statement.accept(","));
    statement.expect("}");
    if (id && fill.length > ID_BYTES) statement.fail(`an ID has at most ${ID_BYTES} bytes`);
    return { size: count * fill.length, fill, id };
  }
}
