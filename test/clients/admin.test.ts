import { once } from "node:events";
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import * as exported from "../../clients/admin/index.js";
import { pattern } from "../support/bytes.js";
import { attach, rig, scratch } from "../support/rig.js";
import { cluster, readKeys, reserveOut } from "../support/scsi.js";

const { AdminClient, ApiError, SpindleError } = exported;
const MiB = 2 ** 20;

async function administered(options = {}) {
  const bench = await rig(options);
  return { ...bench, admin: new AdminClient(bench.server.httpUrl, { token: options.token }) };
}

/** An HTTP server that misbehaves as `handle` says. */
async function impostor(handle?) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

test("the exports are the ones that were chosen", () => {
  expect(Object.keys(exported).sort()).toEqual(["AdminClient", "ApiError", "SpindleError"]);
});

describe("routes", () => {
  test("volumes, snapshots, clones and rollback", async () => {
    const { admin, urlOf } = await administered();
    await admin.putVolume("db", { size: "8MiB" });
    await admin.putTarget("db", { luns: [{ lun: 0, volume: "db" }] });
    const unit = await attach(urlOf("db"));
    await unit.write(0, pattern(4096, 1));
    const snapshot = await admin.putSnapshot("db", "one");
    expect(await admin.listSnapshots("db")).toEqual([snapshot]);
    expect(await admin.getSnapshot("db", "one")).toEqual(snapshot);
    await unit.write(0, pattern(4096, 2));
    await admin.rollBack("db", "one");
    expect(await unit.read(0, 8)).toEqual(pattern(4096, 1));
    expect(await admin.putVolume("copy", { from: "db@one" })).toMatchObject({ size: 8 * MiB, from: "db@one" });
    await admin.deleteSnapshot("db", "one");
    await expect(admin.deleteTarget("db")).rejects.toMatchObject({ status: 409, code: "in-use" });
    await admin.deleteTarget("db", { force: true });
    await admin.deleteVolume("db");
    expect((await admin.listVolumes()).map(({ name }) => name)).toEqual(["copy", "disk0"]);
  });

  test("portals, sessions, paths, mode pages and counters", async () => {
    const { admin, url } = await administered();
    await admin.checkHealth();
    expect(await admin.getOpenApi()).toHaveProperty("paths");
    const portal = await admin.putPortal("second", { address: "127.0.0.1:0" });
    expect(await admin.getPortal("second")).toEqual(portal);
    await admin.putPaths("disk0", { groups: [{ group: portal.groupTag, state: "standby" }] });
    expect((await admin.getPaths("disk0")).groups.map(({ state }) => state)).toEqual(["optimized", "standby"]);
    await admin.deletePortal("second");
    await admin.patchModePage("disk0", "caching", { values: { wce: false } });
    const caching = await admin.getModePage("disk0", "caching");
    expect(caching.fields.find(({ name }) => name === "wce").current).toBe(false);
    expect(await admin.listModePages("disk0")).toContainEqual(caching);

    const unit = await attach(url);
    await unit.write(0, pattern(512));
    const [session] = await admin.listSessions();
    expect(await admin.getSession(session.id)).toEqual(session);
    expect(await admin.getTopology()).toMatchObject({
      portals: await admin.listPortals(),
      targets: await admin.listTargets(),
      sessions: [session],
    });
    await expect.poll(async () => (await admin.getCounters()).volumes.disk0.totals.writes).toBe(1);
    expect((await admin.getVolumeCounters("disk0")).totals.writeBytes).toBe(512);
    expect((await admin.getSessionCounters(session.id)).totals.writes).toBe(1);
    expect(await admin.getMetrics()).toContain("# TYPE");
    await admin.dropSession(session.id);
    await unit.closed;
  });

  test("reservations", async () => {
    const nodes = await cluster(2);
    const admin = new AdminClient(nodes.bench.server.httpUrl);
    for (const [index, node] of nodes.entries()) await reserveOut(node, "register", { actionKey: 0xa1 + index });
    expect((await admin.getReservations("test")).registrations).toHaveLength(2);
    await admin.preempt("test", "a1");
    await nodes[1].attentions();
    expect(await readKeys(nodes[1])).toEqual([0xa2]);
    await admin.clearReservations("test");
    expect((await admin.getReservations("test")).registrations).toEqual([]);
  });

  test("a list follows its pages", async () => {
    const { admin } = await administered();
    const names = Array.from({ length: 1001 }, (_, index) => `t${String(index).padStart(4, "0")}`);
    for (const name of names) await admin.putTarget(name, { luns: [] });
    expect((await admin.listTargets()).map(({ name }) => name)).toEqual(["disk0", ...names]);
  });
});

describe("errors", () => {
  test("a problem document becomes an ApiError, and a name stays in its segment", async () => {
    const { admin } = await administered();
    const error = await admin.getVolume("nope").catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ApiError);
    expect(error).toBeInstanceOf(SpindleError);
    expect(error).toMatchObject({ status: 404, code: "not-found", message: expect.stringContaining("nope") });
    for (const name of ["../targets/disk0", "..", ""])
      await expect(admin.getVolume(name)).rejects.toThrow(SpindleError);
  });

  test("the token goes with requests and with events", async () => {
    const { admin } = await administered({ token: "a-token-of-some-length" });
    expect(await admin.listVolumes()).toHaveLength(1);
    for await (const _ of admin.events()) break;
    const stranger = new AdminClient(admin.url, { token: "wrong" });
    await expect(stranger.listVolumes()).rejects.toMatchObject({ status: 401, code: "unauthorized" });
    await expect(stranger.events().next()).rejects.toMatchObject({ status: 401, code: "unauthorized" });
  });

  test("no server, a silent one, and one that is not Spindle", async () => {
    const { server } = await rig();
    await server.close();
    const gone = new AdminClient(server.httpUrl);
    await expect(gone.listVolumes()).rejects.toMatchObject({ code: "no-server" });
    await expect(gone.events().next()).rejects.toMatchObject({ code: "no-server" });

    const silent = new AdminClient((await impostor(() => {})).url, { timeout: 50 });
    await expect(silent.listVolumes()).rejects.toMatchObject({ code: "timeout" });
    await expect(silent.events().next()).rejects.toMatchObject({ code: "timeout" });
    for (const status of [200, 502]) {
      const { url } = await impostor((_request, response) => response.writeHead(status).end("<html>"));
      await expect(new AdminClient(url).listVolumes()).rejects.toMatchObject({ code: "unexpected-response" });
    }
  });

  test("a URL of another kind is refused without its secret", () => {
    expect(() => new AdminClient("iscsi://u%secret@127.0.0.1:0/x/0")).toThrow('"iscsi://...@127.0.0.1:0/x/0" is not');
  });
});

describe("events", () => {
  test("counters come first, changes follow, and a lost server is an error", async () => {
    const { admin, server } = await administered();
    const events = admin.events();
    expect((await events.next()).value).toMatchObject({ type: "counters", volumes: { disk0: {} } });
    await admin.putVolume("db", { size: "1MiB" });
    await expect.poll(async () => (await events.next()).value.kinds ?? []).toContain("volume");
    await server.close();
    await expect(async () => {
      for await (const _ of events);
    }).rejects.toMatchObject({ code: "connection-lost" });
  });

  test("a signal ends them quietly", async () => {
    const { admin } = await administered();
    const controller = new AbortController();
    const events = admin.events({ signal: controller.signal });
    await events.next();
    const waiting = events.next();
    controller.abort();
    expect((await waiting).done).toBe(true);
  });

  test("a slow reader gets the newest counters and one summary of the changes", async () => {
    const { server, url } = await impostor();
    const events = new AdminClient(url).events();
    const first = events.next();
    const [socket] = await once(new WebSocketServer({ server }), "connection");
    socket.send(JSON.stringify({ type: "counters", time: 0 }));
    await first;
    for (let time = 1; time <= 1000; time++) {
      socket.send(JSON.stringify({ type: "counters", time }));
      socket.send(JSON.stringify({ type: "changed", kinds: [time === 1 ? "portal" : "volume"] }));
    }
    socket.close();
    await once(socket, "close");
    expect((await events.next()).value).toEqual({ type: "counters", time: 1000 });
    expect((await events.next()).value).toEqual({ type: "changed", kinds: ["portal", "volume"] });
    await expect(events.next()).rejects.toMatchObject({ code: "connection-lost" });
  });
});

describe("images", () => {
  test("a file goes in and comes out the same, with holes and progress", async () => {
    const [{ admin }, directory] = [await administered(), scratch()];
    const image = Buffer.alloc(32 * MiB);
    for (const at of [0, 100_000, 9 * MiB + 512, 20 * MiB]) pattern(5000, at).copy(image, at);
    writeFileSync(join(directory, "in"), image);
    await admin.putVolume("db", { size: image.length });
    const seen = [];
    const onProgress = (progress) => seen.push(progress);
    expect(await admin.importImage("db", join(directory, "in"), { onProgress })).toEqual({ bytes: image.length });
    expect(seen.at(-1)).toEqual({ bytes: image.length, total: image.length });

    expect(await admin.exportImage("db", join(directory, "out"), { onProgress })).toEqual({ bytes: image.length });
    expect(readFileSync(join(directory, "out")).equals(image)).toBe(true);
    expect(statSync(join(directory, "out")).blocks * 512).toBeLessThan(MiB);
    expect(seen.at(-1).bytes).toBe(seen.at(-1).total);
    expect(seen.at(-1).total).toBeLessThan(8 * MiB);
  });

  test("streams, an offset and a snapshot", async () => {
    const { admin } = await administered();
    await admin.putVolume("db", { size: MiB });
    await admin.importImage("db", Readable.from([pattern(700)]), { offset: 1024 });
    await admin.putSnapshot("db", "one");
    await admin.importImage("db", Readable.from([pattern(MiB, 2)]));
    const sink = new PassThrough();
    const [data] = await Promise.all([buffer(sink), admin.exportImage("db", sink, { snapshot: "one" })]);
    expect(data.equals(Buffer.concat([Buffer.alloc(1024), pattern(700)], MiB))).toBe(true);
    expect(await admin.getExtents("db")).toEqual({ size: MiB, extents: [{ offset: 0, length: MiB }] });
  });

  test("an import says why it failed", async () => {
    const [{ admin, url }, file] = [await administered(), join(scratch(), "in")];
    await admin.putVolume("small", { size: MiB });
    await expect(admin.importImage("small", file)).rejects.toMatchObject({ code: "file-error" });
    writeFileSync(file, pattern(32 * MiB));
    await expect(admin.importImage("small", file)).rejects.toMatchObject({ code: "image-too-large" });
    expect((await admin.getExtents("small")).extents).toEqual([]);
    const long = Readable.from([pattern(MiB), pattern(512)]);
    await expect(admin.importImage("small", long)).rejects.toMatchObject({ code: "image-too-large" });
    async function* broken() {
      yield pattern(512);
      throw new Error("the source broke");
    }
    await admin.putVolume("other", { size: MiB });
    await expect(admin.importImage("other", broken())).rejects.toThrow(/^the source broke$/);
    await attach(url);
    await expect(admin.importImage("disk0", file)).rejects.toMatchObject({ status: 409, code: "in-use" });
  });

  test("an export replaces a file only if told to, and only when it is whole", async () => {
    const [{ admin }, directory] = [await administered(), scratch()];
    const [file, link] = [join(directory, "file"), join(directory, "link")];
    await admin.putVolume("db", { size: 4 * MiB });
    await admin.importImage("db", Readable.from([pattern(4 * MiB)]));
    writeFileSync(file, "precious", { mode: 0o600 });
    symlinkSync(file, link);
    await expect(admin.exportImage("db", file)).rejects.toMatchObject({ code: "file-exists" });
    await expect(admin.exportImage("db", directory, { overwrite: true })).rejects.toMatchObject({ code: "file-error" });
    const controller = new AbortController();
    const onProgress = ({ bytes }) => bytes > 0 && controller.abort(new Error("enough"));
    await expect(
      admin.exportImage("db", file, { overwrite: true, onProgress, signal: controller.signal }),
    ).rejects.toThrow("enough");
    expect([readFileSync(file, "utf8"), readdirSync(directory)]).toEqual(["precious", ["file", "link"]]);
    await admin.exportImage("db", link, { overwrite: true });
    expect([statSync(file).size, statSync(file).mode & 0o777]).toEqual([4 * MiB, 0o600]);
  });
});
