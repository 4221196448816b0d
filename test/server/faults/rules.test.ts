import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { commandLine } from "../../support/cli.js";
import { blockSession, faulty } from "../../support/faults.js";
import { attach, rig, scratch } from "../../support/rig.js";
import { node } from "../../support/scsi.js";

/** An x for each of so many reads that fails. */
async function failures(disk, count) {
  let seen = "";
  while (seen.length < count) seen += (await disk.tryRead(0)) === "GOOD" ? "." : "x";
  return seen;
}

describe("when a rule fires", () => {
  it.each([
    [{}, "xxxxxxxx", "armed"],
    [{ count: 3 }, "xxx.....", "spent"],
    [{ every: 3 }, "..x..x..", "armed"],
    [{ skip: 2, count: 1 }, "..x.....", "spent"],
    [{ skip: 1, every: 2, count: 2 }, "..x.x...", "spent"],
    [{ chance: 0 }, "........", "armed"],
  ])("follows %j", async (when, expected, state) => {
    const { disk, fault } = await faulty();
    const rule = await fault({ action: "medium-error", ...when });
    expect(await failures(disk, 8)).toBe(expected);
    expect(await rule.view()).toMatchObject({ hits: expected.replaceAll(".", "").length, state });
  });

  it("repeats itself for a seed, and fires about as often as its chance", async () => {
    const { disk, fault } = await faulty();
    const runs = [];
    for (const seed of [1, 1, 2]) {
      const rule = await fault({ action: "busy", chance: 0.25, seed });
      runs.push(await failures(disk, 400));
      await rule.remove();
    }
    expect(runs[1]).toBe(runs[0]);
    expect(runs[2]).not.toBe(runs[0]);
    expect(Math.abs(runs[0].replaceAll(".", "").length - 100)).toBeLessThan(30);
  });

  it("goes by volume, initiator and portal", async () => {
    const { fault, url, urlOf } = await faulty({}, { iscsi: ["127.0.0.1:0", "127.0.0.1:0"] });
    const sessions = [];
    for (const [index, where] of [
      [1, urlOf("test", 0, 1)],
      [2, urlOf("test", 0, 1)],
      [1, url],
      [1, urlOf("disk0", 0, 1)],
    ])
      sessions.push(await blockSession(where, node(index)));
    await fault({ action: "busy", initiator: "IQN.2026-12.test:NODE1", portal: "portal2" });
    expect(await Promise.all(sessions.map((session) => failures(session, 1)))).toEqual(["x", ".", ".", "."]);
  });

  it.each([
    ["read", "xx."],
    ["READ (16)", ".x."],
    ["read16", ".x."],
    [0x28, "x.."],
    ["read capacity", "..x"],
  ])("goes by the command %j", async (command, expected) => {
    const { disk, fault } = await faulty();
    await fault({ action: "busy", command });
    const verdicts = await Promise.all(
      ["28 00 00000000 00 0001", "88 00 0000000000000000 00000001", "25"].map((cdb) => disk.ask(cdb, 512)),
    );
    expect(verdicts.map((verdict) => (verdict === "GOOD" ? "." : "x")).join("")).toBe(expected);
  });

  it("hides a command that it ends from later rules", async () => {
    const { disk, fault } = await faulty();
    const rules = [
      await fault({ action: "delay", milliseconds: 0 }),
      await fault({ action: "busy", count: 1 }),
      await fault({ action: "medium-error" }),
    ];
    expect([await disk.tryRead(0), await disk.tryRead(0)]).toEqual(["status 08", "03/11/00"]);
    expect(await Promise.all(rules.map(async (rule) => (await rule.view()).hits))).toEqual([2, 1, 1]);
  });
});

describe("the API", () => {
  it.each([
    [{ action: "melt" }, /^action must be one of medium-error, /],
    [{ action: "delay" }, /delay needs milliseconds/],
    [{ action: "busy", milliseconds: 5 }, /^milliseconds does not go with the action busy/],
    [{ action: "torn-write", on: "read" }, /^on must be write/],
    [{ action: "sense", sense: "3-11-00" }, /^sense must be a key, ASC and ASCQ/],
    [{ action: "busy", blocks: 4 }, /^blocks needs lba/],
    [{ action: "busy", volume: "none" }, /^volume names "none", which does not exist/],
    [{ action: "busy", portal: "none" }, /^portal names "none"/],
    [{ action: "busy", volume: "disk0", lba: 2 ** 21 }, /^lba is past the end of disk0/],
    [{ action: "busy", volume: "disk0", command: "REED" }, /^command names "REED", which disk0 does not have/],
    [{ action: "power-cut", volume: "disk0" }, /needs options.volatileCache/],
    [{ action: "lip" }, /lip needs loop/],
    [{ action: "busy", chance: 2 }, /^chance must be <= 1/],
  ])("refuses %j", async (rule, detail) => {
    const { api } = await rig();
    expect((await api("POST", "faults", rule)).body.detail).toMatch(detail);
    expect((await api("GET", "faults")).body.items).toEqual([]);
  });

  it("keeps a named rule's counts when its PUT is repeated, and starts afresh when it changes", async () => {
    const { disk, api } = await faulty();
    const rule = { action: "busy", count: 1 };
    expect((await api("PUT", "faults/mine", rule)).status).toBe(201);
    await disk.ask("00");
    expect(await api("PUT", "faults/mine", rule)).toMatchObject({ status: 200, body: { id: "mine", hits: 1 } });
    expect((await api("PUT", "faults/mine", { ...rule, count: 2 })).body.hits).toBe(0);
    expect(await failures(disk, 3)).toBe("xx.");
  });

  it("deletes a volume's rules with it, or on request", async () => {
    const { api, put } = await rig();
    const left = async () => (await api("GET", "topology")).body.faults.map(({ id }) => id);
    await put("volumes/brief", { size: "1MiB" });
    for (const volume of ["brief", "disk0", undefined]) await api("POST", "faults", { action: "busy", volume });
    await api("DELETE", "volumes/brief");
    expect(await left()).toEqual(["2", "3"]);
    await api("DELETE", "faults?volume=disk0");
    expect(await left()).toEqual(["3"]);
    await api("DELETE", "faults");
    expect(await left()).toEqual([]);
  });

  it("shuts down with a command hung, and stores no rule", async () => {
    const data = join(scratch(), "data");
    const { disk, fault, server } = await faulty({}, { data });
    await fault({ action: "hang" });
    const hung = expect(disk.ask("00")).rejects.toThrow();
    await disk.ping();
    await server.close();
    await hung;
    expect((await (await rig({ data })).api("GET", "faults")).body.items).toEqual([]);
  });
});

describe("a configuration file", () => {
  const start = (rule) => {
    const config = join(scratch(), "lab.yaml");
    writeFileSync(
      config,
      `volumes:\n  db: {size: 1MiB}\ntargets:\n  db: {luns: [{lun: 0, volume: db}]}\nfaults:\n  bad:\n    volume: db\n${rule}`,
    );
    return rig({ config });
  };

  it.each(["0x28", "READ"])("arms its rules, with the command %s", async (command) => {
    const { url } = await start(`    action: sense\n    sense: 04/44/00\n    lba: 7\n    command: ${command}\n`);
    const disk = await blockSession(url);
    expect([await disk.tryRead(6), await disk.tryRead(7)]).toEqual(["GOOD", "04/44/00"]);
  });

  it("names the line of a mistake", async () => {
    await expect(start("    action: busy\n    lba: 99999\n")).rejects.toThrow(
      /lab.yaml:9: faults.bad.lba is past the end/,
    );
  });
});

it("is managed from the command line", async () => {
  const { spindle, json, failure, url } = await commandLine();
  const disk = await attach(url);
  await spindle("fault add status --name held --volume disk0 --command 0 --status 0x18 --every 2");
  expect([await disk.ask("00"), await disk.ask("00")]).toEqual(["GOOD", "status 18"]);
  expect(await spindle("fault list")).toMatch(/held +status +armed +1 +0 +volume=disk0 command=0 status=24 every=2/);
  expect(await failure("fault add delay")).toBe("action delay needs milliseconds");
  await spindle("fault clear");
  expect(await json("fault list")).toEqual([]);
});
