import { describe, expect, test } from "vitest";
import { modern } from "../../../core/profiles/modern/profile.js";
import { configure } from "../../../core/profiles/options.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { disk, rig } from "../../support/rig.js";
import { commandTable } from "../scsi/command-table.js";
import { crc, long, ONES, shelf, ten, wire, xor, ZEROS } from "./modern-support.js";

test("docs/profiles/tables/modern-options.md is up to date", async () => {
  const known = modern.commands.rows.map(({ name }) => name);
  const sections = ["legacyXor", "die", "linkedCommands"].map((option) => {
    const rows = configure(modern, { [option]: true }).commands.rows.filter(({ name }) => !known.includes(name));
    return `## \`${option}\`\n\n${commandTable({ commands: { rows } })}`;
  });
  await expect(`# The commands that options add to \`modern\`

[Commands](../../commands.md) explains the columns, and [the options' page](../modern-options.md) the commands.
This page is made from the profile: \`npx vitest run profiles/modern-options -u\` rewrites it.

${sections.join("\n")}`).toMatchFileSnapshot("../../../docs/profiles/tables/modern-options.md");
});

test("options that cannot go together are refused, naming the clash", async () => {
  const { api } = await rig();
  for (const [options, words, protectionType] of [
    [{ die: true, draft03176: true }, /draft03176 cannot go with die/],
    [{ die: true, piFormat: "t10" }, /die cannot go with piFormat t10/],
    [{ die: true, piFormat: "draft03176" }, /die cannot go with piFormat draft03176/],
    [{ die: false, piFormat: "die" }, /piFormat cannot be die while the option die is false/],
    [{ piFormat: "dix" }, /piFormat must be one of t10, draft03176, die/],
    [{ draft03176: true }, /cannot go with protectionType 2/, 2],
    [{ piFormat: "die" }, /cannot go with protectionType 3/, 3],
    [{ rtoStrict: true, piFormat: "die" }, /rtoStrict cannot go with die/],
    [{ rtoStrict: true, draft03176: true }, /rtoStrict cannot go with draft03176/],
    [{ legacyXor: true, die: true, dieKind: "forced" }, /legacyXor cannot go with dieKind forced/],
    [{ dieKind: "aware" }, /dieKind needs the option die/],
    [{ dieStacked: true }, /dieStacked needs the option die/],
    [{ dieCrcSeed: 65535 }, /dieCrcSeed needs the option die/],
    [{ die: true, dieCrcSeed: 1 }, /dieCrcSeed must be one of 0, 65535/],
    [{ die: true, dieKind: "hidden", dieStacked: true }, /dieStacked cannot go with dieKind hidden/],
    [{ die: true, dieKind: "forced" }, /dieKind cannot be forced with protectionType 0/, 0],
    [{ die: true, dieKind: "aware" }, /dieKind cannot be aware with protectionType 1/, 1],
  ]) {
    const { body } = await api("PUT", "volumes/v", { size: "1MiB", options, protectionType });
    expect(body.detail).toMatch(words);
  }
  expect((await api("GET", "volumes/v")).status).toBe(404);
});

test("piFormat and its flag are one setting, which neither a PUT nor a clone changes", async () => {
  const { api, put } = await rig();
  await put("volumes/v", { size: "1MiB", options: { piFormat: "die" } });
  await put("volumes/v/snapshots/s", {});
  await put("volumes/c", { from: "v@s", options: { die: true } });
  await put("volumes/v", { options: { die: true } });
  expect((await api("PUT", "volumes/v", { options: { piFormat: "t10" } })).body.detail).toMatch(/cannot be changed/);
  expect((await api("PUT", "volumes/d", { from: "v@s", options: { die: false } })).body.detail).toMatch(/must be true/);
});

describe("rtoStrict", () => {
  const xd32 = (action) => long(action, `00 00 ${be(0, 20)}`);
  const barred = [
    ...["2f", "af", "8f", "2e", "ae", "8e", "50", "53"].map((opcode) => [opcode]),
    ...[[xd32("0004")], [xd32("0007")], [ten("41", 0, 0, 1), ONES], [`93 00 ${be(0, 8)} 00000001 0000`, ONES]],
  ];
  const verdicts = async (unit) => new Set(await Promise.all(barred.map((command) => unit.ask(...command))));

  test("off, type 2 takes short commands without protection, and RTO_REQ alone is refused", async () => {
    const unit = await disk({ protectionType: 2 });
    expect(await verdicts(unit)).toEqual(new Set(["GOOD"]));
    expect(await unit.ask("04 40")).toBe("05/24/00");
  });

  test("on, type 2 bars them, and RTO_REQ alone is ignored", async () => {
    const unit = await disk({ protectionType: 2, options: { rtoStrict: true } });
    expect(await verdicts(unit)).toEqual(new Set(["05/20/00"]));
    expect(await unit.ask(ten("2a", 0, 0, 1), ONES)).toBe("GOOD");
    expect(await unit.ask(long("000a", `00 00 ${be(1, 8)} ${be(0, 8)} 00000001`))).toBe("GOOD");
    expect(await unit.ask("04 80")).toBe("GOOD");
    expect(await verdicts(unit)).toEqual(new Set(["GOOD"]));
    expect(await unit.ask("04 40")).toBe("GOOD");
    expect((await unit.get(`9e 10 ${be(0, 8)} 00000020`))[12]).toBe(0);
  });
});

describe("writeSameStamp", () => {
  test("off, LBDATA and PBDATA are reserved", async () => {
    const unit = await disk();
    for (const flags of [2, 4]) expect(await unit.ask(ten("41", flags, 0, 1), ONES)).toBe("05/24/00");
  });

  test("on, each block gets its address and a guard that fits", async () => {
    const unit = await disk({ size: "4TiB", protectionType: 1, options: { writeSameStamp: true } });
    const stamped = (stamp, block = ONES) => wire(stamp, block.subarray(hex(stamp).length));
    expect(await unit.ask(ten("41", 0x22, 7, 2), wire(ONES, "e6a1 1234 00000007"))).toBe("GOOD");
    const [a, b] = [stamped("00000007"), stamped("00000008")];
    expect(await unit.get(ten("28", 0x20, 7, 2))).toEqual(wire(a, crc(a), "1234 00000007", b, crc(b), "1234 00000008"));
    // With UNMAP too: a stamped block is not one that reads as zeros.
    expect(await unit.ask(`93 0c ${be(2 ** 32 + 5, 8)} 00000001 0000`, ZEROS)).toBe("GOOD");
    expect(await unit.read(2 ** 32 + 5, 1)).toEqual(stamped("000001 00 00000005", ZEROS));
    expect(await unit.ask(ten("41", 6, 0, 1), ONES)).toBe("05/24/00");
  });
});

describe("legacyXor", () => {
  const options = { legacyXor: true };
  const [A, B, C] = [1, 2, 3].map((seed) => pattern(1024, seed));
  const source = (lun, lba) => `${be(lun, 8)} 00000000 ${be(lba, 4)}`;
  const list = (sources, ...more) =>
    wire(`${be(sources.length, 1)} 00 ${be(hex(sources.join("")).length, 2)} ${sources.join("")}`, ...more);
  const short = (opcode, flags, lba, blocks, data) => [
    `${opcode} ${be(flags, 1)} ${be(lba, 4)} ${be(blocks, 4)} ${be(data.length, 4)} 0000`,
    data,
  ];
  const wide = (action, lba, data) => [
    long(action, `00 00 ${be(lba, 8)} 00000000 00000002 ${be(data.length, 4)}`),
    data,
  ];
  const extended = (unit, lun, flags = "00") => [
    `80 ${flags} 00000001 00000009 00000002 ${be(lun, 1)} 00`,
    long("0005", `${flags} ${be(lun, 1)} ${be(1, 8)} ${be(9, 8)} 00000002`),
    long("0008", `${flags} 00 ${unit.descriptor(lun)} ${be(1, 8)} ${be(9, 8)} 00000002`),
  ];
  const load = (unit, lun, lba) => unit.get(ten("28", 0, lba, 2), 1024, { lun });
  async function array(spec = {}, via?) {
    const unit = await shelf([{ options, ...spec }, spec, spec, { readOnly: true, blockSize: 1024 }], via);
    await unit.ask(ten("2a", 0, 5, 2), A, { lun: 1 });
    await unit.ask(ten("2a", 0, 9, 2), B, { lun: 2 });
    return unit;
  }

  test("off, the commands do not exist", async () => {
    const unit = await disk({ protectionType: 1 });
    for (const opcode of ["80", "81", "82"]) expect(await unit.ask(opcode)).toBe("05/20/00");
    for (const action of ["0001", "0002", "0005", "0008"])
      expect(await unit.ask(long(action, be(0, 22)))).toBe("05/24/00");
  });

  test("REBUILD writes the XOR of its sources", async () => {
    const unit = await array();
    expect(await unit.ask(...short("81", 4, 0, 2, list([source(1, 5), source(2, 9)], C)))).toBe("GOOD");
    expect(await load(unit, 0, 0)).toEqual(xor(A, B, C));
    expect(await unit.ask(...wide("0001", 20, list([unit.descriptor(1) + be(5, 8)])))).toBe("GOOD");
    expect(await load(unit, 0, 20)).toEqual(A);

    expect(await unit.ask(...short("81", 0, 0, 2, list([])))).toBe("05/26/00");
    expect(await unit.ask(...short("81", 4, 0, 2, list([source(1, 5)])))).toBe("05/1A/00");
    expect(await unit.ask(...short("81", 0, 0, 2, list([source(7, 5)])))).toBe("0A/0D/02");
    expect(await unit.ask(...short("81", 0, 0, 2, list([source(1, 8191)])))).toBe("0A/00/00");
    expect(await unit.ask(...wide("0001", 0, list([unit.descriptor(3) + be(0, 8)])))).toBe("0A/26/0A");
    expect(await load(unit, 0, 0)).toEqual(xor(A, B, C));
  });

  test("a REBUILD that fails names a block up to which it is done", async () => {
    const unit = await array();
    expect(await unit.ask(ten("3f", 0x40, 3000, 0), { lun: 1 })).toBe("GOOD");
    const { sense } = await unit.send(...short("81", 0, 0, 8192, list([source(1, 0)])));
    expect(sense).toMatchObject({ key: 0xa, asc: 0x0d, ascq: 1, information: 2048 });
    expect(await load(unit, 0, 5)).toEqual(A);
  });

  test("REGENERATE keeps the XOR with its own blocks for XDREAD", async () => {
    const unit = await array();
    await unit.write(3, C);
    expect(await unit.ask(...short("82", 0, 3, 2, list([source(1, 5), source(2, 9)])))).toBe("GOOD");
    expect(await unit.get(ten("52", 0, 3, 2))).toEqual(xor(A, B, C));
    expect(await unit.ask(...wide("0002", 3, list([unit.descriptor(2) + be(9, 8)])))).toBe("GOOD");
    expect(await unit.get(ten("52", 0, 3, 2))).toEqual(xor(B, C));
    expect(await unit.ask(...short("82", 0, 3, 2, hex("01 00 0000")))).toBe("05/26/00");
    expect(await unit.ask(...wide("0002", 8191, list([])))).toBe("05/21/00");
    expect(await unit.ask(ten("52", 0, 3, 2), 1024)).toBe("05/24/00");
    expect(await load(unit, 0, 3)).toEqual(C);
  });

  test.each([0, 1, 2])("XDWRITE EXTENDED updates data and parity, form %i", async (form) => {
    const unit = await array();
    await unit.write(1, A);
    expect(await unit.ask(extended(unit, 2)[form], C)).toBe("GOOD");
    expect([await load(unit, 0, 1), await load(unit, 2, 9)]).toEqual([C, xor(A, B, C)]);
    expect(await unit.ask(extended(unit, 2, "04")[form], A)).toBe("GOOD");
    expect([await load(unit, 0, 1), await load(unit, 2, 9)]).toEqual([C, B]);
    expect(await unit.ask(extended(unit, 2, "01")[form], A)).toBe("05/24/00");
    await unit.bench.put("volumes/v2", { readOnly: true });
    expect(await unit.ask(extended(unit, 2)[form], A)).toBe("0A/0D/01");
    expect(await load(unit, 0, 1)).toEqual(C);
  });

  test("protection information goes through parity and comes back", async () => {
    const unit = await shelf([0, 1, 2].map(() => ({ options, protectionType: 1 })));
    await unit.ask(ten("2a", 0, 4, 1), A.subarray(512), { lun: 1 });
    expect(await unit.ask(...short("81", 0, 4, 1, list([source(0, 4), source(1, 4)])), { lun: 2 })).toBe("GOOD");
    const block = wire(ONES, "e6a1 1234 00000004");
    expect(await unit.ask("80 20 00000004 00000004 00000001 02 00", block)).toBe("GOOD");
    await unit.write(4, ZEROS);
    expect(await unit.ask(...short("81", 0, 4, 1, list([source(1, 4), source(2, 4)])))).toBe("GOOD");
    expect(await unit.get(ten("28", 0x20, 4, 1))).toEqual(block);
  });

  test("sources may be mapped via a bus", async () => {
    const unit = await array({}, "buses");
    expect(await unit.ask(...short("81", 0, 0, 2, list([source(1, 5), source(2, 9)])))).toBe("GOOD");
    expect(await load(unit, 0, 0)).toEqual(xor(A, B));
  });
});

test.each(["buses", "loops"])("EXTENDED COPY and COPY reach LUNs that are mapped via %s", async (via) => {
  const unit = await shelf([{}, {}, { profile: "scsi1-disk" }, { profile: "scsi1-disk" }], via);
  const data = pattern(512);
  await unit.write(3, data);
  expect(await unit.copy(unit.descriptor(0), unit.descriptor(1), "00", 3, 8)).toBe("GOOD");
  expect(await unit.get(ten("28", 0, 8, 1), 512, { lun: 1 })).toEqual(data);
  await unit.ask(ten("2a", 0, 1, 1), data, { lun: 2 });
  expect(await unit.ask("18 00 000014 00", hex("10000000 0203 0000 00000001 00000001 00000006"), { lun: 2 })).toBe(
    "GOOD",
  );
  expect(await unit.get(ten("28", 0, 6, 1), 512, { lun: 3 })).toEqual(data);
});
