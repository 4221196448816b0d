import { describe, expect, it, vi } from "vitest";
import { wallClock } from "../../../server/wall-clock.js";
import { pattern } from "../../support/bytes.js";
import { blockSession, FLUSH, faulty, filled, READ, WRITE } from "../../support/faults.js";
import { attach, pending } from "../../support/rig.js";
import { node, reserveOut } from "../../support/scsi.js";

const differingBits = (a, b) =>
  [...a].flatMap((byte, offset) => [...(byte ^ b[offset]).toString(2).replaceAll("0", "")].map(() => offset));

describe("errors", () => {
  it("fails just the commands that touch a bad range, and names its first block in them", async () => {
    const { disk, fault } = await faulty();
    await fault({ on: "read", lba: 100, blocks: 4, action: "medium-error" });
    for (const [lba, blocks, information] of [
      [99, 1],
      [104, 1],
      [92, 8],
      [100, 1, 100],
      [103, 1, 103],
      [96, 16, 100],
      [102, 8, 102],
    ]) {
      const { sense } = await disk.send(READ(lba, blocks), 512 * blocks);
      expect(sense).toEqual(information && expect.objectContaining({ key: 3, asc: 0x11, ascq: 0, information }));
    }
    // A length of 0 is 256 blocks in READ (6).
    expect(await disk.ask("08 000000 00 00", 256 * 512)).toBe("03/11/00");
    expect(await disk.ask("2f 00 00000064 00 0001 00")).toBe("03/11/00");
    expect(await disk.store(100, 1)).toBe("GOOD");
  });

  it("leaves commands that move no blocks alone, unless the rule names them", async () => {
    const { disk, fault } = await faulty();
    await fault({ action: "medium-error" });
    expect([await disk.store(0, 1), await disk.ask("00"), await disk.ask(FLUSH)]).toEqual(["03/0C/00", "GOOD", "GOOD"]);
    await fault({ action: "medium-error", on: "flush" });
    expect(await disk.ask(FLUSH)).toBe("03/0C/00");
  });

  it.each([
    [{ action: "sense", sense: "4/44/0a" }, "04/44/0A"],
    [{ action: "status", status: 0x18 }, "status 18"],
    [{ action: "busy" }, "status 08"],
    [{ action: "task-set-full" }, "status 28"],
    [{ action: "out-of-space" }, "07/27/07"],
  ])("answers %j, and stores nothing", async (rule, verdict) => {
    const { disk, fault } = await faulty();
    await fault({ ...rule, count: 1 });
    expect(await disk.store(0, 7, 512)).toBe(verdict);
    expect(await disk.bytes(0, 1)).toEqual([0]);
  });

  it("can fail a write that has landed", async () => {
    const { disk, fault } = await faulty();
    await fault({ action: "medium-error", on: "write", afterRunning: true });
    expect([await disk.store(0, 7), await disk.bytes(0, 1)]).toEqual(["03/0C/00", [7]]);
  });

  it("predicts a failure until the rule goes", async () => {
    const { disk, fault } = await faulty();
    const predicted = async () => (await disk.get("03 000000 12 00")).toString("hex", 12, 14);
    const rule = await fault({ action: "predict-failure" });
    expect([await predicted(), (await rule.view()).state]).toEqual(["5d00", "in-force"]);
    await rule.remove();
    expect(await predicted()).toBe("0000");
  });
});

describe("silent damage", () => {
  it("flips one bit in a read, and leaves the stored block whole", async () => {
    const { disk, fault } = await faulty();
    const data = pattern(4096);
    await disk.ask(WRITE(0, 8), data);
    await fault({ action: "corrupt", on: "read", lba: 5, count: 1 });
    expect(differingBits(await disk.load(0, 8), data).map((offset) => offset >> 9)).toEqual([5]);
    expect(await disk.load(0, 8)).toEqual(data);
  });

  it("flips one bit in a write for good, which protection information then catches", async () => {
    const { disk, fault, volume } = await faulty();
    await fault({ action: "corrupt", on: "write", volume: undefined });
    expect(await disk.store(0, 0, 8)).toBe("GOOD");
    expect(differingBits(await disk.load(0, 8), filled(0, 8))).toHaveLength(1);
    const guarded = await blockSession(await volume("guarded", { protectionType: 1 }));
    // Zeros at LBA 0 have protection information of zeros.
    expect([await guarded.ask("2a 20 00000000 00 0001 00", Buffer.alloc(520)), await guarded.tryRead(0)]).toEqual([
      "GOOD",
      "0B/10/01",
    ]);
  });

  it("tears a write between blocks, or a single block in half", async () => {
    const { disk, fault } = await faulty();
    await disk.store(0, 1, 32);
    await fault({ action: "torn-write" });
    expect([await disk.store(0, 2, 16), await disk.store(20, 3)]).toEqual(["GOOD", "GOOD"]);
    expect((await disk.bytes(0, 16)).join("")).toMatch(/^2+1+$/);
    expect(await disk.load(20)).toEqual(filled(3).fill(1, 256));
  });

  it("loses the blocks of a write that the rule covers", async () => {
    const { disk, fault } = await faulty();
    await fault({ action: "lost-write", lba: 2, blocks: 2 });
    expect([await disk.store(0, 9, 6), await disk.bytes(0, 6)]).toEqual(["GOOD", [9, 9, 0, 0, 9, 9]]);
  });

  it("puts a write in the wrong place, which is always on the disk", async () => {
    const { disk, fault } = await faulty({ size: 16 * 512 });
    await fault({ action: "misdirected-write", count: 1 });
    await fault({ action: "misdirected-write", shift: -3, skip: 1 });
    await disk.store(0, 1, 2);
    await disk.store(1, 2);
    expect((await disk.bytes(0, 16)).join("")).toBe("0011000000000020");
  });
});

describe("time", () => {
  it("hangs a command until it is released, while others go on", async () => {
    const { disk, fault } = await faulty();
    const rule = await fault({ action: "hang", on: "write", lba: 0 });
    const hung = disk.store(0, 5);
    expect([await disk.store(8, 6), await disk.bytes(0, 1), await pending(hung, disk)]).toEqual(["GOOD", [0], true]);
    expect(await rule.view()).toMatchObject({ hits: 1, held: 1 });
    expect((await rule.release()).body).toMatchObject({ held: 0, state: "armed" });
    expect([await hung, await disk.bytes(0, 1)]).toEqual(["GOOD", [5]]);
  });

  it("never lands a hung write that was aborted", async () => {
    const { disk, fault } = await faulty();
    const rule = await fault({ action: "hang", on: "write" });
    const { tag } = disk.send(WRITE(0), filled(5));
    expect(await disk.manage("abort-task", { tag })).toBe("complete");
    expect((await rule.view()).held).toBe(0);
    await rule.remove();
    expect(await disk.bytes(0, 1)).toEqual([0]);
  });

  it("refuses a hung write whose initiator was fenced meanwhile", async () => {
    const { disk, fault, url } = await faulty();
    const rule = await fault({ action: "hang", on: "write" });
    const hung = disk.store(0, 5);
    await disk.ping();
    const other = await attach(url, node(2));
    await reserveOut(other, "register", { actionKey: 2 });
    await reserveOut(other, "reserve", { key: 2, type: 1 });
    await rule.remove();
    expect([await hung, await disk.bytes(0, 1)]).toEqual(["status 18", [0]]);
  });

  it("delays by the given time", async () => {
    const { disk, fault } = await faulty();
    const sleep = vi.spyOn(wallClock, "sleep");
    const rule = await fault({ action: "delay", milliseconds: 3_600_000 });
    const slow = disk.ask("00");
    expect(await pending(slow, disk)).toBe(true);
    expect(sleep.mock.calls.map(([milliseconds]) => milliseconds)).toEqual([3_600_000]);
    await rule.remove();
    expect(await slow).toBe("GOOD");
  });

  it("spaces throttled commands by the slower of the two rates", async () => {
    const { disk, fault } = await faulty();
    vi.spyOn(wallClock, "now").mockReturnValue(1000);
    const sleep = vi.spyOn(wallClock, "sleep").mockResolvedValue();
    await fault({ action: "throttle", bytesPerSecond: 51200, iops: 10 });
    for (const blocks of [1, 1, 50]) await disk.load(0, blocks);
    await disk.ask("00");
    expect(sleep.mock.calls.map(([milliseconds]) => milliseconds)).toEqual([80, 180, 680]);
  });
});

describe("connections", () => {
  it.each([
    [false, 0],
    [true, 5],
  ])("drops a connection, with afterRunning %s", async (afterRunning, stored) => {
    const { disk, fault, url, complaints } = await faulty();
    await fault({ action: "drop-connection", on: "write", afterRunning });
    await expect(disk.store(0, 5)).rejects.toMatchObject({ code: "connection-lost" });
    expect(await (await blockSession(url)).bytes(0, 1)).toEqual([stored]);
    expect(complaints()).toEqual([]);
  });

  it.each(["header", "data"])("spoils a %s digest, only where there is one", async (digest) => {
    const { disk, fault, url } = await faulty();
    const digested = await blockSession(url, { headerDigest: true, dataDigest: true });
    const rule = await fault({ action: "bad-digest", digest });
    expect([await disk.tryRead(0), (await rule.view()).hits]).toEqual(["GOOD", 0]);
    await expect(digested.tryRead(0)).rejects.toThrow(new RegExp(`${digest} digest`));
  });

  it("takes one path down at once, until it is released", async () => {
    const { disk, fault, urlOf, url } = await faulty({}, { iscsi: ["127.0.0.1:0", "127.0.0.1:0"] });
    const second = await attach(urlOf("test", 0, 1));
    const rule = await fault({ action: "path-down", portal: "portal2" });
    await second.closed;
    await expect(attach(urlOf("test", 0, 1))).rejects.toMatchObject({ status: 0x0301 });
    for (const open of [disk, await attach(url), await attach(urlOf("disk0", 0, 1))])
      expect(await open.ask("00")).toBe("GOOD");
    await rule.release();
    expect(await (await attach(urlOf("test", 0, 1))).ask("00")).toBe("GOOD");
  });

  it("takes a path down on a command, for a time", async () => {
    const { disk, fault, url } = await faulty();
    const rule = await fault({ action: "path-down", on: "write", skip: 1, seconds: 0.05 });
    expect(await disk.store(0, 1)).toBe("GOOD");
    await expect(disk.store(0, 2)).rejects.toMatchObject({ code: "connection-lost" });
    await expect.poll(async () => (await rule.view()).state).toBe("spent");
    expect(await (await blockSession(url)).store(0, 3)).toBe("GOOD");
  });
});
