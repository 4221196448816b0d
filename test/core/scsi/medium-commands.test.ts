import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { StoreFailure } from "../../../core/scsi/medium.js";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { loggedIn } from "../../support/raw-peer.js";
import { attach, disk, iqn, levelFiles, rig, scratch } from "../../support/rig.js";
import { cluster, editPage } from "../../support/scsi.js";

const read = (unit, lba) => unit.ask(`28 00 ${be(lba, 4)} 00 0001 00`, 512);
const write = (unit, lba) => unit.ask(`2a 00 ${be(lba, 4)} 00 0001 00`, pattern(512, lba));
const grown = async (unit) => (await unit.get("37 00 08 00000000 ffff 00")).toString("hex", 4);
const ready = (unit) => expect.poll(() => unit.ask("00")).toBe("GOOD");
const stored = (data) =>
  Buffer.concat(
    levelFiles(data)
      .filter(({ path }) => /\.(log|ldb)$/.test(path))
      .map(({ path }) => readFileSync(path)),
  );
const overwrite = (unit, flags, list) => unit.ask(`48 ${flags} 0000000000 ${be(hex(list).length, 2)} 00`, hex(list));

describe("FORMAT UNIT", () => {
  test.each([
    ["00", undefined, 0x00],
    ["80", undefined, 0x01],
    ["d0", "00 00 0000", 0x03],
    ["f0", "01 00 0000 00000000", 0x05],
  ])("with byte 1 = %s and the list %s, it erases and sets the protection type for good", async (flags, list, type) => {
    const data = scratch();
    const nodes = await cluster(2, { protectionType: type === 0 ? 1 : 0 }, { data });
    await write(nodes[0], 3);
    expect(await nodes[0].ask(`04 ${flags}`, ...(list ? [hex(list)] : []))).toBe("GOOD");
    expect(await nodes[1].attentions()).toEqual(["06/2A/09"]);
    await nodes.bench.server.close();
    const unit = await attach((await rig({ data })).urlOf("test"));
    expect([(await unit.get("9e 10 0000000000000000 00000020 00 00"))[12], await unit.read(3, 1)]).toEqual([
      type,
      Buffer.alloc(512),
    ]);
  });

  test("a bad request formats nothing", async () => {
    const unit = await disk();
    await write(unit, 0);
    for (const [flags, list, expected] of [
      ["40", "", "05/24/00"],
      ["90", "01 00 0000", "05/26/00"],
      ["10", "00 08 0000", "05/26/00"],
      ["10", "00 00", "05/1A/00"],
      ["10", "00 00 0004 ffffffff", "05/21/00"],
      ["15", "00 00 0008 0000000000000000", "05/24/00"],
    ]) {
      expect([flags, list, await unit.ask(`04 ${flags}`, hex(list))]).toEqual([flags, list, expected]);
    }
    expect(await unit.read(0, 1)).toEqual(pattern(512, 0));
  });

  test("it writes a pattern, and takes a defect list", async () => {
    const unit = await disk({ size: "1MiB" });
    await unit.ask("07", hex("0000 0004 00000009"));
    expect(await unit.ask("04 10", hex("00 88 0004  00 01 0003 aabbcc  00000005"))).toBe("GOOD");
    expect([await unit.read(2047, 1), await grown(unit)]).toEqual([
      Buffer.alloc(512, hex("aabbcc")),
      "0000000500000009",
    ]);
    await unit.ask("04 18", hex("00 00 0000"));
    expect(await grown(unit)).toBe("");
  });

  test("with IMMED it reports progress, and one that is cut short leaves the format corrupt", async () => {
    const data = scratch();
    const unit = await disk({ options: { operationSeconds: 1000 } }, { data });
    expect(await unit.ask("04 10", hex("00 02 0000"))).toBe("GOOD");
    vi.spyOn(performance, "now").mockReturnValue(performance.now() + 500_000);
    await expect
      .poll(async () => (await unit.send("00")).sense)
      .toMatchObject({ key: 2, asc: 4, ascq: 4, progress: expect.closeTo(0.5, 1) });
    expect([
      (await unit.get("03 00 0000 ff 00")).toString("hex", 12, 16),
      await unit.ask("12 00 00 0024 00", 36),
    ]).toEqual(["04040080", "GOOD"]);
    await unit.bench.server.close();
    vi.restoreAllMocks();
    const bench = await rig({ data });
    await bench.put("volumes/test", { size: "64MiB", options: { operationSeconds: 0 } });
    const again = await attach(bench.urlOf("test"));
    expect([await read(again, 0), await again.ask("04"), await read(again, 0)]).toEqual(["03/31/00", "GOOD", "GOOD"]);
  });

  test("a write that still waits for its data does not land afterwards", async () => {
    const unit = await disk();
    const peer = await loggedIn(unit.bench.portal, { TargetName: iqn("test") });
    const { itt, ttt } = await peer.ask("2a 00 00000000 00 0001 00", { flags: 0xa1, length: 512 });
    await unit.ask("04");
    peer.dataOut(itt, pattern(512), { ttt });
    expect([(await peer.next()).sense, await unit.read(0, 1)]).toEqual(["020404", Buffer.alloc(512)]);
  });
});

describe("SANITIZE", () => {
  const secret = pattern(512, 7).subarray(0, 64);

  test("a block erase leaves nothing of the data in LevelDB's files", async () => {
    const unit = await disk();
    await write(unit, 7);
    expect(stored(unit.bench.server.data).includes(secret)).toBe(true);
    expect(await unit.ask("48 02")).toBe("GOOD");
    expect([await unit.read(7, 1), stored(unit.bench.server.data).includes(secret)]).toEqual([
      Buffer.alloc(512),
      false,
    ]);
  });

  test("a cryptographic erase exists only with a key, and destroys it", async () => {
    expect(await (await disk()).ask("48 03")).toBe("05/24/00");
    const data = scratch();
    const first = await disk({ options: { encrypted: true }, protectionType: 1 }, { data });
    await write(first, 7);
    expect(stored(data).includes(secret)).toBe(false);
    await first.bench.server.close();
    const unit = await attach((await rig({ data })).urlOf("test"));
    expect(await unit.read(7, 1)).toEqual(pattern(512, 7));
    const key = () => readFileSync(join(data, "keys", readdirSync(join(data, "keys"))[0]));
    const before = key();
    // Even if the blocks stayed, they could not be deciphered.
    vi.spyOn(LevelMedium.prototype, "unmap").mockResolvedValue();
    expect(await unit.ask("48 03")).toBe("GOOD");
    expect(key().equals(before)).toBe(false);
    expect((await unit.get("28 60 00000007 00 0001 00")).includes(secret)).toBe(false);
  });

  test("an overwrite inverts between passes, and goes on through resets and a restart", async () => {
    const data = scratch();
    const unit = await disk({ size: "1MiB", options: { operationSeconds: 1000 } }, { data });
    expect(await overwrite(unit, "81", "82 00 0002 a50f")).toBe("GOOD");
    await unit.manage("target-warm-reset");
    await unit.attentions();
    expect(await read(unit, 0)).toBe("02/04/1B");
    await unit.bench.put("volumes/test", { size: "1MiB", options: { operationSeconds: 0 } });
    await unit.bench.server.close();
    const again = await attach((await rig({ data })).urlOf("test"));
    await ready(again);
    expect(await again.read(2047, 1)).toEqual(Buffer.alloc(512, hex("5af0")));
  });

  test.each([
    ["22", "GOOD"],
    ["02", "05/24/00"],
  ])("after a failure with byte 1 = %s, EXIT FAILURE MODE gives %s", async (flags, exit) => {
    const unit = await disk();
    vi.spyOn(LevelMedium.prototype, "unmap").mockRejectedValueOnce(new StoreFailure("write", "broken"));
    expect([await unit.ask(`48 ${flags}`), await read(unit, 0), await unit.ask("04")]).toEqual(
      Array(3).fill("03/31/03"),
    );
    expect([await unit.ask("48 1f"), await read(unit, 0)]).toEqual([exit, exit === "GOOD" ? "GOOD" : "03/31/03"]);
    expect([await unit.ask("48 02"), await read(unit, 0)]).toEqual(["GOOD", "GOOD"]);
  });
});

describe("bad blocks", () => {
  /** Rewrites a block with that many of its bits wrong. */
  async function damage(unit, lba, bits) {
    await write(unit, lba);
    const long = await unit.get(`3e 00 ${be(lba, 4)} 00 0204 00`);
    for (let index = 0; index < bits; index++) long[index] ^= 1;
    expect(await unit.ask(`9f 11 ${be(lba, 8)} 0000 0204 00 00`, long)).toBe("GOOD");
  }

  test("a wrong length says what the right one is", async () => {
    const { senseBytes } = await (await disk()).send("3e 00 00000000 00 0200 00", 512);
    expect(senseBytes.toString("hex", 0, 14)).toBe("f00025fffffffc0a000000002400");
  });

  test.each([
    ["40", "03/11/00", 1],
    ["c0", "03/11/14", 1],
    ["60", "03/11/00", 8],
  ])("WRITE LONG with byte 1 = %s reads as %s until rewritten, across a restart", async (flags, sense, count) => {
    const data = scratch();
    const first = await disk({}, { data });
    expect(await first.ask(`3f ${flags} 00000009 00 0000 00`)).toBe("GOOD");
    await first.bench.server.close();
    const unit = await attach((await rig({ data })).urlOf("test"));
    const verdicts = await Promise.all(Array.from({ length: 24 }, (_, lba) => read(unit, lba)));
    expect([verdicts[9], verdicts.filter((verdict) => verdict !== "GOOD").length]).toEqual([sense, count]);
    expect([await write(unit, 9), await read(unit, 9), await grown(unit)]).toEqual(["GOOD", "GOOD", ""]);
  });

  test("AWRE: a write to a defective block takes a spare, or fails until the block is reassigned", async () => {
    const unit = await disk();
    await damage(unit, 4, 2);
    expect([await read(unit, 4), await write(unit, 4), await read(unit, 4), await grown(unit)]).toEqual([
      "03/11/00",
      "GOOD",
      "GOOD",
      "00000004",
    ]);
    await editPage(unit, "01", (page) => (page[2] &= ~0x80));
    await damage(unit, 5, 2);
    expect(await write(unit, 5)).toBe("03/0C/03");
    expect(await unit.ask("07 03", hex(`00000010 ${be(4, 8)} ${be(5, 8)}`))).toBe("GOOD");
    expect(await unit.read(4, 2)).toEqual(Buffer.concat([pattern(512, 4), Buffer.alloc(512)]));
    expect(await unit.get("b7 1b 00000001 0000ffff 00 00")).toEqual(hex(`00 1b 0000 00000008 ${be(5, 8)}`));
    expect(await unit.ask("37 00 0d 00000000 ffff 00", 999)).toBe("01/1C/00");
  });

  test("ARRE and PER: a weak block reads corrected, and is reallocated or not", async () => {
    const unit = await disk();
    await editPage(unit, "01", (page) => (page[2] = 0x84));
    await damage(unit, 6, 1);
    expect([await read(unit, 6), await unit.read(6, 1), await grown(unit)]).toEqual(["01/18/05", pattern(512, 6), ""]);
    await editPage(unit, "01", (page) => (page[2] = 0xc4));
    expect([await read(unit, 6), await read(unit, 6), await grown(unit)]).toEqual(["01/18/02", "GOOD", "00000006"]);
  });

  test("spares run out, which is predicted", async () => {
    const unit = await disk();
    const reassign = (first, count) =>
      unit.send(
        "07",
        hex(`0000 ${be(4 * count, 2)} ${Array.from({ length: count }, (_, index) => be(first + index, 4)).join("")}`),
      );
    expect((await reassign(0, 8000)).status).toBe(0);
    expect((await unit.get("03 00 0000 ff 00")).toString("hex", 12, 14)).toBe("5d03");
    expect((await reassign(8000, 200)).sense).toEqual({ key: 4, asc: 0x32, ascq: 0, commandSpecific: 8191 });
  });
});

describe("START STOP UNIT", () => {
  test("a stopped unit is not ready; standby shows until the next access; a fixed medium stays in", async () => {
    const unit = await disk();
    expect([await unit.ask("1b 00 0000 00"), await read(unit, 0), await unit.ask("1b 00 0000 30")]).toEqual([
      "GOOD",
      "02/04/02",
      "GOOD",
    ]);
    const condition = async () => (await unit.get("03 00 0000 ff 00")).toString("hex", 12, 14);
    expect([await condition(), await read(unit, 0), await condition()]).toEqual(["5e04", "GOOD", "0000"]);
    expect([await unit.ask("1b 00 0000 02"), await unit.ask("1b 00 0000 50")]).toEqual(["05/24/00", "05/24/00"]);
  });

  test("a removable medium comes out only when nobody prevents it, and the others hear when it is back", async () => {
    const [a, b] = await cluster(2, { removable: true });
    await write(a, 1);
    await b.ask("1e 00 0000 01");
    expect([await a.ask("1e"), await a.ask("1b 00 0000 02")]).toEqual(["GOOD", "05/53/02"]);
    await b.ask("1e");
    expect([await a.ask("1b 00 0000 02"), await read(b, 1), await a.ask("1b 00 0000 03")]).toEqual([
      "GOOD",
      "02/3A/00",
      "GOOD",
    ]);
    expect([await b.attentions(), await b.read(1, 1)]).toEqual([["06/28/00"], pattern(512, 1)]);
  });
});
