import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hex, pattern } from "../support/bytes.js";
import { commandLine } from "../support/cli.js";
import { attach, iqn, scratch } from "../support/rig.js";

test("discover, inquiry, capacity and luns", async () => {
  const { spindle, json, url, portal } = await commandLine();
  expect(await spindle(`scsi discover ${portal}`)).toContain(`${iqn("disk0")}  ${portal},1`);
  expect(await spindle(`scsi inquiry ${url}`)).toMatch(/^Vendor +SPINDLE$/m);
  expect(await json(`scsi capacity ${url}`)).toEqual({ size: 2 ** 30, blocks: 2 ** 21, blockSize: 512 });
  expect(await spindle(`scsi luns ${url}`)).toBe("0\n");
});

test("write and read move more than one command holds", async () => {
  const { spindle, attempt, volume } = await commandLine();
  const [url, data] = [await volume("odd", { blockSize: 520 }), pattern(1500 * 520)];
  expect(await spindle(`scsi write ${url} - --lba 3`, { input: data })).toBe(
    "Wrote 1500 blocks of 520 bytes at LBA 3.\n",
  );
  expect((await (await attach(url)).read(3, 1500)).equals(data)).toBe(true);
  expect((await attempt(`scsi read ${url} --lba 3 --blocks 1500 --raw`)).bytes.equals(data)).toBe(true);
});

test("a file that does not fit is refused whole, and a read is dumped as hexdump -C would", async () => {
  const { spindle, failure, url } = await commandLine();
  const file = join(scratch(), "note");
  writeFileSync(file, "hello\x1b\n");
  expect(await failure(`scsi write ${url} ${file} --lba 1`)).toContain("--pad");
  expect(await failure(`scsi write ${url} ${file} --lba 0x200000 --pad`)).toContain("past the last block");
  await spindle(`scsi write ${url} ${file} --lba 1 --pad --fua`);
  expect(await spindle(`scsi read ${url} --lba 1`)).toBe(
    [
      "00000200  68 65 6c 6c 6f 1b 0a 00  00 00 00 00 00 00 00 00  |hello...........|",
      "00000210  00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 00  |................|",
      "*",
      "00000400\n",
    ].join("\n"),
  );
  expect(await failure(`scsi read ${url} --lba 0x200000`)).toContain("lba out of range (05/21/00)");
});

test("any CDB, with its data and its sense", async () => {
  const { spindle, attempt, failure, url } = await commandLine();
  expect(await spindle(`scsi cdb ${url} 25000000000000000000 --data-in 12`)).toBe(
    "00000000  00 1f ff ff 00 00 02 00                           |........|\n00000008\nGOOD, underflow of 4 bytes\n",
  );
  await spindle(`scsi cdb ${url} 0x2a,0,0,0,0,8,0,0,1,0 --data-out -`, { input: pattern(512) });
  expect((await attempt(`scsi cdb ${url} 08 00 00 08 01 00 --data-in 512 --raw`)).bytes).toEqual(pattern(512));
  expect(await failure(`scsi cdb ${url} 12 01 ee 00 ff 00 --data-in 255`)).toBe(
    "CHECK CONDITION: illegal request, invalid field in cdb (05/24/00), at byte 2 of the CDB",
  );
  const { code, stdout } = await attempt(`scsi cdb ${url} 00 --keep-unit-attention --json`);
  expect([code, JSON.parse(stdout)]).toMatchObject([1, { status: 2, sense: { key: 6, asc: 0x29 } }]);
  expect(await failure(`scsi cdb ${url} 123`)).toBe('"123" is not whole bytes in hex');
});

test("a fixed ISID keeps a reservation from one run to the next", async () => {
  const { spindle, failure, url } = await commandLine();
  const holder = "--initiator-name iqn.2026-12.test:holder --isid 800000000001";
  const reserveOut = (cdb, keys) =>
    spindle(`scsi cdb ${url} ${cdb} --data-out - ${holder}`, { input: Buffer.concat([hex(keys)], 24) });
  await reserveOut("5f000000000000001800", "0000000000000000 00000000000000a1");
  await reserveOut("5f010300000000001800", "00000000000000a1");
  await spindle(`scsi read ${url} ${holder}`);
  expect(await failure(`scsi cdb ${url} 080000000100 --data-in 512`)).toBe("RESERVATION CONFLICT");
});

test("CHAP both ways, and digests", async () => {
  const { spindle, failure, volume } = await commandLine();
  const [chap, mutualChap] = [
    { user: "alice", secret: "first-secret" },
    { user: "disk", secret: "second-secret" },
  ];
  const url = await volume("safe", {}, { chap, mutualChap, requireHeaderDigest: true, requireDataDigest: true });
  const login = `scsi capacity ${url} --header-digest --data-digest --chap-user alice`;
  await spindle(login, { env: { SPINDLE_CHAP_SECRET: chap.secret } });
  await spindle(`${login} --chap-secret - --mutual-chap-user disk --mutual-chap-secret -`, {
    input: "first-secret\nsecond-secret\n",
  });
  expect(await failure(login)).toContain("needs a secret");
  expect(await failure(`${login} --chap-secret wrong`)).toContain("login refused");
});
