import { describe, expect, onTestFinished, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { rig, scratch } from "../../support/rig.js";
import { checked, device, GOOD, host, ILLEGAL, listOf, plain, ten, told } from "./old-devices.js";

test("a write-once disk tells blank blocks from zeros, and its clone may be read-only", async () => {
  const unit = await device("scsi1-worm");
  const zeros = Buffer.alloc(512);
  expect(await unit.hexOf("12 000000 01 00")).toBe("04");
  expect(await unit.tell("0a 000001 01 00", zeros)).toBe(GOOD);
  const partial = await unit.send("08 000001 02 00", 1024);
  expect([told(partial), partial.data]).toEqual([checked(8, 2), zeros]);
  expect([await unit.tell(ten("2f", 1, 1)), await unit.tell(ten("2f", 0, 2))]).toEqual([GOOD, checked(8, 0)]);
  expect(await unit.tell(ten("2a", 0, 2), pattern(1024))).toBe(checked(8, 1));
  expect(await unit.tell(ten("2e", 0, 1), zeros)).toBe(GOOD);
  expect(await unit.hexOf("1a 000000 04 00")).toBe("0b000108");
  expect(await unit.tell("15 000000 04 00", hex("00000000"))).toBe(GOOD);
  expect(await unit.tell(ten("2a", 0, 2), pattern(1024))).toBe(GOOD);

  await unit.bench.put("volumes/test/snapshots/s", undefined);
  const rom = await host(await unit.bench.volume("rom", { from: "test@s", profile: "scsi1-rom" }));
  expect([await rom.read(0, 2), await rom.tell(ten("28", 2, 1), 512)]).toEqual([pattern(1024), checked(8, 2)]);
});

test("a read-only disk has the blocks of its image, zeros included", async () => {
  const bench = await rig();
  const url = await bench.volume("rom", { profile: "scsi1-rom", size: "1MiB", blockSize: 2048 });
  const image = Buffer.concat([Buffer.alloc(8192), pattern(2048)]);
  await fetch(`${bench.server.httpUrl}/api/v1/volumes/rom/image`, { method: "PUT", body: image });
  const unit = await host(url);
  expect(await unit.get("08 000000 05 00")).toEqual(image);
  expect([await unit.tell(ten("2f", 0, 5)), await unit.tell(ten("2f", 0, 6))]).toEqual([GOOD, checked(8, 5)]);
  expect(await unit.hexOf("1a 000000 ff 00")).toBe(plain("0b000008 00000200 00000800"));
  expect([
    await unit.tell("15 000000 04 00", hex("00000000")),
    await unit.tell("15 000000 04 00", hex("00000100")),
  ]).toEqual([GOOD, ILLEGAL]);
});

describe("isc-mo", () => {
  const block = pattern(1024);
  const grown = (unit) => unit.hexOf("37 00 0d 00000000 ffff 00");

  test("identity, capacity and LUN", async () => {
    const unit = await device("isc-mo");
    expect(await unit.hexOf("12 000000 ff 00")).toMatch(/^078002021f.{62}$/);
    expect(await unit.hexOf("12 200000 01 00")).toBe("7f");
    expect(await unit.hexOf(ten("25", 0, 0))).toBe("0004ccc800000400");
    for (const cdb of [
      ten("25", 1, 0),
      ten("25", 0, 1),
      "00 00000000 01",
      "00 00000000 80",
      ten("2f", 0, 0, { flags: 2 }),
    ])
      expect(await unit.ask(cdb, 8)).toBe("05/24/00");
    expect([await unit.ask("01"), await unit.ask(ten("2b", 314568, 0)), await unit.ask(ten("2b", 314569, 0))]).toEqual([
      "GOOD",
      "GOOD",
      "05/21/00",
    ]);
    expect(await unit.ask("00 20")).toBe("05/25/00");
    expect(await unit.hexOf("03 200000 ff 00")).toBe(plain("700005 00000000 0a 00000000 2500 00000000"));
  });

  test("erased blocks are blank, unless it is lenient", async () => {
    const unit = await device("isc-mo");
    expect(await unit.ask(ten("2a", 8, 3, { flags: 4 }), pattern(3072))).toBe("GOOD");
    expect([
      await unit.ask(ten("2e", 314568, 1), block),
      await unit.ask(ten("2f", 8, 3)),
      await unit.ask(ten("2c", 9, 1)),
    ]).toEqual(["GOOD", "GOOD", "GOOD"]);
    expect((await unit.send(ten("28", 8, 3), 3072)).sense).toMatchObject({ key: 8, information: 9 });
    expect(await unit.read(10, 1)).toEqual(pattern(3072).subarray(2048));
    expect([await unit.ask(ten("2c", 10, 1, { flags: 4 })), await unit.ask(ten("2c", 10, 0, { flags: 4 }))]).toEqual([
      "05/24/00",
      "GOOD",
    ]);
    expect([await unit.ask(ten("2f", 8, 1)), await unit.ask(ten("2f", 314568, 1))]).toEqual(["GOOD", "08/00/00"]);

    const lenient = await device("isc-mo", { options: { lenient: true } });
    expect([await lenient.read(9, 1), await lenient.ask("00 20")]).toEqual([Buffer.alloc(1024), "GOOD"]);
    expect(await lenient.hexOf("1a 083f00 ff 00")).toBe(plain("17001000 0106a0ff00000000 020a00000000000000000000"));
  });

  test("2,048 spares, for REASSIGN BLOCKS and for writes that fail to verify", async () => {
    const data = scratch();
    const first = await device("isc-mo", {}, { data });
    const spy = vi
      .spyOn(LevelMedium.prototype, "read")
      .mockResolvedValueOnce({ data: block, protection: undefined, unreadable: 35 });
    onTestFinished(() => spy.mockRestore());
    expect(await first.ask(ten("2a", 35, 1), block)).toBe("GOOD");
    await first.logout();
    await first.bench.server.close();

    const unit = await host((await rig({ data })).urlOf("test"));
    expect([await grown(unit), await unit.read(35, 1)]).toEqual([plain("000d0008 00 0005 00000000 01"), block]);
    expect(await unit.hexOf("37 00 05 00000000 ffff 00")).toBe("00050000");
    expect(await unit.ask("37 00 08 00000000 ffff 00", 8)).toBe("05/24/00");
    const blocks = (count) => listOf(Array.from({ length: count }, (_, index) => be(100 + index, 4)).join(""));
    expect([await unit.ask("07", blocks(2049)), await unit.ask("07", listOf("000001"))]).toEqual([
      "05/26/00",
      "05/26/00",
    ]);
    expect([await unit.ask("07", blocks(1)), await unit.ask("07", blocks(2048))]).toEqual(["GOOD", "03/32/00"]);
    expect((await grown(unit)).slice(0, 8)).toBe("000d4000");
  });

  test("ejecting, loading and heat", async () => {
    const unit = await device("isc-mo");
    const other = await host(unit.url, 2);
    const medium = async (loaded) => (await unit.bench.api("PUT", "volumes/test/medium", { loaded })).status;
    await other.ask("1e 000000 01");
    await unit.ask("1e");
    expect([await unit.ask("1b 000000 02"), await medium(false)]).toEqual(["05/53/02", 409]);
    await other.ask("1e");
    expect([await unit.ask("1b 000000 02"), await unit.ask("1b 000000 01"), await unit.ask("1b 000000 03")]).toEqual([
      "GOOD",
      "02/3A/00",
      "05/24/00",
    ]);
    expect([await medium(true), await unit.attentions()]).toEqual([200, ["06/28/00"]]);
    for (const [temperature, verdict] of [
      [56, "04/83/00"],
      [55, "GOOD"],
    ]) {
      await unit.bench.put("volumes/test", { options: { temperature } });
      expect(await unit.ask(ten("2a", 0, 1), block)).toBe(verdict);
    }
  });
});
