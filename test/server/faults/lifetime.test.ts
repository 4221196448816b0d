import { expect, it } from "vitest";
import { AdminClient } from "../../../clients/admin/index.js";
import { blockSession, filled } from "../../support/faults.js";
import { rig } from "../../support/rig.js";

async function bench(spec = {}) {
  const base = await rig();
  const disk = await blockSession(await base.volume("test", spec));
  return { ...base, disk, admin: new AdminClient(base.server.httpUrl) };
}

it.each(["path-down", "hang", "medium-error"])(
  "a deleted %s rule spares a command that it had let run first",
  async (action) => {
    const { disk, admin, complaints } = await bench();
    await admin.putFault("first", { action, on: "write", afterRunning: true });
    await admin.putFault("second", { action: "hang", on: "write" });
    const write = disk.store(0, 1);
    await expect.poll(async () => (await admin.getFault("second")).held).toBe(1);
    await admin.clearFaults();
    expect([await write, complaints()]).toEqual(["GOOD", []]);
  },
);

it("a power cut rule goes with the volume's volatile cache", async () => {
  const { disk, admin, put } = await bench({ options: { volatileCache: true } });
  await admin.addFault({ action: "power-cut", volume: "test", on: "write" });
  await put("volumes/test", { options: { volatileCache: false } });
  expect([await admin.listFaults(), await disk.store(0, 1)]).toEqual([[], "GOOD"]);
});

it.each([
  [{}, { action: "corrupt", command: "INQUIRY" }],
  [{}, { action: "lost-write", command: "READ" }],
  [{}, { action: "busy", command: "UNMAP", lba: 5 }],
  [{}, { action: "busy", command: "WRITE", on: "read" }],
  [{ profile: "scsi1-tape" }, { action: "torn-write" }],
  [{ profile: "scsi1-tape" }, { action: "busy", on: "flush" }],
  [{ profile: "scsi1-tape" }, { action: "predict-failure" }],
])("on a volume with %j, %j is refused", async (spec, rule) => {
  const { admin } = await bench(spec);
  await expect(admin.addFault({ ...rule, volume: "test" })).rejects.toThrow(/could never fire|reports predictions/);
});

it("a WRITE SAME of zeros can be lost, and a misdirected write can be taken back", async () => {
  const { disk, admin, api, url } = await bench({ options: { volatileCache: true } });
  await disk.store(0, 7);
  await admin.addFault({ action: "lost-write", count: 1 });
  expect([await disk.ask("41 00 00000000 00 0001 00", filled(0)), await disk.bytes(0, 1)]).toEqual(["GOOD", [7]]);
  await disk.ask("35");
  await admin.addFault({ action: "misdirected-write", count: 1 });
  await disk.store(0, 8);
  expect(await disk.bytes(0, 2)).toEqual([7, 8]);
  await api("POST", "volumes/test/power-cut", {});
  expect(await (await blockSession(url.replace(":disk0", ":test"))).bytes(0, 2)).toEqual([7, 0]);
});
