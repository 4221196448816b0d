import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { rig } from "../../support/rig.js";
import { ownTheClock } from "../../support/ticks.js";

const head = (line, ...fields) => `${[`${line} HTTP/1.1`, "Host: localhost", ...fields].join("\r\n")}\r\n\r\n`;
const HEALTH = head("GET /healthz");
const UPGRADE = head(
  "GET /api/v1/events",
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Version: 13",
  `Sec-WebSocket-Key: ${"A".repeat(22)}==`,
);
const putJson = (length) =>
  head("PUT /api/v1/volumes/v", "Content-Type: application/json", `Content-Length: ${length}`);

/** A raw connection that has sent `text`. */
async function open({ server }, text = "") {
  const socket = connect(Number(new URL(server.httpUrl).port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  const peer = { socket, heard: "", closed: new Promise((resolve) => socket.once("close", () => resolve(peer.heard))) };
  await once(socket, "connect");
  socket.on("data", (chunk) => (peer.heard += chunk.toString("latin1"))).write(text);
  return peer;
}

async function statusOf(bench, text) {
  const peer = await open(bench, text);
  if (!peer.heard) await once(peer.socket, "data");
  return Object.assign(peer, { status: Number(peer.heard.split(" ")[1]) });
}

/** Once this has been answered, the server has read what was sent before it. */
async function caughtUp(bench) {
  expect(await (await open(bench, head("GET /healthz", "Connection: close"))).closed).toMatch(/^HTTP\/1.1 200/);
}

test("a body may have 2 MiB and a head 16 KiB; more is refused without waiting for it", async () => {
  const bench = await rig();
  expect((await statusOf(bench, putJson(2 ** 21) + '{"size":512}'.padEnd(2 ** 21))).status).toBe(201);
  expect(await (await open(bench, putJson(2 ** 21 + 1))).closed).toMatch(/^HTTP\/1.1 413 .*body-too-large/s);
  const chunked = head("PUT /api/v1/volumes/v", "Content-Type: application/json", "Transfer-Encoding: chunked");
  expect((await statusOf(bench, `${chunked}200001\r\n${" ".repeat(2 ** 21 + 1)}`)).status).toBe(413);
  expect((await statusOf(bench, head("GET /healthz", `X: ${"x".repeat(16_000)}`))).status).toBe(200);
  expect((await statusOf(bench, head("GET /healthz", `X: ${"x".repeat(16_400)}`))).status).toBe(431);
});

test("a head or a JSON body has 30 s however it trickles; an image has until it falls silent for 300 s", async () => {
  const pass = ownTheClock();
  const bench = await rig();
  const image = head("PUT /api/v1/volumes/disk0/image", "Content-Length: 1000");
  const peers = [
    await open(bench, "GET /healthz HTTP/1.1\r\nX: "),
    await open(bench, putJson(1000)),
    await open(bench, image),
  ];
  const trickle = async (seconds) => {
    for (const { socket } of peers) if (socket.writable) socket.write(" ");
    await caughtUp(bench);
    pass(seconds);
    await caughtUp(bench);
  };
  for (const _ of [1, 2, 3]) await trickle(10);
  expect(peers.map(({ heard }) => heard)).toEqual(["", "", ""]);
  pass(1);
  expect(await peers[0].closed).toMatch(/^HTTP\/1.1 408 .*head took over 30 s/s);
  expect(await peers[1].closed).toMatch(/^HTTP\/1.1 408 .*body took over 30 s/s);
  for (const _ of [1, 2]) await trickle(300);
  expect(peers[2].socket.closed).toBe(false);
  pass(2);
  await peers[2].closed;
  expect(bench.complaints()).toEqual([]);
});

test("the 257th connection gets 503, unless one that asks nothing can make way", async () => {
  const pass = ownTheClock();
  const bench = await rig();
  const stalled = [];
  while (stalled.length < 256) stalled.push(await open(bench, "GET /"));
  for (const request of [HEALTH, UPGRADE])
    expect(await (await open(bench, request)).closed).toMatch(/^HTTP\/1.1 503 .*limit of 256 HTTP connections/s);
  pass(2);
  expect((await statusOf(bench, HEALTH)).status).toBe(200);
  await stalled[0].closed;
});

test("the 129th WebSocket gets 503, and requests still get through", async () => {
  const bench = await rig();
  for (let count = 0; count < 128; count++) expect((await statusOf(bench, UPGRADE)).status).toBe(101);
  expect(await (await open(bench, UPGRADE)).closed).toMatch(/^HTTP\/1.1 503 .*limit of 128 WebSockets/s);
  await caughtUp(bench);
});

test("a WebSocket is closed for a message of over 1 KiB, and for pinging without reading", async () => {
  const bench = await rig();
  const talker = await statusOf(bench, UPGRADE);
  talker.socket.write(Buffer.of(0x81, 0xfe, 0x04, 0x01, 0, 0, 0, 0));
  // RFC 6455 §7.4.1: 1009, too big
  await expect.poll(() => talker.heard).toContain("\x88\x02\x03\xf1");

  const { socket } = await statusOf(bench, UPGRADE);
  const pings = Buffer.alloc(131 * 1000, Buffer.concat([Buffer.of(0x89, 0xfd)], 131));
  socket.pause();
  for (let sent = 0; sent < 2 ** 26 && !socket.destroyed; sent += pings.length)
    await new Promise((resolve) => socket.write(pings, resolve));
  expect(socket.destroyed).toBe(true);
});

test("a peer may pipeline 16 requests, and one that reads nothing holds up its export alone", async () => {
  const bench = await rig();
  const patient = await open(bench, HEALTH.repeat(16));
  await expect.poll(() => patient.heard.split("200 OK").length - 1).toBe(16);
  const read = vi.spyOn(LevelMedium.prototype, "read");
  const EXPORT = head("GET /api/v1/volumes/disk0/image");
  const greedy = await open(bench, EXPORT.repeat(200));
  greedy.socket.once("data", () => greedy.socket.destroy(new Error("it was served")));
  expect(await greedy.closed).toHaveLength(0);
  expect(read.mock.calls.length).toBeLessThan(100);

  read.mockClear();
  (await statusOf(bench, EXPORT)).socket.pause();
  for (let before = -1; before < read.mock.calls.length; ) {
    before = read.mock.calls.length;
    for (let round = 0; round < 10; round++) await caughtUp(bench);
  }
  // Of 1,024 slices.
  expect(read.mock.calls.length).toBeLessThan(64);
});
