import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { be, digest, pattern } from "../support/bytes.js";
import { CLI, serveProcess } from "../support/process.js";
import { attach, http, scratch } from "../support/rig.js";
import { run } from "../support/tools.js";

const MIB = 2 ** 20;
/** SBC-3 §4.7.3.7.2: SPACE ALLOCATION FAILED WRITE PROTECT */
const NO_SPACE = "07/27/07";

const mounts = (flags) => spawnSync("unshare", [flags, "mount", "-t", "tmpfs", "none", tmpdir()]).status === 0;
const flags = ["-rm", "-m"].find(mounts);
// No package can mend this, so it is a skip even in CI.
if (!flags)
  console.warn("The full-disk tests are skipped: `unshare -rm mount -t tmpfs none /tmp` is not permitted here.");

/** A tmpfs in a mount namespace that lasts as long as the test. */
async function smallDisk(mebibytes) {
  const path = scratch();
  const script = `mount -t tmpfs -o size=${mebibytes}m none "$0" && echo && read _`;
  const holder = spawn("unshare", [flags, "sh", "-c", script, path]);
  onTestFinished(() => void holder.kill());
  await once(holder.stdout, "data");
  const user = flags === "-rm" ? ["-U", "--preserve-credentials"] : [];
  const command = ["nsenter", "-t", String(holder.pid), "-m", ...user, process.execPath, CLI];
  const [data, ballast] = [join(path, "data"), `/proc/${holder.pid}/root${path}/ballast`];
  return {
    async serve() {
      const server = await serveProcess(data, { command });
      return { server, unit: await attach(server.url), api: (...request) => http(server.httpUrl, ...request) };
    },
    check: () => run(command[0], [...command.slice(1), "check", "--data", data]),
    /** As another program would, to the last byte. */
    fill: () => void expect(() => appendFileSync(ballast, Buffer.alloc(mebibytes * MIB))).toThrow(/ENOSPC/),
    free: () => rmSync(ballast),
  };
}

const write = (unit, slot, version = "") =>
  unit.ask(`2a 00 ${be(slot * 2048, 4)} 00 0800 00`, pattern(MIB, `${slot}${version}`));

async function expectSlots(unit, from, to, version = "") {
  for (let slot = from; slot < to; slot++)
    expect(digest(await unit.read(slot * 2048, 2048)), `${slot}`).toBe(digest(pattern(MIB, `${slot}${version}`)));
}

describe.runIf(flags)("a real full disk", () => {
  test("that the volumes have filled refuses writes, reads on, and takes writes again after an UNMAP", async () => {
    const { unit } = await (await smallDisk(24)).serve();
    let stored = 0;
    while ((await write(unit, stored)) === "GOOD") stored++;
    expect(stored).toBeGreaterThanOrEqual(16);
    expect(await write(unit, stored)).toBe(NO_SPACE);
    expect(await unit.ask("35")).toBe("GOOD");
    await expectSlots(unit, 0, stored);
    expect(digest(await unit.read(stored * 2048, 2048))).toBe(digest(Buffer.alloc(MIB)));
    await unit.unmap(0, 8 * 2048);
    for (let slot = 0; slot < 5; slot++) expect(await write(unit, slot, "again")).toBe("GOOD");
    await expectSlots(unit, 0, 5, "again");
    await expectSlots(unit, 8, stored);
  });

  test("that something else has filled refuses changes, reads on, and recovers, across a kill too", async () => {
    const disk = await smallDisk(48);
    const { server, unit, api } = await disk.serve();
    // The store frees some space now and then, by turning logs into tables.
    const writeOnFullDisk = () => {
      disk.fill();
      return write(unit, 20);
    };
    for (let episode = 0; episode < 3; episode++) {
      for (const slot of [2 * episode, 2 * episode + 1]) expect(await write(unit, slot)).toBe("GOOD");
      disk.fill();
      // At first the store's own estimate of the room lets these through, and LevelDB meets ENOSPC itself.
      for (let attempt = 0; attempt < 3; attempt++) await expect.poll(writeOnFullDisk, { interval: 0 }).toBe(NO_SPACE);
      let made = 0;
      const create = async () => {
        disk.fill();
        return (await api("PUT", `volumes/v${episode}-${++made}`, { size: "1MiB" })).body.code;
      };
      await expect.poll(create, { interval: 0 }).toBe("storage-full");
      expect(await unit.ask("35")).toBe("GOOD");
      await expectSlots(unit, 0, 2 * episode + 2);
      disk.free();
      expect((await api("GET", `volumes/v${episode}-${made}`)).status).toBe(404);
      expect((await api("PUT", `volumes/after${episode}`, { size: "1MiB" })).status).toBe(201);
    }
    expect(await write(unit, 6)).toBe("GOOD");
    await writeOnFullDisk();
    await server.stop("SIGKILL");

    disk.fill();
    await expect(disk.serve()).rejects.toThrow(/cannot use the data directory .*: its disk is full\n$/);
    disk.free();
    expect(await disk.check()).toMatchObject({ code: 0 });
    const again = await disk.serve();
    await expectSlots(again.unit, 0, 7);
    expect((await again.api("GET", "volumes/after2")).status).toBe(200);
  });
});
