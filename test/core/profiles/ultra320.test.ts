import { crc32c } from "@node-rs/crc32";
import { describe, expect, test } from "vitest";
import { unitDesignators } from "../../../core/scsi/pages/spc3.js";
import { listPage } from "../../../core/scsi/pages/vpd.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";
import { device, host, listOf, plain } from "./old-devices.js";
import {
  BAD_FIELD,
  BAD_LBA,
  BAD_PARAMETER,
  bare,
  direct,
  exercise,
  on,
  pagesIn,
  reservationCases,
  restarted,
  sweep,
  wired,
} from "./ultra320-bench.js";

const drive = (options = {}, spec = {}, server = {}) => device("ultra320", { size: "64MiB", options, ...spec }, server);
const END = 131072;
const block = pattern(512);
const text = (words) => Buffer.from(words).toString("hex");
const setByte = (offset, value) => (page) => page.writeUInt8(value, offset);
const OPCODES =
  `00 03 04 07 08 28 a8 88 0a 2a aa 8a 12 15 55 1a 5a 1b 1c 1d 25 9e 2b 2e ae 8e 2f af 8f 34 90 35 91 36 92
  37 b7 3b 3c 3e 3f 41 93 4c 4d 50 51 52 53 7f 5e 5f a0 a3 a4`.split(/\s+/);

test("it has exactly its 58 commands, four of them under opcode 7Fh", async () => {
  const unit = await drive();
  expect(OPCODES.length - 1 + 4).toBe(58);
  expect(await sweep(unit)).toEqual(OPCODES.toSorted());
  const actions = [];
  for (let action = 0; action < 16; action++)
    if ((await unit.ask(on(`7f:${be(action, 2)}`, 0, 0))) === "GOOD") actions.push(action);
  expect(actions).toEqual([3, 4, 6, 7]);
  for (const cdb of ["5e 03", "5f 07", "a3 0c", "9e 11"]) expect(await unit.ask(cdb)).toBe(BAD_FIELD);
});

test("each command succeeds, and each fails", async () => {
  const unit = await drive();
  const ranged = (opcodes, transfer, status?) =>
    opcodes
      .split(" ")
      .map((opcode) => [[on(opcode, 5, 1), ...transfer], [on(opcode, END, 1), ...transfer], BAD_LBA, status]);
  const long = await unit.get(on("3e", 0, 516));
  const left = await exercise(unit, "ultra320", [
    ...ranged("0a 2a aa 8a 2e ae 8e 41 93 50 51 7f:0004 7f:0006", [block]),
    ...ranged("08 28 a8 88 52 7f:0003", [512]),
    ...ranged("53 7f:0007", [block, 512]),
    ...ranged("2f af 8f 35 91 36 92", []),
    ...ranged("34 90", [], "status 04"),
    [[on("2b", 5, 0)], [on("2b", END, 0)], BAD_LBA],
    [["00"], ["00 01"], BAD_FIELD],
    [["03 000000 12 00", 18], ["03 010000 12 00", 18], BAD_FIELD],
    [["12 000000 60 00", 96], ["12 030000 60 00", 96], BAD_FIELD],
    [["07", listOf("00000001 00000002")], ["07", listOf("00000004 00000003")], BAD_PARAMETER],
    [["1d 04"], ["1d 60"], BAD_FIELD],
    [["1c 00 00 00ff 00", 255], ["1c 01 41 00ff 00", 255], BAD_FIELD],
    [["1b 000000 01 00"], ["1b 000000 02 00"], BAD_FIELD],
    [["15 110000 04 00", hex("00000000")], ["15 100000 04 00", hex("00010000")], BAD_PARAMETER],
    [["55 100000000000 0008 00", Buffer.alloc(8)], ["55 100000000000 0007 00", Buffer.alloc(7)], "05/1A/00"],
    [["1a 00 ff00 ff 00", 255], ["1a 00 0500 ff 00", 255], BAD_FIELD],
    [["5a 00 3f00 000000 0100 00", 256], ["5a 00 0a01 000000 0100 00", 256], BAD_FIELD],
    [["25", 8], [`25 00 ${be(END, 4)} 0000 01 00`, 8], BAD_LBA],
    [[on("9e", 0, 32, "10"), 32], [on("9e", 1, 32, "10"), 32], BAD_FIELD],
    [["37 00 1d 00000000 00ff 00", 255], ["37 00 18 00000000 00ff 00", 255], "01/1C/00"],
    [["b7 1c 00000000 000000ff 0000", 255], ["b7 1b 00000000 000000ff 0000", 255], "01/1C/00"],
    [["3b 01 00 000000 000200 00", block], ["3b 08 00 000000 000200 00", block], BAD_FIELD],
    [["3c 00 00 000000 000200 00", 512], ["3c 04 00 000000 000200 00", 512], BAD_FIELD],
    [[on("3e", 0, 516), 516], [on("3e", 0, 512), 512], BAD_FIELD],
    [[on("3f", 0, 516), long], [on("3f", 0, 0, "40")], BAD_FIELD],
    [["4c 02"], ["4c 02 00 00000000 0004 00", hex("02000000")], BAD_FIELD],
    [["4d 01 43 00000000 00ff 00", 255], ["4d 00 48 00000000 00ff 00", 255], BAD_FIELD],
    [[on("a0", 0, 4), 4], ["a0 00 03 000000 00000010 0000", 16], BAD_FIELD],
    [["a4 06 00000000 00000200 0000", block], ["a4 06 00000000 00000201 0000", pattern(513)], BAD_FIELD],
    [["a3 05 00000000 00000010 0000", 16], ["a3 05 01000000 00000010 0000", 16], BAD_FIELD],
    [["04 00 00 0001 00"], ["04 80"], BAD_FIELD],
    ...reservationCases([0, 1, 2]),
  ]);
  expect(left).toEqual([]);
  expect((await unit.send(on("3e", 0, 512), 512)).senseBytes.toString("hex", 0, 7)).toBe("f00025fffffffc");
});

test.each([180, 256, 524, 4096])("it carries blocks of %i bytes", async (blockSize) => {
  const unit = await drive({}, { blockSize });
  const data = pattern(40 * blockSize);
  expect(await unit.ask(on("2a", 3, 40), data)).toBe("GOOD");
  expect((await unit.get(on("28", 3, 40), data.length)).equals(data)).toBe(true);
});

describe("identity", () => {
  test("standard data, its short form, and command support data", async () => {
    const unit = await drive();
    const data = await unit.get("12 000000 ff 00");
    expect([data.length, data.toString("hex", 0, 8), data.toString("hex", 56, 66)]).toEqual([
      148,
      "000004328f000002",
      "00000040096002600320",
    ]);
    await editPage(unit, "00", setByte(2, 0x22));
    expect(await unit.hexOf("12 000000 ff 00")).toBe(`000004321f000002${data.toString("hex", 8, 36)}`);
    // The manual's map is 12 02 FF 00 FF 07, for a target without VPD and with a one-byte length, that links commands.
    expect(await (await drive({ linkedCommands: true })).hexOf("12 02 12 00ff 00")).toBe(
      plain("00030400 0006 12 03 ff ff ff 07"),
    );
    expect(await unit.hexOf("12 02 16 00ff 00")).toBe("000100000000");
  });

  test("the manual's example of page 83h", () => {
    const page = listPage(0x83, () =>
      unitDesignators({ vendor: "XYZ_Corp", product: "Super Turbo Disk" }, "2034589345", "01ABCDFFFF234567"),
    );
    expect(page.build().toString("hex")).toBe(
      plain(`00830032 02010022 ${text("XYZ_CorpSuper Turbo Disk2034589345")} 01020008 01ABCDFFFF234567`),
    );
  });

  test("the VPD pages and their lengths", async () => {
    const unit = await drive({}, { readOnly: true });
    const vpd = (code) => unit.get(`12 01 ${be(code, 1)} 01ff 00`);
    const codes = (await vpd(0)).subarray(4);
    expect(codes.toString("hex")).toBe("00018081828384b0c0c1c2c3");
    for (const code of codes) {
      const page = await vpd(code);
      expect([page[1], page.readUInt16BE(2)]).toEqual([
        code,
        { 176: 0x0c, 192: 0x18, 193: 0x10, 194: 2 }[code] ?? page.length - 4,
      ]);
    }
    expect((await vpd(0xc2))[4]).toBe(0x30);
    expect((await vpd(0x83)).toString("hex")).toContain(
      `01030008${(await unit.bench.api("GET", "volumes/test")).body.naa}`,
    );
  });

  test("on a bus it shows its port and ID, and the port serves the subpages of page 19h", async () => {
    const {
      hosts: [unit],
      address,
    } = await wired("bus", "ultra320", { companyId: "01abcd" }, { portPages: true });
    const data = await unit.get("12 000000 ff 00");
    expect([data[6], data[7], data[56]]).toEqual([0x01, 0x32, 0x0f]);
    expect(await unit.hexOf("12 01 83 00ff 00")).toBe(
      plain(`00830032 02010022 ${text("SPINDLE Ultra320 Disk   00A1B2C3D4")} 01020008 01abcd00a1b2c3d4`),
    );
    expect((await unit.get("12 01 c2 00ff 00"))[4]).toBe(0x10 | address);
    expect(await unit.hexOf("1a 08 3f00 ff 00")).toContain("1906010000000000");
    for (const subpage of [1, 2, 3, 4])
      expect((await unit.get(`1a 08 190${subpage} ff 00`)).toString("hex", 4, 6)).toBe(`590${subpage}`);
  });
});

describe("mode pages", () => {
  test("their order and lengths in each view, and that they can be selected as they are", async () => {
    const unit = await drive();
    for (const view of ["3f", "7f", "bf", "ff"])
      expect(pagesIn(await unit.get(`1a 00 ${view}00 ff 00`))).toBe(
        "01:0a 02:0e 03:16 04:16 07:0a 08:12 0a:0a 0c:16 10:16 19:06 1a:0a 1c:0a 00:06",
      );
    const data = await unit.get("1a 00 3f00 ff 00");
    expect(await unit.ask(`15 110000 ${be(data.length, 1)} 00`, data)).toBe("GOOD");
    expect(await unit.hexOf("1a 08 1900 ff 00")).toBe("0b0010001906050000000000");
  });

  test("STRICT decides about fixed fields and unknown pages", async () => {
    const unit = await drive();
    const attempts = async () => [
      await editPage(unit, "08", setByte(2, 0x80)),
      await unit.ask("15 100000 08 00", hex("00000000 3e020000")),
    ];
    expect(await attempts()).toEqual([BAD_PARAMETER, BAD_PARAMETER]);
    await editPage(unit, "00", setByte(2, 0));
    expect(await attempts()).toEqual(["GOOD", "GOOD"]);
    expect((await unit.get("1a 08 0800 ff 00"))[6]).toBe(0);
  });

  test("a reset can be kept to REQUEST SENSE", async () => {
    const unit = await drive();
    const other = await host(unit.url, 2);
    await unit.manage("logical-unit-reset");
    expect([await unit.attentions(), await other.attentions()]).toEqual([["06/29/03"], ["06/29/03"]]);
    await editPage(unit, "00", setByte(2, 0x12), { save: true });
    await unit.manage("logical-unit-reset");
    expect([await unit.attentions(), await other.attentions()]).toEqual([[], ["06/2A/01"]]);
    expect((await unit.get("03 000000 12 00")).toString("hex", 12, 14)).toBe("2903");
  });

  test("DFUA", async () => {
    const unit = await direct(bare("ultra320"));
    let flushes = 0;
    unit.medium.flush = async () => void flushes++;
    const flushesOfWrite = async () => {
      flushes = 0;
      await unit.ask(on("2a", 0, 1, "08"), block);
      return flushes;
    };
    expect(await flushesOfWrite()).toBe(1);
    await editPage(unit, "00", setByte(2, 0x0a));
    expect(await flushesOfWrite()).toBe(0);
  });

  test("the power timers", async () => {
    const unit = await direct(bare("ultra320"));
    const after = async (milliseconds) => {
      unit.clock.time += milliseconds;
      return (await unit.get("03 000000 12 00")).toString("hex", 12, 14);
    };
    expect(await editPage(unit, "1a", (page) => hex("03 00000004 00000014").copy(page, 3))).toBe(BAD_PARAMETER);
    expect(await editPage(unit, "1a", (page) => hex("03 00000005 00000014").copy(page, 3))).toBe("GOOD");
    expect([await after(499), await after(1), await after(1500)]).toEqual(["0000", "5e01", "5e02"]);
    await unit.get(on("28", 0, 1));
    expect(await after(499)).toBe("0000");
  });
});

test("XOR: a result goes to an XDREAD of the same blocks, once, and XORDIS turns it all off", async () => {
  const unit = await drive();
  const fill = (blocks, byte) => Buffer.alloc(512 * blocks, byte);
  await unit.write(0, fill(2, 0x0f));
  expect([await unit.ask(on("50", 0, 2, "04"), fill(2, 0x3c)), await unit.ask(on("50", 0, 1), fill(1, 0xff))]).toEqual([
    "GOOD",
    "GOOD",
  ]);
  expect(await unit.ask(on("52", 1, 1), 512)).toBe(BAD_FIELD);
  expect([await unit.get(on("52", 0, 1)), await unit.get(on("7f:0003", 0, 2))]).toEqual([fill(1, 0xf0), fill(2, 0x33)]);
  expect(await unit.ask(on("52", 0, 2), 1024)).toBe(BAD_FIELD);
  await unit.ask(on("51", 0, 1), fill(1, 0x11));
  expect(await unit.get(on("53", 0, 1), fill(1, 0x01), 512)).toEqual(fill(1, 0xef));
  for (let held = 0; held < 64; held++) await unit.ask(on("50", 0, 1), block);
  expect(await unit.ask(on("50", 0, 1), block)).toBe("05/55/01");
  await editPage(unit, "10", setByte(2, 2));
  for (const opcode of ["50", "51", "52", "53", "7f:0007"]) expect(await unit.ask(on(opcode, 0, 0))).toBe("05/20/00");
});

test("WRITE SAME runs to the end with a count of zero, and stamps blocks", async () => {
  const unit = await drive();
  const stamped = (stamp) => Buffer.concat([hex(stamp), block.subarray(hex(stamp).length)]);
  expect(await unit.ask(on("41", END - 3, 0), block)).toBe("GOOD");
  expect(await unit.get(on("28", END - 4, 4))).toEqual(Buffer.concat([Buffer.alloc(512), block, block, block]));
  await unit.ask(on("93", 300, 2, "02"), block);
  expect(await unit.get(on("28", 301, 1))).toEqual(stamped("0000012d"));
  await unit.ask(on("41", 895, 3, "04"), block);
  expect(await unit.get(on("28", 897, 1))).toEqual(stamped("000000 01 00000001"));
  for (const flags of ["06", "08"]) expect(await unit.ask(on("41", 0, 1, flags), block)).toBe(BAD_FIELD);
});

test("microcode changes the revision, until a reset or for good", async () => {
  const first = await drive({}, {}, { data: scratch() });
  const other = await host(first.url, 2);
  const image = (revision) =>
    Buffer.concat([hex(`${text("SPMC")} 00000210 ${text(revision)} ${be(crc32c(block), 4)}`), block]);
  const load = (mode, bytes, offset = 0) =>
    first.ask(`3b 0${mode} 00 ${be(offset, 3)} ${be(bytes.length, 3)} 00`, bytes);
  const revision = async (unit) => (await unit.get("12 000000 24 00")).toString("latin1", 32);
  expect([
    await load(5, block),
    await load(5, image("BAD1").fill(0, 100)),
    await load(4, image("BAD2").subarray(0, 99)),
    await load(6, block, 8),
  ]).toEqual([BAD_PARAMETER, BAD_PARAMETER, "05/1A/00", "05/2C/00"]);
  expect([await load(4, image("TEMP")), await revision(first), await other.attentions()]).toEqual([
    "GOOD",
    "TEMP",
    ["06/3F/01"],
  ]);
  await first.manage("logical-unit-reset");
  await first.attentions();
  expect([await load(7, image("0002").subarray(0, 200)), await revision(first)]).toEqual(["GOOD", "0001"]);
  expect(await load(7, image("0002").subarray(200), 200)).toBe("GOOD");
  await other.logout();
  expect(await revision(await restarted(first))).toBe("0002");
});

test("lenient adds five commands, defects by block and the rotation rate", async () => {
  const unit = await drive({ lenient: true, rpm: 15000 });
  expect(await sweep(unit)).toEqual([...OPCODES, "16", "17", "1e", "56", "57"].sort());
  await unit.ask("07", listOf("00000009"));
  expect(await unit.hexOf("37 00 08 00000000 00ff 00")).toBe("0008000400000009");
  expect((await unit.get("12 01 b1 00ff 00")).readUInt16BE(4)).toBe(15000);
  expect(await (await drive()).ask("12 01 b1 00ff 00", 255)).toBe(BAD_FIELD);
});

test.each([false, true])("linkedCommands %s", async (linkedCommands) => {
  const unit = await drive({ linkedCommands });
  await unit.write(11, block);
  const answers = [(await unit.get("12 000000 24 00"))[7], await unit.ask("34 00 00000008 00 0002 01")];
  const { data } = await unit.send(on("28", 2, 1, "01"), 512);
  expect([...answers, data.equals(block)]).toEqual(
    linkedCommands ? [0x8a, "status 14", true] : [0x02, BAD_FIELD, false],
  );
});
