import { expect, test } from "vitest";
import { aic7770Firmware, assembleSequencer, disassembleSequencer } from "../../../core/adapters/aic7770/index.js";
import { Random } from "../../../core/sim/random.js";

// From the patent's figures 15-17 and table 7: opcode in bits 28-25, return in 24, destination, source, immediate.
test.each([
  ["or 0x21, 0x0f, 0x22", [0x0021220f]],
  ["and 21h, A ret", [0x03212100]],
  ["xor SBLKCTL, SELBUS1", [0x041f1f08]],
  ["add A, -2, SINDEX", [0x066465fe]],
  ["adc DINDIR, A, SINDIR", [0x086d6c00]],
  ["mov SCBPTR, QINFIFO", [0x02909bff]],
  ["mvi INTSTAT, 1 << 4 | SEQINT", [0x00916a11]],
  ["mvi 0x20, 0", [0x02206aff]],
  ["and 0x20, ~(1 + 2)", [0x022020fc]],
  ["not 0x20, 0x21", [0x042021ff]],
  ["inc 0x20", [0x06202001]],
  ["dec 0x20", [0x062020ff]],
  ["adc 0x20, 0 ret", [0x026420ff, 0x09206a00]],
  ["rcl 0x20", [0x026420ff, 0x08206400]],
  ["rol 0x20, 2", [0x0a202002]],
  ["shl 0x20, 1", [0x0a202011]],
  ["shl 0x20, 0x21, 7", [0x0a202177]],
  ["shl 0x20, 8", [0x0a2020f0]],
  ["shr 0x20, 1", [0x0a20201f]],
  ["shr 0x20, 7", [0x0a202079]],
  ["ror 0x20, 3", [0x0a20200d]],
  ["xchg 0x20", [0x0a202004]],
  ["jmp 0x1ab", [0x11ab6500]],
  ["mov 0x20 jc 5", [0x12052000]],
  ["mvi 0x33 jnc 5", [0x14056a33]],
  ["or 0x20, 0b101 call 5", [0x16052005]],
  ["cmp 0x20, 9 jne 5", [0x18052009]],
  ["test SSTAT1, REQINIT jnz .", [0x1a000c01]],
  ["cmp 0x20, A je 5", [0x1c052000]],
  ["cmp 0x20, 0 je 5", [0x1e0520ff]],
  ["STC RET ; a comment", [0x076a6901]],
  ["ret", [0x036a6aff]],
])("assembles %s", (source, words) => {
  expect(assembleSequencer(source).words).toEqual(words);
});

test("knows labels, constants, org and the caller's symbols", () => {
  const program = assembleSequencer("SIZE = given + 1\r\njmp end\norg SIZE\nend: word 7", { given: 2 });
  expect(program).toEqual({ words: [0x10036500, 0, 0, 7], symbols: { SIZE: 3, end: 3 } });
});

test.each([
  ["frob A", '"frob" is not an instruction'],
  ["jmp nowhere", '"nowhere" is not defined'],
  ["jmp constructor", '"constructor" is not defined'],
  ["first: nop", '"first" is already defined'],
  ["SCSISEQ = 1", '"SCSISEQ" is already defined'],
  ["x = last", '"last" must be defined before this line'],
  ["mvi A, 256", "an immediate must be from -256 to 255, not 256"],
  ["mov 0x100, A", "a register must be from 0 to 255, not 256"],
  ["jmp 448", "a branch address must be from 0 to 447, not 448"],
  ["mov A", 'expected ",", not the end of the line'],
  ["mov A,", "an operand is missing"],
  ["nop 3", 'expected the end of the line, not "3"'],
  ["mvi A, 12z", '"12z" is not a number'],
  ["mvi A, (1", 'expected ")", not the end of the line'],
  ["test A, 1 je 0", 'expected jz or jnz, not "je"'],
  ["test A, 0 jz 0", "a mask of 0 tests nothing"],
  ["and A, 1 jmp 0", '"and" cannot also branch, as only mov, mvi and or can'],
  ["jmp 0 ret", "a branch cannot also return"],
  ["add A, last - 2", "the length of this instruction depends on a later label"],
  ["org 0", "org must be from 1 to 448, not 0"],
  [`mvi A, ${"(".repeat(9999)}`, "a line may have at most 256 tokens"],
])("names the line and the cause: %#", (line, cause) => {
  const failing = () => assembleSequencer(`first: nop\n\n${line}\nlast: nop`);
  expect(failing).toThrow(expect.objectContaining({ code: "assembly-error", line: 3, message: `line 3: ${cause}` }));
});

test("has room for 448 words", () => {
  expect(assembleSequencer("nop\n".repeat(448)).words).toHaveLength(448);
  expect(() => assembleSequencer("nop\n".repeat(449))).toThrow("line 449: the program is longer than 448 words");
});

test("disassembles with the names of registers", () => {
  expect([0x020303ff, 0x1b050c01, 0x0ba3211f, 0x036a6aff, 0x0c000000].map(disassembleSequencer)).toEqual([
    "mov SCSISIGO, SCSISIGI",
    "test SSTAT1, 0x01 jnz 0x105",
    "shr SCB+3, SCRATCH+1, 1 ret",
    "ret",
    "word 0x0c000000",
  ]);
  expect(() => disassembleSequencer(2 ** 29)).toThrow("29 bits");
});

test("what it disassembles, it assembles to the same words", () => {
  const random = new Random(1);
  const programs = Array.from({ length: 8 }, () => Array.from({ length: 448 }, () => random.below(2 ** 29)));
  for (const words of [aic7770Firmware().words, ...programs])
    expect(assembleSequencer(words.map(disassembleSequencer).join("\n")).words).toEqual(words);
});
