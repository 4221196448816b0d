import { describe, expect, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { be, hex, pattern } from "../../support/bytes.js";
import { attach, disk, pending, rig, scratch, stall, verdict } from "../../support/rig.js";
import { cluster, editPage } from "../../support/scsi.js";

const WRITE = ["2a 00 00000000 00 0001 00", pattern(512)];
const wce = async (unit, control = 0) => (await unit.get(`1a 08 ${be((control << 6) | 8, 1)} 00 ff 00`))[6] & 4;

describe("MODE SENSE and SELECT", () => {
  test("headers, block descriptors and subpages", async () => {
    const unit = await disk({ size: "4TiB" });
    expect((await unit.get("1a 00 08 00 ff 00")).toString("hex", 0, 15)).toBe("1f001008ffffffff00000200881204");
    expect((await unit.get("5a 10 08 00 000000 ffff 00")).toString("hex", 0, 24)).toBe(
      "002a00100100001000000002000000000000000000000200",
    );
    expect((await unit.get("1a 08 0a 01 ff 00")).toString("hex", 4, 9)).toBe("ca01001c01");
    const lengths = [(await unit.get("1a 08 3f 00 ff 00")).length, (await unit.get("1a 08 3f ff ff 00")).length];
    expect(lengths[1] - lengths[0]).toBe(32);
    for (const [cdb, offset] of [
      ["1a 08 30 00 ff 00", 2],
      ["1a 08 08 01 ff 00", 3],
      ["1a 08 3f 01 ff 00", 3],
    ]) {
      expect((await unit.send(cdb, 255)).sense.pointer.offset).toBe(offset);
    }
  });

  test("all that MODE SENSE gives can be selected again, which changes nothing", async () => {
    const [a, b] = await cluster(2);
    const all = await a.get("5a 10 3f ff 000000 ffff 00");
    expect(await a.ask(`55 10 0000000000 ${be(all.length, 2)} 00`, all)).toBe("GOOD");
    expect(await b.attentions()).toEqual([]);
  });

  test("current, changeable, default and saved values, through a reset and a restart", async () => {
    const data = scratch();
    const nodes = await cluster(2, {}, { data });
    const [a, b] = nodes;
    const views = async (unit) => [await wce(unit, 0), await wce(unit, 1), await wce(unit, 2), await wce(unit, 3)];
    await editPage(a, "08", (page) => (page[2] = 0));
    expect([await a.attentions(), await b.attentions(), await views(b)]).toEqual([[], ["06/2A/01"], [0, 4, 4, 4]]);
    await a.manage("logical-unit-reset");
    await a.attentions();
    expect(await wce(a)).toBe(4);
    await editPage(a, "08", (page) => (page[2] = 0), { save: true });
    await nodes.bench.server.close();
    expect(await views(await attach((await rig({ data })).urlOf("test")))).toEqual([0, 4, 4, 0]);
  });

  test.each([
    ["a fixed field", "0a 0a 22 10 00 40 0000 ffff 0000", 0x26, { offset: 26, bit: 7 }],
    ["a reserved bit", "0a 0a 02 10 00 40 0100 ffff 0000", 0x26, { offset: 30, bit: 0 }],
    ["a reserved QERR", "0a 0a 02 14 00 40 0000 ffff 0000", 0x26, { offset: 27, bit: 2 }],
    ["a wrong page length", "0a 02 0210", 0x26, { offset: 25 }],
    ["an unknown page", "30 02 0000", 0x26, { offset: 24, bit: 5 }],
    ["a cut page", "0a 0a 02", 0x1a, { in: "cdb", offset: 4 }],
  ])("%s is pointed at, and the good page before it is not applied", async (_name, page, asc, pointer) => {
    const unit = await disk();
    const list = hex(`00000000 08 12 ${be(0, 18)} ${page}`);
    expect((await unit.send(`15 11 0000 ${be(list.length, 1)} 00`, list)).sense).toEqual({
      key: 5,
      asc,
      ascq: 0,
      pointer: { in: "parameters", ...pointer },
    });
    expect([await wce(unit), await wce(unit, 3)]).toEqual([4, 4]);
  });
});

describe("what is changeable takes effect", () => {
  test("RCD makes a read come from durable data", async () => {
    const unit = await disk();
    await editPage(unit, "08", (page) => (page[2] |= 1));
    const flush = vi.spyOn(LevelMedium.prototype, "flush");
    await unit.read(0, 1);
    expect(flush).toHaveBeenCalledOnce();
  });

  test("SWP", async () => {
    const unit = await disk();
    await editPage(unit, "0a", (page) => (page[4] |= 8));
    expect([await unit.ask(...WRITE), (await unit.get("1a 08 08 00 04 00"))[2]]).toEqual(["07/27/02", 0x90]);
  });

  test.each([
    [0b00, "GOOD", "GOOD"],
    [0b01, "aborted", "status 40"],
    [0b11, "aborted", "GOOD"],
  ])("QERR %i", async (qerr, own, foreign) => {
    const [a, b] = await cluster(2);
    await editPage(a, "0a", (page) => (page[3] |= qerr << 1));
    await b.attentions();
    const storage = stall();
    const [mine, theirs] = [a.send(...WRITE), b.send(...WRITE)];
    await b.ping();
    await a.ask("c1");
    // A task that is aborted on its own nexus's behalf gets no status, so the initiator has to ask.
    if ((await a.manage("query-task", { tag: mine.tag })) === "complete")
      await a.manage("abort-task", { tag: mine.tag });
    storage.release();
    expect([await mine.then(verdict, ({ code }) => code), verdict(await theirs)]).toEqual([own, foreign]);
  });

  test("without TAS, a cleared task gets no status, and its nexus an attention", async () => {
    const [a, b] = await cluster(2);
    await editPage(b, "0a", (page) => (page[5] &= ~0x40));
    stall();
    const write = b.send(...WRITE);
    await b.ping();
    await a.manage("clear-task-set");
    expect([await pending(write, b), await b.attentions()]).toEqual([true, ["06/2F/00"]]);
  });

  test.each([
    [0, ["GOOD", "GOOD"], "0000"],
    [2, ["06/5D/FF", "GOOD"], "0000"],
    [3, ["GOOD", "GOOD"], "0000"],
    [4, ["01/5D/FF", "GOOD"], "0000"],
    [5, ["00/5D/FF", "GOOD"], "0000"],
    [6, ["GOOD", "GOOD"], "5dff"],
  ])("MRIE %i, with the TEST bit", async (mrie, verdicts, polled) => {
    const unit = await disk();
    expect(await editPage(unit, "1c", (page) => page.set([0x04, mrie], 2))).toBe("GOOD");
    expect([await unit.ask("00"), await unit.ask("00")]).toEqual(verdicts);
    expect((await unit.get("03 00 0000 ff 00")).toString("hex", 12, 14)).toBe(polled);
    expect((await unit.get("4d 00 6f 00 00 0000 00ff 00")).toString("hex", 8, 10)).toBe("5dff");
  });

  test("an exception repeats by its timer up to its count, with the data; MRIE 3 needs PER", async () => {
    const unit = await disk();
    await editPage(unit, "01", (page) => (page[2] |= 4));
    await editPage(unit, "1c", (page) => page.set(hex("04 03 00000258 00000002"), 2));
    const later = (seconds) => vi.spyOn(performance, "now").mockReturnValue(performance.now() + seconds * 1000);
    const read = async () => {
      const result = await unit.send("28 00 00000000 00 0001 00", 512);
      return `${verdict(result)} ${result.data.length}`;
    };
    expect([await read(), await read()]).toEqual(["01/5D/FF 512", "GOOD 512"]);
    later(61);
    expect(await read()).toBe("01/5D/FF 512");
    later(61);
    expect(await read()).toBe("GOOD 512");
  });
});
