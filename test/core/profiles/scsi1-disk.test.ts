import { describe, expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { pending, rig, scratch } from "../../support/rig.js";
import { CONFLICT, checked, device, GOOD, host, ILLEGAL, listOf, plain, searchFor, ten, told } from "./old-devices.js";

const block = pattern(512);
const linked = { control: 1 };

test("identity, capacity and modes", async () => {
  const unit = await device("scsi1-disk");
  expect(await unit.hexOf("12 e0 0000 05 00")).toBe("000008001f");
  expect(await unit.tell("12 01 0000 05 00", 5)).toBe(ILLEGAL);
  expect(await unit.hexOf(ten("25", 0, 0))).toBe("000007ff00000200");
  expect(await unit.hexOf(ten("25", 300, 1))).toBe("000001ff00000200");
  expect(await unit.tell(ten("25", 300, 0), 8)).toBe(ILLEGAL);
  expect(await unit.hexOf("1a 000000 ff 00")).toBe(plain("0b000008 00000800 00000200"));
  expect(await unit.tell("1a 003f00 ff 00", 255)).toBe(ILLEGAL);
  expect(await unit.tell("15 000000 0c 00", hex("00000008 00000000 00000200"))).toBe(GOOD);
  expect(await unit.tell("15 000000 0c 00", hex("00000008 00000000 00000400"))).toBe(ILLEGAL);
  for (const cdb of ["01", "0b 0007ff", ten("2b", 2047, 0), "1d 04", "1c 0000 0010", "1e 000000 01", "1b"])
    expect(await unit.tell(cdb)).toBe(GOOD);
  expect(await unit.tell("00")).toBe(checked(2));
  expect(await unit.tell("1b 000000 01")).toBe(GOOD);
  for (const cdb of ["0b 000800", ten("2b", 2048, 0), "00 00000000 04", "1b 000000 02"])
    expect(await unit.tell(cdb)).toBe(ILLEGAL);
});

test("a lenient disk takes what modern initiators send", async () => {
  const unit = await device("scsi1-disk", { options: { lenient: true } });
  expect(await unit.hexOf("12 0000 0100 00")).toMatch(/^000001011f/);
  expect(await unit.ask("12 0180 0100 00", 256)).toBe("05/24/00");
  expect(await unit.hexOf("1a 083f00 ff 00")).toBe("03000000");
  expect(await unit.ask("1a 000800 ff 00", 255)).toBe("05/24/00");
  await unit.write(1, block, { fua: true });
  await unit.flush();
  expect(await unit.tell(ten("28", 2048, 1), 512)).toBe(`02 ${plain("700005 00000000 0a 00000000 2100 00000000")}`);
});

test("blocks are written, read and verified", async () => {
  const unit = await device("scsi1-disk");
  const many = pattern(256 * 512);
  expect(await unit.tell("0a e00010 00 00", many)).toBe(GOOD);
  expect((await unit.get("08 000010 00 00", many.length)).equals(many)).toBe(true);
  expect(await unit.tell(ten("2e", 17, 1, { flags: 2 }), block)).toBe(GOOD);
  expect(await unit.tell(ten("2f", 0, 2048))).toBe(GOOD);
  expect(await unit.tell(ten("2f", 17, 1, { flags: 2 }), block)).toBe(GOOD);
  expect(await unit.tell(ten("2f", 16, 2, { flags: 2 }), many.subarray(0, 1024))).toBe(checked(0xe, 17));
  expect(await unit.get(ten("28", 0, 0), 512)).toHaveLength(0);
  expect(await unit.tell(ten("2a", 2048, 1), block)).toBe(ILLEGAL);
  await unit.bench.put("volumes/test", { readOnly: true });
  expect([await unit.tell("00"), await unit.tell(ten("2a", 0, 1), block)]).toEqual([checked(6), checked(7)]);
});

test("sense is held for its own initiator until the next command, in either format", async () => {
  const unit = await device("scsi1-disk");
  const other = await host(unit.url, 2);
  await unit.tell("ff");
  expect(await other.hexOf("03 000000 ff 00")).toBe("7000000000000000");
  expect(await unit.hexOf("03")).toBe("70000500");
  expect(await unit.hexOf("03 000000 ff 00")).toBe("7000000000000000");
  await unit.tell("ff");
  await unit.tell("00");
  expect(await unit.hexOf("03")).toBe("70000000");

  const short = await device("scsi1-disk", { options: { shortSense: true } });
  expect(await short.tell(ten("2f", 0x102, 1, { flags: 2 }), block)).toBe("02 99000102");
  expect(await short.hexOf("03 000000 ff 00")).toBe("99000102");
});

describe("SEARCH DATA", () => {
  const table = Buffer.alloc(1536, ".");
  table.write("..carol", 512 + 100);
  table.write("span", 1022);

  test("linked, it is followed by a relative READ, and a miss ends the chain", async () => {
    const unit = await device("scsi1-disk");
    await unit.write(40, table);
    const list = searchFor([[2, "carol"]], { size: 100 });
    expect(await unit.tell(ten("31", 40, 3, linked), list)).toBe("14");
    const relative = await unit.send(ten("28", 0, 1, { flags: 1, control: 3 }), 512);
    expect([told(relative), relative.data]).toEqual(["10", table.subarray(512, 1024)]);
    expect(await unit.get(ten("28", -1, 1, { flags: 1 }), 512)).toEqual(table.subarray(0, 512));
    expect(await unit.tell(ten("31", 42, 1, linked), list)).toBe(checked(0));
    expect(await unit.tell(ten("28", 0, 1, { flags: 1 }), 512)).toBe(ILLEGAL);
    expect(await unit.tell(ten("33", 40, 0, { flags: 2, control: 1 }))).toBe("10");
    expect(await unit.tell(ten("31", 40, 3), list)).toBe(checked(7));
  });

  test("its conditions and record formats", async () => {
    const unit = await device("scsi1-disk");
    await unit.write(40, table);
    await unit.write(50, Buffer.concat([hex("0004 6161 0005 626262 0004 6363")], 512));
    const hit = (key, lba, offset) => `04 f000${be(key, 1)}${be(lba, 4)}04${be(offset, 4)}`;
    const miss = "00 7000000000000000";
    for (const [cdb, terms, shape, expected] of [
      [ten("31", 40, 3), [[2, "carol"]], { size: 100 }, hit(0xc, 41, 100)],
      [
        ten("31", 40, 3),
        [
          [2, "carol"],
          [0, "x"],
        ],
        { size: 100 },
        miss,
      ],
      [ten("31", 40, 3), [[2, "carol"]], { size: 100, records: 6 }, miss],
      [ten("31", 41, 1), [[0, "carol"]], { size: 100, offset: 2 }, hit(0xc, 41, 102)],
      [ten("31", 40, 0), [[0, "."]], { size: 100 }, miss],
      [ten("30", 40, 3), [[2, "b"]], { size: 100 }, hit(0, 41, 100)],
      [ten("32", 40, 3), [[2, "b"]], { size: 100 }, hit(0, 40, 0)],
      [ten("32", 40, 3, { flags: 0x10 }), [[2, "c"]], { size: 100 }, hit(0xc, 41, 100)],
      [ten("31", 40, 3, { flags: 2 }), [[22, "span"]], { size: 100 }, hit(0xc, 41, 488)],
      [ten("31", 40, 3), [[22, "span"]], { size: 100 }, miss],
      [ten("31", 50, 2, { flags: 8 }), [[2, "cc"]], { size: 20 }, hit(0xc, 50, 9)],
      [ten("31", 50, 2, { flags: 10 }), [[2, "ccc"]], { size: 20 }, miss],
    ])
      expect(`${await unit.tell(cdb, searchFor(terms, shape))} ${await unit.hexOf("03 000000 ff 00")}`).toBe(expected);
    expect(await unit.tell(ten("30", 40, 3), searchFor([[99, "ab"]], { size: 100 }))).toBe(ILLEGAL);
    expect(await unit.tell(ten("32", 40, 3), searchFor([[0, "ab"]], { size: 0 }))).toBe(ILLEGAL);
  });
});

describe("reservations", () => {
  const reserve = (unit, type, lba, blocks, id = 1) =>
    unit.tell(`16 01 ${be(id, 1)} 0008 00`, hex(`0${type} ${be(blocks, 3)} ${be(lba, 4)}`));

  test("the 16 pairs of overlapping extents, and what each type bars", async () => {
    const a = await device("scsi1-disk");
    const b = await host(a.url, 2);
    const granted = [];
    const access = [];
    for (const first of [0, 1, 2, 3]) {
      expect(await reserve(a, first, 10, 10)).toBe(GOOD);
      access.push(`${await b.tell(ten("28", 19, 2), 1024)} ${await b.tell(ten("2a", 19, 1), block)}`);
      expect([
        await b.tell(ten("2a", 20, 1), block),
        await a.tell(ten("2a", 19, 1), block),
        await a.tell("04"),
      ]).toEqual([GOOD, GOOD, CONFLICT]);
      for (const second of [0, 1, 2, 3]) {
        if ((await reserve(b, second, 19, 0)) === GOOD) granted.push(`${first}+${second}`);
        await b.tell("17 01 01");
      }
      await a.tell("17");
    }
    expect(granted).toEqual(["0+0", "1+2", "2+1"]);
    expect(access).toEqual(["00 18", "00 18", "18 00", "18 18"]);
  });

  test("bad lists, relative extents, and the admin's view", async () => {
    const unit = await device("scsi1-disk");
    expect(await reserve(unit, 3, 2047, 2)).toBe(ILLEGAL);
    expect(await unit.tell("16 01 01 0010 00", hex("00000002 00000000 00000002 00000001"))).toBe(ILLEGAL);
    expect(await reserve(unit, 7, 1, 2)).toBe(ILLEGAL);
    await unit.tell(ten("28", 8, 2, linked), 1024);
    expect(await reserve(unit, 7, 1, 2)).toBe(GOOD);
    expect(await reserve(unit, 3, 100, 2)).toBe(ILLEGAL);
    expect((await unit.bench.api("GET", "volumes/test/reservations")).body.claims).toMatchObject([
      { id: 1, extents: [{ lba: 10, blocks: 2, type: "exclusive" }] },
    ]);
    await unit.bench.api("DELETE", "volumes/test/reservations");
    expect(await reserve(unit, 3, 100, 2)).toBe(GOOD);
  });

  test("a third party has the unit, and only its maker releases it", async () => {
    const a = await device("scsi1-disk", { options: { busIds: "5=iqn.2026-12.test:node2" } });
    const b = await host(a.url, 2);
    expect(await a.tell("16 1a")).toBe(GOOD);
    await b.tell("17");
    await a.tell("17 18");
    expect([await a.tell("00"), await b.tell("00"), await b.tell("16")]).toEqual([CONFLICT, GOOD, CONFLICT]);
    await a.tell("17 1a");
    expect(await a.tell("00")).toBe(GOOD);
  });

  test("with queueReservations, they are granted in the order they came", async () => {
    const a = await device("scsi1-disk", { options: { queueReservations: true } });
    const [b, c] = [await host(a.url, 2), await host(a.url, 3)];
    await a.tell("16");
    const second = b.tell("16");
    expect(await pending(second, b)).toBe(true);
    const third = c.tell("16");
    expect(await pending(third, c)).toBe(true);
    await a.tell("17");
    expect([await second, await pending(third, c)]).toEqual([GOOD, true]);
    await b.logout();
    expect(await third).toBe(GOOD);
  });
});

test("defects use up spares, across a restart, until a format replaces the list", async () => {
  const data = scratch();
  const first = await device("scsi1-disk", { options: { spares: 33 } }, { data });
  await first.write(5, block);
  expect(await first.tell("07", listOf("00000006 00000005"))).toBe(ILLEGAL);
  expect(await first.tell("07", listOf("00000005"))).toBe(GOOD);
  expect(await first.read(5, 1)).toEqual(block);
  expect(await first.tell("04 15", listOf("000001 08 00000000"))).toBe(ILLEGAL);
  expect(await first.tell("04 16", listOf(""))).toBe(ILLEGAL);
  expect(await first.tell("04 14", listOf("000001 00 00000240"))).toBe(GOOD);
  expect(await first.read(5, 1)).toEqual(Buffer.alloc(512));
  await first.logout();
  await first.bench.server.close();

  const unit = await host((await rig({ data })).urlOf("test"));
  expect(await unit.tell("04 15", listOf("000002 01 ffffffff"))).toBe(checked(3));
  expect(await unit.tell("04 1d", listOf("000002 01 ffffffff"))).toBe(GOOD);
  expect(await unit.tell("07", listOf("00000007 00000008"))).toBe(checked(3, 7));
  expect(await unit.tell("04 18", listOf("00000001"))).toBe(GOOD);
  expect(await unit.tell("07", listOf("00000007 00000008"))).toBe(GOOD);
});

describe("COPY", () => {
  /** Bus ID 0 is a disk, 1 a tape with a second as its LUN 1, 2 a write-once disk of larger blocks, and 3 a printer. */
  async function bus() {
    const bench = await rig();
    const units = { 0: ["disk"], 8: ["tape"], 9: ["tape"], 16: ["worm", 1024], 24: ["printer"] };
    for (const [lun, [kind, blockSize]] of Object.entries(units))
      await bench.put(`volumes/v${lun}`, { size: "4MiB", profile: `scsi1-${kind}`, blockSize });
    await bench.put("targets/bus", {
      luns: Object.keys(units).map((lun) => ({ lun: Number(lun), volume: `v${lun}` })),
    });
    const unit = await host(bench.urlOf("bus"));
    for (const lun of Object.keys(units)) await unit.tell("00", { lun: Number(lun) });
    const run = (opcode, list, lun = 0) =>
      unit.tell(`${opcode} ${opcode === "18" ? "00" : "0000"} ${be(hex(list).length, 3)}`, hex(list), { lun });
    return { unit, run, bench };
  }
  const data = pattern(3072);

  test("all four functions, COMPARE and COPY AND VERIFY", async () => {
    const { unit, run, bench } = await bus();
    const rewind = (lun) => unit.tell("01", { lun });
    await unit.write(10, data);
    expect(await run("3a", "00000000 0020 0300 00000006 0000000a", 8)).toBe(GOOD);
    await rewind(8);
    expect(await run("18", "18000000 2021 0000 0000 0100 00000004")).toBe(GOOD);
    await rewind(9);
    expect(await run("18", "08000000 2140 0100 00000003 00000007")).toBe(GOOD);
    expect(await unit.get(ten("28", 7, 3), 3072, { lun: 16 })).toEqual(data);
    expect(await run("39", "10000000 0040 0000 00000006 0000000a 00000007")).toBe(GOOD);
    await unit.write(14, block);
    expect(await run("39", "10000000 0040 0000 00000006 0000000a 00000007")).toBe(checked(0xe, 2));
    expect(await run("18", "00000000 0060 0200 00000001 0000000e")).toBe(GOOD);
    expect(Buffer.from(await (await fetch(`${bench.server.httpUrl}/api/v1/volumes/v24/output`)).arrayBuffer())).toEqual(
      block,
    );
  });

  test("overlapping blocks of one disk arrive whole", async () => {
    const { unit, run } = await bus();
    const much = pattern(3000 * 512);
    await unit.write(0, much);
    expect(await run("18", "10000000 0000 0000 00000bb8 00000000 00000009")).toBe(GOOD);
    expect((await unit.read(9, 3000)).equals(much)).toBe(true);
  });

  test("a failure names its segment, the blocks left, and the device's own status and sense", async () => {
    const { unit, run, bench } = await bus();
    const segment = "0040 0000 00000002 00000000 00000005";
    expect(await run("18", `10000000 ${segment} ${segment}`)).toBe(
      `02 ${plain("f0010a 00000002 0b 000a 02 f00008 00000005 00")}`,
    );
    expect(await run("18", "08000000 2000 0200 00000003 00000000")).toBe(
      `02 ${plain("f0000a 00000003 0b 0a00 02 f00008 00000200 00")}`,
    );
    expect(await run("18", "10000000 00e0 0000 00000002 00000000 00000005")).toBe(checked(5, 2));
    expect(await run("3a", "20000000")).toBe(ILLEGAL);

    const other = await host(bench.urlOf("bus", 8), 2);
    const toTape = "00000000 0020 0200 00000001 00000000";
    await other.tell("16");
    expect(await run("18", toTape)).toBe(checked(7, 1));
    await other.tell("16 10");
    expect([await run("18", toTape), await unit.tell("01", { lun: 8 })]).toEqual([GOOD, CONFLICT]);
  });
});
