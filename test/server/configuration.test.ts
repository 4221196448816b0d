import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { startServer } from "../../index.js";
import { LevelMedium } from "../../storage/blocks/level-medium.js";
import { pattern } from "../support/bytes.js";
import { serveProcess } from "../support/process.js";
import { attach, http, rig, scratch } from "../support/rig.js";

const LAB = `
portals:
  second: {address: "127.0.0.1:0"}
volumes:
  base:
    image: seed.raw
    size: 10 gib
    snapshots: [clean]
  work:
    from: base@clean
    readOnly: no
    modePages:
      caching: {WCE: off}
    paths: [{group: 2, state: standby}]
targets:
  lab:
    iqn: IQN.2026-12.COM.Example:Lab
    chap: {user: renée, secret: 012345678901}
    luns:
      - {lun: 0, volume: work}
`;
const chap = { user: "renée", secret: "012345678901" };

function save(contents) {
  const directory = scratch();
  writeFileSync(join(directory, "seed.raw"), pattern(1000));
  writeFileSync(join(directory, "lab.yaml"), contents);
  return join(directory, "lab.yaml");
}

test.each([
  ["UTF-8", LAB],
  ["a BOM and CRLF", `\ufeff${LAB.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\ufeff${LAB}`, "utf16le")],
  ["big-endian UTF-16 without a BOM", Buffer.from(LAB, "utf16le").swap16()],
])("a whole topology, saved as %s", async (_name, contents) => {
  const { url, api } = await rig({ config: save(contents) });
  expect(url).toContain("/iqn.2026-12.com.example:lab/0");
  expect((await api("GET", "volumes")).body.items.map(({ name, size }) => [name, size])).toEqual([
    ["base", 10 * 2 ** 30],
    ["work", 10 * 2 ** 30],
  ]);
  expect((await api("GET", "volumes/work/paths")).body.groups.map(({ state }) => state)).toEqual([
    "optimized",
    "standby",
  ]);
  const unit = await attach(url, { chap });
  expect([await unit.read(0, 2), (await unit.get("1a 08 08 00 ff 00"))[6]]).toEqual([
    Buffer.concat([pattern(1000)], 1024),
    0,
  ]);
});

test("JSON with tabs, and variables, by way of the environment", async () => {
  const config = save(
    JSON.stringify(
      {
        volumes: { v: { image: "seed.raw" } },
        targets: { t: { luns: [{ lun: 1, volume: "v" }], chap: { user: "u", secret: `\${LAB_SECRET}` } } },
      },
      null,
      "\t",
    ),
  );
  const env = {
    SPINDLE_CONFIG: config,
    LAB_SECRET: "from-outside",
    SPINDLE_ISCSI: "127.0.0.1:0 127.0.0.1:0",
    SPINDLE_HTTP: "127.0.0.1:0",
  };
  const { url, httpUrl } = await serveProcess(scratch(), { args: [], env });
  expect(await (await attach(url, { chap: { user: "u", secret: "from-outside" } })).capacity()).toEqual({
    blocks: 2,
    blockSize: 512,
  });
  expect((await http(httpUrl, "GET", "portals")).body.items).toHaveLength(2);
});

test("applying it again takes nothing away", async () => {
  const [data, config] = [scratch(), save(LAB)];
  const first = await rig({ data, config });
  await (await attach(first.url, { chap })).write(0, pattern(512, "mine"));
  await first.put("volumes/base", { size: "11GiB" });
  await first.put("volumes/extra", { size: 512 });
  const before = (await first.api("GET", "volumes")).body;
  await first.server.close();
  const second = await rig({ data, config });
  expect((await second.api("GET", "volumes")).body).toEqual(before);
  expect(await (await attach(second.url, { chap })).read(0, 1)).toEqual(pattern(512, "mine"));
});

test("an image that was cut short is taken again", async () => {
  const [data, config] = [scratch(), save(LAB)];
  vi.spyOn(LevelMedium.prototype, "write").mockRejectedValueOnce(new Error("interrupted"));
  await expect(startServer({ data, config })).rejects.toThrow("interrupted");
  expect(await (await attach((await rig({ data, config })).url, { chap })).read(0, 1)).toEqual(
    pattern(1000).subarray(0, 512),
  );
});

test.each([
  ["size: 10 gib", "sise: 10 gib", ":7: volumes.base.sise is not a known field"],
  ["size: 10 gib", "size: 10 gibs", ":7: volumes.base.size must be a number of bytes"],
  ["size: 10 gib", "size: 512", ":7: volumes.base.size is less than the image"],
  ["seed.raw", "none.raw", ":6: volumes.base.image cannot be read: there is no file"],
  ["base@clean", "base@dirty", ':10: volumes.work.from names "base@dirty"'],
  ["readOnly: no", "readOnly: maybe", ":11: volumes.work.readOnly must be boolean"],
  ["WCE: off", "WCF: off", ":13: volumes.work.modePages.caching.WCF is not a field"],
  ["volume: work", "volume: wrok", ':20: targets.lab.luns[0].volume names "wrok"'],
  ["012345678901", `"\${UNSET_VARIABLE}"`, ":18: targets.lab.chap.secret names the variable UNSET_VARIABLE"],
  ["  work:", "  my work:", ":9: volumes.my work must be up to 63 letters"],
  ["  work:", "  base:", ":9: Map keys must be unique"],
  ["127.0.0.1:0", "3260", ":3: portals.second.address must be an address"],
])("%s mistyped as %s is reported with its line, before anything is made", async (right, wrong, message) => {
  const [data, config] = [join(scratch(), "new"), save(LAB.replace(right, wrong))];
  await expect(startServer({ data, config })).rejects.toThrow(config + message);
  expect(existsSync(data)).toBe(false);
});

test.each([
  [
    'portals:\n  wide: {address: "0.0.0.0:0"}\ntargets:\n  t: {luns: []}',
    ":6: targets.t is refused: target t would be open",
  ],
  ["  v:\n    size: 1M\n    paths: [{group: 1, state: standby}]", ":5: volumes.v.paths[0].group must be a group"],
])("what is wrong only with the rest of the file is found before anything is made: %j", async (text, message) => {
  const [data, config] = [join(scratch(), "new"), save(`volumes:\n  first: {size: 1M}\n${text}\n`)];
  await expect(startServer({ data, config })).rejects.toThrow(config + message);
  expect(existsSync(data)).toBe(false);
});

test("a portal that would expose a stored target changes nothing", async () => {
  const data = scratch();
  await (await startServer({ data })).close();
  const config = save('volumes:\n  new: {size: 1M}\nportals:\n  wide: {address: "0.0.0.0:0"}\n');
  await expect(startServer({ data, config })).rejects.toThrow(
    ":4: portals.wide is refused: target disk0 would be open",
  );
  expect((await (await rig({ data })).api("GET", "volumes")).body.items).toHaveLength(1);
});

test("a clash with what is stored changes nothing, and a code page is not guessed", async () => {
  const data = scratch();
  await (await startServer({ data })).close();
  const config = save("volumes:\n  new: {size: 1M}\n  disk0: {size: 1G, blockSize: 4096}\n");
  await expect(startServer({ data, config })).rejects.toThrow(
    ":3: volumes.disk0 is refused: volume disk0 exists with blockSize 512",
  );
  await expect(startServer({ data, config: save(Buffer.from(LAB, "latin1")) })).rejects.toThrow(
    ":18: this line is neither UTF-8",
  );
  expect((await (await rig({ data })).api("GET", "volumes")).body.items).toHaveLength(1);
});
