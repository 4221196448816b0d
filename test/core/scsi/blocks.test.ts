import { describe, expect, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, digest, hex, pattern } from "../../support/bytes.js";
import { disk, pending, stall } from "../../support/rig.js";

const BLOCKS = 131072;
const FORMS = {
  6: (opcode, lba, count) => `${opcode} ${be(lba, 3)} ${be(count, 1)} 00`,
  10: (opcode, lba, count) => `${opcode} 00 ${be(lba, 4)} 00 ${be(count, 2)} 00`,
  12: (opcode, lba, count) => `${opcode} 00 ${be(lba, 4)} ${be(count, 4)} 00 00`,
  16: (opcode, lba, count) => `${opcode} 00 ${be(lba, 8)} ${be(count, 4)} 00 00`,
};

async function extents(unit, lba = 0, allocation = 65535) {
  const data = await unit.get(`9e 12 ${be(lba, 8)} ${be(allocation, 4)} 00 00`);
  expect(data.readUInt32BE(0)).toBe(data.length - 4);
  const found = [];
  for (let at = 8; at < data.length; at += 16)
    found.push([Number(data.readBigUInt64BE(at)), data.readUInt32BE(at + 8), data[at + 12] ? "hole" : "data"]);
  return found;
}

function unmapList(...ranges) {
  const descriptors = ranges.map(([lba, count]) => `${be(lba, 8)} ${be(count, 4)} 00000000`).join("");
  const list = hex(`${be(16 * ranges.length + 6, 2)} ${be(16 * ranges.length, 2)} 00000000 ${descriptors}`);
  return [`42 00 00000000 00 ${be(list.length, 2)} 00`, list];
}

describe("READ and WRITE", () => {
  test.each([
    [6, "08", "0a"],
    [10, "28", "2a"],
    [12, "a8", "aa"],
    [16, "88", "8a"],
  ])("the %i-byte forms move data up to the last block and no further", async (length, read, write) => {
    const unit = await disk();
    const cdb = FORMS[length];
    const data = pattern(11 * 512);
    expect(await unit.ask(cdb(write, BLOCKS - 11, 11), data)).toBe("GOOD");
    expect(await unit.get(cdb(read, BLOCKS - 12, 12))).toEqual(Buffer.concat([Buffer.alloc(512), data]));
    expect(await unit.ask(cdb(write, BLOCKS - 10, 11), pattern(11 * 512, 1))).toBe("05/21/00");
    expect(await unit.ask(cdb(read, BLOCKS, 1), 512)).toBe("05/21/00");
    expect(await unit.read(BLOCKS - 11, 11)).toEqual(data);
    expect(await unit.get(cdb(read, 0, 0), 2 ** 18)).toHaveLength(length === 6 ? 256 * 512 : 0);
  });

  test("addresses past 2^32 work, and those past 2^53 do not wrap", async () => {
    const unit = await disk({ size: "16TiB" });
    expect(await unit.get("25 00 00000000 0000 00 00")).toEqual(hex("ffffffff 00000200"));
    await unit.write(2 ** 35 - 1, pattern(512));
    expect(await unit.read(2 ** 35 - 1, 1)).toEqual(pattern(512));
    expect(await unit.read(2 ** 32 - 1, 1)).toEqual(Buffer.alloc(512));
    for (const lba of [2n ** 53n, 2n ** 63n, 2n ** 64n - 1n])
      expect(await unit.ask(FORMS[16]("88", lba, 1), 512)).toBe("05/21/00");
  });

  test("the advertised maximum transfer works, and one block more is refused", async () => {
    const unit = await disk();
    const most = (await unit.get("12 01 b0 00ff 00")).readUInt32BE(8);
    const data = pattern(most * 512);
    await unit.write(1, data);
    expect(digest(await unit.read(1, most))).toBe(digest(data));
    expect((await unit.send(FORMS[16]("88", 0, most + 1), 512)).sense).toMatchObject({
      asc: 0x24,
      pointer: { offset: 10 },
    });
  });

  test("neighbours in one physical block may be written at once", async () => {
    const unit = await disk();
    await unit.capacity();
    await Promise.all(Array.from({ length: 64 }, (_, lba) => unit.write(lba, pattern(512, lba))));
    expect(await unit.read(0, 64)).toEqual(Buffer.concat(Array.from({ length: 64 }, (_, lba) => pattern(512, lba))));
  });

  test("a read-only volume refuses every write, and says so in its mode header", async () => {
    const unit = await disk({ readOnly: true });
    expect(await unit.ask(FORMS[10]("2a", 0, 1), pattern(512))).toBe("07/27/00");
    expect(await unit.ask(FORMS[10]("41", 0, 1), pattern(512))).toBe("07/27/00");
    expect(await unit.ask(...unmapList([0, 1]))).toBe("07/27/00");
    expect((await unit.get("1a 08 3f 00 04 00"))[2]).toBe(0x90);
  });
});

describe("durability", () => {
  const CACHE_OFF = ["15 10 0000 18 00", hex(`00000000 08 12 ${"00".repeat(18)}`)];

  test.each([
    ["a FUA write", [], ["2a 08 00000000 00 0001 00", pattern(512)]],
    ["SYNCHRONIZE CACHE (10) with IMMED", [], ["35 02 00000000 00 0000 00"]],
    ["SYNCHRONIZE CACHE (16)", [], [FORMS[16]("91", 0, 0)]],
    ["turning WCE off", [], CACHE_OFF],
    ["a write with WCE off", [CACHE_OFF], [FORMS[6]("0a", 0, 1), pattern(512)]],
    ["WRITE SAME with WCE off", [CACHE_OFF], [FORMS[10]("41", 0, 9), pattern(512)]],
    ["UNMAP with WCE off", [CACHE_OFF], unmapList([0, 8])],
  ])("%s is not GOOD before the flush is done", async (_name, setup, command) => {
    const unit = await disk();
    for (const step of setup) await unit.ask(...step);
    const flush = stall("flush");
    const answer = unit.ask(...command);
    await expect.poll(flush.calls).toBe(1);
    expect(await pending(answer, unit)).toBe(true);
    flush.release();
    expect(await answer).toBe("GOOD");
  });

  test("a plain write does not flush", async () => {
    const unit = await disk();
    const flush = vi.spyOn(LevelMedium.prototype, "flush");
    await unit.write(0, pattern(512));
    expect(flush).not.toHaveBeenCalled();
  });
});

describe("provisioning", () => {
  test("UNMAP zeroes exactly its blocks, and frees whole physical blocks", async () => {
    const unit = await disk();
    const data = pattern(64 * 512);
    await unit.write(0, data);
    expect(await unit.ask(...unmapList([3, 22], [40, 4], [44, 4], [BLOCKS, 0]))).toBe("GOOD");
    expect(await unit.read(0, 64)).toEqual(data.fill(0, 3 * 512, 25 * 512).fill(0, 40 * 512, 48 * 512));
    expect(await extents(unit)).toEqual([
      [0, 8, "data"],
      [8, 16, "hole"],
      [24, 16, "data"],
      [40, 8, "hole"],
      [48, 16, "data"],
      [64, BLOCKS - 64, "hole"],
    ]);
  });

  test("a bad UNMAP list changes nothing", async () => {
    const unit = await disk();
    await unit.write(0, pattern(4096));
    expect((await unit.send(...unmapList([0, 8], [BLOCKS, 1]))).sense).toEqual({
      key: 5,
      asc: 0x21,
      ascq: 0,
      pointer: { in: "parameters", offset: 24 },
    });
    expect(await unit.ask(...unmapList(...Array(257).fill([0, 8])))).toBe("05/26/00");
    expect(await unit.ask("42 00 00000000 00 0004 00", Buffer.alloc(4))).toBe("05/1A/00");
    expect(await unit.ask("42 00 00000000 00 0008 00", hex("0016 0010 00000000"))).toBe("05/1A/00");
    expect(await unit.read(0, 8)).toEqual(pattern(4096));
  });

  test("QEMU: the first extent starts at the very block that was asked for", async () => {
    const unit = await disk();
    await unit.write(8, pattern(8192));
    expect(await extents(unit, 3, 24)).toEqual([[3, 5, "hole"]]);
    expect(await extents(unit, 9, 24)).toEqual([[9, 15, "data"]]);
    expect(await unit.ask(`9e 12 ${be(BLOCKS, 8)} 00000018 00 00`, 24)).toBe("05/21/00");
  });

  test("QEMU: a huge, almost empty disk has true extents, and can be unmapped whole", async () => {
    const unit = await disk({ size: "16TiB" });
    await unit.write(2 ** 34, pattern(4096));
    const found = await extents(unit);
    expect(found.filter(([, , kind]) => kind === "data")).toEqual([[2 ** 34, 8, "data"]]);
    expect(found.reduce((end, [lba, count]) => (lba === end ? end + count : Number.NaN), 0)).toBe(2 ** 35);
    expect(await unit.ask(...unmapList(...Array.from({ length: 16 }, (_, index) => [index * 2 ** 31, 2 ** 31])))).toBe(
      "GOOD",
    );
    expect(await unit.ask(FORMS[16]("93", 5, 2 ** 32 - 1), Buffer.alloc(512))).toBe("GOOD");
    expect((await extents(unit)).every(([, , kind]) => kind === "hole")).toBe(true);
  });

  test("WRITE SAME repeats a block, and unmaps only zeros", async () => {
    const unit = await disk();
    const block = pattern(512);
    expect(await unit.ask("41 08 00000003 00 1400 00", block)).toBe("GOOD");
    expect(digest(await unit.read(2, 5122))).toBe(
      digest(Buffer.concat([Buffer.alloc(512), Buffer.alloc(5120 * 512, block), Buffer.alloc(512)])),
    );
    expect(await unit.ask(`93 09 ${be(0, 8)} 00001000 00 00`)).toBe("GOOD");
    expect((await extents(unit)).slice(0, 2)).toEqual([
      [0, 4096, "hole"],
      [4096, 1032, "data"],
    ]);
    expect(await unit.ask("41 00 00000000 00 0000 00", block)).toBe("05/24/00");
    expect(await unit.ask("41 00 00000000 00 0001 00", pattern(1024))).toBe("05/0E/03");
  });
});

describe("task attributes", () => {
  test("ORDERED waits for older tasks and holds back newer ones; HEAD OF QUEUE passes both", async () => {
    const unit = await disk();
    const storage = stall();
    const order = [];
    const note = (name, ...command) => unit.send(...command).then(() => order.push(name));
    const all = [note("write", FORMS[10]("2a", 0, 1), pattern(512))];
    await note("simple before", "00");
    all.push(note("ordered", "00", { attribute: "ordered" }), note("simple after", "00"));
    await note("head", "00", { attribute: "head-of-queue" });
    await unit.ping();
    storage.release();
    await Promise.all(all);
    expect(order).toEqual(["simple before", "head", "write", "ordered", "simple after"]);
  });
});
