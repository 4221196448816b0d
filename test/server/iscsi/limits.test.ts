import { expect, test, vi } from "vitest";
import { Answers } from "../../../server/iscsi/answers.js";
import { TextExchange } from "../../../server/iscsi/text-exchange.js";
import { pattern } from "../../support/bytes.js";
import { header, loggedIn, NONE, RawPeer, text } from "../../support/raw-peer.js";
import { attach, iqn, rig } from "../../support/rig.js";
import { ownTheClock } from "../../support/ticks.js";

const NAMES = { InitiatorName: "iqn.2026-12.test:raw", TargetName: iqn("disk0") };
const reasons = ({ complaints }) => complaints().map(({ reason }) => reason);

test("the 1,025th connection is told why it is refused, unless a stalled login can make way", async () => {
  const pass = ownTheClock();
  const bench = await rig({ pingInterval: 0 });
  const session = await loggedIn(bench.portal);
  const stalled = [];
  while (stalled.length < 1023) stalled.push(await RawPeer.open(bench.portal));
  const refused = await RawPeer.open(bench.portal, { isid: 2 });
  // RFC 7143 §11.13.5: out of resources
  expect((await refused.loginStep(NAMES)).loginStatus).toBe(0x0302);
  expect([await refused.next(), reasons(bench)]).toEqual(["closed", ["over the limit of 1024 connections"]]);
  pass(2);
  await loggedIn(bench.portal, {}, { isid: 3 });
  expect(await stalled[0].next()).toBe("closed");
  expect((await session.ask("00")).status).toBe(0);
});

test("a login has 30 s, however steadily it trickles", async () => {
  const pass = ownTheClock();
  const peer = await RawPeer.open((await rig()).portal);
  for (let second = 0; second <= 30; second++) {
    expect((await peer.loginStep(second === 0 ? NAMES : {}, 0x04)).loginStatus).toBe(0);
    pass(1);
  }
  expect(await peer.next()).toBe("closed");
});

test.each([
  ["128 requests", 128, () => [{}, 0x04], "the login took over 128 requests"],
  ["64 KiB of text", 9, () => [Buffer.alloc(8192, "a"), 0x44], "the text is over the limit of 65536 bytes"],
])("a login may have %s, and no more", async (_name, allowed, step, reason) => {
  const bench = await rig();
  const peer = await RawPeer.open(bench.portal);
  const statuses = [(await peer.loginStep(NAMES, 0x04)).loginStatus];
  while (statuses.at(-1) === 0) statuses.push((await peer.loginStep(...step())).loginStatus);
  expect([statuses.length - 1, statuses.at(-1), await peer.next()]).toEqual([allowed, 0x0200, "closed"]);
  expect(reasons(bench)).toEqual([reason]);
});

test("a PDU may have 256 KiB of data; a longer one ends the connection on its header alone", async () => {
  const bench = await rig();
  const peer = await loggedIn(bench.portal);
  expect((await peer.ping(Buffer.alloc(2 ** 18))).opcode).toBe(0x20);
  peer.socket.write(header(0x40, 0x80, { 4: 2 ** 18 + 1 }));
  expect(await peer.next()).toBe("closed");
  expect(reasons(bench)).toEqual(["a data segment of 262145 bytes is over the limit of 262144"]);
});

test("a transfer of over 32 MiB is refused before any of its data is asked for", async () => {
  const peer = await loggedIn((await rig()).portal);
  for (const [opcode, flags] of [
    ["88", 0xc1],
    ["8a", 0xa1],
  ]) {
    const reply = await peer.ask(`${opcode} 00 0000000000000000 00010001 00 00`, { flags, length: 2 ** 25 + 512 });
    expect([reply.pdus.length, reply.sense]).toEqual([1, "052400"]);
  }
});

test("peers that stall within a PDU hold nobody up", async () => {
  const bench = await rig();
  for (let isid = 1; isid <= 50; isid++) {
    const peer = await loggedIn(bench.portal, {}, { isid });
    peer.socket.write(peer.frame(peer.request(0x40, 0x80), Buffer.alloc(2 ** 18)).subarray(0, 2 ** 17));
  }
  const other = await attach(bench.url);
  await other.write(0, pattern(2 ** 20));
  expect((await other.read(0, 2048)).equals(pattern(2 ** 20))).toBe(true);
});

test("Text requests from a peer that reads nothing are not answered ahead, and are once it reads", async () => {
  const bench = await rig();
  const accept = vi.spyOn(TextExchange.prototype, "accept");
  const [other, peer] = [await attach(bench.url), await RawPeer.open(bench.portal)];
  await peer.login({ SessionType: "Discovery", MaxRecvDataSegmentLength: 2 ** 20 });
  peer.socket.pause();
  const keys = Array.from({ length: 900 }, (_, index) => `X-${String(index).padStart(60, "0")}`);
  const [ask, answer] = ["", "NotUnderstood"].map((value) => text(Object.fromEntries(keys.map((key) => [key, value]))));
  const count = 400;
  for (let sent = 0; sent < count; sent++) peer.send(peer.request(0x44, 0x80, { 20: NONE }), ask);
  for (let before = -1; before < accept.mock.calls.length; ) {
    before = accept.mock.calls.length;
    for (let round = 0; round < 50; round++) await other.ping();
  }
  // Most of that is in the kernel's buffers.
  expect(accept.mock.calls.length * answer.length).toBeLessThan(16 * 2 ** 20);
  let received = 0;
  peer.socket
    .removeAllListeners("data")
    .on("data", (chunk) => (received += chunk.length))
    .resume();
  await expect.poll(() => received).toBe(count * (48 + answer.length));
});

test("pings from a peer that reads nothing are not echoed ahead either", async () => {
  const bench = await rig();
  const echo = vi.spyOn(Answers.prototype, "send");
  const [other, peer] = [await attach(bench.url), await loggedIn(bench.portal, { MaxRecvDataSegmentLength: 2 ** 18 })];
  peer.socket.pause();
  for (let sent = 0; sent < 160; sent++) peer.send(peer.request(0x40, 0x80, { 20: NONE }), Buffer.alloc(2 ** 18));
  const echoed = () => echo.mock.calls.reduce((sum, [, data]) => sum + data.length, 0);
  for (let before = -1; before < echoed(); ) {
    before = echoed();
    for (let round = 0; round < 50; round++) await other.ping();
  }
  expect(echoed()).toSatisfy((bytes) => bytes > 2 ** 20 && bytes < 16 * 2 ** 20);
});
