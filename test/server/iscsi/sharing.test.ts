import { expect, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { digest, pattern } from "../../support/bytes.js";
import { loggedIn } from "../../support/raw-peer.js";
import { attach, rig, stall } from "../../support/rig.js";

const WRITE_32_MIB = ["8a 00 0000000000000000 00010000 00 00", { flags: 0xa1, length: 2 ** 25 }];
const windowOf = ({ expCmdSn, maxCmdSn }) => (maxCmdSn - expCmdSn + 1) >>> 0;

/** Takes over the pool's timer, and returns a way to let time pass for it. */
function ownThePoolsClock() {
  const real = globalThis.setInterval;
  let review = null;
  vi.spyOn(globalThis, "setInterval").mockImplementation((callback, ms) => {
    if (ms === 100) review = callback;
    return real(ms === 100 ? () => {} : callback, ms);
  });
  return (milliseconds) => {
    for (let passed = 0; passed < milliseconds; passed += 100) review?.();
  };
}

test("among many sessions a window shrinks, and grows again for one that is busy alone", async () => {
  const { portal, url } = await rig();
  const peer = await loggedIn(portal);
  await Promise.all(Array.from({ length: 63 }, () => attach(url)));
  for (let index = 0; index < 128; index++) await peer.ask("00");
  expect(windowOf(await peer.ask("00"))).toBe(16);

  const { release, calls } = stall("read");
  for (let lba = 0; lba < 16; lba++) peer.command("28 00 00000000 00 0001 00", { flags: 0xc1, length: 512 });
  await expect.poll(calls).toBe(16);
  release();
  expect(windowOf(await peer.next())).toBe(32 - 15);
});

test("large commands of all sessions wait for one pool, and small ones do not", async () => {
  ownThePoolsClock();
  const { url } = await rig();
  const units = await Promise.all(Array.from({ length: 6 }, () => attach(url)));
  const { release, calls } = stall("read");
  const reads = units.map((unit) => unit.read(0, 2 ** 14));
  await expect.poll(calls).toBe(4);
  for (const unit of units) await unit.write(2 ** 15, pattern(4096));
  expect(calls()).toBe(4);
  release();
  expect((await Promise.all(reads)).map(({ length }) => length)).toEqual(Array(6).fill(2 ** 23));
});

test("peers that stall within large writes hold others up only briefly, and go when memory runs out", async () => {
  const pass = ownThePoolsClock();
  const { portal, url, complaints } = await rig();
  const other = await attach(url);
  for (let count = 1; count <= 8; count++) {
    const peer = await loggedIn(portal, {}, { isid: count });
    peer.command(...WRITE_32_MIB);
    if (count > 1) expect((await peer.ping()).opcode).toBe(0x20);
    pass(500);
    expect((await peer.next()).opcode).toBe(0x31);
  }
  expect(complaints()).toEqual([]);
  const written = other.write(0, pattern(2 ** 20));
  await other.ping();
  await other.ping();
  pass(1500);
  await written;
  expect(complaints().map(({ reason }) => reason)).toEqual(["the peer has stalled, and others need its memory"]);
  expect(digest(await other.read(0, 2048))).toBe(digest(pattern(2 ** 20)));
});

test("a command that is aborted while it waits for the pool leaves nothing behind", async () => {
  ownThePoolsClock();
  const { portal } = await rig();
  const [holder, waiter] = [await loggedIn(portal), await loggedIn(portal, {}, { isid: 2 })];
  const writes = vi.spyOn(LevelMedium.prototype, "write");
  holder.command(...WRITE_32_MIB);
  expect((await holder.next()).opcode).toBe(0x31);
  waiter.command(...WRITE_32_MIB);
  expect(await waiter.manage(2)).toMatchObject({ opcode: 0x22, response: 0 });
  expect(windowOf(await waiter.ask("00"))).toBe(128);
  expect(writes).not.toHaveBeenCalled();
});
