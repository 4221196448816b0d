import fc from "fast-check";

/** `usual`, but for one time in `odds` + 1. */
export const rarely = (arbitrary, usual, odds = 3) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: odds }, arbitrary);

const byte = fc.oneof(fc.constantFrom(0, 1, 0x80, 0xff), fc.nat(0xff));
export const edits = fc.array(fc.record({ at: fc.nat(), byte }), { minLength: 1, maxLength: 3 });

export function edited(bytes, changes) {
  for (const { at, byte } of bytes.length > 0 ? changes : []) bytes[at % bytes.length] = byte;
  return bytes;
}

/** For choices that can be made only once a test is under way. */
export const picks = fc.array(fc.nat(), { minLength: 16, maxLength: 16 });

export function picker(numbers) {
  let turn = 0;
  return (...choices) => choices[numbers[turn++ % numbers.length] % choices.length];
}
