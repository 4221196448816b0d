import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pattern } from "../support/bytes.js";
import { commandLine } from "../support/cli.js";
import { attach, scratch } from "../support/rig.js";

const EXAMPLE = "docs/adapters/command.ss";

test("assemble reads source as Windows saves it, and names the place of a mistake", async () => {
  const { json, failure } = await commandLine();
  const source = "\ufeffarch 875\r\n\tgo:\tint 0X2a ; größer\r\n\tJump Rel(go)";
  for (const input of [Buffer.from(source), Buffer.from(source, "utf16le")])
    expect((await json("scripts assemble -", { input })).words).toEqual([0x98080000, 42, 0x80880000, 0xfffffff0]);
  const file = join(scratch(), "bad.ss");
  writeFileSync(file, "NOP\nJUMP away\n");
  expect(await failure(`scripts assemble ${file}`)).toBe(`${file}:2: away is not defined`);
});

test("disassemble takes each form that assemble gives", async () => {
  const { attempt, spindle, json } = await commandLine();
  const forms = await Promise.all(
    ["", " --json", " --binary -"].map((flag) => attempt(`scripts assemble ${EXAMPLE}${flag}`)),
  );
  const sources = await Promise.all(
    forms.map(({ bytes }) => spindle("scripts disassemble - --arch 810A", { input: bytes })),
  );
  expect(new Set(sources).size).toBe(1);
  expect((await json("scripts assemble -", { input: sources[0] })).words).toEqual(JSON.parse(forms[1].stdout).words);
});

test("run traces instructions and phases against a volume in memory, or a target's program", async () => {
  const { spindle, json } = await commandLine();
  const text = await spindle(`scripts run ${EXAMPLE} --bytes cdb=120000002400 --set data=36 --dump data`);
  expect(text).toMatch(
    /start: +SELECT ATN[\s\S]*COMMAND: 12 00 00 00 24 00[\s\S]*DATA IN: 36 bytes[\s\S]*INT 0x0 after/,
  );
  expect(text).toMatch(/\|\.{3}.{5}SPINDLE /);
  const { dumps } = await json(`scripts run ${EXAMPLE} --target docs/adapters/target.ss --dump data:8`);
  expect(Buffer.from(dumps[0].hex, "hex").toString()).toBe("SCRIPTS ");
});

test("run writes and reads a real volume", async () => {
  const { spindle, volume } = await commandLine();
  const url = await volume("real");
  const [block, copy] = ["block", "copy"].map((name) => join(scratch(), name));
  writeFileSync(block, pattern(1024));
  await spindle(`scripts run ${EXAMPLE} --volume ${url} --bytes cdb=2a000000000000000200 --load data=${block}`);
  expect(await (await attach(url)).read(0, 2)).toEqual(pattern(1024));
  await spindle(`scripts run ${EXAMPLE} --volume ${url} --save data=${copy}`);
  expect(readFileSync(copy)).toEqual(pattern(1024).subarray(0, 512));
});

test.each([
  ["again: JUMP again", "--limit 50", "has not ended within --limit instructions"],
  ["WAIT RESELECT 0", "--chip 53c875", "waits for ever in WAIT RESELECT"],
  ["EXTERN id\nNOP\ngo: SELECT id, go\nINT 1, WHEN CMD", "--set id=8 --entry go", "selection timeout"],
  ["EXTERN id\nSELECT id, 0", "--limit 9", "id needs a value; give it with --set id=NUMBER"],
  ["ARCH 700\nNOP", "--chip 53c875", "cannot run on a 53c875"],
  ["NOP", "--dump nothing", "nothing is not a buffer, a label or an address"],
])("run says why %j fails", async (input, flags, cause) => {
  const { failure } = await commandLine();
  expect(await failure(`scripts run - ${flags}`, { input })).toContain(cause);
});
