import { describe, expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { rig } from "../../support/rig.js";
import { CONFLICT, checked, device, GOOD, host, ILLEGAL, plain, ten } from "./old-devices.js";

const data = pattern(1024);

describe.each(["disk", "tape", "printer", "processor", "worm", "rom"])("a SCSI-1 %s", (kind) => {
  const profile = `scsi1-${kind}`;

  test("gives the sense of its last error once", async () => {
    const unit = await device(profile);
    expect(await unit.tell("ff")).toBe(ILLEGAL);
    expect(await unit.hexOf("03 000000 08 00")).toBe(plain("70 00 05 00000000 00"));
    expect(await unit.hexOf("03 000000 08 00")).toBe(plain("70 00 00 00000000 00"));
  });

  test("passes its self-test, and has no results or parameters for it", async () => {
    const unit = await device(profile);
    expect([await unit.tell("1d 04"), await unit.hexOf("1c 0000 0010 00")]).toEqual([GOOD, ""]);
    expect(await unit.tell("1d 00 00 0004 00", Buffer.alloc(4))).toBe(ILLEGAL);
  });

  test("manages copies and a comparison between other devices", async () => {
    const { put, urlOf } = await rig();
    await put("volumes/manager", { size: "1MiB", profile });
    await put("volumes/disk", { size: "1MiB", profile: "scsi1-disk" });
    const luns = [
      { lun: 0, volume: "manager" },
      { lun: 8, volume: "disk" },
    ];
    await put("targets/bus", { luns });
    const [manager, disk] = [await host(urlOf("bus")), await host(urlOf("bus", 8), 2)];
    const twoBlocksTo = (head, lba) =>
      manager.tell(`${head} 000014`, hex(`10000000 2020 0000 00000002 00000000 ${be(lba, 4)}`));
    await disk.write(0, data);
    expect([await twoBlocksTo("18 00", 4), await twoBlocksTo("3a 0000", 6)]).toEqual([GOOD, GOOD]);
    expect(await disk.read(4, 4)).toEqual(Buffer.concat([data, data]));
    expect([await twoBlocksTo("39 0000", 6), await twoBlocksTo("39 0000", 8)]).toEqual([GOOD, checked(0xe, 2)]);
  });
});

test("a printer can be reserved and released", async () => {
  const printer = await device("scsi1-printer");
  const other = await host(printer.url, 2);
  const print = () => other.tell("0a 00 000001 00", Buffer.from("x"));
  expect([await printer.tell("16"), await print(), await printer.tell("17"), await print()]).toEqual([
    GOOD,
    CONFLICT,
    GOOD,
    GOOD,
  ]);
});

test("a write-once disk gives its capacity, and reads with a six-byte CDB", async () => {
  const worm = await device("scsi1-worm");
  expect(await worm.hexOf("25")).toBe(plain("000007ff 00000200"));
  expect(await worm.tell(ten("2a", 3, 2), data)).toBe(GOOD);
  expect(await worm.get("08 000003 02 00", 1024)).toEqual(data);
});
