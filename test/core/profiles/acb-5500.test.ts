import { expect, onTestFinished, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { rig, scratch } from "../../support/rig.js";
import { CONFLICT, device, GOOD, host, listOf, plain, searchFor, ten } from "./old-devices.js";

const BAD_ARGUMENT = "02 24000000";
const block = pattern(512);

async function restarted(unit, data) {
  await unit.logout();
  await unit.bench.server.close();
  return host((await rig({ data })).urlOf("test"));
}

test("the commands that it shares with SCSI-1, its buffer, and its error codes", async () => {
  const unit = await device("acb-5500", { blockSize: 256 });
  expect(await unit.hexOf("12 000000 ff 00")).toBe("0000010000");
  expect(await unit.hexOf("1a 000000 ff 00")).toBe(plain("0b000008 00001000 00000100"));
  for (const command of [
    ["01"],
    ["0b 000010"],
    ["15"],
    ["1c"],
    ["1d 04"],
    ["13", pattern(2048)],
    ["0a 000001 02", block],
    [ten("2e", 3, 2), block],
    [ten("2f", 1, 2, { flags: 2 }), block],
  ])
    expect(await unit.tell(...command)).toBe(GOOD);
  expect([await unit.get("14"), await unit.get("08 000003 02")]).toEqual([pattern(2048), block]);
  await unit.write(9, Buffer.alloc(256, "key"));
  expect([
    await unit.tell(ten("33", 0, 20, { control: 1 })),
    await unit.tell(ten("31", 0, 20, { control: 1 }), searchFor([[0, "key"]], { size: 256 })),
  ]).toEqual(["10", "14"]);
  expect(String(await unit.get(ten("28", 0, 1, { flags: 1 })))).toMatch(/^keykey/);
  expect([await unit.tell("0b 001000"), await unit.hexOf("03")]).toEqual(["02 21000000", "21000000"]);
  expect([await unit.tell("13", block), await unit.tell("04 0000 0011")]).toEqual([BAD_ARGUMENT, "02 1a000000"]);
  expect([await unit.tell("1b"), await unit.tell("00")]).toEqual([GOOD, "02 04000000"]);
});

test("the manual's example of spare sectors", async () => {
  const data = scratch();
  const first = await device("acb-5500", { options: { heads: 4, sectorsPerTrack: 25 } }, { data });
  const at = (cylinder, sector) => `${be(cylinder, 3)} ${be(Math.floor(sector / 25), 1)} ${be((sector % 25) * 576, 4)}`;
  const reformat = (cylinder, start, ...sectors) =>
    first.tell(
      "04 1c 00 0001 00",
      listOf(`${be(cylinder, 3)} 00 ${be(start, 4)} ${sectors.map((sector) => at(cylinder, sector)).join("")}`, "0102"),
    );
  expect(await first.tell("04 1c 00 0001 00", listOf(`${at(1, 2)} ${at(2, 3)} ${at(2, 57)}`, "0002"))).toBe(GOOD);
  await first.write(391, pattern(1024));
  expect(await reformat(4, 392, 58)).toBe(GOOD);
  expect(await first.read(391, 2)).toEqual(Buffer.concat([block], 1024));
  expect(await reformat(2, 196, 3, 4, 57)).toBe(GOOD);
  expect(await first.tell(ten("28", 290, 9), 4608)).toBe("02 94000125");
  // The manual has 02 93 here, which is 293 in decimal digits.
  expect(await reformat(3, 0x293, 3)).toBe("02 21000000");
  expect(await reformat(3, 0x125, 3)).toBe(GOOD);

  const unit = await restarted(first, data);
  const ends = [];
  for (const lba of [0, 98, 292, 296, 392]) ends.push((await unit.get(ten("25", lba, 1))).readUInt32BE());
  expect(ends).toEqual([97, 195, 292, 391, 489]);
  expect(await unit.read(293, 1)).toHaveLength(512);
  expect([await unit.hexOf("0f 000064"), await unit.hexOf("0f 0001c2")]).toEqual([plain(at(1, 3)), plain(at(4, 59))]);
  expect(await unit.tell("0f 000800", 8)).toBe("02 21000000");
  expect(await unit.tell("04 1c 00 0003 00", listOf("", "0064"))).toBe(BAD_ARGUMENT);
  expect([await unit.tell("04 1c 00 0003 00", listOf("")), await unit.hexOf("0f 000002")]).toEqual([
    GOOD,
    plain(at(0, 6)),
  ]);
});

test("usage counters survive a restart, and overflow once for each increment", async () => {
  const data = scratch();
  const first = await device("acb-5500", {}, { data });
  expect(await first.tell("10 000000 02 00")).toBe(GOOD);
  await first.read(130, 10);
  await first.tell("01");
  const unit = await restarted(first, data);
  expect(await unit.hexOf("11")).toBe(plain("00000a 000003 00 00 00"));

  const spy = vi
    .spyOn(LevelMedium.prototype, "read")
    .mockResolvedValue({ data: block, protection: undefined, unreadable: 5 });
  onTestFinished(() => spy.mockRestore());
  for (const after of [GOOD, "02 2c000000", "02 2c000000"]) {
    expect([await unit.tell("08 000005 01", 512), await unit.tell("00"), await unit.tell("00")]).toEqual([
      "02 91000005",
      after,
      GOOD,
    ]);
  }
  await unit.tell("08 000005 01", 512);
  expect([await unit.hexOf("11"), await unit.tell("00")]).toEqual([plain("000004 000000 04 00 00"), GOOD]);
});

test("one extent at a time, binding its holder too, and no third party", async () => {
  const a = await device("acb-5500");
  const b = await host(a.url, 2);
  const shared = hex("00 000004 00000008");
  expect([
    await a.tell("16 1a"),
    await a.tell("16 01 01 0010", Buffer.concat([shared, hex("00 000001 00000000")])),
  ]).toEqual([BAD_ARGUMENT, BAD_ARGUMENT]);
  expect([await a.tell("16 01 01 0008", shared), await a.tell(ten("2a", 8, 1), block), await b.tell("16")]).toEqual([
    GOOD,
    CONFLICT,
    CONFLICT,
  ]);
  expect([await a.tell("17 01 01"), await b.tell("16"), await a.tell("08 000000 01", 512)]).toEqual([
    GOOD,
    GOOD,
    CONFLICT,
  ]);
  expect(await a.tell("16 01 01 0008", shared)).toBe(BAD_ARGUMENT);
});
