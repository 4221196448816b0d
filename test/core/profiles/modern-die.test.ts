import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { be, hex } from "../../support/bytes.js";
import { attach, disk, rig, scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";
import { crc, FALLING, long, ONES, shelf, ten, wire, ZEROS } from "./modern-support.js";

const options = { die: true };
const withDifs = (more = {}, spec = {}) => disk({ protectionType: 1, options: { ...options, ...more }, ...spec });
const [READ, WRITE, VERIFY, WRITE_AND_VERIFY, WRITE_SAME] = [0, 1, 2, 3, 4];
const [NONE, GUARD, ALTERNATE, PRIMARY] = [0x00, 0x20, 0x40, 0x60];
const dif16 = (operation, flags, lba, blocks, { ref = lba, meta = "0000", top = "00" } = {}) =>
  `${be(0xd8 + operation, 1)} ${be(flags, 1)} ${be(lba, 4)} ${be(ref, 4)} ${meta} ${be(blocks, 2)} ${top} 00`;
const dif32 = (operation, flags, lba, blocks, { ref = lba, meta = "0000", checks = "30", mask = "ffff" } = {}) =>
  long(
    be(0xf801 + operation, 2),
    `${be(flags, 1)} ${checks} ${be(lba, 8)} ${be(ref, 4)} ${meta} ${mask} ${be(blocks, 4)}`,
  );
const block = (data, ref, meta = "0000", guard = crc(data)) => wire(data, be(ref, 4), meta, guard);
const set = (unit, bytes, how?) => editPage(unit, "30", (page) => Object.assign(page, bytes), how);
const pageOf = async (unit, code) => (await unit.get(`1a 08 ${code}00 ff 00`)).subarray(4);
const stored = (unit, lba, blocks = 1) => unit.get(dif16(READ, NONE, lba, blocks));
async function reformat(unit, bytes) {
  expect([await set(unit, bytes), await unit.ask("04")]).toEqual(["GOOD", "GOOD"]);
}

test("off, there are no pages and no commands", async () => {
  const unit = await disk({ protectionType: 1 });
  for (const page of ["03", "30"]) expect(await unit.ask(`1a 08 ${page}00 ff 00`, 255)).toBe("05/24/00");
  for (const operation of [0, 1, 2, 3, 4]) expect(await unit.ask(dif16(operation, 0, 0, 0))).toBe("05/20/00");
  expect(await unit.ask(ten("28", 0, 0, 0, 0x20))).toBe("05/24/00");
});

test("STOR_DIF needs a format, brings the commands, bars XOR, and outlasts restarts", async () => {
  const data = scratch();
  let bench = await rig({ data });
  let unit = await attach(await bench.volume("test", { options: { piFormat: "die" } }));
  const restart = async () => {
    await bench.server.close();
    bench = await rig({ data });
    unit = await attach(bench.urlOf("test"));
  };
  expect((await unit.get("12 000000 24 00"))[5] & 3).toBe(1);
  expect(await pageOf(unit, "30")).toEqual(hex("b0 0e 00 08 f4 10 ffff 0000 0000 0000 0000"));
  for (const form of [dif16, dif32]) expect(await unit.ask(form(READ, 0, 0, 1), 520)).toBe("05/20/00");
  expect(await unit.ask(ten("51", 0, 0, 1), ONES)).toBe("GOOD");
  expect(await set(unit, { 2: 0x80 }, { save: true })).toBe("GOOD");
  await restart();
  expect(await unit.ask(ten("28", 0, 0, 1), 512)).toBe("03/31/00");
  expect((await pageOf(unit, "03"))[20]).toBe(0);
  expect(await unit.ask("04 80")).toBe("05/24/00");
  await reformat(unit, { 3: 0x04, 12: 0xab, 13: 0xcd });
  expect((await pageOf(unit, "03"))[20]).toBe(1);
  await unit.write(1, wire("01352c57684b59977482", Buffer.alloc(502)));
  await restart();
  expect((await pageOf(unit, "03"))[20]).toBe(1);
  expect(await stored(unit, 0, 2)).toEqual(
    wire(ZEROS, "00000000 abcd ffff", "01352c57684b59977482", Buffer.alloc(502), "00000001 abcd 41f7"),
  );
  expect((await unit.get(`9e 10 ${be(0, 8)} 00000020`)).subarray(8, 13)).toEqual(hex("00000200 00"));
  for (const opcode of ["50", "51", "52", "53"]) expect(await unit.ask(opcode)).toBe("05/20/00");
  expect(await unit.ask(ten("28", 0x20, 0, 1), 520)).toBe("05/24/00");
});

test("the page refuses reserved values, and a changed method needs a format until it is changed back", async () => {
  const unit = await withDifs();
  for (const bytes of [{ 2: 0x89 }, { 3: 0x48 }, { 3: 0x00 }, { 3: 0x0c }, { 5: 0x90 }])
    expect(await set(unit, bytes)).toBe("05/26/00");
  for (const methods of [0x88, 0x28, 0x04]) {
    await set(unit, { 3: methods });
    expect(await unit.ask("00")).toBe("03/31/00");
  }
  await set(unit, { 3: 0x08 });
  expect(await unit.ask("00")).toBe("GOOD");
});

test.each([
  [0, "1b76"],
  [0xffff, "69cd"],
])("the CRC from seed %i is %s", async (dieCrcSeed, guard) => {
  const unit = await withDifs({ dieCrcSeed });
  await unit.write(2, FALLING);
  expect(await stored(unit, 2)).toEqual(wire(FALLING, "00000002 0000", guard));
});

test("EXCL_Bytes leaves the end of a block out of its guard", async () => {
  const unit = await withDifs({}, { blockSize: 520 });
  await set(unit, { 2: 0x82 });
  const data = wire(ONES, "0123456789abcdef");
  await unit.write(0, data);
  expect(await stored(unit, 0)).toEqual(wire(data, "00000000 0000 e6a1"));
});

test("the legacy controls mark and check ordinary commands' blocks", async () => {
  const unit = await withDifs();
  const read = (lba) => unit.ask(ten("28", 0, lba, 1), 512);
  await reformat(unit, { 3: 0x28, 4: 0xf7 });
  await unit.write(5, ONES);
  expect(await stored(unit, 5)).toEqual(block(ONES, 0, "0000", be(0xe6a1 ^ 0xbadb, 2)));
  expect(await read(5)).toBe("0B/10/01");
  await set(unit, { 4: 0xf8 });
  expect(await read(5)).toBe("0B/10/03");
  await set(unit, { 4: 0xf0 });
  expect(await read(5)).toBe("GOOD");
  await set(unit, { 11: 0x01, 13: 0x01 });
  expect([await read(5), await unit.ask(ten("2f", 0, 900, 1))]).toEqual(["0B/10/02", "0B/10/02"]);
  await reformat(unit, { 3: 0x04, 4: 0xf1 });
  await unit.write(5, ONES);
  expect(await stored(unit, 5)).toEqual(block(ONES, 5, "0001", "0000"));
});

describe.each([
  [16, (operation, flags, ...rest) => dif16(operation, flags | PRIMARY, ...rest)],
  [32, dif32],
])("the %i-byte commands", (_, cdb) => {
  const meta = "7777";
  const good = wire(block(ONES, 8, meta), block(FALLING, 9, meta));

  test("WRITE, READ and VERIFY", async () => {
    const unit = await withDifs();
    for (const [second, ascq] of [
      [block(FALLING, 9, meta, "0bad"), 1],
      [block(FALLING, 9, "7776"), 2],
      [block(FALLING, 10, meta), 3],
    ]) {
      const bad = wire(block(ONES, 8, meta), second);
      const sense = { key: 0xb, asc: 0x10, ascq, information: 9 };
      expect((await unit.send(cdb(WRITE, 0, 8, 2, { meta }), bad)).sense).toMatchObject(sense);
      expect(await unit.ask(dif16(WRITE, NONE, 8, 2), bad)).toBe("GOOD");
      expect((await unit.send(cdb(READ, 0, 8, 2, { meta }), 1040)).sense).toMatchObject(sense);
      expect((await unit.send(cdb(VERIFY, 0, 8, 2, { meta }))).sense).toMatchObject(sense);
    }
    expect(await unit.ask(cdb(WRITE, 8, 8, 2, { meta }), good)).toBe("GOOD");
    expect(await unit.get(cdb(READ, 0, 8, 2, { meta }))).toEqual(good);
    expect(await unit.read(8, 2)).toEqual(wire(ONES, FALLING));
    expect(await unit.ask(cdb(VERIFY, 2, 8, 2, { meta }), good)).toBe("GOOD");
    expect(await unit.ask(cdb(VERIFY, 2, 8, 1, { meta }), block(ZEROS, 8, meta))).toBe("0E/1D/00");
    expect(await unit.ask(cdb(VERIFY, 2, 8, 1), block(ONES, 8))).toBe("0E/10/02");
    expect(await unit.ask(cdb(READ, 0, 8, 1, { ref: 7 }), 520)).toBe("05/24/00");
  });

  test("WRITE AND VERIFY and WRITE SAME, with reference tags from the CDB", async () => {
    const unit = await withDifs();
    await reformat(unit, { 3: 0x28 });
    expect(await unit.ask(cdb(WRITE_AND_VERIFY, 2, 50, 2, { ref: 8, meta }), good)).toBe("GOOD");
    expect(await stored(unit, 50, 2)).toEqual(good);
    expect(await unit.ask(cdb(WRITE_AND_VERIFY, 2, 50, 2, { meta }), good)).toBe("0B/10/03");
    const ref = 0xffffffff;
    expect(await unit.ask(cdb(WRITE_SAME, 2, 3, 2, { ref }), block(ZEROS, ref))).toBe("GOOD");
    const stamped = (lba) => wire(be(lba, 4), Buffer.alloc(508));
    expect(await unit.get(cdb(READ, 0, 3, 2, { ref }))).toEqual(wire(block(stamped(3), ref), block(stamped(4), 0)));
    expect(await unit.ask(cdb(WRITE_SAME, 6, 3, 2), block(ZEROS, 3))).toBe("05/24/00");
    expect(await unit.ask(cdb(WRITE_SAME, 0, 3, 2), block(ONES, 3, "0000", "0000"))).toBe("0B/10/01");
  });
});

test("CHK_OPTN and the 32-byte flags choose the checks", async () => {
  const unit = await withDifs();
  await set(unit, { 4: 0xe4, 8: 0xff });
  const blocks = [block(ONES, 0, "0000", "0bad"), block(ONES, 1), block(ONES, 0, "0001"), block(ONES, 0, "0100")];
  const failing = async (cdb) =>
    (await Promise.all(blocks.map((one) => unit.ask(cdb, one)))).map((v) => Number(v !== "GOOD"));
  expect(await failing(dif16(WRITE, NONE, 0, 1))).toEqual([0, 0, 0, 0]);
  expect(await failing(dif16(WRITE, GUARD, 0, 1))).toEqual([1, 0, 0, 0]);
  expect(await failing(dif16(WRITE, ALTERNATE, 0, 1))).toEqual([0, 1, 0, 1]);
  expect(await failing(dif16(WRITE, PRIMARY, 0, 1))).toEqual([1, 1, 1, 1]);
  expect(await failing(dif32(WRITE, 0, 0, 1, { checks: "10", mask: "00ff" }))).toEqual([1, 0, 1, 0]);
  expect(await failing(dif32(WRITE, 0, 0, 1, { checks: "20", mask: "0000" }))).toEqual([0, 1, 0, 0]);
});

test("META ECHO and REF METHOD 0 supply the tags of a read", async () => {
  const unit = await withDifs();
  await reformat(unit, { 3: 0x88 });
  expect(await unit.ask(dif16(WRITE, PRIMARY, 4, 1), block(ONES, 4, "1111"))).toBe("0B/10/02");
  expect(await unit.ask(dif16(WRITE, NONE, 4, 1), block(ONES, 77, "1111"))).toBe("GOOD");
  expect(await unit.get(dif32(READ, 0, 4, 1, { meta: "2222", checks: "10" }))).toEqual(block(ONES, 4, "2222"));
});

test("CMD_FMT and LBA_40b reach past 2^32, within a chain's limits", async () => {
  const unit = await withDifs({ linkedCommands: true }, { size: "4TiB" });
  expect(await unit.ask(`d9 e0 ${be(2 ** 32 + 3, 8)} 0000 0001 0000`, block(ONES, 3))).toBe("GOOD");
  expect(await unit.get(ten("28", 0, 3, 1, 1))).toEqual(ZEROS);
  expect(await unit.ask(ten("28", 0, 3, 1, 0x20), 512)).toBe("05/24/00");
  expect(await unit.ask(dif16(READ, 0, 3, 1, { top: "01" }), 520)).toBe("05/24/00");
  await set(unit, { 2: 0x90 });
  expect(await unit.get(ten("28", 0, 3, 1, 1))).toEqual(ONES);
  expect(await unit.get("a8 00 00000003 00000001 01 00")).toEqual(ONES);
  expect(await unit.get(dif16(READ, PRIMARY, 3, 1, { top: "01" }))).toEqual(block(ONES, 3));
  expect(await unit.ask(ten("28", 0, 3, 1, 2), 512)).toBe("05/21/00");
  expect(await unit.ask("33 00 00000000 01 0010 01")).toBe("status 10");
  expect(await unit.ask("28 00 00000002 01 0001 01", 512)).toBe("status 10");
  expect(await unit.get(dif16(READ, PRIMARY | 1, 1, 1, { ref: 3 }))).toEqual(block(ONES, 3));
  expect(await unit.ask("33 00 00000000 00 0010 01")).toBe("status 10");
  expect(await unit.ask(ten("28", 0, 3, 1, 1), 512)).toBe("07/20/02");
});

test.each([
  ["aware", 0x00, 0x00, "05/20/00", "GOOD"],
  ["hidden", 0x00, 0x10, "05/20/00", "GOOD"],
  ["forced", 0x80, 0x10, "GOOD", "05/20/00"],
])("dieKind %s", async (dieKind, byte2, byte5, difRead, xpWrite) => {
  const unit = await disk({ options: { ...options, dieKind } });
  const page = await pageOf(unit, "30");
  expect([page[2], page[5], (await pageOf(unit, "03"))[20]]).toEqual([byte2, byte5, byte2 >> 7]);
  expect(await set(unit, { 2: byte2 ^ 0x80 })).toBe("05/26/00");
  expect(await unit.ask("04")).toBe("GOOD");
  expect([await unit.ask(dif32(READ, 0, 0, 1), 520), await unit.ask(ten("51", 0, 0, 1), ONES)]).toEqual([
    difRead,
    xpWrite,
  ]);
  await unit.write(1, FALLING);
  expect(await unit.read(1, 1)).toEqual(FALLING);
  expect(await unit.ask(ten("3e", 0, 1, byte2 ? 524 : 516), 1024)).toBe("GOOD");
});

test("dieStacked shows a second DIF in long blocks, and checks it", async () => {
  const unit = await withDifs({ dieStacked: true });
  expect((await pageOf(unit, "30"))[5]).toBe(0xf0);
  await unit.ask(dif16(WRITE, GUARD, 6, 1), block(ONES, 6, "4321"));
  expect((await unit.send(ten("3e", 0, 6, 524), 524)).sense).toMatchObject({ asc: 0x24, information: 2 ** 32 - 8 });
  const whole = await unit.get(ten("3e", 0, 6, 532));
  expect(whole.subarray(0, 528)).toEqual(block(block(ONES, 6, "4321"), 6));
  const flipped = (at) => Buffer.from(whole.map((byte, index) => byte ^ Number(index === at)));
  for (const [long, verdict] of [
    [flipped(527), "03/11/00"],
    [whole, "GOOD"],
    [flipped(9), "GOOD"],
  ]) {
    expect(await unit.ask(ten("3f", 0, 6, 532), long)).toBe("GOOD");
    expect(await unit.ask(ten("28", 0, 6, 1), 512)).toBe(verdict);
  }
  await reformat(unit, { 3: 0x88 });
  expect(await unit.ask(ten("3e", 0, 6, 524), 524)).toBe("GOOD");
});

test.each(["buses", "loops"])("DIF commands cross %s", async (via) => {
  const unit = await shelf([{ protectionType: 1, options }], via);
  expect(await unit.ask(dif16(WRITE, PRIMARY, 2, 1), block(ONES, 2))).toBe("GOOD");
  expect(await unit.get(dif32(READ, 0, 2, 1), 520)).toEqual(block(ONES, 2));
});

test.each([
  ["aware", "GOOD"],
  ["hidden", "0B/10/01"],
])("dieKind %s answers %s for a block that was damaged as it was stored", async (dieKind, verdict) => {
  const unit = await disk({ options: { ...options, dieKind } });
  const rule = { volume: "test", action: "corrupt", on: "write" };
  expect((await unit.bench.api("POST", "faults", rule)).status).toBe(201);
  expect(await unit.ask(ten("2a", 0, 1, 1), ONES)).toBe("GOOD");
  expect(await unit.ask(ten("28", 0, 1, 1), 512)).toBe(verdict);
});

test("a clone reads blocks by the methods of its source's format, and a rollback across a format is refused", async () => {
  const unit = await withDifs();
  const { put, api, volume } = unit.bench;
  await put("volumes/test/snapshots/before", {});
  await reformat(unit, { 3: 0x04, 12: 0xab, 13: 0xcd });
  await unit.write(1, FALLING);
  await put("volumes/test/snapshots/after", {});
  const clone = await attach(await volume("clone", { from: "test@after" }));
  expect(await clone.read(1, 1)).toEqual(FALLING);
  expect(await stored(clone, 0, 2)).toEqual(await stored(unit, 0, 2));
  expect((await api("POST", "volumes/test/rollback", { snapshot: "before" })).body.detail).toContain(
    "another protection",
  );
  expect((await api("POST", "volumes/test/rollback", { snapshot: "after" })).status).toBeLessThan(300);
});

test("a configuration file can set the page", async () => {
  const config = join(scratch(), "spindle.json");
  const volumes = { test: { size: "1MiB", options, modePages: { dataIntegrity: { grdCkL: false } } } };
  writeFileSync(config, JSON.stringify({ volumes }));
  const { body } = await (await rig({ config })).api("GET", "volumes/test/mode-pages/dataIntegrity");
  expect(body.fields.find(({ name }) => name === "grdCkL")).toMatchObject({ current: false, default: true });
});
