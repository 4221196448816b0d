import { describe, expect, test } from "vitest";
import { Geometry } from "../../../core/profiles/ultra320/geometry.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";
import { device, listOf, plain } from "./old-devices.js";
import { BAD_FIELD, BAD_LBA, BAD_PARAMETER, bare, direct, on, restarted } from "./ultra320-bench.js";

/* At 64 MiB, each notch is six cylinders of four tracks wide: 896 sectors to a track in the first, 848 in the second. */
const drive = (options = {}, server = {}) => device("ultra320", { size: "64MiB", options }, server);
const END = 131072;
const block = pattern(512);
const place = (cylinder, head, sector) => `${be(cylinder, 3)}${be(head, 1)}${be(sector, 4)}`;
const defects = async (unit, lists = "0d") => (await unit.get(`37 00 ${lists} 00000000 ffff 00`)).toString("hex", 4);

async function translate(unit, formats, address) {
  const answer = await unit.ask("1d 10 00 000e 00", hex(`4000000a ${formats} ${address}`));
  return answer === "GOOD" ? unit.hexOf("1c 00 00 00ff 00") : answer;
}
const toPhysical = (unit, lba) => translate(unit, "0005", `${be(lba, 4)} 00000000`);
const toLogical = (unit, ...where) => translate(unit, "0500", place(...where));

describe("geometry", () => {
  test.each([
    [1, 512],
    [70_001, 512],
    [30_000, 4096],
    [90_000, 180],
  ])("%i blocks of %i bytes each have a sector of their own", (blocks, size) => {
    const geometry = new Geometry(blocks, size, 100);
    let [wrong, phase] = [0, -1];
    for (let lba = 0; lba < blocks; lba++) {
      const where = geometry.placeOf(lba);
      if (geometry.blockAt(where) !== lba || where.cylinder >= geometry.cylinders || geometry.phaseOf(where) <= phase)
        wrong++;
      phase = geometry.phaseOf(where);
    }
    expect(wrong).toBe(0);
  });

  test("the largest drive's cylinders fit their field", () => {
    const geometry = new Geometry(0xffffffff, 4096, 16382);
    expect(geometry.placeOf(16381, geometry.spares).cylinder).toBeLessThan(2 ** 24);
  });

  test("the pages, PMI and address translation agree", async () => {
    const unit = await drive();
    const page = async (code) => (await unit.get(`1a 08 ${code}00 ff 00`)).subarray(4);
    const geometry = await page("04");
    expect([geometry.readUIntBE(2, 3), geometry[5], geometry.readUInt16BE(20)]).toEqual([45, 4, 10000]);
    expect((await page("0c")).toString("hex", 2)).toBe(plain("c000 0008 0000 00000000 0001ffff 0000000000001008"));
    expect(await editPage(unit, "0c", (bytes) => bytes.writeUInt16BE(9, 6))).toBe(BAD_PARAMETER);
    expect(await editPage(unit, "0c", (bytes) => bytes.writeUInt16BE(2, 6))).toBe("GOOD");
    const [start, end] = [24 * 896, 24 * (896 + 848) - 1];
    expect((await page("0c")).toString("hex", 8, 16)).toBe(be(start, 4) + be(end, 4));
    expect((await page("03")).toString("hex", 10, 16)).toBe(`${be(848, 2)}02000001`);
    expect(await toPhysical(unit, start)).toBe(`4000000a0005${place(6, 0, 0)}`);
    expect(await toLogical(unit, 11, 3, 847)).toBe(`4000000a0500${be(end, 4)}00000000`);
    const lastOfCylinder = async (lba) => (await unit.get(`25 00 ${be(lba, 4)} 0000 01 00`)).readUInt32BE(0);
    expect([await lastOfCylinder(0), await lastOfCylinder(start), await lastOfCylinder(END - 1)]).toEqual([
      4 * 896 - 1,
      start + 4 * 848 - 1,
      END - 1,
    ]);
  });

  test("diagnostic pages: the list, spares, unused sectors and bad requests", async () => {
    const unit = await drive();
    expect(await unit.ask("1c 01 40 00ff 00", 255)).toBe("05/2C/00");
    await unit.ask("1d 10 00 0004 00", hex("00000000"));
    expect(await unit.hexOf("1c 00 00 00ff 00")).toBe("000000020040");
    for (const lba of [900, 7]) await unit.ask("07", listOf(be(lba, 4)));
    expect([await toPhysical(unit, 900), await toPhysical(unit, 7)]).toEqual(
      [0, 1].map((sector) => `4000000a0045${place(45, 0, sector)}`),
    );
    expect(await toLogical(unit, 45, 0, 1)).toBe("4000000a05400000000700000000");
    expect([await toLogical(unit, 0, 0, 7), await toLogical(unit, 45, 0, 2)]).toEqual(["400000020580", "4000000205c0"]);
    expect(await toPhysical(unit, END)).toBe(BAD_LBA);
    for (const where of [
      [0, 4, 0],
      [6, 0, 848],
      [999, 0, 0],
    ])
      expect(await toLogical(unit, ...where)).toBe(BAD_PARAMETER);
    for (const formats of ["0000", "0400", "0004"])
      expect(await translate(unit, formats, be(0, 8))).toBe(BAD_PARAMETER);
  });
});

describe("defects", () => {
  test("REASSIGN BLOCKS drops the data, and the list has both formats and outlasts a restart", async () => {
    const first = await drive({}, { data: scratch() });
    await first.write(898, Buffer.concat([block, block]));
    for (const lba of [898, 3]) await first.ask("07", listOf(be(lba, 4)));
    const unit = await restarted(first);
    expect(await unit.get(on("28", 898, 2))).toEqual(Buffer.concat([Buffer.alloc(512), block]));
    expect(await defects(unit)).toBe(place(0, 0, 3) + place(0, 1, 2));
    expect(await unit.hexOf("b7 0c 00000000 000000ff 0000")).toBe(
      `000c000000000010${place(0, 0, 3 * 576)}${place(0, 1, 2 * 576)}`,
    );
    expect((await unit.send("37 00 08 00000000 00ff 00", 255)).data.toString("hex", 0, 4)).toBe("000d0010");
    expect(await toPhysical(unit, 898)).toContain(place(45, 0, 0));
  });

  test("FORMAT UNIT adds to the grown list, replaces it or discards it", async () => {
    const unit = await drive();
    await unit.ask("07", listOf("00000001"));
    expect(await unit.ask("04 14", listOf(place(1, 2, 5 * 576 + 9)))).toBe("GOOD");
    expect(await defects(unit)).toBe(place(0, 0, 1) + place(1, 2, 5));
    expect(await unit.ask("04 1d", listOf(place(6, 1, 0xffffffff)))).toBe("GOOD");
    expect(await defects(unit)).toBe(Array.from({ length: 848 }, (_, sector) => place(6, 1, sector)).join(""));
    const tracks = Array.from({ length: 10 }, (_, cylinder) => place(cylinder, 0, 0xffffffff)).join("");
    for (const [cdb, list, answer] of [
      ["04 15", listOf(place(2, 0, 0) + place(1, 0, 0)), BAD_PARAMETER],
      ["04 15", listOf(place(45, 0, 0)), BAD_PARAMETER],
      ["04 10", listOf(place(0, 0, 0)), BAD_FIELD],
      ["04 10", listOf("", "0040"), BAD_PARAMETER],
      ["04 10", hex("0088 0000 40010001 aa"), BAD_PARAMETER],
      ["04 15", hex("0000 0008 00"), "05/1A/00"],
      ["04 15", listOf(tracks), "04/32/00"],
    ])
      expect(await unit.ask(cdb, list)).toBe(answer);
    expect([await unit.ask("04"), await defects(unit)]).toEqual(["GOOD", ""]);
  });

  test("a format writes its pattern, and saves the mode pages unless DSP is set", async () => {
    const unit = await device("ultra320");
    await editPage(unit, "08", (page) => page.writeUInt8(0, 2));
    const savedWce = async () => (await unit.get("1a 08 c800 ff 00"))[6];
    expect([await unit.ask("04 10", hex("008c 0000 00010002 abcd")), await savedWce()]).toEqual(["GOOD", 4]);
    expect(await unit.get(on("28", 2047, 1))).toEqual(Buffer.alloc(512, "abcd", "hex"));
    expect([await unit.ask("04"), await savedWce()]).toEqual(["GOOD", 0]);
  });

  test("primary defects lie in spares, unless a format with DPRY leaves them to be found", async () => {
    expect(await defects(await drive(), "15")).toBe("");
    const unit = await drive({ primaryDefects: 3 });
    const primary = await defects(unit, "15");
    const [cylinder, head, sector] = [
      [0, 6],
      [6, 8],
      [8, 16],
    ].map((ends) => Number.parseInt(primary.slice(...ends), 16));
    expect([primary.length, await defects(unit), await toLogical(unit, cylinder, head, sector)]).toEqual([
      48,
      "",
      "400000020580",
    ]);
    await unit.ask("04 18", listOf("", "00c0"));
    expect(await defects(unit)).toBe(primary);
    await unit.ask("04 18", listOf("", "00e0"));
    const lba = Number.parseInt((await toLogical(unit, cylinder, head, sector)).slice(12, 20), 16);
    expect(await defects(unit)).toBe("");
    await unit.write(lba, block);
    expect(await defects(unit)).toBe(primary.slice(0, 16));
  });
});

describe("timing, on a clock that only the model moves", () => {
  const REVOLUTION = 6;
  const BLOCKS = 2 ** 26;

  async function timed(options = {}) {
    const unit = await direct(bare("ultra320", { timing: true, ...options }, undefined, BLOCKS));
    const took = async (cdb, ...transfer) => {
      const before = unit.clock.time;
      await unit.ask(cdb, ...transfer);
      return unit.clock.time - before;
    };
    return { ...unit, took };
  }

  async function mean(unit, command, count = 1000) {
    const random = pattern(4 * count);
    let sum = 0;
    for (let index = 0; index < count; index++)
      sum += await unit.took(...command(random.readUInt32BE(4 * index) % BLOCKS));
    return sum / count;
  }

  test("off, nothing waits", async () => {
    expect(await mean(await timed({ timing: false }), (lba) => [on("28", lba, 1), 512], 20)).toBe(0);
  });

  test.each([
    [{}, 4.7, 3],
    [{ seekMilliseconds: 9, rpm: 5000 }, 9, 6],
  ])("%o: a random read costs a seek and half a turn", async (options, seek, latency) => {
    const unit = await timed(options);
    expect(Math.abs((await mean(unit, (lba) => [on("2b", lba, 0)])) / seek - 1)).toBeLessThan(0.05);
    expect(Math.abs((await mean(unit, (lba) => [on("28", lba, 1), 512])) / (seek + latency) - 1)).toBeLessThan(0.05);
  });

  test("a track takes a turn, the same sector comes round again, and the cache needs no time", async () => {
    const unit = await timed();
    expect(await unit.took(on("28", 0, 896), 512)).toBeCloseTo(REVOLUTION);
    expect(await unit.took(on("28", 896, 896), 512)).toBeCloseTo(REVOLUTION * (1 + 1 / 16));
    expect(await unit.took(on("28", 900, 1), 512)).toBe(0);
    await unit.took(on("28", 900, 1, "08"), 512);
    expect(await unit.took(on("28", 900, 1, "08"), 512)).toBeCloseTo(REVOLUTION);
  });

  test("a slow host loses a turn for each sequential read only without read-ahead", async () => {
    const unit = await timed();
    const stream = async (start) => {
      let total = 0;
      await unit.took(on("28", start, 8), 512);
      for (let lba = start + 8; lba <= start + 40; lba += 8) {
        unit.clock.time += 0.1;
        total += await unit.took(on("28", lba, 8), 512);
      }
      return total / 5;
    };
    expect(await stream(0)).toBe(0);
    await editPage(unit, "08", (page) => page.writeUInt8(0x20, 12));
    expect(await stream(100)).toBeCloseTo(REVOLUTION - 0.1 + (8 / 896) * REVOLUTION);
    expect(await unit.hexOf("4d 00 41 0000 0025 00ff 00")).toBe("010000080025000400000005");
  });

  test("a cached write is waited for by SYNCHRONIZE CACHE, and an error by its retries", async () => {
    const unit = await timed();
    expect(await unit.took(on("2a", 448, 1), block)).toBe(0);
    expect(await unit.took(on("35", 0, 0))).toBeCloseTo((449 / 896) * REVOLUTION);
    unit.medium.bad = 448;
    expect(await unit.took(on("28", 448, 1), 512)).toBeCloseTo(12 * REVOLUTION);
    await editPage(unit, "01", (page) => page.writeUInt16BE(12, 10));
    expect(await unit.took(on("28", 448, 1), 512)).toBeCloseTo(3 * REVOLUTION);
  });

  test("an abort frees the heads", async () => {
    const unit = await timed();
    const { sleep } = unit.clock;
    const asleep = new Promise((entered) => {
      unit.clock.sleep = (_, signal) => new Promise((resolve) => entered(signal.addEventListener("abort", resolve)));
    });
    const verify = unit.ask(on("8f", 0, BLOCKS));
    await asleep;
    await unit.unit.manage(unit.nexus, { function: "abort-task-set" });
    expect(await verify).toBe("status 40");
    unit.clock.sleep = sleep;
    expect(await unit.took(on("28", 0, 1), 512)).toBeLessThan(20);
  });

  test("locked blocks stay in the cache", async () => {
    const unit = await timed();
    const hitAfterOthers = async () => {
      for (let other = 1; other <= 16; other++) await unit.ask(on("28", 5000 * other, 1), 512);
      return (await unit.took(on("28", 10, 1), 512)) === 0;
    };
    expect([await unit.ask(on("34", 0, 64)), await unit.ask(on("34", 0, 1025))]).toEqual(["status 04", "GOOD"]);
    await unit.ask(on("36", 0, 0, "02"));
    expect(await hitAfterOthers()).toBe(true);
    await unit.ask(on("92", 0, 64));
    expect(await hitAfterOthers()).toBe(false);
  });
});
