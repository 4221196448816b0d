import { expect, test } from "vitest";
import { HostMemory } from "../../../../core/adapters/host-memory.js";
import { Register, Tachyon } from "../../../../core/adapters/tachyon/index.js";
import { Random } from "../../../../core/sim/random.js";
import { pattern } from "../../../support/bytes.js";
import { bare, cut, OWN, PEER, RESPONDER, ring, SOF } from "./bare.js";

const fresh = () => {
  const loop = ring();
  const port = loop.plug(OWN);
  return { ...loop, port, chip: new Tachyon(port, new HostMemory(4096)) };
};
const shown = (chip, name) => chip.registers().find((register) => register.name === name).value;

test("has the data sheet's reset values, also after a software reset", () => {
  const { chip } = bare(0x40000000);
  chip.write(0x188, 0x80000000);
  for (const one of [fresh().chip, chip]) {
    const readable = Array.from({ length: 128 }, (_, index) => [4 * index, one.read(4 * index)]);
    expect(readable.filter(([, value]) => value !== 0)).toEqual([
      [0x184, 2],
      [0x18c, 0x1014],
    ]);
    expect([shown(one, "linkTimeouts"), shown(one, "mfsBufferLength")]).toEqual([0x001001f5, 511]);
  }
});

test("ignores high address bits, reads write-only registers as 0 and drops writes to read-only ones", () => {
  const { chip } = fresh();
  chip.write(0xfffffe00 + 0x1e0, 0xfedcba98);
  chip.write(0x000, 0x400);
  chip.write(0x18c, 0xffffffff);
  expect([0x1e0, 0x3e0, 0x000, 0x18c].map((offset) => chip.read(offset))).toEqual([0xfedcba98, 0xfedcba98, 0, 0x1014]);
  expect(shown(chip, "ocqBase")).toBe(0x400);
});

test("halts at an access that is not a word, and at a DMA outside memory, until it is reset", () => {
  const { chip, post, heard } = bare();
  post({}, [pattern(8)], { list: 0x7fff0000 });
  post({}, [pattern(8)]);
  expect(heard()).toEqual([]);
  expect([(chip.read(0x18c) >> 7) & 31, chip.interrupt.asserted]).toEqual([0b10000, true]);
  expect(chip.interrupt.recent.at(-1).cause).toMatch(/DMA of 8 bytes at 7fff0000h/);
  chip.write(0x188, 0x80000000);
  expect([chip.read(0x18c), chip.interrupt.asserted]).toEqual([0x1014, false]);
  chip.write(0x184, 0, 2);
  expect([(chip.read(0x18c) >> 7) & 31, chip.read(0x184)]).toEqual([0b00100, 2]);
});

test.each([
  ["a hard address", 0x72000100, 0x72000200],
  ["a previous address", 0x72000200, 0x72000200],
  ["a fabric address", 0x72000600, 0x72000600],
  ["a soft address", 0x00000080, 0x01000200],
  ["a soft one if its own is taken", 0xe4000100, 0x01000200],
])("takes %s", (_, before, after) => {
  const { chip, plug, pass, port } = fresh();
  plug(PEER);
  pass(20);
  expect(port.alpa).toBeUndefined();
  chip.write(0x1e0, 0x50060b00);
  chip.write(0x1e4, 0x00001234);
  chip.write(0x1c0, before);
  chip.write(0x1c4, 6);
  expect((chip.read(0x1c8) >> 4) & 15).toBe(8);
  pass(20);
  expect([chip.read(0x1c0), port.alpa, port.portName]).toEqual([after, after >>> 24, "50060b0000001234"]);
  expect([chip.read(0x1c8), chip.read(0x1c8)]).toEqual([0x80000200, 0x80000000]);
});

test("takes no part without an address bit, and gives its address up when it goes offline", () => {
  const { chip, pass, peer } = bare();
  expect(peer.positions).toContain(OWN);
  chip.write(0x1c4, 5);
  pass(20);
  expect([chip.read(0x1c8), peer.positions]).toEqual([0x100, [PEER]]);
  chip.write(0x1c0, 0);
  chip.write(0x1c4, 6);
  pass(20);
  expect([chip.read(0x1c8), peer.positions]).toEqual([0xa0000200, [PEER]]);
});

test("freezes at a LIP, and stays frozen until the host has read that the link was down", () => {
  const { chip, post, heard, peer, messages, pass } = bare();
  post({}, [pattern(1 << 20)], { id: 1 });
  post({}, [pattern(4)], { id: 2 });
  pass(1);
  peer.initialize();
  heard(20);
  expect(messages()).toMatchObject([{ type: "outbound", id: 1, outcome: "linkDown" }, { type: "frameManager" }]);
  chip.write(0x188, 2);
  expect([heard(), chip.read(0x18c) & 1, shown(chip, "linkStatus")]).toEqual([[], 1, 0x80000300]);
  expect(chip.read(0x1c8)).toBe(0x80000300);
  chip.write(0x188, 2);
  expect(heard()).toMatchObject([{ payload: pattern(4) }]);
});

test("reports a loop failure and counts errors, which reading clears", () => {
  const { chip, fibre, plug, pass, deliver, types } = bare();
  for (let count = 0; count < 258; count++) {
    fibre.faults.add("crc-error");
    deliver({ routing: 7 });
  }
  expect(types()).toEqual([]);
  const visitor = plug(0xe2);
  pass(20);
  fibre.remove(visitor);
  pass(20);
  expect(chip.read(0x1c8)).toBe(0x80020300);
  expect([0x1d0, 0x1d4, 0x1d0, 0x1d4].map((offset) => chip.read(offset))).toEqual([1, 0x200, 0, 0]);
});

test("sends LIP under host control", () => {
  const { chip, write, peer, pass } = bare();
  write([0x1c4, 2]);
  expect(chip.read(0x1c8)).toBe(0x800000c0);
  write([0x1ec, 0x15f7f7], [0x1c4, 0x20]);
  expect(peer.isUp).toBe(false);
  pass(20);
  expect(chip.read(0x1c8)).toBe(0x80004300);
});

test("interrupts once until the consumer index is written, and again for what is left", () => {
  const { chip, deliver, bytes } = bare();
  const { count } = chip.interrupt;
  deliver({}, {}, {});
  expect([chip.interrupt.count - count, bytes.readUInt32BE(0x60)]).toEqual([1, 4]);
  chip.write(0x088, 2);
  expect([chip.interrupt.count - count, chip.interrupt.asserted]).toEqual([2, true]);
  chip.write(0x088, 4);
  expect([chip.interrupt.count - count, chip.interrupt.asserted]).toEqual([2, false]);
});

test("posts its status on request", () => {
  const { chip, messages } = bare();
  chip.write(0x188, 0x9);
  expect(messages()).toMatchObject([{ type: "status", status: 0x1054 }]);
});

test("never throws or hangs at random registers, memory and frames", () => {
  const offsets = Object.values(Register);
  let [sent, survived] = [0, 0];
  for (let seed = 0; seed < 60; seed++) {
    const random = new Random(seed);
    const pick = (...choices) => choices[random.below(choices.length)];
    const word = () => pick(random.below(8), random.below(256), random.below(0x3000), random.below(2 ** 32));
    const { chip, bytes, post, deliver, heard, simulation, messages, open, edb } = bare(word() | 0x40000000);
    for (let step = 0; step < 60; step++) {
      const delivery = {
        serviceClass: random.below(4),
        credit: random.below(3),
        ack0: random.chance(0.5),
        frameSize: pick(0, 4, 512),
      };
      const frame = { sof: pick(...Object.values(SOF)), type: 8, routing: pick(1, 5, 6, 7, 0xc0, 0xc1, 0xc2, 0xc4) };
      pick(
        () => chip.write(pick(...offsets), word()),
        () => chip.read(random.below(0x400)),
        () => bytes.writeUInt32BE(word(), 0x1000 + 4 * random.below(0x480)),
        () =>
          post({ control: word() & 0xffffff }, [pattern(random.below(900))], {
            ...delivery,
            urgent: random.chance(0.2),
          }),
        () =>
          open(7, { ...delivery, outbound: random.chance(0.5), length: word(), list: pick(word(), edb(pattern(64))) }),
        () => deliver(...cut(pattern(random.below(1500)), 512, { ...frame, control: pick(0, RESPONDER) })),
        () => chip.write(0x188, 2),
        () => bytes.readUInt32BE(0x60) < 16 && messages(),
      )();
      sent += heard(pick(0, 1, 30)).length;
    }
    let events = 0;
    while (events < 1e6 && simulation.step()) events++;
    expect(events).toBeLessThan(1e6);
    if (!(chip.read(0x18c) & 0xf80)) survived++;
  }
  expect(Math.min(sent, survived)).toBeGreaterThan(10);
}, 60_000);
