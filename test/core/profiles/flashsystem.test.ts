import { describe, expect, onTestFinished, test } from "vitest";
import { MANAGEMENT_FLAGS } from "../../../core/fc/fcp/information-units.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { attach, scratch } from "../../support/rig.js";
import { editPage, reserveOut } from "../../support/scsi.js";
import { device, host, plain } from "./old-devices.js";
import {
  BAD_FIELD,
  BAD_LBA,
  BAD_PARAMETER,
  CONFLICT,
  exercise,
  on,
  pagesIn,
  reservationCases,
  restarted,
  sweep,
  wired,
} from "./ultra320-bench.js";

const flash = (options = {}, spec = {}, server = {}) => device("flashsystem", { options, ...spec }, server);
const END = 2048;
const block = pattern(512);
const ALL_PAGES = "1a 00 3f00 ff 00";

test("it has exactly its 43 opcodes", async () => {
  const opcodes = `00 0b 2b 1d 1e 03 04 08 28 a8 88 0a 2a aa 8a 2f af 8f 2e ae 8e 12 15 55 1a 5a 16 56 17 57 1b 25 9e
    35 91 3b 3c 4d 5e 5f a0 a3 a4`.split(/\s+/);
  expect(opcodes).toHaveLength(43);
  expect(await sweep(await flash())).toEqual(opcodes.sort());
});

test("each command succeeds, and each fails", async () => {
  const ranged = (opcodes, flags, ...transfer) =>
    opcodes
      .split(" ")
      .map((opcode) => [[on(opcode, 5, 1, flags), ...transfer], [on(opcode, END, 1, flags), ...transfer], BAD_LBA]);
  const left = await exercise(await flash(), "flashsystem", [
    ...ranged("0a 2a aa 8a 2e ae 8e 2f af 8f", "02", block),
    ...ranged("08 28 a8 88", "00", 512),
    ...ranged("0b 2b 35 91", "00"),
    [["00 ffffffff 00"], ["00 00000000 04"], BAD_FIELD],
    [["1e 000000 01 00"], ["1e 000000 01 01"], BAD_FIELD],
    [["03 000000 12 00", 18], ["03 010000 12 00", 18], BAD_FIELD],
    [["12 000000 60 00", 96], ["12 020000 60 00", 96], BAD_FIELD],
    [["1d 04"], ["1d 60"], BAD_FIELD],
    [["1b 000000 02 00"], ["1b 000000 a0 00"], BAD_FIELD],
    [["15 100000 04 00", hex("00000000")], ["15 110000 04 00", hex("00000000")], BAD_FIELD],
    [["55 100000000000 0008 00", Buffer.alloc(8)], ["55 100000000000 0007 00", Buffer.alloc(7)], "05/1A/00"],
    [[ALL_PAGES, 255], ["1a 00 0500 ff 00", 255], BAD_FIELD],
    [["5a 10 3f00 000000 0100 00", 256], ["5a 00 1800 000000 0100 00", 256], BAD_FIELD],
    ...["16", "17", "56", "57"].map((opcode) => [[opcode], [`${opcode} 01`], BAD_FIELD]),
    [["25 00 00000009 0000 01 00", 8], ["25 00 00000009 0000 00 00", 8], BAD_FIELD],
    [[on("9e", 0, 32, "10"), 32], [on("9e", 1, 32, "10"), 32], BAD_FIELD],
    [["3b 1a 00 000000 000200 00", block], ["3b 00 00 000000 000200 00", block], BAD_FIELD],
    [["3c 1a 00 000000 000200 00", 512], ["3c 00 00 000000 000200 00", 512], BAD_FIELD],
    [["4d 00 43 00000000 00ff 00", 255], ["4d 01 43 00000000 00ff 00", 255], BAD_FIELD],
    [["a0 00 02 000000 00000010 0000", 16], ["a0 00 03 000000 00000010 0000", 16], BAD_FIELD],
    [["a4 06 00000000 00000002 0000", hex("abcd")], ["a4 06 00000000 00000201 0000", pattern(513)], BAD_FIELD],
    [["a3 05 00000000 00000010 0000", 16], ["a3 05 00000000 00000010 0004", 16], BAD_FIELD],
    [["04"], ["04 40"], BAD_FIELD],
    ...reservationCases([0, 1, 2, 3]),
  ]);
  expect(left).toEqual([]);
});

test("data, and what the commands leave alone", async () => {
  const unit = await flash();
  const data = pattern(256 * 512);
  expect(await unit.ask(on("0a", 8, 0), data)).toBe("GOOD");
  for (const cdb of ["1b 000000 02 00", "1e 000000 01 00"]) expect(await unit.ask(cdb)).toBe("GOOD");
  expect((await unit.get(on("88", 8, 256), data.length)).equals(data)).toBe(true);
  for (const cdb of [on("28", 0, 1, "20"), "5f 07", "a3 0c", "9e 12"]) expect(await unit.ask(cdb, 512)).toBe(BAD_FIELD);
  expect(await unit.hexOf("03 000000 ff 00")).toBe(plain("700000 00000000 0a 00000000 0000 00 000000"));
  expect([await unit.manage("clear-aca"), await unit.manage("query-task-set")]).toEqual(["complete", "rejected"]);
});

test("INQUIRY and the VPD pages", async () => {
  const unit = await flash({ companyId: "0020c2", managementUrl: "https://10.0.0.9" });
  const { naa } = (await unit.bench.api("GET", "volumes/test")).body;
  const serial = Buffer.from(`0020C2${naa.slice(6, 10).toUpperCase()}`).toString("hex");
  const names = Buffer.from("SPINDLE Flash Array     ").toString("hex");
  const vpd = (code) => unit.hexOf(`12 01 ${code} 00ff 00`);
  expect(await unit.hexOf("12 000000 ff 00")).toBe(
    plain(`00000512 5b001002 ${names} 30303031 ${serial} ${"00".repeat(12)} 0060 0960 0300 0320 ${"00".repeat(30)}`),
  );
  expect(await vpd("00")).toBe(plain("00000006 00808385b0b1"));
  expect(await vpd("80")).toBe(`0080000a${serial}`);
  expect(await vpd("83")).toMatch(
    new RegExp(
      `^0083004602010022${names}${serial}010200080020c2${naa.slice(6)}519400040000(?<port>....)519200080020c2\\k<port>${naa.slice(10)}$`,
    ),
  );
  expect(await vpd("85")).toBe(plain(`00850018 43000014 ${Buffer.from("https://10.0.0.9").toString("hex")} 00000000`));
  expect(await vpd("b0")).toBe(plain("00b0000c 0000 0008 00010000 00000800"));
  expect(await vpd("b1")).toBe(plain(`00b1003c 0001 ${"00".repeat(58)}`));
  expect(await unit.hexOf(on("9e", 0, 32, "10"))).toBe(plain(`${be(END - 1, 8)} 00000200 00 03 ${"00".repeat(18)}`));
  const large = await flash({}, { blockSize: 4096, size: "32TiB" });
  expect([await large.hexOf("25"), (await large.get(on("9e", 0, 32, "10")))[13]]).toEqual(["ffffffff00001000", 0]);
});

test("a missing LUN 0 is a disk that is not connected, and any other is nothing", async () => {
  const { bench } = await flash();
  await bench.put("volumes/plain", { size: "1MiB" });
  const firstByte = async (target, volume, lun) => {
    await bench.put(`targets/${target}`, { luns: [{ lun: 1, volume }] });
    return (await (await attach(bench.urlOf(target, 1))).get("12 000000 24 00", 36, { lun }))[0];
  };
  expect([await firstByte("a", "test", 0), await firstByte("a", "test", 2), await firstByte("b", "plain", 0)]).toEqual([
    0x20, 0x7f, 0x7f,
  ]);
});

test("mode pages: their bytes, and that only WCE can be changed", async () => {
  const unit = await flash();
  const zeros = (count) => "00".repeat(count);
  const data = await unit.get(ALL_PAGES);
  expect(data).toHaveLength(152);
  expect(data.toString("hex")).toBe(
    plain(`97001008 00000800 00000200 010a ${zeros(10)} 020e ${zeros(14)} 0316 ${zeros(8)} 0020 0200 ${zeros(6)} c0 000000
      0416 000001 40 ${zeros(14)} 0001 0000 070a ${zeros(10)} 0812 04 ${zeros(17)} 0a0a 0010 00000000 ffff 0010
      0b06 ${zeros(6)} 1c0a ${zeros(10)}`),
  );
  expect(await unit.hexOf("1a 00 0000 ff 00")).toBe(plain("0b001008 00000800 00000200"));
  expect(await unit.ask("15 100000 98 00", data)).toBe("GOOD");
  expect(await editPage(unit, "08", (page) => page.writeUInt8(5, 2))).toBe(BAD_PARAMETER);
  expect(await editPage(unit, "0a", (page) => page.writeUInt8(4, 2))).toBe(BAD_PARAMETER);
  expect(await editPage(unit, "08", (page) => page.writeUInt8(0, 2))).toBe("GOOD");
  await unit.logout();
  expect((await (await host(unit.url, 2)).get("1a 08 0800 ff 00"))[6]).toBe(0);
});

test("the geometry follows the volume as it grows", async () => {
  const unit = await flash();
  await unit.bench.put("volumes/test", { size: "1GiB" });
  await unit.attentions();
  expect((await unit.get("1a 08 0400 ff 00")).readUIntBE(6, 3)).toBe(1024);
});

test("on a loop it has Fibre Channel's versions and pages", async () => {
  const [unit] = (await wired("loop", "flashsystem")).hosts;
  expect((await unit.get("12 000000 60 00")).toString("hex", 58, 74)).toBe(
    plain("0060 0d80 0d60 0a00 0300 0320 00000000"),
  );
  const data = await unit.get(ALL_PAGES);
  expect([data.length, pagesIn(data)]).toEqual([
    168,
    "01:0a 02:0e 03:16 04:16 07:0a 08:12 0a:0a 0b:06 18:06 19:06 1c:0a",
  ]);
  expect((await unit.get("12 01 83 00ff 00")).toString("hex", 54, 56)).toBe("0194");
});

test("the log: read errors, and with PPC only what has changed", async () => {
  const unit = await flash();
  const changed = () => unit.hexOf("4d 02 03 00000000 00ff 00");
  expect(await unit.hexOf("4d 00 00 00000000 00ff 00")).toBe("000000020003");
  expect(await unit.get("4d 00 c3 0000 ffff 00ff 00")).toHaveLength(4 + 3 * 12);
  await unit.get(on("28", 0, 2));
  expect([await changed(), await changed()]).toEqual([plain(`0300000c 0005 6008 ${be(1024, 8)}`), "03000000"]);
});

test("its limits can be set", async () => {
  const unit = await flash({ maxTransferBlocks: 256, optimalTransferBlocks: 64, bufferBytes: 512 });
  expect(await unit.hexOf("12 01 b0 00ff 00")).toBe(plain("00b0000c 0000 0008 00000100 00000040"));
  expect([await unit.ask(on("28", 0, 256), 512), await unit.ask(on("28", 0, 257), 512)]).toEqual(["GOOD", BAD_FIELD]);
  expect(await unit.hexOf("3c 03 00 000000 000004 00")).toBe("00000200");
  expect(await unit.ask("3b 02 00 000001 000200 00", block)).toBe(BAD_FIELD);
  const refusal = async (spec) =>
    (await unit.bench.api("PUT", "volumes/b", { profile: "flashsystem", size: "1MiB", ...spec })).body.detail;
  expect(await refusal({ protectionType: 1 })).toContain("protectionType must be 0");
  expect(await refusal({ options: { linkedCommands: true } })).toContain("linkedCommands is not an option");
});

test("its identifier and its persistent reservations outlast a format and a restart", async () => {
  const first = await flash({}, {}, { data: scratch() });
  expect(await first.hexOf("a3 05 00000000 00000010 0000")).toBe("00000000");
  await first.ask("a4 06 00000000 00000002 0000", hex("abcd"));
  await reserveOut(first, "register", { actionKey: 9, flags: 1 });
  const identity = await first.hexOf("12 01 83 00ff 00");
  expect(await first.ask("04")).toBe("GOOD");
  const unit = await restarted(first);
  expect(await unit.hexOf("a3 05 00000000 00000010 0000")).toBe("00000002abcd");
  expect(await unit.hexOf("5e 00 0000000000 00ff 00")).toBe(plain(`00000000 00000008 ${be(9, 8)}`));
  expect(await unit.hexOf("12 01 83 00ff 00")).toBe(identity);
});

describe("departures", () => {
  const asks =
    (...commands) =>
    async (unit) => {
      const answers = [];
      for (const command of commands) answers.push(await unit.ask(...command));
      return answers;
    };
  const PROBES = {
    badOpcodeAsBadField: [asks(["42"]), ["05/20/00"], [BAD_FIELD]],
    verifyNoCompare: [
      asks([on("2f", 0, 1, "02"), block], [on("8f", END - 1, 2)], [on("2f", END, 1)]),
      ["0E/1D/00", BAD_LBA, BAD_LBA],
      ["GOOD", "GOOD", BAD_LBA],
    ],
    formatNoOp: [
      asks([on("2a", 0, 1), block], ["04 80"], ["04 40"], ["04"], [on("2f", 0, 1, "02"), block]),
      ["GOOD", BAD_FIELD, BAD_FIELD, "GOOD", "0E/1D/00"],
      ["GOOD", "GOOD", BAD_FIELD, "GOOD", "GOOD"],
    ],
    modeValuesAlike: [
      async (unit) => {
        await editPage(unit, "08", (page) => page.writeUInt8(0, 2));
        const wce = async (view) => (await unit.get(`1a 08 ${view}00 ff 00`))[6];
        return [await wce("88"), await wce("48"), await unit.ask("1a 08 c800 ff 00", 255)];
      },
      [4, 4, "05/39/00"],
      [0, 4, "GOOD"],
    ],
    reportLunsMin16: [asks([on("a0", 0, 15), 15], [on("a0", 0, 16), 16]), ["GOOD", "GOOD"], [BAD_FIELD, "GOOD"]],
    ignoreFields: [
      asks([on("0b", END, 0)], [on("2b", END, 0)], ["1d 60"], [on("35", 1, END)], [on("91", END, 0)]),
      [BAD_LBA, BAD_LBA, BAD_FIELD, BAD_LBA, BAD_LBA],
      ["GOOD", "GOOD", "GOOD", "GOOD", BAD_LBA],
    ],
    vpd83AsPrinted: [async (unit) => (await unit.get("12 01 83 00ff 00"))[63], 0x92, 0x82],
  };

  test.each(Object.entries(PROBES))("%s", async (option, [probe, off, enabled]) => {
    expect(await probe(await flash())).toEqual(off);
    expect(await probe(await flash({ [option]: true }))).toEqual(enabled);
  });

  const forDevice = (opcode, id) => `${opcode} 10 00 ${be(id, 1)} 000000 0000 00`;

  test("thirdPartyReserve: off, and over iSCSI, 3RDPTY is refused", async () => {
    expect(await (await wired("bus", "flashsystem")).hosts[0].ask(forDevice("56", 6))).toBe(BAD_FIELD);
    expect(await (await flash({ thirdPartyReserve: true })).ask(forDevice("56", 6))).toBe(BAD_FIELD);
  });

  test("thirdPartyReserve: on a bus, the named device has the unit until the maker says otherwise", async () => {
    const { hosts } = await wired("bus", "flashsystem", { thirdPartyReserve: true });
    const [seven, six, five] = hosts;
    const access = async () =>
      (await Promise.all(hosts.map((other) => other.ask(on("28", 0, 1), 512)))).map((answer) => answer === "GOOD");
    expect(await seven.ask(forDevice("56", 6))).toBe("GOOD");
    expect(await access()).toEqual([false, true, false]);
    expect([await six.ask("16 00000000 00"), await five.ask(forDevice("56", 5))]).toEqual([CONFLICT, CONFLICT]);
    expect(await reserveOut(six, "register", { actionKey: 1 })).toBe(CONFLICT);
    for (const [sender, cdb] of [
      [seven, "17 00000000 00"],
      [seven, forDevice("57", 5)],
      [six, forDevice("57", 6)],
    ])
      expect(await sender.ask(cdb)).toBe("GOOD");
    expect(await access()).toEqual([false, true, false]);
    expect(await seven.ask("56 12 0000 000000 0004 00", hex("00000005"))).toBe(BAD_FIELD);
    expect(await seven.ask("56 12 0000 000000 0008 00", hex(be(5, 8)))).toBe("GOOD");
    expect(await access()).toEqual([false, false, true]);
    expect(await seven.ask(forDevice("57", 5))).toBe("GOOD");
    expect(await access()).toEqual([true, true, true]);
    expect(await five.ask("16 00000000 00")).toBe("GOOD");
    expect(await access()).toEqual([false, false, true]);
  });

  test("thirdPartyReserve: on a loop, the long form holds a port ID", async () => {
    const {
      hosts: [unit],
      unit: { attentions },
    } = await wired("loop", "flashsystem", { thirdPartyReserve: true });
    const own = attentions.nexuses[0].busId;
    for (const [id, answer] of [
      [own + 1, CONFLICT],
      [own, "GOOD"],
    ]) {
      expect(await unit.ask("56 12 0000 000000 0008 00", hex(`${be(id, 4)} 00000000`))).toBe("GOOD");
      expect(await unit.ask(on("28", 0, 1), 512)).toBe(answer);
    }
  });

  test.each([false, true])("terminateTask %s", async (terminateTask) => {
    // Our initiator has no use for the flag, so it is lent one.
    MANAGEMENT_FLAGS.terminate = 0x80;
    onTestFinished(() => void Reflect.deleteProperty(MANAGEMENT_FLAGS, "terminate"));
    const { wire, address } = await wired("loop", "flashsystem", { terminateTask });
    expect(await new Promise((resolve) => wire.initiator.manage(address, 0, "terminate", resolve))).toBe(terminateTask);
  });
});
