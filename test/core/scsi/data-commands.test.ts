import { describe, expect, test } from "vitest";
import { be, digest, hex, pattern } from "../../support/bytes.js";
import { attach, disk, verdict } from "../../support/rig.js";
import { cluster, node, reserveOut } from "../../support/scsi.js";

const xor = (a, b) => a.map((byte, index) => byte ^ b[index]);

describe("atomicity", () => {
  test("eight initiators that set 4,096 distinct bits of one block by ORWRITE lose none", async () => {
    const nodes = await cluster(8);
    const set = (_, index) => {
      const block = Buffer.alloc(512);
      block[index >> 3] = 1 << (index & 7);
      return nodes[index % 8].ask(`8b 00 ${be(5, 8)} 00000001 00 00`, block);
    };
    expect(new Set(await Promise.all(Array.from({ length: 4096 }, set)))).toEqual(new Set(["GOOD"]));
    expect(await nodes[0].read(5, 1)).toEqual(Buffer.alloc(512, 0xff));
  });

  test("ESXi: a counter raised by COMPARE AND WRITE from eight initiators is exact", async () => {
    const nodes = await cluster(8);
    let miscompares = 0;
    const raise = async (unit) => {
      for (let raised = 0; raised < 100; ) {
        const before = await unit.read(9, 1);
        const after = Buffer.from(before);
        after.writeUInt32BE(before.readUInt32BE() + 1);
        const result = await unit.ask(`89 00 ${be(9, 8)} 00000001 00 00`, Buffer.concat([before, after]));
        expect(["GOOD", "0E/1D/00"]).toContain(result);
        if (result === "GOOD") raised++;
        else miscompares++;
      }
    };
    await Promise.all(nodes.map(raise));
    expect((await nodes[0].read(9, 1)).readUInt32BE()).toBe(800);
    expect(miscompares).toBeGreaterThan(0);
  });

  test("ESXi: a miscompare gives its offset, and writes nothing", async () => {
    const unit = await disk();
    const buffer = Buffer.concat([Buffer.alloc(1024), pattern(1024)]).fill(1, 700, 701);
    expect((await unit.send(`89 00 ${be(0, 8)} 00000002 00 00`, buffer)).senseBytes.toString("hex", 0, 7)).toBe(
      "f0000e000002bc",
    );
    expect(await unit.read(0, 2)).toEqual(Buffer.alloc(1024));
  });

  test("WRITE ATOMIC takes its length from bytes 12 and 13, and no boundary", async () => {
    const unit = await disk();
    expect(await unit.ask(`9c 00 ${be(1, 8)} 0000 0003 00 00`, pattern(1536))).toBe("GOOD");
    expect(await unit.ask(`9c 00 ${be(1, 8)} 0001 0003 00 00`, pattern(1536, 1))).toBe("05/24/00");
    expect(await unit.read(1, 3)).toEqual(pattern(1536));
  });
});

describe("VERIFY", () => {
  test.each([
    [(flags, count) => `2f ${flags} 00000000 00 ${be(count, 2)} 00`],
    [(flags, count) => `af ${flags} 00000000 ${be(count, 4)} 00 00`],
    [(flags, count) => `8f ${flags} ${be(0, 8)} ${be(count, 4)} 00 00`],
  ])("form %# in every BYTCHK mode", async (cdb) => {
    const unit = await disk();
    const block = pattern(512);
    await unit.write(0, Buffer.alloc(3000 * 512, block));
    expect([
      await unit.ask(cdb("00", 65535)),
      await unit.ask(cdb("06", 3000), block),
      await unit.ask(cdb("04", 1), block),
    ]).toEqual(["GOOD", "GOOD", "05/24/00"]);
    expect(await unit.ask(cdb("06", 3001), block)).toBe("0E/1D/00");
    const two = Buffer.concat([block, block]);
    expect(await unit.ask(cdb("02", 2), two)).toBe("GOOD");
    two[600] ^= 1;
    expect((await unit.send(cdb("02", 2), two)).sense).toEqual({ key: 14, asc: 0x1d, ascq: 0, information: 600 });
  });

  test("Windows: BYTCHK 0 is GOOD over more blocks than one transfer holds", async () => {
    expect(await (await disk({ size: "1GiB", blockSize: 4096 })).ask("2f 00 00000000 00 ffff 00")).toBe("GOOD");
  });
});

describe("XOR", () => {
  const [old, fresh] = [pattern(1024, "old"), pattern(1024, "fresh")];

  test("XDWRITE keeps old XOR new for one XDREAD by the same nexus", async () => {
    const [a, b] = await cluster(2);
    await a.write(4, old);
    expect(await a.ask("50 00 00000004 00 0002 00", fresh)).toBe("GOOD");
    expect(await b.ask("52 00 00000004 00 0002 00", 1024)).toBe("05/24/00");
    expect(await a.get("52 00 00000004 00 0002 00")).toEqual(xor(old, fresh));
    expect([await a.ask("52 00 00000004 00 0002 00", 1024), await a.read(4, 2)]).toEqual(["05/24/00", fresh]);
  });

  test("XDWRITEREAD is bidirectional; DISABLE WRITE leaves the medium alone; XPWRITE stores the XOR", async () => {
    const unit = await disk();
    await unit.write(4, old);
    expect(await unit.send("53 04 00000004 00 0002 00", fresh, 2000)).toMatchObject({
      status: 0,
      data: xor(old, fresh),
      residual: 0,
      readResidual: 976,
    });
    expect(await unit.ask("51 00 00000004 00 0002 00", xor(old, fresh))).toBe("GOOD");
    expect(await unit.read(4, 2)).toEqual(fresh);
  });

  test("results that nobody fetches fill the buffer, and a reset empties it", async () => {
    const unit = await disk();
    const keep = () => unit.ask("50 04 00000000 00 0001 00", pattern(512));
    for (let index = 0; index < 64; index++) await keep();
    expect(await keep()).toBe("05/55/01");
    await unit.manage("logical-unit-reset");
    await unit.attentions();
    expect(await keep()).toBe("GOOD");
  });
});

describe("EXTENDED COPY", () => {
  function copy(unit, volumes, segments) {
    const targets = volumes.map(
      ({ naa, blockSize }) => `e4 00 0000 01 03 00 08 ${naa} ${be(0, 12)} 00 ${be(blockSize, 3)}`,
    );
    const parts = segments.map(
      ([from, to, count, fromLba, toLba]) =>
        `02 00 0018 ${be(from, 2)} ${be(to, 2)} 0000 ${be(count, 2)} ${be(fromLba, 8)} ${be(toLba, 8)}`,
    );
    const list = hex(
      `07 00 ${be(32 * targets.length, 2)} 00000000 ${be(28 * parts.length, 4)} 00000000 ${targets.join("")} ${parts.join("")}`,
    );
    return unit.send(`83 00 ${be(0, 8)} ${be(list.length, 4)} 00 00`, list);
  }

  async function twoVolumes(spec = {}) {
    const nodes = await cluster(1);
    const { bench } = nodes;
    const url = await bench.volume("other", spec);
    const volumes = [(await bench.api("GET", "volumes/test")).body, (await bench.api("GET", "volumes/other")).body];
    const data = pattern(3 * 2 ** 20);
    await nodes[0].write(0, data);
    return { bench, unit: nodes[0], url, volumes, data };
  }

  test("between volumes of different block sizes, with its status", async () => {
    const { unit, url, volumes, data } = await twoVolumes({ blockSize: 4096, protectionType: 1 });
    const other = await attach(url, node(1));
    expect(verdict(await copy(unit, volumes, [[0, 1, 6144, 0, 10]]))).toBe("GOOD");
    expect(digest(await other.read(10, 768))).toBe(digest(data));
    expect(await unit.get(`84 00 07 ${be(0, 7)} 000000ff 00 00`)).toEqual(hex("00000008 01 0001 00 00300000"));
    expect(verdict(await copy(unit, volumes, [[0, 1, 7, 0, 0]]))).toBe("0A/26/0A");
  });

  test.each([100, -100])("within a volume, overlapping by a shift of %i blocks", async (shift) => {
    const { unit, volumes, data } = await twoVolumes();
    await copy(unit, volumes, [[0, 0, 5000, 500, 500 + shift]]);
    expect(digest(await unit.read(500 + shift, 5000))).toBe(digest(data.subarray(500 * 512, 5500 * 512)));
  });

  test("it gets round no login, reservation or write protection, and a bad segment stops all", async () => {
    const { bench, unit, url, volumes } = await twoVolumes();
    const stranger = await attach(url, node(2));
    const one = [0, 1, 8, 0, 0];
    expect(verdict(await copy(unit, volumes, [one]))).toBe("0A/0D/02");
    await attach(url, node(1));
    expect((await copy(unit, volumes, [one, [0, 1, 8, 0, 2 ** 40]])).sense).toEqual({
      key: 10,
      asc: 0,
      ascq: 0,
      commandSpecific: 1,
    });
    expect((await unit.get(`84 04 07 ${be(0, 7)} 000000ff 00 00`)).toString("hex", 56, 63)).toBe("0200001270000a");
    await reserveOut(stranger, "register", { actionKey: 1 });
    await reserveOut(stranger, "reserve", { key: 1, type: 1 });
    expect(verdict(await copy(unit, volumes, [one]))).toBe("status 18");
    await reserveOut(stranger, "clear", { key: 1 });
    await bench.put("volumes/other", { size: "64MiB", readOnly: true });
    expect(verdict(await copy(unit, volumes, [one]))).toBe("0A/0D/01");
    expect(await stranger.read(0, 8)).toEqual(Buffer.alloc(4096));
  });
});
