import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import * as spindle from "../../index.js";
import { pattern } from "../support/bytes.js";
import { attach, disk, iqn, rig, stall } from "../support/rig.js";

const { connect, LoginError, ScsiError } = spindle;

test("the exports are the ones that were chosen", () => {
  expect(Object.keys(spindle).sort()).toEqual([
    "AdminClient",
    "ApiError",
    "LoginError",
    "ScsiError",
    "SenseKey",
    "SpindleError",
    "Status",
    "connect",
    "discover",
    "startServer",
  ]);
});

test("more commands than the window holds wait their turn", async () => {
  const unit = await disk();
  await unit.capacity();
  await Promise.all(Array.from({ length: 500 }, (_, lba) => unit.write(8 * lba, pattern(512, lba))));
  expect(await unit.read(8 * 499, 1)).toEqual(pattern(512, 499));
});

test("a failed command names itself and its sense", async () => {
  const error = await (await disk()).read(2 ** 30, 1).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ScsiError);
  expect(error.message).toBe("READ (10) failed: illegal request, lba out of range (05/21/00)");
});

test("credentials may be in the URL, and an impostor target is found out", async () => {
  const { volume } = await rig();
  const [chap, mutualChap] = [
    { user: "u", secret: "p@ss:word%1" },
    { user: "t", secret: "another-secret" },
  ];
  const url = await volume("secure", {}, { chap, mutualChap });
  await attach(url.replace("//", "//u%p@ss:word%1@"), { mutualChap });
  await expect(connect(url, { chap: { user: "u", secret: "no" } })).rejects.toThrow(new LoginError(0x0201));
  await expect(connect(url, { chap, mutualChap: { user: "t", secret: "no" } })).rejects.toMatchObject({
    code: "target-not-authentic",
  });
});

test("an aborted command rejects, whether it had left or not", async () => {
  const unit = await disk();
  stall();
  const writes = Array.from({ length: 130 }, () => unit.send("2a 00 00000000 00 0001 00", pattern(512)));
  for (const write of [writes[129], writes[1]]) {
    expect(await unit.manage("abort-task", { tag: write.tag })).toBe("complete");
    await expect(write).rejects.toMatchObject({ code: "aborted" });
  }
  expect(await unit.manage("abort-task-set")).toBe("complete");
  expect((await Promise.allSettled(writes)).every(({ reason }) => reason.code === "aborted")).toBe(true);
});

test("a silent target times out, and a bad URL hides its secret", async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, "127.0.0.1");
  onTestFinished(() => void silent.close());
  await once(silent, "listening");
  await expect(
    connect(`iscsi://127.0.0.1:${silent.address().port}/${iqn("a")}/0`, { timeout: 50 }),
  ).rejects.toMatchObject({ code: "timeout" });
  await expect(connect("iscsi://u%secret@127.0.0.1:99999/x/0")).rejects.toThrow(
    '"iscsi://...@127.0.0.1:99999/x/0" is not of the form',
  );
});

test("the block size is asked for again when another medium appears", async () => {
  const unit = await disk();
  await unit.capacity();
  await unit.bench.put("volumes/large", { size: "1MiB", blockSize: 4096 });
  await unit.bench.put("targets/test", { luns: [{ lun: 0, volume: "large" }] });
  await unit.write(1, pattern(4096));
  expect(await unit.read(0, 2)).toEqual(Buffer.concat([Buffer.alloc(4096), pattern(4096)]));
});
