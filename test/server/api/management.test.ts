import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { discover, startServer } from "../../../index.js";
import { Portal } from "../../../server/iscsi/portal.js";
import { digest, pattern } from "../../support/bytes.js";
import { attach, rig, scratch, stall } from "../../support/rig.js";
import { cluster, node, readKeys, reserveOut } from "../../support/scsi.js";

function listen({ httpUrl }, query = "", options = {}) {
  const socket = new WebSocket(`${httpUrl.replace("http", "ws")}/api/v1/events${query}`, options);
  const events = [];
  socket.on("message", (text) => events.push(JSON.parse(text))).on("error", (error) => events.push(error.message));
  onTestFinished(() => socket.terminate());
  return { socket, events };
}

async function statusOf({ httpUrl }, path, headers = {}) {
  const [response] = await once(request(httpUrl, { path, headers }).end(), "response");
  response.resume();
  return response.statusCode;
}

describe("safety", () => {
  test("another host name or origin is refused, on the WebSocket too", async () => {
    const { server } = await rig();
    for (const [headers, status] of [
      [{ host: "localhost:1" }, 200],
      [{ origin: server.httpUrl }, 200],
      [{ host: "rebound.example" }, 403],
      [{ host: "127.0.0.1.example" }, 403],
      [{ origin: "http://page.example" }, 403],
      [{ origin: "null" }, 403],
    ]) {
      expect([headers, await statusOf(server, "/api/v1/volumes", headers)]).toEqual([headers, status]);
    }
    const { events } = listen(server, "", { origin: "http://page.example" });
    await expect.poll(() => events).toEqual(["Unexpected server response: 403"]);
  });

  test("with a token, only the health check and the dashboard's files go without it", async () => {
    const { server, logs } = await rig({ token: "open-sesame" });
    for (const path of [
      "/metrics",
      "/api/v1/volumes",
      "/%61pi/v1/volumes",
      "/api/v1/openapi.json",
      "/api/v1/volumes?token=open-sesame",
    ]) {
      expect([
        path,
        await statusOf(server, path),
        await statusOf(server, path, { authorization: "Bearer wrong" }),
      ]).toEqual([path, 401, 401]);
    }
    expect([
      await statusOf(server, "/healthz"),
      await statusOf(server, "/metrics", { authorization: "Bearer open-sesame" }),
    ]).toEqual([200, 200]);
    const [refused, admitted] = [listen(server), listen(server, "?token=open-sesame")];
    await expect
      .poll(() => [refused.events[0], admitted.events[0]?.type])
      .toEqual(["Unexpected server response: 401", "counters"]);
    expect(JSON.stringify(logs)).not.toContain("sesame");
  });

  test("beyond loopback, a target needs CHAP, an allow-list or allowAnonymous", async () => {
    // The portals really listen on loopback, and only say otherwise.
    const { bind } = Portal;
    vi.spyOn(Portal, "bind").mockImplementation(async (spec) => {
      const portal = await bind({ ...spec, address: { host: "127.0.0.1", port: 0 } });
      portal.address.host = spec.address.host;
      return portal;
    });
    await expect(startServer({ iscsi: "0.0.0.0:0" })).rejects.toMatchObject({ code: "anonymous-access" });
    await rig({ iscsi: "0.0.0.0:0", allowAnonymous: true });
    const { api, put } = await rig();
    expect((await api("PUT", "portals/wide", { address: "0.0.0.0:0" })).body.detail).toContain(
      "target disk0 would be open",
    );
    await put("targets/disk0", { luns: [], initiators: ["friend"] });
    await put("portals/wide", { address: "0.0.0.0:0" });
    expect((await api("PUT", "targets/disk0", { luns: [] })).body.code).toBe("anonymous-access");
  });

  test("a secret that is left out is kept", async () => {
    const { put, api, url } = await rig();
    const chap = { user: "u", secret: "a-long-secret" };
    expect((await api("PUT", "targets/disk0", { luns: [], chap: { user: "u" } })).body.detail).toBe(
      "chap.secret is required",
    );
    await put("targets/disk0", { luns: [], chap });
    await put("targets/disk0", { luns: [{ lun: 0, volume: "disk0" }], chap: { user: "u" } });
    expect(await (await attach(url, { chap })).luns()).toEqual([0]);
  });
});

test("a portal is added, advertised, kept across a restart and removed while an initiator is connected", async () => {
  const data = scratch();
  const first = await rig({ data });
  const unit = await attach(first.url);
  expect(await first.put("portals/b", { address: "127.0.0.1:0" })).toMatchObject({ groupTag: 2, fixed: false });
  expect(await unit.attentions()).toEqual(["06/2A/06"]);
  await first.put("portals/portal1", { address: first.portal, advertise: "outside.example:1" });
  await first.server.close();

  const { api, portal, url } = await rig({ data });
  const { address } = (await api("GET", "portals/b")).body;
  expect((await discover(portal))[0].portals).toEqual([
    { address: "outside.example:1", groupTag: 1 },
    { address, groupTag: 2 },
  ]);
  const user = await attach(url.replace("outside.example:1", address));
  expect([(await api("DELETE", "portals/b")).body.code, (await api("DELETE", "portals/portal1")).body.code]).toEqual([
    "in-use",
    "immutable",
  ]);
  expect((await api("PUT", "portals/c", { address })).body.code).toBe("port-in-use");
  await api("DELETE", "portals/b?force=true");
  expect((await user.closed).code).toBe("connection-lost");
  await expect(discover(address)).rejects.toThrow("ECONNREFUSED");
});

test("sessions are listed and dropped", async () => {
  const { api, url } = await rig();
  const unit = await attach(url, { ...node(1), headerDigest: true });
  const [session] = (await api("GET", "topology")).body.sessions;
  expect(session).toMatchObject({
    initiator: "iqn.2026-12.test:node1",
    isid: "0x800000000001",
    target: "disk0",
    connections: [{ headerDigest: true, dataDigest: false }],
  });
  expect((await api("DELETE", `sessions/${session.id}`)).status).toBe(204);
  await unit.closed;
  expect((await api("GET", "sessions")).body).toEqual({ items: [] });
});

test("open-iscsi: stale registrations show, and the admin preempts and clears", async () => {
  const nodes = await cluster(3);
  const { api } = nodes.bench;
  for (const [index, unit] of nodes.entries())
    await reserveOut(unit, "register", { actionKey: 0xfedcba9876543210n + BigInt(index) });
  await reserveOut(nodes[0], "reserve", { key: 0xfedcba9876543210n, type: 5 });
  await nodes[2].logout();
  const { reservation, registrations } = (await api("GET", "volumes/test/reservations")).body;
  expect(reservation).toEqual({ type: 5, name: "write-exclusive-registrants-only", key: "0xfedcba9876543210" });
  expect(registrations.map(({ holder, stale }) => [holder, stale])).toEqual([
    [true, false],
    [false, false],
    [false, true],
  ]);
  expect(
    (await api("POST", "volumes/test/reservations/preempt", { key: "0xFEDCBA9876543211" })).body.registrations,
  ).toHaveLength(2);
  expect([
    await nodes[1].attentions(),
    (await api("POST", "volumes/test/reservations/preempt", { key: "1" })).status,
  ]).toEqual([["06/2A/05"], 404]);
  await api("DELETE", "volumes/test/reservations");
  expect([await nodes[0].attentions(), await readKeys(nodes[0])]).toEqual([["06/2A/03"], []]);
});

test("mode pages are edited by field name, under MODE SELECT's rules", async () => {
  const { api, url } = await rig();
  const unit = await attach(url);
  const patch = async (page, values) => (await api("PATCH", `volumes/disk0/mode-pages/${page}`, { values })).body;
  expect((await patch("caching", { WCE: 0 })).fields[0]).toMatchObject({
    name: "wce",
    current: false,
    saved: false,
    default: true,
  });
  expect([await unit.attentions(), (await unit.get("1a 08 08 00 ff 00"))[6]]).toEqual([["06/2A/01"], 0]);
  for (const [values, detail] of [
    [{ swp: true, tst: 1 }, "values.tst cannot be changed"],
    [{ qerr: 2 }, "values.qerr is not supported"],
    [{ qerr: 9 }, "values.qerr cannot hold 9"],
    [{ wce: true }, "values.wce is not a field of this page"],
  ]) {
    expect((await patch("control", values)).detail).toContain(detail);
  }
  expect(await unit.attentions()).toEqual([]);
});

test("an image goes in sparsely and comes out the same", async () => {
  const { api, put, server, url } = await rig();
  await put("volumes/v", { size: "8MiB", protectionType: 1, readOnly: true });
  const upload = (name, body, query = "") =>
    fetch(`${server.httpUrl}/api/v1/volumes/${name}/image${query}`, { method: "PUT", body });
  await upload("v", pattern(2 ** 23));
  const image = Buffer.concat([pattern(5000), Buffer.alloc(3 * 2 ** 20 - 5000), pattern(700)]);
  expect(await (await upload("v", image)).json()).toEqual({ bytes: image.length });
  expect((await api("GET", "volumes/v/extents")).body).toEqual({
    size: 2 ** 23,
    extents: [
      { offset: 0, length: 8192 },
      { offset: 3 * 2 ** 20, length: 5 * 2 ** 20 },
    ],
  });
  const exported = await fetch(`${server.httpUrl}/api/v1/volumes/v/image?offset=3&length=${image.length}`);
  expect(digest(Buffer.from(await exported.arrayBuffer()))).toBe(
    digest(Buffer.concat([image.subarray(3)], image.length)),
  );
  await attach(url);
  const refusals = [
    await upload("v", pattern(1024), `?offset=${2 ** 23 - 512}`),
    await upload("v", pattern(512), "?offset=1"),
    await upload("disk0", pattern(512)),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([400, 400, 409]);
});

describe("counters", () => {
  test("REST and Prometheus count commands, bytes, errors and depth, and labels stay text", async () => {
    const { api, url } = await rig();
    const unit = await attach(url, { initiatorName: 'a"b\\c}' });
    await unit.write(0, pattern(4096));
    await unit.read(0, 2);
    await unit.ask("c1");
    stall();
    unit.send("2a 00 00000000 00 0001 00", pattern(512));
    await unit.ping();
    const expected = {
      queueDepth: 1,
      totals: { reads: 1, writes: 1, readBytes: 1024, writeBytes: 4096 },
      errors: { "05/20/00": 1 },
    };
    expect((await api("GET", "counters")).body).toMatchObject({
      volumes: { disk0: expected },
      sessions: { 1: expected },
    });
    const { body } = await api("GET", "/metrics");
    expect(body).toContain('spindle_volume_bytes_total{volume="disk0",kind="write"} 4096\n');
    expect(body).toContain('spindle_session_queue_depth{session="1",initiator="a\\"b\\\\c}",target="disk0"} 1\n');
  });

  test("the WebSocket shows load and changes", async () => {
    const { server, url, put } = await rig();
    const { events, socket } = listen(server);
    await once(socket, "open");
    await put("volumes/new", { size: 512 });
    await expect.poll(() => events).toContainEqual({ type: "changed", kinds: ["volume"] });
    const unit = await attach(url);
    const busy = () => events.find(({ volumes }) => volumes?.disk0.readIops > 0)?.volumes.disk0;
    while (!busy()) await unit.read(0, 8);
    expect(busy().latency.p99).toBeGreaterThanOrEqual(busy().latency.p50);
    expect(busy().latency.p50).toBeGreaterThan(0);
  });

  test("nothing is queued for a reader that is behind, and it catches up on what changed", async () => {
    const { server, put } = await rig();
    const slow = listen(server);
    await expect.poll(() => slow.events).toHaveLength(1);
    const behind = vi.spyOn(WebSocket.prototype, "bufferedAmount", "get").mockReturnValue(1);
    const send = vi.spyOn(WebSocket.prototype, "send");
    await put("volumes/new", { size: 512 });
    await put("targets/new", { luns: [] });
    await expect.poll(() => behind.mock.calls.length).toBeGreaterThan(4);
    expect(send).not.toHaveBeenCalled();
    behind.mockRestore();
    await expect.poll(() => slow.events).toContainEqual({ type: "changed", kinds: ["volume", "target"] });
  });
});

test("OpenAPI has the routes with their schemas", async () => {
  const { paths } = (await (await rig()).api("GET", "openapi.json")).body;
  expect(paths["/api/v1/volumes/{name}"].put.requestBody.content["application/json"].schema.properties).toHaveProperty(
    "blockSize",
  );
  expect(Object.keys(paths["/api/v1/volumes/{name}/snapshots/{snapshot}"]).sort()).toEqual(["delete", "get", "put"]);
});
