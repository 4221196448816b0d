import { describe, expect, test } from "vitest";
import { configure } from "../../../core/spi/settings.js";
import { restrict } from "../../../core/spi/wire/agreement.js";
import { BchGuard, bchCheck, protectedWord } from "../../../core/spi/wire/bch.js";
import { DataGroup, frame, framedLength, unframe } from "../../../core/spi/wire/crc.js";
import {
  decodeCommandUnit,
  encodeCommandUnit,
  encodeStatusUnit,
  lqUnit,
} from "../../../core/spi/wire/information-units.js";
import { decodeMessage, encodeMessage, messageLength } from "../../../core/spi/wire/messages.js";
import { Phase, withParity } from "../../../core/spi/wire/signals.js";
import { hex, pattern } from "../../support/bytes.js";

const ones = (value) => [...value.toString(2)].filter((digit) => digit === "1").length;

test("parity is odd for every byte", () => {
  for (let byte = 0; byte < 256; byte++) expect(ones(withParity(byte, false)) % 2).toBe(1);
});

describe("the BCH code", () => {
  test("follows the six equations of Seagate's manual, §9.3.2.2", () => {
    const equations = [
      [0, 1, 2, 3, 5, 6, 7, 10, 11, 13],
      [1, 2, 3, 4, 6, 7, 8, 11, 12, 14],
      [0, 1, 4, 6, 8, 9, 10, 11, 12],
      [1, 2, 5, 7, 9, 10, 11, 12, 13],
      [2, 3, 6, 8, 10, 11, 12, 13, 14],
      [0, 1, 2, 4, 5, 6, 9, 10, 12, 14],
    ].map((terms) => terms.reduce((mask, bit) => mask | (1 << bit), 0));
    const check = (message) => equations.reduce((bits, mask, bit) => bits | ((ones(message & mask) & 1) << bit), 0);
    const messages = Array.from({ length: 1 << 15 }, (_, message) => message);
    expect(messages.filter((message) => bchCheck(message) !== check(message))).toEqual([]);
  });

  test.each([
    ["standard", 0x2c80, [0x4c08, 0x0c1a, 0x78bc, 0xd8de, 0x3c55, 0x6400]],
    ["proposal", 0xa480, [0x3008, 0x701a, 0x04bc, 0xa4de, 0x4055, 0x1800]],
  ])("gives the words of the %s variant", (variant, identify, command) => {
    expect(protectedWord(0x80, Phase.messageOut, 0, variant)).toBe(identify);
    expect([...hex("08 1a bc de 55 00")].map((byte, at) => protectedWord(byte, Phase.command, at, variant))).toEqual(
      command,
    );
  });

  test("detects every error of one to three of its 21 bits, and not every one of four", () => {
    const [tried, missed] = [
      [0, 0, 0, 0, 0],
      [0, 0, 0, 0, 0],
    ];
    const errors = new Set<number>();
    const bits = Array.from({ length: 21 }, (_, bit) => 1 << bit);
    for (const a of bits) for (const b of bits) for (const c of bits) for (const d of bits) errors.add(a | b | c | d);
    for (const message of [0, 0x7fff, 0x2a55, 0x4080]) {
      for (const error of errors) {
        tried[ones(error)]++;
        if (bchCheck(message ^ (error & 0x7fff)) === (bchCheck(message) ^ (error >> 15))) missed[ones(error)]++;
      }
    }
    expect(tried.slice(1, 4)).toEqual([4 * 21, 4 * 210, 4 * 1330]);
    expect(missed.slice(1, 4)).toEqual([0, 0, 0]);
    expect(missed[4]).toBeGreaterThan(0);
  });

  const good = (variant, at) => withParity(protectedWord(0x12, Phase.command, at, variant), true);

  test("is checked only once the other end has sent it, and no longer when that stops", () => {
    const guard = new BchGuard("standard");
    for (let byte = 0; byte < 256; byte++) expect(guard.accepts(withParity(byte, false), Phase.command, 0)).toBe(true);
    expect(guard.checking).toBe(false);
    for (let at = 0; at < 4; at++) guard.accepts(good("standard", at), Phase.command, at);
    expect(guard.accepts(good("standard", 0), Phase.command, 0)).toBe(true);
    // A byte that was missed or clocked twice.
    expect(guard.accepts(good("standard", 0), Phase.command, 1)).toBe(false);
    expect([1, 2, 3].map(() => guard.accepts(withParity(0x12, false), Phase.command, 0))).toEqual([false, false, true]);
  });

  test.each([
    ["standard", true],
    ["proposal", false],
  ])("after two bad codes with good parity, the %s variant checks: %s", (variant, checking) => {
    const guard = new BchGuard(variant);
    for (let at = 0; at < 6; at++) guard.accepts(good(variant, at), Phase.command, Math.min(at, 3));
    expect(guard.checking).toBe(checking);
  });
});

describe("the DT CRC", () => {
  test.each([
    [Buffer.alloc(32), "ad 55 0a 19"],
    [Buffer.alloc(32, 0xff), "0b ab 6c ff"],
    [Buffer.from(Array.from({ length: 32 }, (_, at) => at)), "8a 7e 26 91"],
  ])("is CRC-32, low byte first (%#)", (data, crc) => {
    expect(new DataGroup().add(data.subarray(0, 10)).add(data.subarray(10)).trailer()).toEqual(hex(crc));
    expect(frame(data)).toEqual(Buffer.concat([data, hex(crc)]));
  });

  test("covers a data group's pad", () => {
    const group = new DataGroup().add(Buffer.alloc(30));
    expect(group.trailer()).toEqual(hex("0000 ad550a19"));
    expect(group.matches(hex("0100 ad550a19"))).toBe(false);
  });

  test("frames units as the manual's examples do, and finds any flipped bit", () => {
    expect([framedLength(509), framedLength(510, 510), framedLength(1021, 510)]).toEqual([516, 516, 2 * 516 + 8]);
    const data = pattern(45);
    const wire = frame(data, 18);
    expect(Buffer.concat(unframe(wire, 45, 18))).toEqual(data);
    for (let bit = 0; bit < 8 * wire.length; bit++) {
      const damaged = Buffer.from(wire);
      damaged[bit >> 3] ^= 1 << (bit & 7);
      expect(unframe(damaged, 45, 18)).toBeUndefined();
    }
  });
});

test.each([
  ["c5", { type: "identify", lun: 5, mayDisconnect: true }],
  ["21 7f", { type: "tag", attribute: "head-of-queue", tag: 0x7f }],
  ["24 00", { type: "tag", attribute: "aca", tag: 0 }],
  ["17", { type: "management", function: "logical-unit-reset" }],
  ["23 01", { type: "ignoreWideResidue", bytes: 1 }],
  ["55", { type: "qasRequest" }],
  ["01 02 02 03", { type: "extendedIdentify", subLun: 3 }],
  ["01 05 00 fffffe00", { type: "modifyDataPointer", by: -512 }],
  ["01 09 05 00000004 ffffffff", { type: "modifyBidirectionalDataPointer", outBy: 4, inBy: -1 }],
  ["01 03 01 19 0f", { type: "sdtr", terms: { periodFactor: 0x19, offset: 15 } }],
  ["01 02 03 01", { type: "wdtr", terms: { wide: true } }],
  ["01 06 04 08 00 7f 01 c7", { type: "ppr", terms: { periodFactor: 8, offset: 127, wide: true, options: 0xc7 } }],
])("message %s", (bytes, message) => {
  expect(messageLength(hex(bytes))).toBe(hex(bytes).length);
  expect(decodeMessage(hex(bytes))).toMatchObject(message);
  expect(encodeMessage(message)).toEqual(hex(bytes));
});

test("information units have the manual's layouts", () => {
  const lq = { type: 5, tag: 0x1234, lun: 3, length: 0x10000, direction: 2, crcInterval: 512 };
  expect(lqUnit.encode(lq)).toEqual(hex("05 00 1234 0003000000000000 00 010000 80 00 0200"));
  const cdb = pattern(32);
  expect(encodeCommandUnit({ cdb, attribute: "ordered" })).toEqual(Buffer.concat([hex("00 02 00 10"), cdb]));
  expect(encodeCommandUnit({ function: "hard-reset" })).toEqual(hex(`00 00 20 00 ${"00".repeat(16)}`));
  expect(decodeCommandUnit(hex(`00 00 10 00 ${"00".repeat(16)}`))).toBe(0x04);
  expect(decodeCommandUnit(hex(`00 03 00 00 ${"00".repeat(16)}`))).toBe(0x02);
  expect(encodeStatusUnit({ status: 2, sense: hex("700005") })).toEqual(hex("0000 02 02 00000004 00000000 70000500"));
  expect(encodeStatusUnit({ status: 0, sense: hex(""), failure: 5 })).toEqual(
    hex("0000 01 00 00000000 00000004 00000005"),
  );
});

test.each([
  [{ periodFactor: 8, offset: 255, wide: true, options: 0x03 }, [8, 127, true, 0x83]],
  [{ periodFactor: 8, offset: 9, wide: true, options: 0xfe }, [9, 9, true, 0x06]],
  [{ periodFactor: 8, offset: 9, wide: false, options: 0x03 }, [10, 9, false, 0]],
  [{ periodFactor: 9, offset: 0, wide: true, options: 0x03 }, [10, 0, true, 0]],
  [{ periodFactor: 12, offset: 9, wide: true, options: 0xff }, [12, 9, true, 0x37]],
])("an answer to PPR is a legal combination (%#)", (asked, expected) => {
  expect(Object.values(restrict(asked, configure().limits))).toEqual(expected);
});

test.each([
  [{ generation: "ultra640" }, "generation must be one of"],
  [{ queueDepth: 0 }, "queueDepth must be a whole number from 1 to 256"],
  [{ errorRate: Number.NaN }, "errorRate must be a number"],
  [{ wide: false, initiatorId: 8 }, "a narrow bus has no ID 8"],
])("settings %j are refused", (settings, message) => {
  expect(() => configure(settings)).toThrow(message);
});
