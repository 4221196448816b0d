import { describe, expect, test } from "vitest";
import { guardCrc, viewOf } from "../../../core/scsi/guard-crc.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { attach, disk, rig, scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";

const falling = Buffer.from(Array.from({ length: 32 }, (_, index) => 255 - index));

test.each([
  [Buffer.alloc(32), 0x0000],
  [Buffer.alloc(32, 0xff), 0xa293],
  [Buffer.from(Array.from({ length: 32 }, (_, index) => index)), 0x0224],
  [Buffer.concat([hex("ffff")], 32), 0x21b8],
  [falling, 0xa0b7],
  [Buffer.concat([falling], 512), 0x1b76],
  [Buffer.from("123456789"), 0xd0db],
  [Buffer.alloc(512, 0xff), 0xe6a1],
])("guard vector %#", (data, crc) => expect(guardCrc(viewOf(data))).toBe(crc));

/** Blocks whose guards are among the vectors above. */
const [A, B] = [Buffer.alloc(512, 0xff), Buffer.concat([falling], 512)];
const wire = (...parts) => Buffer.concat(parts.map((part) => (typeof part === "string" ? hex(part) : part)));
const cdb10 = (opcode, protect, lba, blocks, flags = 0) =>
  `${opcode} ${be((protect << 5) | flags, 1)} ${be(lba, 4)} 00 ${be(blocks, 2)} 00`;
const cdb32 = (action, protect, lba, blocks, tags, flags = 0) =>
  `7f 00 00000000 00 18 ${action} ${be((protect << 5) | flags, 1)} 00 ${be(lba, 8)} ${tags} ${be(blocks, 4)}`;
const ownTags = (unit) => editPage(unit, "0a", (page) => (page[5] |= 0x80));

describe("type 1", () => {
  test("it is announced; fresh blocks have all ones; plain writes generate it; it survives a restart", async () => {
    const data = scratch();
    const bench = await rig({ data });
    const unit = await attach(await bench.volume("test", { protectionType: 1, size: "4TiB" }));
    expect((await unit.get("9e 10 0000000000000000 00000020 00 00"))[12]).toBe(0x01);
    expect([(await unit.get("12 00 00 00ff 00"))[5] & 1, (await unit.get("12 01 86 00ff 00"))[4]]).toEqual([1, 0x3f]);
    await unit.write(2 ** 32 + 7, wire(A, B));
    await bench.server.close();
    const again = await attach((await rig({ data })).urlOf("test"));
    expect(await again.get(`88 20 ${be(2 ** 32 + 6, 8)} 00000003 00 00`)).toEqual(
      wire(Buffer.alloc(512), "ffff ffff ffffffff", A, "e6a1 ffff 00000007", B, "1b76 ffff 00000008"),
    );
  });

  test.each([
    [1, "0B/10/01", "0B/10/03"],
    [2, "GOOD", "0B/10/03"],
    [3, "GOOD", "GOOD"],
    [4, "0B/10/01", "GOOD"],
    [5, "0B/10/01", "0B/10/03"],
    [6, "05/24/00", "05/24/00"],
    [7, "05/24/00", "05/24/00"],
  ])("protect value %i checks what it should, on writes and on reads", async (protect, badGuard, badReference) => {
    const unit = await disk({ protectionType: 1 });
    for (const [tail, expected] of [
      ["0000 1234 00000005", badGuard],
      ["e6a1 1234 00000006", badReference],
    ]) {
      await unit.unmap(5, 1);
      expect(await unit.ask(cdb10("2a", protect, 5, 1), wire(A, tail))).toBe(expected);
      expect((await unit.get(cdb10("28", 3, 5, 1))).equals(wire(A, tail))).toBe(expected === "GOOD");
      await unit.ask(cdb10("2a", 3, 5, 1), wire(A, tail));
      expect(await unit.ask(cdb10("28", protect, 5, 1), 520)).toBe(expected);
    }
  });

  test("plain reads and VERIFY check what is stored, unless its application tag is all ones", async () => {
    const unit = await disk({ protectionType: 1 });
    await unit.ask(cdb10("2a", 3, 0, 2), wire(A, "0000 ffff 00000009", A, "0000 0000 00000001"));
    expect(await unit.read(0, 1)).toEqual(A);
    for (const opcode of ["28", "2f"])
      expect((await unit.send(cdb10(opcode, 0, 0, 2), 1024)).sense).toEqual({
        key: 11,
        asc: 0x10,
        ascq: 1,
        information: 1,
      });
  });

  test("one bad block fails the whole write", async () => {
    const unit = await disk({ protectionType: 1 });
    expect(
      (await unit.send(cdb10("2a", 1, 0, 2), wire(A, "e6a1 0000 00000000", B, "e6a1 0000 00000001"))).sense,
    ).toMatchObject({ information: 1 });
    expect(await unit.read(0, 2)).toEqual(Buffer.alloc(1024));
  });

  test("VERIFY compares it; the application tag only under ATO", async () => {
    const unit = await disk({ protectionType: 1 });
    await unit.ask(cdb10("2e", 1, 0, 1, 2), wire(A, "e6a1 1111 00000000"));
    const verify = (protect, tail) => unit.ask(cdb10("2f", protect, 0, 1, 2), wire(A, tail));
    expect([await verify(1, "e6a1 2222 00000000"), await verify(1, "0000 1111 00000000")]).toEqual([
      "GOOD",
      "0B/10/01",
    ]);
    await ownTags(unit);
    expect(await verify(1, "e6a1 2222 00000000")).toBe("0E/10/02");
    await unit.ask(cdb10("2a", 3, 0, 1), wire(A, "0000 1111 00000005"));
    expect([await verify(4, "e6a1 1111 00000000"), await verify(2, "e6a1 1111 00000000")]).toEqual([
      "0E/10/01",
      "0E/10/03",
    ]);
  });

  test("WRITE SAME counts the reference tag up; ORWRITE makes a new guard; COMPARE AND WRITE carries it", async () => {
    const unit = await disk({ protectionType: 1 });
    await unit.ask(cdb10("41", 1, 10, 4000), wire(B, "1b76 abcd 0000000a"));
    expect(await unit.get(cdb10("28", 1, 4009, 1))).toEqual(wire(B, "1b76 abcd 00000fa9"));
    expect(await unit.ask(`8b 20 ${be(10, 8)} 00000001 00 00`, wire(A, "e6a1 0001 0000000a"))).toBe("GOOD");
    expect(await unit.ask(`8b 00 ${be(10, 8)} 00000001 00 00`, B)).toBe("GOOD");
    expect(await unit.get(cdb10("28", 1, 10, 1))).toEqual(wire(A, "e6a1 ffff 0000000a"));
    expect(
      await unit.ask(`89 20 ${be(10, 8)} 00000001 00 00`, wire(A, "e6a1 ffff 0000000a", B, "1b76 0002 0000000a")),
    ).toBe("GOOD");
    expect(await unit.get(cdb10("28", 1, 10, 1))).toEqual(wire(B, "1b76 0002 0000000a"));
  });

  test("the XOR commands XOR it too, in 32-byte form as well", async () => {
    const unit = await disk({ protectionType: 1 });
    await unit.ask(cdb10("2a", 1, 3, 1), wire(A, "e6a1 00f0 00000003"));
    const { data } = await unit.send(cdb32("0007", 1, 3, 1, be(0, 8), 1), wire(B, "1b76 000f 00000003"), 520);
    expect(data).toEqual(
      wire(
        B.map((byte) => ~byte),
        "fdd7 00ff 00000000",
      ),
    );
    expect(await unit.ask(cdb10("51", 0, 3, 1, 1), data)).toBe("GOOD");
    expect(await unit.get(cdb10("28", 1, 3, 1))).toEqual(wire(A, "e6a1 00f0 00000003"));
  });
});

describe("type 2", () => {
  test("only the 32-byte commands carry it, and they seed the reference tag", async () => {
    const unit = await disk({ protectionType: 2 });
    const blocks = wire(A, "e6a1 1234 ffffffff", B, "1b76 1234 00000000");
    expect(await unit.ask(cdb10("2a", 1, 0, 2), blocks)).toBe("05/20/00");
    for (const action of ["000b", "000c", "000f"]) {
      expect(await unit.ask(cdb32(action, 1, 50, 2, "00000000 0000 0000"), blocks)).toBe("0B/10/03");
      expect(await unit.ask(cdb32(action, 1, 50, 2, "ffffffff 0000 0000"), blocks)).toBe("GOOD");
    }
    expect(await unit.get(cdb32("0009", 1, 50, 2, "ffffffff 0000 0000"))).toEqual(blocks);
    expect(await unit.ask(cdb32("000a", 1, 50, 2, "00000001 0000 0000"))).toBe("0B/10/03");
    expect(await unit.read(50, 2)).toEqual(wire(A, B));
    await unit.ask(cdb32("000d", 1, 60, 3, "00000100 0000 0000"), wire(A, "e6a1 0000 00000100"));
    expect(await unit.get(cdb32("0009", 1, 62, 1, "00000102 0000 0000"))).toEqual(wire(A, "e6a1 0000 00000102"));
  });

  test("the application tag is checked under its mask, and only with ATO", async () => {
    const unit = await disk({ protectionType: 2 });
    const write = (tags) => unit.ask(cdb32("000b", 1, 0, 1, `00000000 ${tags}`), wire(A, "e6a1 1234 00000000"));
    expect(await write("9999 ffff")).toBe("GOOD");
    await ownTags(unit);
    expect([await write("9999 ffff"), await write("1299 ff00")]).toEqual(["0B/10/02", "GOOD"]);
  });

  test.each([0, 1, 3])("under type %i the 32-byte commands do not exist", async (protectionType) => {
    const { sense } = await (await disk({ protectionType })).send(cdb32("0009", 0, 0, 1, be(0, 8)), 512);
    expect([sense.key, sense.asc]).toEqual([5, 0x20]);
  });
});

test("type 3 ignores the reference tag, and needs both tags all ones to skip the guard", async () => {
  const unit = await disk({ protectionType: 3, blockSize: 4096 });
  const block = pattern(4096);
  expect(await unit.ask(cdb10("2a", 1, 0, 1), wire(block, `${be(guardCrc(viewOf(block)), 2)} 0000 12345678`))).toBe(
    "GOOD",
  );
  await unit.ask(cdb10("2a", 3, 0, 2), wire(block, "0000 ffff ffffffff", block, "0000 ffff 00000001"));
  expect([await unit.ask(cdb10("28", 0, 0, 1), 4096), await unit.ask(cdb10("28", 0, 1, 1), 4096)]).toEqual([
    "GOOD",
    "0B/10/01",
  ]);
  await unit.write(2, block);
  expect((await unit.get(cdb10("28", 1, 2, 1))).toString("hex", 4098)).toBe("ffffffffffff");
});
