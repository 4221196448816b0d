import { describe, expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { attach, disk, pending, rig, scratch, stall } from "../../support/rig.js";
import { cluster } from "../../support/scsi.js";

/** A log page's parameters as hex, by their codes. */
async function logPage(unit, page, control = 1) {
  const data = await unit.get(`4d 00 ${be((control << 6) | page, 1)} 00 00 0000 ffff 00`);
  expect([data[0] & 0x3f, data.readUInt16BE(2)]).toEqual([page, data.length - 4]);
  const parameters = {};
  for (let at = 4; at < data.length; at += 4 + data[at + 3])
    parameters[data.readUInt16BE(at)] = data.toString("hex", at + 4, at + 4 + data[at + 3]);
  return parameters;
}

describe("logs", () => {
  test("they count what happened, until LOG SELECT sets or clears them", async () => {
    const [unit, other] = await cluster(2);
    await unit.write(0, pattern(2048));
    for (const blocks of [1, 2]) await unit.read(0, blocks);
    await unit.ask("2f 00 00000000 00 0002 00");
    await unit.ask("3f 40 00000001 00 0000 00");
    await unit.ask("28 00 00000001 00 0001 00", 512);
    for (const start of [0, 1]) await unit.ask(`1b 00 0000 0${start}`);
    expect(await logPage(unit, 3)).toEqual({ 3: be(0, 8), 5: be(1536, 8), 6: be(1, 8) });
    expect([(await logPage(unit, 2))[5], (await logPage(unit, 5))[5], (await logPage(unit, 0x0e))[4]]).toEqual([
      be(2048, 8),
      be(1024, 8),
      be(1, 4),
    ]);
    expect((await logPage(unit, 0x19))[1].slice(0, 64)).toBe(be(3, 8) + be(1, 8) + be(4, 8) + be(3, 8));
    expect((await logPage(unit, 3, 3))[5]).toBe(be(0, 8));

    expect(await unit.ask("4c 00 40 00 000000 000c 00", hex("03 00 0008  0006 00 04 0000002a"))).toBe("GOOD");
    expect([(await logPage(unit, 3))[6], await other.attentions()]).toEqual([be(42, 8), ["06/2A/02"]]);
    expect(await unit.ask("4c 00 40 00 000000 0011 00", hex("03 00 000d  0006 00 04 00000001  0099 00 01 00"))).toBe(
      "05/26/00",
    );
    await unit.ask("4c 02 02");
    expect([(await logPage(unit, 2))[5], (await logPage(unit, 3))[6]]).toEqual([be(0, 8), be(42, 8)]);
  });

  test("idle time grows only while no command is under way", async () => {
    const unit = await disk();
    const idle = async () => Number.parseInt((await logPage(unit, 0x19))[2], 16);
    const first = await idle();
    const { release } = stall();
    const write = unit.write(0, pattern(512));
    expect(await pending(write, unit)).toBe(true);
    const second = await idle();
    expect([second > first, await idle()]).toEqual([true, second]);
    release();
    await write;
  });

  test("the list of pages is true, and the parameter pointer works", async () => {
    const unit = await disk();
    const listed = [...(await unit.get("4d 00 40 00 00 0000 ffff 00")).subarray(4)];
    for (let page = 0; page < 64; page++) {
      expect(await unit.ask(`4d 00 ${be(0x40 | page, 1)} 00 00 0000 ffff 00`, 65535)).toBe(
        listed.includes(page) ? "GOOD" : "05/24/00",
      );
    }
    expect(await unit.get("4d 00 43 00 00 0006 ffff 00")).toHaveLength(16);
    expect(await unit.ask("4d 00 43 00 00 0007 ffff 00", 99)).toBe("05/24/00");
  });
});

describe("self-tests", () => {
  test("they find a bad block, and their results are kept", async () => {
    const data = scratch();
    const unit = await disk({}, { data });
    expect([await unit.ask("1d 04"), await unit.ask("1d a0")]).toEqual(["GOOD", "GOOD"]);
    await unit.ask("3f 40 00001234 00 0000 00");
    expect(await unit.ask("1d c0")).toBe("04/3E/03");
    await unit.bench.server.close();
    const results = await logPage(await attach((await rig({ data })).urlOf("test")), 0x10);
    expect([results[1], results[2], results[3]]).toEqual([
      `c4000000${be(0x1234, 8)}03110000`,
      "a0000000ffffffffffffffff00000000",
      be(0, 16),
    ]);
  });

  test("a background test lets I/O through and can be aborted; a foreground one has the unit to itself", async () => {
    const [a, b] = await cluster(2, { options: { operationSeconds: 1000 } });
    expect([await a.ask("1d 80"), await a.ask("1d 40"), await a.ask("1d 20"), await b.ask("00")]).toEqual([
      "05/24/00",
      "GOOD",
      "02/04/09",
      "GOOD",
    ]);
    expect((await logPage(a, 0x10))[1].slice(0, 2)).toBe("4f");
    await a.ask("1d 80");
    expect((await logPage(a, 0x10))[1].slice(0, 2)).toBe("41");
    const foreground = a.send("1d a0");
    await expect.poll(() => b.ask("00")).toBe("02/04/09");
    await a.manage("abort-task", { tag: foreground.tag });
    await expect.poll(() => b.ask("00")).toBe("GOOD");
    expect((await logPage(a, 0x10))[1].slice(0, 2)).toBe("a2");
    expect(await a.get("1c 01 00 00ff 00")).toEqual(hex("00 00 0001 00"));
  });
});

test("the data buffer is shared, and each nexus has its own echo buffer", async () => {
  const [a, b] = await cluster(2);
  expect([await a.get("3c 03 00 000000 000004 00"), await a.get("3c 0b 00 000000 000004 00")]).toEqual([
    hex("00 010000"),
    hex("01 00 1000"),
  ]);
  await a.ask("3b 02 00 000002 000003 00", hex("aabbcc"));
  expect([await b.get("3c 02 00 000001 000005 00"), await b.get("3c 00 00 000000 000008 00")]).toEqual([
    hex("00aabbcc00"),
    hex("00010000 0000aabb"),
  ]);
  expect(await a.ask("3b 02 00 00ffff 000002 00", hex("0102"))).toBe("05/24/00");
  await a.ask("3b 0a 00 000000 000004 00", hex("01020304"));
  expect([await a.get("3c 0a 00 000000 0000ff 00"), await b.ask("3c 0a 00 000000 0000ff 00", 255)]).toEqual([
    hex("01020304"),
    "05/2C/00",
  ]);
  expect(await a.ask("3b 05 00 000000 000004 00", hex("01020304"))).toBe("05/24/00");
});

test("the device identifier survives a format and a restart, and others hear of a new one", async () => {
  const data = scratch();
  const nodes = await cluster(2, {}, { data });
  expect(await nodes[0].ask("a4 06 00000000 00000003 00 00", hex("010203"))).toBe("GOOD");
  expect(await nodes[0].ask("a4 06 00000000 00000201 00 00", pattern(513))).toBe("05/24/00");
  expect(await nodes[1].attentions()).toEqual(["06/3F/05"]);
  await nodes[0].ask("04");
  await nodes.bench.server.close();
  expect(await (await attach((await rig({ data })).urlOf("test"))).get("a3 05 00000000 0000ffff 00 00")).toEqual(
    hex("00000003 010203"),
  );
});
