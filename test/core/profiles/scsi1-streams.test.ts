import { describe, expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { rig, scratch } from "../../support/rig.js";
import { CONFLICT, checked, device, GOOD, host, ILLEGAL, plain, told } from "./old-devices.js";

const [FM, EOM, ILI] = [0x80, 0x40, 0x20];
const six = (opcode, flags, count) => `${opcode} 0${flags} ${be(count & 0xffffff, 3)} 00`;
const put = (unit, text) => unit.tell(six("0a", 0, text.length), Buffer.from(text));
const take = async (unit, cdb) => {
  const result = await unit.send(cdb, 65536);
  return [String(result.data), told(result)];
};
const url = ({ server }, path) => `${server.httpUrl}/api/v1/volumes/${path}`;
const output = async (bench, name = "test") => (await fetch(url(bench, `${name}/output`))).text();

async function restarted(unit, data) {
  await unit.logout();
  await unit.bench.server.close();
  const bench = await rig({ data });
  return Object.assign(await host(bench.urlOf("test")), { bench });
}

describe("tape", () => {
  const select = (unit, mode, length) =>
    unit.tell("15 000000 0c 00", hex(`0000 ${mode} 08 03000000 00 ${be(length, 3)}`));

  /** one, two, mark, three, mark, mark, four */
  async function written(options?) {
    const unit = await device("scsi1-tape", {}, options);
    for (const item of ["one", "two", 1, "three", 2, "four"])
      expect(await (typeof item === "string" ? put(unit, item) : unit.tell(six("10", 0, item)))).toBe(GOOD);
    expect(await unit.tell("01")).toBe(GOOD);
    return unit;
  }

  test("records, marks and residues, both ways and after a restart", async () => {
    const data = scratch();
    const unit = await restarted(await written({ data }), data);
    expect(await unit.hexOf("12 000000 05 00")).toBe("018008001f");
    expect(await unit.hexOf("05")).toBe("00ffffff0001");
    for (const [cdb, text, status] of [
      [six("08", 0, 3), "one", GOOD],
      [six("08", 0, 0), "", GOOD],
      [six("08", 0, 10), "two", checked(ILI, 7)],
      [six("08", 0, 10), "", checked(FM, 10)],
      [six("08", 0, 2), "th", checked(ILI, -3)],
      [six("0f", 0, 5), "eerht", GOOD],
      [six("0f", 0, 5), "", checked(FM, 5)],
      [six("0f", 0, 3), "owt", GOOD],
      [six("0f", 0, 3), "eno", GOOD],
      [six("0f", 0, 3), "", checked(EOM, 3)],
      [six("08", 1, 1), "", ILLEGAL],
      [six("11", 3, 0), "", GOOD],
      [six("08", 0, 9), "", checked(8, 9)],
    ])
      expect(await take(unit, cdb)).toEqual([text, status]);
  });

  test("SPACE", async () => {
    const unit = await written();
    for (const [code, count, status, next] of [
      [0, 5, checked(FM, 3), "three"],
      [1, 1, GOOD, "three"],
      [2, 2, GOOD, "four"],
      [1, 5, checked(8, 2), ""],
      [0, -2, checked(EOM, -2), "one"],
    ]) {
      await unit.tell("01");
      expect([await unit.tell(six("11", code, count)), (await take(unit, six("08", 0, 9)))[0]]).toEqual([status, next]);
    }
    await unit.tell(six("11", 3, 0));
    expect([await unit.tell(six("11", 2, -2)), await unit.tell(six("11", 0, -1))]).toEqual([GOOD, GOOD]);
    expect(await take(unit, six("08", 0, 5))).toEqual(["three", GOOD]);
  });

  test("fixed blocks, VERIFY, ERASE and a reset", async () => {
    const unit = await written();
    expect(await select(unit, "20", 3)).toBe(ILLEGAL);
    expect(await select(unit, "12", 3)).toBe(GOOD);
    expect(await unit.hexOf("1a 000000 ff 00")).toBe(plain("0b001208 03000000 00000003"));
    expect(await take(unit, six("08", 1, 5))).toEqual(["onetwo", checked(FM, 3)]);
    expect(await take(unit, six("08", 1, 5))).toEqual(["", checked(ILI, 5)]);
    await unit.tell("01");
    expect(await unit.tell(six("13", 3, 2), Buffer.from("onetwx"))).toBe(checked(0xe, 1));
    await unit.tell("01");
    expect([await unit.tell(six("13", 1, 1)), await unit.tell("19 01"), await unit.tell(six("13", 1, 1))]).toEqual([
      GOOD,
      GOOD,
      checked(8, 1),
    ]);
    await unit.manage("logical-unit-reset");
    expect(await unit.tell("00")).toBe(checked(6));
    expect([await unit.tell(six("08", 1, 1)), await take(unit, six("08", 0, 3))]).toEqual([ILLEGAL, ["one", GOOD]]);
  });

  test("the early warning, the end, and what stays in the buffer", async () => {
    const unit = await device("scsi1-tape", { size: 8192 });
    await select(unit, "10", 1000);
    const data = Buffer.from(pattern(5000).toString("hex"));
    expect(await unit.tell(six("0a", 1, 7), data.subarray(0, 7000))).toBe(GOOD);
    expect(await unit.tell(six("0a", 1, 3), data.subarray(7000))).toBe(checked(EOM | 0xd, 2));
    expect(await unit.tell(six("10", 0, 1))).toBe(checked(EOM | 0xd, 3));
    expect(await take(unit, six("14", 1, 1))).toEqual([String(data.subarray(8000, 9000)), GOOD]);
    expect(await take(unit, six("14", 1, 4))).toEqual([String(data.subarray(9000)), checked(EOM, 3)]);
    expect(await unit.tell(six("10", 0, 1))).toBe(checked(EOM, 0));
    await unit.tell("01");
    expect(await take(unit, six("08", 1, 9))).toEqual([String(data.subarray(0, 8000)), checked(FM, 1)]);
  });

  test("commands that are sent together run in order", async () => {
    const unit = await device("scsi1-tape");
    const records = Array.from({ length: 12 }, (_, index) => Buffer.alloc(index % 2 ? 1 : 70000, index));
    await Promise.all([...records.map((record) => put(unit, record)), unit.tell("01")]);
    for (const record of records)
      expect((await unit.get(six("08", 0, record.length), 70000)).equals(record)).toBe(true);
  });

  test("loading, tracks and reservations", async () => {
    const unit = await written();
    const other = await host(unit.url, 2);
    for (const [cdb, status] of [
      ["0b", GOOD],
      ["0b 000000 01", ILLEGAL],
      ["1e 000000 01", GOOD],
      ["1b", ILLEGAL],
      ["1e", GOOD],
      ["1b 01", GOOD],
      ["01", checked(2)],
      ["1b 000000 03", GOOD],
      ["16 01", ILLEGAL],
      ["16", GOOD],
    ])
      expect(await unit.tell(cdb)).toBe(status);
    expect([await other.tell("00"), await other.tell("01"), await unit.tell("17"), await other.tell("01")]).toEqual([
      checked(6),
      CONFLICT,
      GOOD,
      GOOD,
    ]);
  });

  test("a rollback rewinds, and images are SIMH's", async () => {
    const unit = await written();
    const { bench } = unit;
    await bench.put("volumes/test/snapshots/s", undefined);
    await put(unit, "overwritten");
    await bench.api("POST", "volumes/test/rollback", { snapshot: "s" });
    expect([await unit.tell("00"), await take(unit, six("08", 0, 3))]).toEqual([checked(6), ["one", GOOD]]);
    const image = Buffer.from(await (await fetch(url(bench, "test/image?length=28"))).arrayBuffer());
    expect(image).toEqual(hex("03000000 6f6e6500 03000000 03000000 74776f00 03000000 00000000"));

    const copy = await bench.volume("copy", { profile: "scsi1-tape" });
    await fetch(url(bench, "copy/image"), { method: "PUT", body: image });
    const second = await host(copy);
    expect([await second.tell(six("11", 1, 2)), await second.tell(six("11", 0, -1))]).toEqual([
      checked(8, 1),
      checked(FM, -1),
    ]);
    const junk = await bench.volume("junk", { profile: "scsi1-tape" });
    await fetch(url(bench, "junk/image"), { method: "PUT", body: hex("02000000 6162 03000000") });
    expect(await take(await host(junk), six("08", 0, 2))).toEqual(["", checked(3, 2)]);
  });
});

describe("printer", () => {
  test("its output is kept across a restart, until it is discarded or the paper is out", async () => {
    const data = scratch();
    const first = await device("scsi1-printer", { size: 2048 }, { data });
    expect(await first.tell(six("04", 1, 2), Buffer.from("\x1bE"))).toBe(GOOD);
    expect([await first.tell(six("04", 3, 0)), await first.tell("0b 01 01 0000")]).toEqual([ILLEGAL, ILLEGAL]);
    expect(await put(first, "a")).toBe(GOOD);
    expect([await first.tell("0b 00 02 0001", Buffer.from("b")), await first.tell("0b 00 ff 0000")]).toEqual([
      GOOD,
      GOOD,
    ]);
    const unit = await restarted(first, data);
    expect(await output(unit.bench)).toBe("\x1bEa\n\nb\f");
    const page = pattern(767).toString("hex");
    expect(await put(unit, page)).toBe(checked(EOM | 2, 1534));
    await unit.bench.api("DELETE", "volumes/test/output?bytes=5");
    expect([await put(unit, page), await output(unit.bench)]).toEqual([GOOD, `b\f${page}`]);
  });

  test("in buffered mode, data can be flushed, recovered or dropped", async () => {
    const unit = await device("scsi1-printer");
    expect(await unit.tell("15 000000 04 00", hex("00002000"))).toBe(ILLEGAL);
    expect(await unit.tell("15 000000 04 00", hex("00001000"))).toBe(GOOD);
    expect(await unit.hexOf("1a 000000 ff 00")).toBe("03001000");
    await put(unit, "lost");
    expect(await unit.tell("1b")).toBe(GOOD);
    await put(unit, "abcdef");
    expect([await unit.tell("1b 01"), await output(unit.bench)]).toEqual([GOOD, ""]);
    expect(await take(unit, six("14", 0, 2))).toEqual(["ab", GOOD]);
    expect([await unit.tell("10"), await output(unit.bench)]).toEqual([GOOD, "cdef"]);
    await put(unit, "gh");
    expect(await take(unit, six("14", 0, 5))).toEqual(["gh", checked(EOM | ILI, 3)]);
  });
});

test("a processor has a bounded queue each way, which a clone and a restart keep", async () => {
  const data = scratch();
  const first = await device("scsi1-processor", { size: 2048 }, { data });
  const feed = async (body) => (await fetch(url(first.bench, "test/input"), { method: "POST", body })).ok;
  expect([await feed("hello"), await feed("x".repeat(508))]).toEqual([true, false]);
  expect([await put(first, "out"), await put(first, "x".repeat(510))]).toEqual([GOOD, checked(2, 510)]);
  expect(await take(first, six("08", 0, 2))).toEqual(["he", GOOD]);
  await first.bench.put("volumes/test/snapshots/s", undefined);
  await first.bench.put("volumes/clone", { from: "test@s" });
  const unit = await restarted(first, data);
  expect([await take(unit, six("08", 0, 99)), await take(unit, six("08", 0, 99))]).toEqual([
    ["llo", GOOD],
    ["", GOOD],
  ]);
  expect([await output(unit.bench), await output(unit.bench, "clone")]).toEqual(["out", "out"]);
  expect((await unit.bench.api("GET", "volumes/disk0/output")).body.detail).toContain("has no output");
});
