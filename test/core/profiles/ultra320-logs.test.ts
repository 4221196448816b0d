import { expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";
import { device, host, listOf, plain } from "./old-devices.js";
import { BAD_FIELD, BAD_PARAMETER, bare, direct, on, restarted } from "./ultra320-bench.js";

const drive = (options = {}, server = {}) => device("ultra320", { size: "8MiB", options }, server);
const setByte = (offset, value) => (page) => page.writeUInt8(value, offset);
const sense = (unit, page, { control = 1, flags = "00" } = {}) =>
  unit.get(`4d ${flags} ${be((control << 6) | page, 1)} 00000000 ffff 00`);

/** Each parameter's value in hex, by its code. */
async function values(unit, page, options?) {
  const data = await sense(unit, page, options);
  const found = {};
  for (let at = 4; at < data.length; at += 4 + data[at + 3])
    found[data.readUInt16BE(at)] = data.toString("hex", at + 4, at + 4 + data[at + 3]);
  return found;
}

function select(unit, page, parameters, { control = 1, flags = "00" } = {}) {
  const list = listOf(parameters, `${be(page, 1)}00`);
  return unit.ask(`4c ${flags} ${be(control << 6, 1)} 00000000 ${be(list.length, 2)} 00`, list);
}

const spoil = async (unit, lba) => unit.ask(on("3f", lba, 516), pattern(516));

test("the pages and their lengths", async () => {
  const unit = await drive({ temperature: 41 });
  const codes = (await sense(unit, 0)).subarray(4);
  expect(codes.toString("hex")).toBe("00010203040506070b0d0e0f10182f373e");
  for (const code of codes) {
    const page = await sense(unit, code);
    expect([page[0], page.readUInt16BE(2)]).toEqual([code, { 13: 0x0c, 14: 0x24, 16: 0x190 }[code] ?? page.length - 4]);
  }
  expect((await sense(unit, 0x0d)).toString("hex")).toBe(plain("0d00000c 0000 4302 0029 0001 4302 0041"));
  // Per command, bus busy, over-run: the manual's example.
  expect(await values(unit, 0x01)).toHaveProperty([0x0023]);
  expect(Object.values(await values(unit, 0x18))).toEqual(["05000000"]);
  expect(await unit.ask("4d 00 42 0000 0007 00ff 00", 255)).toBe(BAD_FIELD);
});

test("counters count, PPC gives those that have changed, and LOG SELECT clears them", async () => {
  const unit = await drive();
  const other = await host(unit.url, 2);
  await unit.ask(on("2a", 0, 2), pattern(1024));
  await unit.get(on("28", 1, 1));
  await unit.ask(on("28", 0, 1025), 1025 * 512);
  expect(Object.values(await values(unit, 0x37))).toEqual([1026, 2, 1, 2, 1].map((count) => be(count, 4)));
  expect((await values(unit, 2))[5]).toBe(be(1024, 8));
  await sense(unit, 3);
  await spoil(unit, 9);
  expect(await unit.ask(on("28", 9, 1), 512)).toBe("03/11/00");
  expect([await values(unit, 3, { flags: "02" }), await values(unit, 3, { flags: "02" })]).toEqual([
    { 6: "00000001" },
    {},
  ]);
  expect(String(hex((await values(unit, 7))[0]))).toMatch(/^Minute \d+: READ \(10\) 03\/11\/00 at block 9$/);
  expect([await unit.ask("4c 02"), await other.attentions()]).toEqual(["GOOD", ["06/2A/02"]]);
  expect([(await values(unit, 3))[6], await values(unit, 7)]).toEqual(["00000000", {}]);
  for (const [page, parameter] of [
    [3, "0007 0001 01"],
    [3, "0006 0005 0100000000"],
    [3, "0006 0004 01"],
    [0x0d, "0000 0002 0001"],
    [8, ""],
    [0x0f, "0000 0001 01"],
  ])
    expect(await select(unit, page, parameter)).toBe(BAD_PARAMETER);
});

test.each([0, 1])("with RLEC %i, a counter meets its threshold and fills up", async (rlec) => {
  const unit = await drive();
  await editPage(unit, "0a", setByte(2, rlec));
  const read = async () => [await unit.ask(on("28", 0, 1), 512), ...(await unit.attentions())];
  await select(unit, 0x37, "0000 1c01 01", { control: 0 });
  expect((await values(unit, 0x37, { control: 0 }))[0]).toBe("00000001");
  expect([await read(), await read()]).toEqual([["GOOD"], rlec ? ["GOOD", "06/5B/01"] : ["GOOD"]]);
  await select(unit, 0x37, "0000 0004 fffffffe");
  expect([await read(), await read()]).toEqual([[rlec ? "01/5B/02" : "GOOD"], ["GOOD"]]);
  const full = await values(unit, 0x37);
  await unit.ask(on("2a", 0, 1), pattern(512));
  expect([full[0], await values(unit, 0x37)]).toEqual(["ffffffff", full]);
});

test.each([0, 2])(
  "a restart keeps the notes and cycles, and with GLTSD bit %i the counters as last saved",
  async (gltsd) => {
    const first = await drive({}, { data: scratch() });
    const note = pattern(252).toString("hex");
    await editPage(first, "0a", setByte(2, gltsd));
    expect([
      await select(first, 0x0f, `003f 83fc ${note}`),
      await select(first, 0x0e, "0002 0106 323030353137"),
    ]).toEqual(["GOOD", "GOOD"]);
    await first.get(on("28", 0, 1));
    await sense(first, 0, { flags: "01" });
    await first.get(on("28", 0, 1));
    await first.ask("1b");
    const unit = await restarted(first);
    expect((await values(unit, 0x0f))[0x3f]).toBe(note);
    expect(await values(unit, 0x0e)).toMatchObject({ 2: "323030353137", 4: "00000001" });
    expect((await values(unit, 3))[5]).toBe(be(gltsd ? 512 : 1024, 8));
  },
);

test("power-on time, in the factory page and on a self-test", async () => {
  const unit = await direct(bare("ultra320"));
  unit.clock.time += 185 * 60_000;
  expect([await unit.ask("1d a0 00 0000 00"), await values(unit, 0x3e)]).toEqual(["GOOD", { 0: be(185, 4) }]);
  expect((await values(unit, 0x10))[1]).toBe(plain("a0 00 0003 ffffffffffffffff 00000000"));
});

test("self-tests: in the background, aborted, and failing", async () => {
  const unit = await drive({ operationSeconds: 600 });
  expect((await unit.get("1a 08 0a00 ff 00")).readUInt16BE(14)).toBe(600);
  expect([await unit.ask("1d 40"), await unit.ask("1d 04"), await unit.ask("00"), await unit.ask("1d 80")]).toEqual([
    "GOOD",
    "02/04/09",
    "GOOD",
    "GOOD",
  ]);
  await unit.write(16, pattern(4096));
  await spoil(unit, 17);
  expect((await unit.send("1d c0")).senseBytes.toString("hex", 12, 15)).toBe("3e0301");
  expect(await unit.hexOf("1c 00 00 00ff 00")).toBe("00060100000000c1");
  expect(await values(unit, 0x10)).toMatchObject({
    1: plain(`c4000000 ${be(17, 8)} 03110000`),
    2: expect.stringMatching(/^41/),
  });
});

test("SMART: heat with EWASC, the test failure with LOGERR, and the end of the spares", async () => {
  const unit = await drive({ temperature: 66 });
  const polled = async () => (await unit.get("03 000000 12 00")).toString("hex", 12, 14);
  expect(await polled()).toBe("0000");
  await editPage(unit, "1c", setByte(2, 0x18));
  expect([await polled(), await values(unit, 0x2f)]).toEqual(["0b01", { 0: "0b014241" }]);
  await unit.bench.put("volumes/test", { options: { temperature: 65 } });
  expect(await polled()).toBe("0000");
  expect(await editPage(unit, "1c", setByte(3, 1))).toBe(BAD_PARAMETER);
  await editPage(unit, "1c", (page) => page.writeUInt16BE(0x0504, 2));
  expect([await unit.ask("00"), await unit.ask("00")]).toEqual(["01/5D/FF", "GOOD"]);
  expect(String(hex((await values(unit, 7))[0]))).toContain("01/5D/FF");
  await editPage(unit, "1c", (page) => page.writeUInt16BE(0x0006, 2));
  const tracks = Array.from({ length: 9 }, (_, track) => `${be(track >> 2, 3)} ${be(track & 3, 1)} ffffffff`).join("");
  expect([await unit.ask("04 15", listOf(tracks)), await polled()]).toEqual(["GOOD", "5d03"]);
  // Those tracks have 4 × 896 + 4 × 848 + 800 sectors, which leaves 415 of the 8,191 spares.
  const { senseBytes } = await unit.send(
    "07",
    listOf(Array.from({ length: 416 }, (_, index) => be(9000 + index, 4)).join("")),
  );
  expect(senseBytes.toString("hex", 8, 14)).toBe(`${be(9415, 4)}3200`);
});

test("a format that fails after its GOOD is a deferred error", async () => {
  const unit = await direct(bare("ultra320"));
  unit.medium.unmap = () => Promise.reject(new Error("broken"));
  expect(await unit.ask("04 10 00 0000 00", hex("00020000"))).toBe("GOOD");
  await new Promise(setImmediate);
  expect(unit.errors.splice(0)).toHaveLength(1);
  expect([await unit.ask("00 00000000 00"), await unit.ask("00 00000000 00")]).toEqual(["03/31/01", "03/31/00"]);
  expect(await values(unit, 0x0b)).toEqual({ 0: plain("710003 00000000 0a 00000000 3101 00 000000") });
});
