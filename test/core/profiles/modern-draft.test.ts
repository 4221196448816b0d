import { expect, test } from "vitest";
import { draftGuard } from "../../../core/profiles/modern/draft03176/protection.js";
import { be, hex } from "../../support/bytes.js";
import { attach, disk, rig, scratch } from "../../support/rig.js";
import { editPage } from "../../support/scsi.js";
import { crc, FALLING, ONES, shelf, ten, wire, xor, ZEROS } from "./modern-support.js";

const options = { draft03176: true };
const formatted = { protectionType: 1, options };
const guarded = (data, tag, lba) => wire(data, tag, crc(data, tag), be(lba, 4));
const TAGGED_FORMAT = ["04 90", hex("00 88 0000 10 01 0001 ff beef")];

test("the guard covers the application tag", () => {
  expect(draftGuard(Buffer.alloc(32, 0xff), 0)).toBe(0xc1c4);
  expect(crc(Buffer.alloc(32, 0xff), "0000")).toBe("c1c4");
});

test.each([options, { piFormat: "draft03176" }, { ...options, piFormat: "draft03176" }])(
  "%j: INQUIRY tells of the format, and READ CAPACITY does not",
  async (options) => {
    const unit = await disk({ options });
    const protect = async () => (await unit.get("12 000000 24 00"))[5] & 3;
    expect(await protect()).toBe(1);
    expect(await unit.ask(ten("2a", 0x20, 0, 1), guarded(ONES, "0000", 0))).toBe("03/30/04");
    expect(await unit.ask(ten("28", 0x20, 0, 1), 520)).toBe("05/24/00");
    for (const flags of ["40", "c0"]) expect(await unit.ask(`04 ${flags}`)).toBe("05/24/00");
    expect(await unit.ask("04 80")).toBe("GOOD");
    expect(await protect()).toBe(3);
    expect([(await unit.get(`9e 10 ${be(0, 8)} 00000020`))[12], (await unit.get("12 01 86 00ff 00"))[4]]).toEqual([
      0, 0,
    ]);
    expect(await unit.ask("0a 000006 01 00", ONES)).toBe("GOOD");
    expect(await unit.get(ten("28", 0x20, 5, 2))).toEqual(wire(guarded(ZEROS, "0000", 5), guarded(ONES, "0000", 6)));
  },
);

test("off, DB_APP_TAG, WR_CRC and the draft's XOR bits are reserved", async () => {
  const unit = await disk({ protectionType: 1 });
  expect((await unit.get("12 000000 24 00"))[5] & 3).toBe(1);
  expect(await unit.ask(...TAGGED_FORMAT)).toBe("05/26/00");
  expect(await editPage(unit, "0a", (page) => (page[2] |= 8))).toBe("05/26/00");
  expect(await unit.ask(ten("52", 0x80, 0, 0))).toBe("05/24/00");
  expect(await unit.ask(ten("51", 0x20, 0, 0))).toBe("05/24/00");
});

test("a format's tag, written blocks and WR_CRC outlast a restart", async () => {
  const data = scratch();
  const bench = await rig({ data });
  const unit = await attach(await bench.volume("test", { size: "1MiB", options }));
  expect(await unit.ask("04 90", hex("00 88 0000 10 01 0001 ff be"))).toBe("05/1A/00");
  expect(await unit.ask(...TAGGED_FORMAT)).toBe("GOOD");
  const written = wire(guarded(FALLING, "0102", 2), ZEROS, "ffff ffff ffffffff");
  expect(await unit.ask(ten("2a", 0x60, 2, 2), written)).toBe("GOOD");
  expect(await editPage(unit, "0a", (page) => (page[2] |= 8), { save: true })).toBe("GOOD");
  await bench.server.close();
  const again = await attach((await rig({ data })).urlOf("test"));
  expect(await again.get(ten("28", 0x60, 1, 3))).toEqual(wire(guarded(ONES, "beef", 1), written));
  // No tag turns the checks off.
  expect(await again.ask(ten("28", 0, 3, 1), 512)).toBe("03/11/00");
  expect((await again.get("1a 08 0a00 ff 00"))[6] & 8).toBe(8);
});

test("each protect value checks what it should", async () => {
  const unit = await disk(formatted);
  const blocks = [wire(ONES, "0000 e6a1 00000000"), guarded(ONES, "0000", 9)];
  const each = async (opcode, protect) => [
    ...(await Promise.all(
      blocks.map((block, lba) => unit.ask(ten(opcode, protect << 5, lba, 1), opcode === "2a" ? block : 520)),
    )),
  ];
  expect(await each("2a", 1)).toEqual(["03/0C/0E", "03/0C/0E"]);
  expect(await each("2a", 2)).toEqual(["GOOD", "03/0C/0E"]);
  expect(await each("2a", 3)).toEqual(["GOOD", "GOOD"]);
  expect(await each("2a", 4)).toEqual(["05/24/00", "05/24/00"]);
  for (const opcode of ["28", "2f"]) {
    for (const protect of [0, 1]) expect(await each(opcode, protect)).toEqual(["03/11/00", "03/11/00"]);
    expect(await each(opcode, 2)).toEqual(["GOOD", "03/11/00"]);
    expect(await each(opcode, 3)).toEqual(["GOOD", "GOOD"]);
  }
  expect(await unit.ask(ten("2f", 0x62, 0, 1), blocks[0])).toBe("GOOD");
  expect(await unit.ask(ten("2f", 0x62, 0, 1), blocks[1])).toBe("0E/1D/00");
});

test("WRITE SAME takes reference tags from the CDB, and ORWRITE makes a new guard", async () => {
  const unit = await disk(formatted);
  expect(await unit.ask(ten("41", 0x60, 4, 2), guarded(FALLING, "00aa", 99))).toBe("GOOD");
  expect(await unit.ask(`8b 20 ${be(5, 8)} 00000001 0000`, guarded(ONES, "00bb", 5))).toBe("GOOD");
  expect(await unit.get(ten("28", 0x20, 4, 2))).toEqual(wire(guarded(FALLING, "00aa", 4), guarded(ONES, "00bb", 5)));
});

test("XORPINFO is bit 7, and XPWRITE has WRPROTECT", async () => {
  const unit = await disk(formatted);
  const [blank, a, b] = [guarded(ZEROS, "0000", 3), guarded(ONES, "0001", 3), guarded(FALLING, "0002", 3)];
  expect(await unit.ask(ten("50", 0x20, 3, 1), a)).toBe("GOOD");
  expect(await unit.ask(ten("52", 1, 3, 1), 520)).toBe("05/24/00");
  expect(await unit.get(ten("52", 0x80, 3, 1))).toEqual(xor(blank, a));
  expect(await unit.get(ten("53", 0xa0, 3, 1), 520, b)).toEqual(xor(a, b));
  expect(await unit.ask(ten("51", 0x20, 3, 1), xor(a, b))).toBe("03/0C/0E");
  expect(await unit.ask(ten("51", 0x60, 3, 1), xor(a, b))).toBe("GOOD");
  expect(await unit.get(ten("28", 0x20, 3, 1))).toEqual(a);
});

test("EXTENDED COPY carries protection information with PROTECT_ON, and checks it with CK_PROTECT", async () => {
  const unit = await shelf([formatted, formatted, { protectionType: 1 }]);
  const on = (lun) => unit.descriptor(lun, "80");
  const copied = () => unit.get(ten("28", 0x60, 7, 1), 520, { lun: 1 });
  await unit.ask(ten("2a", 0x60, 1, 2), wire(guarded(ONES, "1234", 1), ONES, "1234 0bad 00000002"));
  expect(await unit.copy(on(0), on(1), "80", 1, 7)).toBe("GOOD");
  expect(await copied()).toEqual(guarded(ONES, "1234", 7));
  expect(await unit.copy(on(0), on(1), "80", 2, 7)).toBe("0A/0D/01");
  expect(await unit.copy(on(0), on(1), "00", 2, 7)).toBe("GOOD");
  expect(await copied()).toEqual(wire(ONES, "1234 0bad 00000007"));
  expect(await unit.copy(unit.descriptor(0), unit.descriptor(1), "80", 1, 7)).toBe("GOOD");
  expect(await copied()).toEqual(guarded(ONES, "0000", 7));
  expect(await unit.copy(on(0), on(2), "00", 1, 7)).toBe("05/26/00");
});
