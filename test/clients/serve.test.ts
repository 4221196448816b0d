import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { connect, startServer } from "../../index.js";
import { Portal } from "../../server/iscsi/portal.js";
import { Store } from "../../storage/store.js";
import { pattern } from "../support/bytes.js";
import { CLI, FREE_PORTS, serveProcess } from "../support/process.js";
import { attach, iqn, rig, scratch } from "../support/rig.js";
import { run } from "../support/tools.js";

const listing = (directory) =>
  readdirSync(directory, { recursive: true })
    .sort()
    .map((name) => {
      const { size, mtimeMs, ino } = statSync(join(directory, name));
      return [name, size, mtimeMs, ino];
    });

async function expectOneLine(args, message, command = [process.execPath]) {
  const { code, stdout, stderr } = await run(command[0], [...command.slice(1), CLI, "serve", ...args]);
  expect({ code, stdout, lines: stderr.trimEnd().split("\n") }).toEqual({
    code: 1,
    stdout: "",
    lines: [expect.stringMatching(message)],
  });
}

test.each(["SIGINT", "SIGTERM"])(
  "start-up says where to go, and %s ends it cleanly with the data kept",
  async (signal) => {
    const data = scratch();
    const server = await serveProcess(data);
    expect(server.url).toMatch(/^iscsi:\/\/127\.0\.0\.1:\d+\/iqn\.2026-12\.local\.spindle:disk0\/0$/);
    expect(server.output.stdout).toContain(`qemu-img info ${server.url}`);
    expect((await fetch(server.httpUrl)).status).toBe(200);
    const unit = await attach(server.url);
    await unit.write(0, pattern(512));
    expect(await server.stop(signal)).toBe(0);
    expect((await unit.closed).code).toBe("logged-out");
    expect(
      server.output.stderr
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line).level),
    ).toEqual(expect.not.arrayContaining([40, 50]));
    expect(await (await attach((await serveProcess(data)).url)).read(0, 1)).toEqual(pattern(512));
  },
);

test("a busy port is one line, and creates nothing", async () => {
  const { portal } = await rig();
  const data = join(scratch(), "new");
  await expectOneLine(
    ["--data", data, "--iscsi", portal, "--http", "127.0.0.1:0"],
    `iSCSI on ${portal}: the port is in use`,
  );
  await expectOneLine(
    ["--data", data, "--iscsi", "127.0.0.1:0", "--http", portal],
    `HTTP on ${portal}: the port is in use`,
  );
  expect(existsSync(data)).toBe(false);
});

test("a locked directory is one line, and is left as it was", async () => {
  const data = scratch();
  await rig({ data });
  const before = listing(data);
  await expect(startServer({ data })).rejects.toMatchObject({ code: "data-locked" });
  await expectOneLine(["--data", data, ...FREE_PORTS], "another server is using it");
  expect(listing(data)).toEqual(before);
});

test("data of a newer format is one line, and is left as it was", async () => {
  const data = scratch();
  await (await startServer({ data })).close();
  writeFileSync(join(data, "spindle.json"), '{"format": 99}');
  const before = listing(data);
  await expectOneLine(["--data", data, ...FREE_PORTS], "format 99.*upgrade Spindle");
  expect(listing(data)).toEqual(before);
});

test("an unwritable directory is one line", async () => {
  const data = join(scratch(), "locked");
  mkdirSync(data);
  chmodSync(data, 0o500);
  // Root writes anywhere until it gives up that right.
  const command = process.getuid?.() === 0 ? ["setpriv", "--bounding-set=-dac_override", process.execPath] : undefined;
  await expectOneLine(["--data", data, ...FREE_PORTS], "is not writable", command);
  await expectOneLine(["--data", CLI, ...FREE_PORTS], "is a file");
  expect(readdirSync(data)).toEqual([]);
});

test.each([
  [["--iscsi", "3260"], '"3260" is not an address'],
  [["--iscsi", "127.0.0.1:0,99"], "portal group tag"],
  [["--ping-timeout", "soon"], "whole number of seconds"],
])("%j is one line", (args, message) => expectOneLine(["--data", join(scratch(), "new"), ...args], message));

test("Windows: a login at the moment the port opens waits for the configuration, and succeeds", async () => {
  const bind = vi.spyOn(Portal, "bind");
  const { open } = Store;
  let login: Promise<unknown>;
  vi.spyOn(Store, "open").mockImplementation(async (...args) => {
    const { address } = await bind.mock.results[0].value;
    login = attach(`iscsi://127.0.0.1:${address.port}/${iqn("disk0")}/0`);
    return open(...args);
  });
  await rig();
  expect(await (await login).luns()).toEqual([0]);
});

test("HTTP beyond loopback is refused without a token, before anything is bound", async () => {
  await expect(startServer({ http: "0.0.0.0:0" })).rejects.toMatchObject({ code: "token-required" });
});

test("startServer gives a disk in three lines, and leaves nothing behind", async () => {
  const server = await startServer();
  const unit = await connect(server.url);
  expect(await unit.capacity()).toEqual({ blocks: 2 ** 21, blockSize: 512 });
  await Promise.all([server.close(), server.close()]);
  expect(existsSync(server.data)).toBe(false);
});
