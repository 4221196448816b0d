import { readFile, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { codeOf, messageOf, SpindleError } from "../../core/spindle-error.js";
import { decodeText } from "../../core/text.js";
import { InvalidField } from "../topology/refusals.js";
import { Name } from "../topology/schemas.js";
import { firstMistake } from "../validation.js";
import { typed } from "./scalars.js";
import { Configuration } from "./schema.js";

const MAX_FILE_BYTES = 16 * 2 ** 20;

type Path = InvalidField["path"];

/** The offset of a field's name, or of the nearest thing above it that the file has. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === String(step)) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (isNode(marker)) offset = marker.range?.[0] ?? offset;
  }
  return offset;
}

/** A configuration whose shape has been checked, and which can say where in its file a field stands. */
export class ConfigurationFile {
  readonly content: Configuration;
  /** What image paths are relative to. */
  readonly directory: string;
  readonly #file: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  static async read(file: string): Promise<ConfigurationFile> {
    let bytes: Buffer;
    try {
      if ((await stat(file)).size > MAX_FILE_BYTES) throw new Error("it is far too large for one");
      bytes = await readFile(file);
    } catch (error) {
      const problem = codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error);
      throw new SpindleError("invalid-configuration", `cannot read the configuration ${file}: ${problem}`);
    }
    return new ConfigurationFile(file, decodeText(bytes));
  }

  private constructor(file: string, text: string) {
    this.#file = file;
    this.directory = dirname(resolve(file));
    // JSON is YAML too. Under the failsafe schema every scalar stays text.
    this.#document = parseDocument(text, {
      schema: "failsafe",
      merge: true,
      prettyErrors: false,
      logLevel: "silent",
      lineCounter: this.#lines,
    });
    const undecodable = text.indexOf("\ufffd");
    if (undecodable >= 0)
      throw this.#errorAt(undecodable, "this line is neither UTF-8 nor UTF-16; save the file as UTF-8");
    const [mistake] = this.#document.errors;
    if (mistake) throw this.#errorAt(mistake.pos[0], mistake.message);
    this.content = this.at([], () => {
      const content = typed(this.#document.toJS() ?? {}, Configuration);
      const invalid = firstMistake(Configuration, content);
      if (invalid) throw invalid;
      return content as Configuration;
    });
    for (const [section, entries] of Object.entries(this.content)) {
      const misnamed = Object.keys(entries).find((name) => firstMistake(Name, name));
      if (misnamed !== undefined) throw this.explain([section, misnamed], firstMistake(Name, misnamed));
    }
  }

  /** Runs a check of what stands at `path`, and words its failure with file, line and field. */
  at<T>(path: Path, check: () => T): T {
    try {
      return check();
    } catch (error) {
      throw this.explain(path, error);
    }
  }

  explain(path: Path, error: unknown): SpindleError {
    const [below, problem] =
      error instanceof InvalidField ? [error.path, error.problem] : [[], `is refused: ${messageOf(error)}`];
    const whole = [...path, ...below];
    return this.#errorAt(
      offsetOf(this.#document, whole),
      whole.length > 0 ? new InvalidField(whole, problem).message : `the file ${problem}`,
    );
  }

  #errorAt(offset: number, problem: string): SpindleError {
    const line = Math.max(1, this.#lines.linePos(offset).line);
    return new SpindleError("invalid-configuration", `${this.#file}:${line}: ${problem.replace(/\p{Cc}/gu, " ")}`);
  }
}
