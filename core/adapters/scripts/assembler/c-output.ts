import { hex, wordsIn } from "../instruction.js";
import type { Program, ProgramSymbol } from "./program.js";

const long = (value: number): string => `${hex(value, 8)}L`;

/** C has no empty arrays. */
function array(declaration: string, rows: readonly string[]): string[] {
  return rows.length === 0 ? [] : [`${declaration} = {`, rows.map((row) => `\t${row}`).join(",\n"), "};", ""];
}

function code({ words, arrays, passes }: Program): string[] {
  const literals = new Map(passes.map(({ word, text }) => [word, text]));
  return arrays.flatMap(({ name, word: start }, index) => {
    const end = arrays[index + 1]?.word ?? words.length;
    const rows: string[] = [];
    for (let at = start; at < end; at += wordsIn(words[at] ?? 0)) {
      const row = words.slice(at, Math.min(end, at + wordsIn(words[at] ?? 0)));
      rows.push(row.map((word, offset) => literals.get(at + offset) ?? long(word)).join(", "));
    }
    return array(`ULONG ${name}[]`, rows);
  });
}

const usedWords = (symbols: readonly ProgramSymbol[]): string[] =>
  symbols
    .flatMap(({ uses }) => uses.map(({ word }) => word))
    .sort((a, b) => a - b)
    .map(long);

function header(count: string, declaration: string, rows: readonly string[]): string[] {
  return rows.length === 0 ? [] : [`#define ${count} ${rows.length}`, ...array(`${declaration}[${count}]`, rows)];
}

/** NASM's output file (Symbios PCI-SCSI Programming Guide, chapter 5). `partial` is its -p. */
export function formatC(program: Program, partial = false): string {
  const ofKind = (wanted: string): ProgramSymbol[] => program.symbols.filter(({ kind }) => kind === wanted);
  const [externals, relatives, absolutes] = [ofKind("external"), ofKind("relative"), ofKind("absolute")];
  const names = (symbols: ProgramSymbol[]): string[] => symbols.map(({ name }) => `"${name}"`);
  const full = (lines: string[]): string[] => (partial ? [] : lines);
  const define = (prefix: string, { name, value }: ProgramSymbol): string[] => [
    `#define ${prefix}_${name} ${long(value)}`,
  ];
  const used = (prefix: string, symbol: ProgramSymbol): string[] =>
    array(`ULONG ${prefix}_${symbol.name}_Used[]`, usedWords([symbol]));
  return [
    ...program.passes.flatMap(({ text, word }) => (word === undefined ? text : [])),
    "typedef unsigned long ULONG;",
    "",
    ...code(program),
    ...full(header("Ext_Count", "char *External_Names", names(externals))),
    ...externals.flatMap((symbol) => [...full(define("E", symbol)), ...used("E", symbol)]),
    ...full(header("Rel_Count", "ULONG Rel_Patches", usedWords(relatives))),
    ...relatives.flatMap((symbol) => [...full(define("R", symbol)), ...used("R", symbol)]),
    ...full(header("Abs_Count", "char *Absolute_Names", names(absolutes))),
    ...absolutes.flatMap((symbol) => [...define("A", symbol), ...full(used("A", symbol))]),
    ...Object.entries(program.entries).map(([name, offset]) => `#define Ent_${name} ${long(offset)}`),
    "",
    ...array("ULONG LABELPATCHES[]", program.labelPatches.map(long)),
    `ULONG INSTRUCTIONS = ${long(program.instructions)};`,
    ...full([`ULONG PATCHES = ${long(program.labelPatches.length)};`]),
    "",
  ].join("\n");
}
