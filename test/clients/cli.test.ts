import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { connect } from "../../index.js";
import { pattern } from "../support/bytes.js";
import { commandLine } from "../support/cli.js";
import { attach, scratch } from "../support/rig.js";
import { node, reserveOut } from "../support/scsi.js";

describe("volumes", () => {
  test("are created, grown, changed, cloned and deleted", async () => {
    const { spindle, json, failure } = await commandLine();
    expect(await spindle("volume create db 8MiB --block-size 4096")).toBe("Created volume db (8 MiB).\n");
    expect(await failure("volume create db 16MiB")).toBe("volume db already exists");
    await spindle("volume grow db 10MiB");
    expect(await json("volume grow db +512K")).toMatchObject({ size: 10.5 * 2 ** 20, blockSize: 4096 });
    await spindle("volume set db --read-only");
    expect(await json("volume set db --queue-depth 4")).toMatchObject({ readOnly: true, options: { queueDepth: 4 } });
    expect(await spindle("volume set db --no-read-only")).toMatch(/^Read-only +no$/m);
    await spindle("snapshot create db@one");
    expect(await failure("snapshot create db@one")).toBe("snapshot db@one already exists");
    expect(await spindle("snapshot list")).toMatch(/^db@one +10.5 MiB +\d{4}-/m);
    await spindle("snapshot rollback db@one");
    await spindle("volume clone db@one copy");
    await spindle("snapshot delete db@one");
    await spindle("volume delete db");
    expect(await spindle("volume list")).toBe(
      [
        "VOLUME      SIZE  USED  BLOCK  SNAPSHOTS  PROFILE  NOTES",
        "copy    10.5 MiB   0 B   4096          0  modern   from db@one",
        "disk0      1 GiB   0 B    512          0  modern   -\n",
      ].join("\n"),
    );
  });

  test("are imported at the file's size, and exported without overwriting", async () => {
    const { spindle, json, failure, attempt } = await commandLine();
    const [source, copy] = [join(scratch(), "in"), join(scratch(), "out")];
    const padded = Buffer.concat([pattern(100_000)], 196 * 512);
    writeFileSync(source, pattern(100_000));
    expect(await json(`volume import db ${source}`)).toMatchObject({ created: true });
    writeFileSync(copy, "precious");
    expect(await failure(`volume export db ${copy}`)).toBe(`${copy} already exists; --force overwrites it`);
    await spindle("snapshot create db@one");
    await spindle("volume import db -", { input: pattern(512, 7) });
    await spindle(`volume export db@one ${copy} --force`);
    expect(readFileSync(copy)).toEqual(padded);
    expect((await attempt("volume export db -")).bytes).toEqual(Buffer.concat([pattern(512, 7), padded.subarray(512)]));
    expect(await failure(`volume export db@nope ${copy}2`)).toContain("nope");
    expect(existsSync(`${copy}2`)).toBe(false);
  });

  test("an import that fails or is interrupted leaves no new volume", async () => {
    const { failure, start, api } = await commandLine();
    expect(await failure(`volume import db ${scratch()}/missing`)).toMatch(/^cannot read .*: no such file/);
    expect(await failure("volume import db -")).toContain("--size");
    expect(await failure("volume import db - --size 4096", { input: pattern(8192) })).toContain("does not fit");
    expect((await api("GET", "volumes/db")).status).toBe(404);

    const child = start("volume import db - --size 64MiB");
    child.stdin.write(pattern(8 * 2 ** 20));
    await expect.poll(async () => (await api("GET", "volumes/db/extents")).body.extents?.length).toBeGreaterThan(0);
    child.kill("SIGINT");
    expect(await child.ended).toBe("SIGINT");
    expect((await api("GET", "volumes/db")).status).toBe(404);
  });
});

describe("targets", () => {
  test("LUNs are mapped and unmapped, and the URL that is shown works", async () => {
    const { spindle, json, failure, put } = await commandLine();
    for (const name of "abc") await put(`volumes/${name}`, { size: "1MiB" });
    const [url] = /iscsi:\S+/.exec(await spindle("target create db a 0=b"));
    expect(await (await attach(url)).luns()).toEqual([0, 1]);
    expect(await failure("target create db")).toBe("target db already exists");
    expect(await failure("target map db 1=c")).toBe("LUN 1 is taken by volume a");
    await spindle("target map db 7=c");
    expect(await failure("target unmap db 2")).toBe("target db has no LUN 2");
    await spindle("target unmap db 1");
    expect(await spindle("target list")).toMatch(/^db .* open +0=b 7=c$/m);
    await failure("target delete db");
    await spindle("target delete db --force");
    expect((await json("target create empty")).luns).toEqual([]);
  });

  test("secrets come from standard input or the environment, and other changes keep them", async () => {
    const { spindle, json, failure, url } = await commandLine();
    const chap = { user: "alice", secret: "from standard in" };
    const mutualChap = { user: "disk", secret: "from-environment" };
    await spindle("target set disk0 --chap-user alice --chap-secret - --mutual-chap-user disk", {
      input: `${chap.secret}\r\n`,
      env: { SPINDLE_MUTUAL_CHAP_SECRET: mutualChap.secret },
    });
    const [one, two] = [node(1).initiatorName, node(2).initiatorName];
    await spindle(`target set disk0 --allow ${one} --allow ${two} --header-digest`);
    expect(await json(`target set disk0 --revoke ${two.toUpperCase()}`)).toMatchObject({
      initiators: [one],
      requireHeaderDigest: true,
    });
    await attach(url, { ...node(1), chap, mutualChap, headerDigest: true });
    await expect(connect(url, { ...node(2), chap, headerDigest: true })).rejects.toThrow("login refused");
    expect(await failure("target set disk0 --chap-secret x")).toBe("--chap-secret needs --chap-user");
    await spindle("target set disk0 --no-chap --allow-any --no-header-digest");
    await attach(url);
  });
});

test("portals and paths", async () => {
  const { spindle, json, failure } = await commandLine();
  const { address } = await json("portal create second 127.0.0.1:0 --group 2");
  expect(await json("portal set second --advertise none")).toMatchObject({ address, advertise: "none" });
  expect(await json("portal set portal1 --advertise none")).toMatchObject({ advertise: "none" });
  expect(await json("portal set second --no-advertise")).not.toHaveProperty("advertise");
  await spindle("path set disk0 1=standby 2=optimized");
  expect(await spindle("path show disk0")).toMatch(/1 +standby.*\n +2 +optimized/);
  expect(await failure("path set disk0 1=asleep")).toContain("The states are");
  await spindle("portal delete second");
  expect(await json("portal list")).toHaveLength(1);
});

test("mode fields are set by name, and MODE SENSE agrees", async () => {
  const { spindle, failure, url } = await commandLine();
  await spindle("mode set disk0 WCE=false control.swp=1 --no-save");
  expect(await spindle("mode show disk0 caching")).toMatch(/^ +wce +false +true +true +yes/m);
  const unit = await attach(url);
  expect((await unit.get("1a 08 08 00 ff 00"))[6] & 0x04).toBe(0);
  expect(await unit.ask("2a 00 00000000 00 0001 00", pattern(512))).toBe("07/27/02");
  expect(await failure("mode set disk0 nope=1")).toContain("no mode page has a field nope");
});

test("reservations are shown, preempted and cleared", async () => {
  const { spindle, json, url } = await commandLine();
  const [first, second] = [await attach(url, node(1)), await attach(url, node(2))];
  await reserveOut(first, "register", { actionKey: 0xa1 });
  await reserveOut(second, "register", { actionKey: 0xa2 });
  await reserveOut(first, "reserve", { key: 0xa1, type: 5 });
  expect(await spindle("reservation show disk0")).toMatch(/^0x0{14}a1 +yes +no +iqn.2026-12.test:node1/m);
  expect((await json("reservation preempt disk0 0xa1")).registrations).toHaveLength(1);
  await spindle("reservation clear disk0");
  expect(await spindle("reservation show disk0")).toContain("No registrations.");
});

test("sessions are listed, counted and dropped, and their text cannot drive a terminal", async () => {
  const { spindle, json, volume } = await commandLine();
  const initiatorName = "iqn.2026-12.test:\u202eright\u2028";
  const unit = await attach(await volume("db"), { initiatorName });
  await unit.write(0, pattern(4096));
  await unit.ask("ff");
  for (const words of ["session list", "session list --json", "topology", "top --count 1"])
    expect(await spindle(words)).toMatch(/^[ -~\n]*test:\\u202eright\\u2028[ -~\n]*$/);
  const [{ id, initiator }] = await json("session list");
  expect(initiator).toBe(initiatorName);
  await expect.poll(() => spindle("counters")).toMatch(/^db +0 +1 +\d+ +0 B +4 KiB +\d+$/m);
  expect(await spindle(`counters --session ${id}`)).toMatch(/^ +05\/20\/00 +1$/m);
  expect(await spindle("top --count 1")).toMatch(/^VOLUME +IOPS.*\nSESSION .* db +iqn\S+\n\n$/ms);
  expect((await spindle("top --count 2 --json")).trim().split("\n").map(JSON.parse)).toHaveLength(2);
  await spindle(`session drop ${id}`);
  await unit.closed;
});

describe("every command", () => {
  test("takes its token and URL from flags or the environment, and fails in one line", async () => {
    const token = "a-token-of-some-length";
    const { spindle, failure, server } = await commandLine({ token });
    expect(await failure("volume list")).toContain("token");
    await spindle("volume list", { env: { SPINDLE_TOKEN: token } });
    await spindle(`volume list --token ${token} --url ${server.httpUrl}`, { env: { SPINDLE_URL: "ftp://unused" } });
    expect(await failure("volume lisst")).toBe("unknown command 'lisst' (Did you mean list?)");
    expect(await failure(["volume", "create", "a", "\x1b[2J\x9b\n"])).toContain(
      "'\\u001b[2J\\u009b\\u000a' is invalid",
    );
    await server.close();
    expect(await failure("top")).toContain(`no server answers at ${server.httpUrl}`);
  });

  test("ends quietly when its reader has gone", async () => {
    const { start, url } = await commandLine();
    for (const words of ["top", "volume export disk0 -", `scsi read ${url} --blocks 2000000 --raw`]) {
      const child = start(words);
      await once(child.stdout, "data");
      child.stdout.destroy();
      expect([await text(child.stderr), await child.ended]).toEqual(["", 0]);
    }
  });

  const names = "serve volume snapshot target portal session path reservation mode topology counters top scsi";
  test.each(names.split(" "))("has examples in its help: %s", async (first) => {
    const { spindle } = await commandLine();
    const visit = async (words) => {
      const help = await spindle([...words, "--help"]);
      expect(help, words.join(" ")).toMatch(/\nExamples:\n.*spindle /);
      const commands = /\nCommands:\n(.*?)\n\n/s.exec(help)?.[1] ?? "";
      for (const [, name] of commands.matchAll(/^ {2}(?!help)(\w+)/gm)) await visit([...words, name]);
    };
    await visit([first]);
  });

  test("but serve leaves the server unloaded", async () => {
    const { attempt, url } = await commandLine();
    for (const words of ["--help", "topology", `scsi inquiry ${url}`]) {
      const { code, stderr } = await attempt(words, { env: { NODE_DEBUG: "esm" } });
      expect([code, stderr.includes("dist/clients/cli/output.js")]).toEqual([0, true]);
      expect(/dist\/(server|storage)\/\S+/.exec(stderr)?.[0]).toBeUndefined();
    }
  });
});
