import fc from "fast-check";
import { expect, test } from "vitest";
import { Allocator } from "../../../core/adapters/allocator.js";

test("keeps to the 32-byte boundaries inside its range", () => {
  const allocator = new Allocator(10, 170);
  expect(allocator.capacity).toBe(128);
  expect([0, 33, 33, 32, 1].map((length) => allocator.take(length))).toEqual([32, 64, undefined, 128, undefined]);
});

test("a range without a whole unit gives nothing", () => {
  const allocator = new Allocator(40, 60);
  expect([allocator.capacity, allocator.take(0)]).toEqual([0, undefined]);
});

test("takes the first fit, as a map of all units would, and is whole again when all is given back", () => {
  const step = fc.oneof(fc.record({ take: fc.nat(500) }), fc.record({ give: fc.nat() }));
  const property = fc.property(fc.array(step, { maxLength: 80, size: "max" }), (steps) => {
    const allocator = new Allocator(0, 64 * 32);
    const map = Buffer.alloc(64, ".");
    const held = [];
    for (const { take, give } of steps) {
      if (take !== undefined) {
        const units = Math.max(1, Math.ceil(take / 32));
        const at = map.indexOf(".".repeat(units));
        expect(allocator.take(take)).toBe(at < 0 ? undefined : 32 * at);
        if (at < 0) continue;
        map.fill("x", at, at + units);
        held.push({ at, units, length: take });
      } else if (held.length > 0) {
        const [{ at, units, length }] = held.splice(give % held.length, 1);
        allocator.give(32 * at, length);
        map.fill(".", at, at + units);
      }
    }
    for (const { at, length } of held) allocator.give(32 * at, length);
    expect(allocator.take(allocator.capacity)).toBe(0);
  });
  fc.assert(property, { seed: 1 });
});
