import { describe, expect, test } from "vitest";
import { profiles } from "../../../core/profiles/index.js";
import { optionsOf } from "../../../core/profiles/options.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { commandLine } from "../../support/cli.js";
import { disk, rig } from "../../support/rig.js";
import { device, GOOD, host, ten } from "./old-devices.js";

const COMMON = "00 03 12 18 1c 1d 39 3a";
const OPCODES = {
  "scsi1-disk": `${COMMON} 01 04 07 08 0a 0b 2b 15 16 17 1a 1b 1e 25 28 2a 2e 2f 30 31 32 33`,
  "scsi1-tape": `${COMMON} 01 05 08 0a 0b 0f 10 11 13 14 19 1b 15 16 17 1a 1e`,
  "scsi1-printer": `${COMMON} 04 0a 0b 10 14 1b 15 16 17 1a`,
  "scsi1-processor": `${COMMON} 08 0a`,
  "scsi1-rom": `${COMMON} 08 28 2f 15 1a 25`,
  "scsi1-worm": `${COMMON} 08 28 2f 15 1a 25 0a 2a 2e`,
  "isc-mo": "00 01 03 07 12 1b 1e 25 28 2a 2b 2e 2f 2c 37",
  "acb-5500": "00 01 03 04 08 0a 0b 12 15 16 17 1a 1b 1c 1d 25 28 2a 2e 2f 31 33 0f 10 11 13 14",
};

describe.each(Object.entries(OPCODES))("%s", (profile, opcodes) => {
  const own = opcodes.split(" ").sort();

  // A command that exists objects to a reserved bit in the control byte, and any other to its opcode. Sense without
  // additional codes does not tell the two apart, so this asks the lenient device, which differs by the named opcodes.
  test("has exactly its opcodes, each of which refuses a reserved bit, and the target answers REPORT LUNS", async () => {
    const unit = await device(profile, { options: { lenient: true } });
    const found = [];
    for (let opcode = 0; opcode < 256; opcode++) {
      const verdict = await unit.ask(`${be(opcode, 1)} 00000000 ${opcode < 0x20 ? "08" : "00000000 08"}`);
      if (verdict === "05/20/00" || opcode === 0xa0) continue;
      expect(verdict).toBe("05/24/00");
      found.push(be(opcode, 1));
    }
    const added = { "isc-mo": ["1a", "35"] }[profile] ?? (own.includes("25") ? ["35"] : []);
    expect(found).toEqual([...own, ...added].sort());
    expect(await unit.luns()).toEqual([0]);
  });

  test("without leniency, every other opcode is an illegal request", async () => {
    const unit = await device(profile);
    expect(profiles.get(profile).commands.rows.map(({ opcode }) => be(opcode, 1))).toEqual(own);
    const expected =
      { "acb-5500": /^02 20000000$/, "isc-mo": /^02 700005.{18}2000/ }[profile] ?? /^02 7000050000000000$/;
    for (let opcode = 0; opcode < 256; opcode++) {
      if (!own.includes(be(opcode, 1)) && opcode !== 0xa0) expect(await unit.tell(be(opcode, 1))).toMatch(expected);
    }
    expect(await unit.luns()).toEqual([0]);
  });
});

test.each([...profiles.keys()])("%s reports the names that it is given", async (profile) => {
  const unit = await device(profile, { options: { vendor: "ACME", product: "Anvil 2", revision: "9z" } });
  expect((await unit.get("12 000000 24 00")).toString("latin1", 8)).toBe("ACME    Anvil 2         9z  ");
});

test("an option has one type, whichever profile has it", () => {
  const options = [...profiles.values()].flatMap(optionsOf);
  expect(new Set(options.map(({ name, type }) => `${name} ${type}`)).size).toBe(
    new Set(options.map(({ name }) => name)).size,
  );
});

test("what a profile lacks, and options that clash, are refused by name", async () => {
  const { api, put } = await rig();
  const refusal = async (name, spec) => (await api("PUT", `volumes/${name}`, spec)).body.detail;
  for (const [spec, words] of [
    [{ options: { lenient: true } }, "options.lenient is not an option of modern"],
    [{ profile: "scsi1-disk", protectionType: 1 }, "protectionType must be 0 for profile scsi1-disk"],
    [{ profile: "scsi1-disk", blockSize: 520 }, "blockSize must be one of 512, 256"],
    [
      { profile: "scsi1-disk", options: { shortSense: true, lenient: true } },
      "shortSense cannot go with options.lenient",
    ],
    [{ profile: "scsi1-disk", options: { busIds: "8=iqn.a" } }, "options.busIds must be up to 8 of ID=INITIATOR"],
    [{ profile: "scsi1-disk", options: { busIds: "1=iqn.a,1=iqn.b" } }, "names an ID or an initiator twice"],
    [{ profile: "scsi1-tape", removable: false }, "removable must be true"],
    [{ profile: "scsi1-printer", readOnly: true }, "readOnly must be false"],
    [{ profile: "acb-5500", removable: true }, "removable must be false"],
    [{ profile: "acb-5500", size: "2GiB" }, "size must be at most 1073741824 bytes"],
    [{ profile: "acb-5500", options: { heads: 17 } }, "options.heads must be <= 16"],
    [{ profile: "acb-5500", size: "1GiB", options: { heads: 1 } }, "more than 65536 cylinders"],
    [{ profile: "isc-mo" }, "size must be 322118656 bytes"],
    [{ options: { vendor: "too long a name" } }, "options.vendor must be 1 to 8 printable"],
  ])
    expect(await refusal("a", { size: "1MiB", ...spec })).toContain(words);

  await put("volumes/a", { size: "1MiB", profile: "scsi1-printer" });
  expect(await refusal("a", { options: { lenient: true } })).toContain(
    "exists with options.lenient false, which cannot be changed",
  );
  expect(await refusal("a", { options: { heads: 2 } })).toContain("is not an option of scsi1-printer");
  expect(await refusal("a", { size: "2MiB" })).toContain("cannot grow");
  expect((await put("volumes/a", { options: { lenient: false, busIds: "7=iqn.a" } })).options.busIds).toBe("7=iqn.a");
  await put("volumes/a/snapshots/s", undefined);
  expect(await refusal("b", { from: "a@s", size: "2MiB" })).toContain("must be that of a@s");
  expect((await put("volumes/b", { from: "a@s", options: { lenient: true } })).options).toEqual({
    busIds: "7=iqn.a",
    lenient: true,
  });
  expect((await api("PUT", "volumes/a/image", "x")).body.detail).toContain("takes no image");
});

test("the command line chooses profiles and options, and works the devices", async () => {
  const { spindle, json, failure, urlOf } = await commandLine();
  expect(await spindle("profile list")).toMatch(/isc-mo +1024 +An IS&C/);
  expect(await spindle("profile show acb-5500")).toMatch(/heads +integer +4 +no/);
  expect(await failure("volume create p 1MiB --profile scsi1-processor -o lenient=maybe")).toContain("true or false");
  expect((await json("volume create p 1MiB --profile scsi1-processor -o lenient -o revision=0012")).options).toEqual({
    lenient: true,
    revision: "0012",
  });
  await spindle("target create p p");
  const unit = await host(urlOf("p"));
  await spindle("volume input p -", { input: "ping" });
  expect(String(await unit.get("08 00 000010 00"))).toBe("ping");
  expect(await unit.tell("0a 00 000004 00", Buffer.from("pong"))).toBe(GOOD);
  expect(await spindle("volume output p --take")).toBe("pong");
  expect(await spindle("volume output p")).toBe("");
  expect(await failure("volume eject p")).toBe("volume p is not removable");
}, 60_000);

describe("linkedCommands", () => {
  const linked = { control: 1 };

  test("off, the Link bit, RelAdr and SET LIMITS are refused", async () => {
    const unit = await disk();
    expect((await unit.get("12 000000 24 00"))[7]).toBe(0x02);
    expect(await unit.ask(ten("28", 0, 1, linked), 512)).toBe("05/24/00");
    expect(await unit.ask(ten("28", 0, 1, { flags: 1 }), 512)).toBe("05/24/00");
    expect(await unit.ask(ten("33", 0, 1))).toBe("05/20/00");
  });

  test("on, a chain carries its last block and its limits", async () => {
    const unit = await disk({ options: { linkedCommands: true } });
    const data = pattern(2048);
    expect((await unit.get("12 000000 24 00"))[7]).toBe(0x8a);
    expect(await unit.ask(ten("28", 0, 1, { flags: 1 }), 512)).toBe("05/24/00");
    expect(await unit.ask(`8a 00 ${be(100, 8)} 00000004 00 01`, data)).toBe("status 10");
    expect(await unit.get(ten("28", -2, 1, { flags: 1 }), 512)).toEqual(data.subarray(512, 1024));
    expect(await unit.ask(ten("34", 100, 4, linked))).toBe("status 14");
    expect(await unit.ask(ten("28", -104, 1, { flags: 1 }), 512)).toBe("05/21/00");

    const unmap = ["42 00 00000000 00 0018 00", hex(`0016 0010 00000000 ${be(0, 8)} 00000001 00000000`)];
    for (const [flags, command, verdict] of [
      [0, [ten("28", 103, 1), 512], "GOOD"],
      [0, [ten("28", 103, 2), 1024], "07/20/02"],
      [0, ["08 000064 00 00", 512], "07/20/02"],
      [2, [ten("28", 100, 1), 512], "07/20/02"],
      [1, [ten("2a", 100, 1), pattern(512)], "07/20/02"],
      [0, [ten("33", 100, 1)], "07/20/02"],
      [0, unmap, "07/20/02"],
    ]) {
      expect(await unit.ask(`b3 0${flags} 00000064 00000004 00 01`)).toBe("status 10");
      expect(await unit.ask(...command)).toBe(verdict);
    }
    // The error has ended the chain.
    expect(await unit.ask(...unmap)).toBe("GOOD");
  });
});
