import { describe, expect, test } from "vitest";
import { hex, pattern } from "../../support/bytes.js";
import { attach, pending, rig, scratch, stall } from "../../support/rig.js";
import { cluster, editPage } from "../../support/scsi.js";

const WRITE = ["2a 00 00000000 00 0001 00", pattern(512)];
const FAILS_WITH_NACA = "28 00 ffffffff 00 0001 04";
const ACA = { attribute: "aca" };

describe("ACA", () => {
  test("it lets in only the faulted nexus's ACA tasks, and blocks the rest until CLEAR ACA", async () => {
    const [a, b] = await cluster(2);
    expect(await a.ask("00", ACA)).toBe("05/49/00");
    const storage = stall();
    const blocked = b.ask(...WRITE);
    await expect.poll(storage.calls).toBe(1);
    expect(await a.ask(FAILS_WITH_NACA, 512)).toBe("05/21/00");
    storage.release();
    expect([await a.ask("00"), await b.ask("00"), await b.ask("00 00000000 04"), await b.ask("00", ACA)]).toEqual([
      "status 30",
      "status 08",
      "status 30",
      "status 30",
    ]);
    expect(await a.ask("28 00 00000000 00 0001 00", 512, ACA)).toBe("GOOD");
    expect([await pending(blocked, b), await b.manage("clear-aca"), await a.manage("clear-aca")]).toEqual([
      true,
      "rejected",
      "complete",
    ]);
    expect([await blocked, await a.ask("00")]).toEqual(["GOOD", "GOOD"]);
  });

  test.each([
    ["a failing ACA task without NACA", (a) => a.ask("c1", ACA)],
    ["a logout", (a) => a.logout()],
    ["a reset", (_, b) => b.manage("logical-unit-reset").then(b.attentions)],
  ])("%s ends it", async (_name, end) => {
    const [a, b] = await cluster(2);
    await a.ask(FAILS_WITH_NACA, 512);
    expect(await b.ask("00")).toBe("status 08");
    await end(a, b);
    expect(await b.ask("00")).toBe("GOOD");
  });
});

test("past its queue depth, a nexus gets TASK SET FULL, and others do not", async () => {
  const [a, b] = await cluster(2, { options: { queueDepth: 2 } });
  const storage = stall();
  const queued = [a.ask(...WRITE), a.ask(...WRITE)];
  expect([await a.ask(...WRITE), await b.ask("00")]).toEqual(["status 28", "GOOD"]);
  storage.release();
  expect([...(await Promise.all(queued)), await a.ask(...WRITE)]).toEqual(["GOOD", "GOOD", "GOOD"]);
});

describe("ALUA", () => {
  const iscsi = ["127.0.0.1:0", "127.0.0.1:0"];
  const groups = async (unit) => (await unit.get("a3 0a 00000000 0000ffff 00 00")).toString("hex");

  async function twoPaths(data?) {
    const bench = await rig({ iscsi, data });
    const implicit = (state) => bench.api("PUT", "volumes/disk0/paths", { groups: [{ group: 2, state }] });
    return {
      bench,
      implicit,
      a: await attach(bench.urlOf("disk0", 0, 0)),
      b: await attach(bench.urlOf("disk0", 0, 1)),
    };
  }

  test.each([
    ["non-optimized", ["06/2A/06"], "GOOD", "GOOD", 0x00],
    ["standby", ["06/2A/06"], "02/04/0B", "GOOD", 0x00],
    ["unavailable", ["06/2A/06"], "02/04/0C", "02/04/0C", 0x20],
    ["transitioning", [], "02/04/0A", "02/04/0A", 0x00],
  ])("an implicit transition to %s", async (state, attentions, io, modeSense, inquiry) => {
    const { a, b, implicit } = await twoPaths();
    expect((await implicit(state)).body.groups.map((group) => group.state)).toEqual(["optimized", state]);
    expect([await a.attentions(), await b.attentions()]).toEqual([attentions, attentions]);
    expect([await a.ask(...WRITE), await b.ask(...WRITE), await b.ask("1a 08 08 00 ff 00", 255)]).toEqual([
      "GOOD",
      io,
      modeSense,
    ]);
    expect((await b.get("12 00 00 0024 00"))[0]).toBe(inquiry);
    expect(await groups(b)).toBe(await groups(a));
  });

  test("an explicit transition, from a standby path, is told to the others and kept across a restart", async () => {
    const data = scratch();
    const { bench, a, b, implicit } = await twoPaths(data);
    await implicit("standby");
    await Promise.all([a.attentions(), b.attentions()]);
    expect(await groups(a)).toBe(
      hex("00000018  00 8f 0001 00 00 00 01 00000001  02 8f 0002 00 02 00 01 00000002").toString("hex"),
    );
    const set = (list) => b.ask("a4 0a 00000000 0000000c 00 00", hex(`00000000 ${list}`));
    expect([await set("00000002 00000009"), await set("00000002 0f000001"), await b.ask(...WRITE)]).toEqual([
      "05/26/00",
      "05/26/00",
      "02/04/0B",
    ]);
    expect(await set("00000002 02000001")).toBe("GOOD");
    expect([await a.attentions(), await b.attentions(), await b.ask(...WRITE)]).toEqual([["06/2A/06"], [], "GOOD"]);
    await bench.server.close();
    const again = await twoPaths(data);
    expect((await again.a.get("a3 2a 00000000 0000ffff 00 00")).toString("hex", 0, 16)).toBe(
      "0000001c10000000028f000100010001",
    );
  });

  test("with IALUAE off, the admin is refused", async () => {
    const { a, implicit } = await twoPaths();
    await editPage(a, "0a01", (page) => (page[4] = 0));
    expect((await implicit("standby")).body).toMatchObject({ status: 409, code: "implicit-alua-disabled" });
  });
});
