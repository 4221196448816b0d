import { describe, expect, test } from "vitest";
import { hex } from "../../support/bytes.js";
import { attach, disk, iqn, rig, scratch } from "../../support/rig.js";

function designators(page) {
  const found = [];
  for (let at = 4; at < page.length; at += 4 + page[at + 3])
    found.push([page.toString("hex", at, at + 2), page.subarray(at + 4, at + 4 + page[at + 3])]);
  return found;
}

describe("INQUIRY", () => {
  test("Windows: standard data says SPC-4, HISUP and CMDQUE", async () => {
    const data = await (await disk()).get("12 00 00 00ff 00");
    expect(data.toString("hex", 0, 5)).toBe("000006325b");
    expect(data[7]).toBe(0x02);
    expect(data.toString("latin1", 8, 32)).toBe("SPINDLE Virtual Disk    ");
    expect(data.toString("hex", 58, 66)).toBe("00a00960046004c0");
  });

  test("every listed VPD page exists and states its length, and no other does", async () => {
    const unit = await disk();
    const listed = [...(await unit.get("12 01 00 00ff 00")).subarray(4)];
    expect(listed).toEqual(listed.toSorted((a, b) => a - b));
    for (let code = 0; code < 256; code++) {
      const { data, sense } = await unit.command({ cdb: [0x12, 1, code, 0xff, 0xff, 0], dataInLength: 65535 });
      if (listed.includes(code)) expect([data[1], data.readUInt16BE(2)]).toEqual([code, data.length - 4]);
      else expect(sense).toMatchObject({ asc: 0x24, pointer: { in: "cdb", offset: 2 } });
    }
  });

  test("Windows: VPD B2h and READ CAPACITY (16) describe a thin disk", async () => {
    const unit = await disk();
    expect(await unit.get("12 01 b2 00ff 00")).toEqual(hex("00 b2 0004 00 e4 02 00"));
    expect((await unit.get("9e 10 0000000000000000 00000020 00 00")).toString("hex", 0, 16)).toBe(
      "000000000001ffff000002000003c000",
    );
  });

  test("ESXi and multipath: the NAA is the volume's, on every path and after a restart, and is never reused", async () => {
    const data = scratch();
    const page = async (url) => designators(await (await attach(url)).get("12 01 83 ffff 00"));
    const before = await rig({ data, iscsi: ["127.0.0.1:0", "127.0.0.1:0"] });
    await before.put("targets/again", { luns: [{ lun: 5, volume: "disk0" }] });
    const paths = [
      await page(before.url.replace(/again\/5/, "disk0/0")),
      await page(before.urlOf("disk0", 0, 1)),
      await page(before.urlOf("again", 5)),
    ];
    const [naa] = paths[0];
    expect([naa[0], naa[1].length, naa[1][0] >> 4]).toEqual(["0103", 8, 3]);
    expect(paths.map(([first]) => first)).toEqual([naa, naa, naa]);
    expect(new Set(paths.map((found) => found.find(([kind]) => kind === "5194")[1].readUInt32BE())).size).toBe(3);
    expect(paths[1].find(([kind]) => kind === "5398")[1].toString()).toBe(`${iqn("disk0")},t,0x0002\0\0\0\0`);
    await before.server.close();

    const after = await rig({ data });
    expect((await page(after.urlOf("disk0")))[0]).toEqual(naa);
    for (const path of ["targets/again", "targets/disk0?force=true", "volumes/disk0"]) await after.api("DELETE", path);
    expect((await page(await after.volume("disk0")))[0]).not.toEqual(naa);
  });
});

describe("LUNs", () => {
  test("Windows: a target with only LUN 9 and up can be scanned from LUN 0", async () => {
    const bench = await rig();
    await bench.put("volumes/high", { size: 512 });
    await bench.put("targets/t", {
      luns: [
        { lun: 300, volume: "high" },
        { lun: 9, volume: "disk0" },
      ],
    });
    const unit = await attach(bench.urlOf("t"));
    const standard = await unit.get("12 00 00 0024 00");
    expect([standard[0], standard[3] & 0x10]).toEqual([0x7f, 0x10]);
    expect(await unit.get("a0 00 00 000000 0000ffff 00 00")).toEqual(
      hex("00000010 00000000 0009000000000000 412c000000000000"),
    );
    expect(await unit.get("a0 00 00 000000 00000004 00 00")).toEqual(hex("00000010"));
    expect(await unit.get("a0 00 01 000000 0000ffff 00 00")).toEqual(hex("00000000 00000000"));
    expect(await unit.ask("a0 00 03 000000 0000ffff 00 00", 99)).toBe("05/24/00");
    expect(await unit.ask("00")).toBe("05/25/00");
    expect((await unit.get("03 00 0000 ff 00")).toString("hex", 12, 14)).toBe("2500");
    expect(await (await attach(bench.urlOf("t", 300))).capacity()).toEqual({ blocks: 1, blockSize: 512 });
  });
});

describe("unit attentions", () => {
  test("each nexus has its own; INQUIRY and REPORT LUNS pass them, and REQUEST SENSE takes one", async () => {
    const { url } = await rig();
    const [a, b] = [await attach(url, { keepUnitAttention: true }), await attach(url, { keepUnitAttention: true })];
    expect([await a.ask("12 00 00 0024 00", 36), await a.ask("a0 00 00 000000 00000010 00 00", 16)]).toEqual([
      "GOOD",
      "GOOD",
    ]);
    expect(await a.attentions()).toEqual(["06/29/00"]);
    expect(await b.get("03 01 0000 ff 00")).toEqual(hex("72 06 29 00 000000 00"));
    expect(await b.get("03 00 0000 ff 00")).toEqual(hex("70 00 00 00000000 0a 00000000 00 00 00 000000"));
  });

  test("they queue once each, resets first", async () => {
    const unit = await disk();
    for (const size of ["65MiB", "66MiB"]) await unit.bench.put("volumes/test", { size });
    await unit.bench.put("targets/test", {
      luns: [
        { lun: 0, volume: "test" },
        { lun: 1, volume: "disk0" },
      ],
    });
    await unit.manage("logical-unit-reset");
    expect(await unit.attentions()).toEqual(["06/29/03", "06/2A/09", "06/3F/0E"]);
    expect((await unit.capacity()).blocks).toBe(66 * 2048);
  });
});

describe("REPORT SUPPORTED OPERATION CODES", () => {
  test.each([0, 2])(
    "under protection type %i, it lists exactly the opcodes that are not refused as unknown",
    async (protectionType) => {
      const unit = await disk({ protectionType });
      const list = await unit.get("a3 0c 00 00 0000 0000ffff 00 00");
      const listed = new Set(Array.from({ length: (list.length - 4) / 8 }, (_, index) => list[4 + 8 * index]));
      expect(listed.has(0x7f)).toBe(protectionType === 2);
      for (let opcode = 0; opcode < 256; opcode++) {
        // All ones make every known command fail on a reserved bit, before it can do anything.
        const { sense } = await unit.command({ cdb: [opcode, ...Buffer.alloc(31, 0xfb)] });
        expect([opcode, sense.asc]).toEqual([opcode, listed.has(opcode) ? 0x24 : 0x20]);
      }
    },
  );

  test("one command's usage data", async () => {
    const unit = await disk();
    expect(await unit.get("a3 0c 01 28 0000 0000ffff 00 00")).toEqual(hex("00 03 000a 28 f8 ffffffff 00 ffff 04"));
    expect(await unit.get("a3 0c 82 9e 0010 0000ffff 00 00")).toEqual(
      hex("00 83 0010 9e 10 0000000000000000 ffffffff 00 04  000a 0000 00000000 00000000"),
    );
    expect(await unit.get("a3 0c 03 c1 0000 0000ffff 00 00")).toEqual(hex("00 01 0000"));
    expect(await unit.ask("a3 0c 01 9e 0000 0000ffff 00 00", 99)).toBe("05/24/00");
  });
});

describe("sense", () => {
  test.each([
    ["an unknown opcode", "c1", "70 00 05 00000000 0a 00000000 20 00 00 c00000"],
    ["an unknown service action", "9e 1f", "70 00 05 00000000 0a 00000000 24 00 00 cc0001"],
    ["a reserved bit", "00 00 00 10", "70 00 05 00000000 0a 00000000 24 00 00 cc0003"],
    ["the LINK bit", "00 00 00 00 00 01", "70 00 05 00000000 0a 00000000 24 00 00 c80005"],
    ["a protect field", "28 20 00000000 00 0001 00", "70 00 05 00000000 0a 00000000 24 00 00 cf0001"],
  ])("%s is pointed at", async (_name, cdb, sense) => {
    expect((await (await disk()).send(cdb)).senseBytes).toEqual(hex(sense));
  });

  test("D_SENSE gives descriptors", async () => {
    const unit = await disk();
    const page = (await unit.get("1a 08 0a 00 ff 00")).subarray(4);
    page[2] |= 0x04;
    expect(await unit.ask("15 10 0000 10 00", Buffer.concat([Buffer.alloc(4), page]))).toBe("GOOD");
    expect((await unit.send("00 00 00 10")).senseBytes).toEqual(hex("72 05 24 00 000000 08  02 06 0000 cc0003 00"));
  });
});
