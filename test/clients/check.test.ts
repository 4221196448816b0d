import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { pattern } from "../support/bytes.js";
import { CLI } from "../support/process.js";
import { attach, levelFiles, rig, scratch } from "../support/rig.js";
import { run } from "../support/tools.js";

const check = (data, ...flags) => run(process.execPath, [CLI, "check", "--data", data, ...flags]);

/** Flips a bit in the stored copy of some data, and gives its file. */
function spoil(data, bytes) {
  const { path } = levelFiles(data).find((file) => readFileSync(file.path).includes(bytes));
  const contents = readFileSync(path);
  contents[contents.indexOf(bytes) + 9] ^= 1;
  writeFileSync(path, contents);
  return relative(data, path);
}

test("it names the volumes, snapshots and blocks that damage reaches, and no others", async () => {
  const data = scratch();
  const { server, url, put } = await rig({ data });
  const unit = await attach(url);
  const [first, second] = [pattern(4 * 4096, 1), pattern(4096, 2)];
  await unit.write(800, first);
  await put("volumes/disk0/snapshots/old");
  await put("volumes/copy", { from: "disk0@old" });
  await unit.write(808, second);
  // WRITE LONG with WR_UNCOR
  expect(await unit.ask("3f 40 00000005 00 0000 00")).toBe("GOOD");
  await server.close();
  const stored = () => levelFiles(data).filter(({ path }) => path.includes("segments"));
  const before = stored().map(({ path }) => [path, readFileSync(path)]);

  const sound = await check(data);
  expect(sound).toMatchObject({ code: 0, stderr: "" });
  expect(sound.stdout).toMatch(/^disk0 +- +5 +marked bad\nRead 24 KiB in 2 volumes and 1 snapshot: .* is sound\.\n$/m);
  expect(stored().map(({ path }) => [path, readFileSync(path)])).toEqual(before);

  spoil(data, first.subarray(4096, 8192));
  const file = spoil(data, first.subarray(8192, 12288));
  const [text, json] = [await check(data), await check(data, "--json")];
  expect([text.code, json.code]).toEqual([2, 2]);
  expect(text.stdout).toMatch(/^disk0 +old +808-823 +damaged$/m);
  expect(text.stdout).toContain(`Damaged file: ${file}\n`);
  expect(JSON.parse(json.stdout)).toEqual({
    data,
    sound: false,
    volumes: 2,
    snapshots: 1,
    bytes: 6 * 4096,
    findings: [
      { volume: "copy", blockSize: 512, damaged: [{ lba: 808, blocks: 16 }], marked: [] },
      { volume: "disk0", blockSize: 512, damaged: [{ lba: 816, blocks: 8 }], marked: [{ lba: 5, blocks: 1 }] },
      { volume: "disk0", snapshot: "old", blockSize: 512, damaged: [{ lba: 808, blocks: 16 }], marked: [] },
    ],
    damagedFiles: [file],
  });
});

test("a segment that is gone, and a catalog that a server would refuse, are damage too", async () => {
  const data = scratch();
  const { server, url } = await rig({ data });
  await (await attach(url)).write(0, pattern(8192));
  await server.close();
  rmSync(join(data, "leveldb/segments/00000001"), { recursive: true });
  expect(await check(data)).toMatchObject({ code: 2, stdout: expect.stringMatching(/^disk0 +- +0-15 +damaged$/m) });
  const table = spoil(data, Buffer.from("volume/disk0"));
  expect(await check(data)).toMatchObject({ code: 2, stdout: expect.stringContaining(`${table} is damaged`) });
});

test("a directory that is in use, absent or not Spindle's is one line, and is left as it was", async () => {
  const { server, url } = await rig();
  const empty = scratch();
  const absent = join(empty, "absent");
  for (const [data, problem] of [
    [server.data, "another server is using it"],
    [absent, "it does not exist"],
    [empty, "it has no spindle.json, so it holds no data of Spindle's"],
  ]) {
    const stderr = `spindle: cannot use the data directory ${data}: ${problem}\n`;
    expect(await check(data)).toMatchObject({ code: 1, stdout: "", stderr });
  }
  expect([existsSync(absent), readdirSync(empty)]).toEqual([false, []]);
  await (await attach(url)).write(0, pattern(512), { fua: true });
});
