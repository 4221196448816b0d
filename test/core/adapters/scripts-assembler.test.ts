import fc from "fast-check";
import { expect, test } from "vitest";
import {
  assembleScripts as assemble,
  disassembleScripts as disassemble,
  formatScriptsAsC,
  linkScripts,
  ScriptsAssemblyError,
} from "../../../core/adapters/scripts/index.js";

const spelled = (words) => words.map((word) => word.toString(16).toUpperCase().padStart(8, "0")).join(" ");

// Worked out from the bit tables in chapter 3 of the Symbios PCI-SCSI Programming Guide.
const VECTORS = [
  ["MOVE 6, 0x100, WITH CMD", "02000006 00000100"],
  ["MOVE 6, 0400, WHEN COMMAND", "0A000006 00000100"],
  ["CHMOV 3, PTR 0x20, WHEN DATA_IN", "21000003 00000020"],
  ["chmov from 0b1000 with data_out", "18000000 00000008"],
  ["JUMP 0x40, IF 0x80 AND MASK 0x7F", "800C7F80 00000040"],
  ["JUMP REL(0), WHEN NOT STATUS OR 2", "83870002 FFFFFFF8"],
  ["CALL 8 IF ATN", "880A0000 00000008"],
  ["RETURN, IF NOT CARRY", "90200000 00000000"],
  ["RETURN WHEN MSG_IN AND 4, AND MASK 1", "970F0104 00000000"],
  ["INT (1 + 2) * 4 | 1 SHL 8", "98080000 0000010C"],
  ["INTFLY 5", "98180000 00000005"],
  ["INTFLY, IF 1", "981C0001 00000000"],
  ["NOP", "80000000 00000000"],
  ["LOAD SCRATCHA0, 4, DSAREL(8)", "F1340004 00000008"],
  ["STORE NOFLUSH TEMP1, 2, 0x101", "E21D0002 00000101"],
  ["MOVE MEMORY NO FLUSH 9, 4, 8", "C1000009 00000004 00000008"],
  ["SELECT ATN 12, REL(24)", "450C0000 00000010"],
  ["RESELECT FROM 16, 0x80", "42000010 00000080"],
  ["WAIT SELECT 8", "50000200 00000008"],
  ["WAIT DISCONNECT", "48000000 00000000"],
  ["SET ACK AND ATN AND TARGET AND CARRY", "58000648 00000000"],
  ["MOVE 7 TO SCRATCHJ3", "787F0700 00000000"],
  ["MOVE REG(0x35) - 1 TO SFBR", "7635FF00 00000000"],
  ["MOVE SFBR XOR 0xFF TO SCRATCHB0", "6B5CFF00 00000000"],
  ["MOVE SCRATCHA + SFBR TO SCRATCHA WITH CARRY", "7FB40000 00000000"],
  ["MOVE DSA1 SHR DSA1", "7D110000 00000000"],
];

test.each(VECTORS)("%s", (statement, words) => {
  const program = assemble(`ARCH 875\n${statement}`);
  expect(spelled(program.words)).toBe(words);
  const source = disassemble(program.words);
  expect(source).not.toContain("WORD");
  expect(assemble(source).words).toEqual(program.words);
});

const DECLARING = `ARCH 810A
PASS(#include "driver.h")
ABSOLUTE code = 0x30
EXTERN who, buffer = 4{??}
RELATIVE area \\ ; packed
  first = {1, 2, 3}, \\
  ; a comment in between
  second = 2{7}
TABLE entries one = ??, two = ID{0, 3}
ENTRY later
PROC main:
  SELECT who, later
  MOVE 2, second + 1, WHEN CMD
PROC rest:
later: MOVE FROM two, WHEN STATUS
  MOVE 1, buffer + 2, WHEN MSG_IN
  INT code`;

test("declarations give offsets and patches, which the loader applies", () => {
  const program = assemble(DECLARING);
  expect(program).toMatchObject({ entries: { later: 16 }, labelPatches: [1], instructions: 5, warnings: [] });
  const externals = new Map([
    ["who", 5],
    ["buffer", 0x9000],
  ]);
  const image = linkScripts(program, { address: 0x1000, relativeAddress: 0x2000, externals });
  expect(spelled(program.words.map((_, at) => image.readUInt32LE(4 * at)))).toBe(
    "40050000 00001010 0A000002 00002004 1B000000 00000008 0F000001 00009002 98080000 00000030",
  );
  expect(() => linkScripts(program, { address: 0 })).toThrow("the external who has no value");
  expect(() => linkScripts(program, { address: 0, externals: externals.set("who", 16) })).toThrow("only 4 bits fit");
});

test("the C output has the sections of NASM's", () => {
  const program = assemble(`${DECLARING}\nJUMP PASS(&table[(1)])`);
  const full = formatScriptsAsC(program).replace(/\s+/g, " ");
  for (const part of [
    '#include "driver.h" typedef unsigned long ULONG;',
    "ULONG main[] = { 0x40000000L, 0x00000010L, 0x0A000002L, 0x00000004L };",
    "0x80080000L, &table[(1)] };",
    '#define Ext_Count 2 char *External_Names[Ext_Count] = { "who", "buffer" };',
    "#define E_buffer 0x00000000L ULONG E_buffer_Used[] = { 0x00000007L };",
    "ULONG Rel_Patches[Rel_Count] = { 0x00000003L };",
    "#define R_second 0x00000003L",
    "#define A_code 0x00000030L ULONG A_code_Used[] = { 0x00000009L };",
    "#define Ent_later 0x00000010L ULONG LABELPATCHES[] = { 0x00000001L };",
    "ULONG INSTRUCTIONS = 0x00000006L; ULONG PATCHES = 0x00000001L;",
  ])
    expect(full).toContain(part);
  expect(formatScriptsAsC(program, true)).not.toMatch(/_Count|A_code_Used|ULONG PATCHES/);
});

test.each([
  ["NOP\r\n\r\nJUMP nowhere", "3: nowhere is not defined"],
  ["Loop: JUMP loop", "1: loop is not defined; names are case-sensitive, and there is Loop"],
  ["a:\na:", "2: a is already defined, on line 1"],
  ["start\nNOP", '1: expected an instruction, a directive or a label with its colon, found "start"'],
  ["MOVE 1, 2, \\\n WHEN DATA", "2: expected a phase"],
  ["INT 09", "1: 09 is not a number; a leading 0 makes it octal"],
  ["INT 0x100000000", "1: 0x100000000 does not fit in 32 bits"],
  ["INT 1 / 0", "1: division by zero"],
  [`INT ${"(".repeat(9999)}`, "1: the expression is nested too deeply"],
  ["ENTRY go", "1: the entry go is not a label"],
  ["EXTERN x\nJUMP REL(x)", "2: REL needs an address in this program"],
  ["EXTERN x\nINT 2 * x", "2: x is known only when the program is loaded"],
  ["JUMP 0, IF CMD OR 1", "1: the chip can test only"],
  ["ARCH 900", "1: there is no architecture 900"],
  ["ARCH 700\nINTFLY", "2: the 53C700 has no INTFLY"],
  ["ARCH 700\nSELECT 3, 0", "2: the 53C700 has no ID 3"],
  ["ARCH 810A\nCHMOV 1, 0, WHEN CMD", "2: the 53C810A has no CHMOV"],
  ["ARCH 810A\nMOVE 1 TO SCRATCHC0", "2: the 53C810A has no register SCRATCHC0"],
  ["ARCH 815\nLOAD DSA, 4, 0", "2: the 53C815 has no LOAD"],
  ["ARCH 875\nMOVE DSA0 TO DSA1", "2: one register must be SFBR, or both the same"],
  ["ARCH 875\nLOAD DSA, 5, 0", "2: the count must be from 1 to 4"],
])("an error names its file, line and cause: %#", (source, message) => {
  expect(() => assemble(source, { file: "x.ss" })).toThrow(`x.ss:${message}`);
});

test("without ARCH the chip is a 53C700, unless the source needs more", () => {
  expect(assemble("SELECT 0x40, REL(0)\nMOVE SDID TO SFBR").words).toEqual([0x44400000, 0xfffffff8, 0x72020000, 0]);
  expect(assemble("INTFLY")).toMatchObject({ architecture: "875", warnings: [expect.stringContaining("no INTFLY")] });
  expect(() => assemble("JUMP REL(0)", { strict: true })).toThrow("the 53C700 has no relative addressing");
});

test("a value that is cut short gets a warning", () => {
  const { words, warnings } = assemble("JUMP 0, IF 0x1FE");
  expect([words[0], warnings]).toEqual([0x800c00fe, ["script:1: 0x1FE does not fit in 8 bits, and is cut to 0xFE"]]);
});

test("any words at all come back from their disassembly", () => {
  const sparse = fc.tuple(fc.nat(255), fc.nat(255), fc.nat(1)).map(([a, b, c]) => ((a << 24) | (b << 16) | c) >>> 0);
  const word = fc.oneof(
    sparse,
    fc.integer().map((n) => n >>> 0),
    fc.nat(8).map((n) => 8 * n),
  );
  const property = fc.property(
    fc.array(word, { maxLength: 24 }),
    fc.constantFrom("700", "810A", "875"),
    (words, architecture) => {
      expect(assemble(disassemble(words, { architecture })).words).toEqual(words);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test("scrambled source gives a program or an error with a line", () => {
  const tokens = [...new Set([DECLARING, ...VECTORS.map(([text]) => text)].join(" ").match(/\w+|\n|\S/g))];
  const property = fc.property(fc.array(fc.constantFrom(...tokens, "constructor", "__proto__")), (parts) => {
    try {
      assemble(parts.join(" "));
    } catch (error) {
      expect(error).toBeInstanceOf(ScriptsAssemblyError);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
