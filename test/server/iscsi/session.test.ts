import { describe, expect, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { pattern } from "../../support/bytes.js";
import { header, loggedIn, NONE, RawPeer } from "../../support/raw-peer.js";
import { attach, iqn, pending, rig, stall } from "../../support/rig.js";
import { ownTheClock } from "../../support/ticks.js";

const WRITE_0 = "2a 00 00000000 00 0001 00";
const writeOf = (seed) => ({ flags: 0xa1, length: 512, data: pattern(512, seed) });

describe("the command window", () => {
  test("CmdSN wraps", async () => {
    const peer = await loggedIn((await rig()).portal, {}, { cmdSn: 0xfffffffd });
    for (const expCmdSn of [0xffffffff, 0, 1, 2]) {
      expect(await peer.ask("00")).toMatchObject({ status: 0, expCmdSn, maxCmdSn: (expCmdSn + 127) >>> 0 });
    }
  });

  test("commands outside it, and duplicates, are ignored", async () => {
    const peer = await loggedIn((await rig()).portal);
    peer.command("00", { cmdSn: peer.cmdSn - 1 });
    peer.command("00", { cmdSn: peer.cmdSn + 128 });
    await peer.ping();
    expect(await peer.ping()).toMatchObject({ opcode: 0x20, expCmdSn: peer.cmdSn });
  });

  test("commands run in CmdSN order, not in the order of arrival", async () => {
    const peer = await loggedIn((await rig()).portal);
    peer.command(WRITE_0, { ...writeOf("second"), cmdSn: peer.cmdSn + 1 });
    expect((await peer.ping()).opcode).toBe(0x20);
    peer.command(WRITE_0, { ...writeOf("first"), cmdSn: peer.cmdSn });
    peer.cmdSn += 2;
    expect([(await peer.next()).status, (await peer.next()).status]).toEqual([0, 0]);
    expect(await peer.read(0)).toEqual(pattern(512, "second"));
  });

  test("open-iscsi: stalled storage closes the window, and NOP-Out is still answered", async () => {
    const peer = await loggedIn((await rig()).portal);
    const storage = stall();
    for (let index = 0; index < 129; index++) peer.command(WRITE_0, writeOf(index));
    expect(await peer.ping()).toMatchObject({ opcode: 0x20, expCmdSn: peer.cmdSn - 1, maxCmdSn: peer.cmdSn - 2 });
    storage.release();
    for (let index = 0; index < 128; index++) expect((await peer.next()).status).toBe(0);
    peer.cmdSn--;
    expect(await peer.read(0)).toEqual(pattern(512, 127));
  });

  test("immediate commands have a limit of their own, and a tag is not used twice", async () => {
    const peer = await loggedIn((await rig()).portal);
    stall();
    for (let index = 0; index < 17; index++) peer.command(WRITE_0, { ...writeOf(index), immediate: true });
    expect(await peer.next()).toMatchObject({ opcode: 0x3f, response: 0x06 });
    peer.itt -= 2;
    expect(await peer.ask("00")).toMatchObject({ opcode: 0x3f, response: 0x07 });
  });
});

describe("back-pressure", () => {
  test("a peer that stops reading stops its own reads, and nobody else's", async () => {
    const { portal, url } = await rig();
    const peer = await loggedIn(portal);
    const other = await attach(url);
    const reads = vi.spyOn(LevelMedium.prototype, "read");
    peer.socket.pause();
    for (let index = 0; index < 100; index++)
      peer.command("28 00 00000000 00 8000 00", { flags: 0xc1, length: 2 ** 24 });
    await expect.poll(() => reads.mock.calls.length).toBeGreaterThan(0);
    for (let round = 0; round < 20; round++) await other.read(0, 1);
    expect(reads.mock.calls.length - 20).toBeLessThanOrEqual(3);
  });

  test("stalled storage is asked for no more than the session's share of data", async () => {
    const peer = await loggedIn((await rig()).portal, { MaxBurstLength: 2 ** 20 });
    for (let index = 0; index < 5; index++) peer.command("2a 00 00000000 00 8000 00", { flags: 0xa1, length: 2 ** 24 });
    expect([(await peer.next()).opcode, (await peer.next()).opcode, (await peer.ping()).opcode]).toEqual([
      0x31, 0x31, 0x20,
    ]);
  });

  test("a peer that floods pings and reads nothing is not read either, until it reads", async () => {
    const peer = await loggedIn((await rig()).portal, { MaxRecvDataSegmentLength: 8192 });
    const other = await attach((await rig()).url);
    peer.socket.pause();
    const ping = peer.frame(peer.request(0x40, 0x80, { 20: NONE }), Buffer.alloc(8192));
    const count = 12_000;
    for (let index = 0; index < count; index++) peer.socket.write(ping);
    for (let round = 0; round < 500; round++) await other.ping();
    expect(peer.socket.writableLength).toBeGreaterThan(0);
    let received = 0;
    peer.socket
      .removeAllListeners("data")
      .on("data", (chunk) => (received += chunk.length))
      .resume();
    await expect.poll(() => received).toBe(count * ping.length);
  });
});

describe("time", () => {
  test("iPXE: a silent peer is pinged and kept", async () => {
    const pass = ownTheClock();
    const peer = await loggedIn((await rig()).portal);
    pass(3600);
    const ping = await peer.next();
    expect(ping).toMatchObject({ opcode: 0x20, itt: NONE, statSn: peer.expStatSn });
    expect(ping.ttt).not.toBe(NONE);
    expect((await peer.ask("00")).status).toBe(0);
  });

  test("with a ping timeout, one that answers stays and one that does not goes", async () => {
    const pass = ownTheClock();
    const peer = await loggedIn((await rig({ pingInterval: 2, pingTimeout: 3 })).portal);
    pass(4);
    peer.send(header(0x40, 0x80, { 16: NONE, 20: (await peer.next()).ttt, 24: peer.cmdSn }));
    expect(await peer.ping()).toMatchObject({ opcode: 0x20, itt: peer.itt });
    pass(4);
    expect((await peer.next()).opcode).toBe(0x20);
    pass(1);
    expect(await peer.next()).toBe("closed");
  });

  test("a login, a PDU or a write that is never finished ends the connection", async () => {
    const pass = ownTheClock();
    const { portal, complaints, url } = await rig({ pingInterval: 0 });
    const [login, midPdu, midWrite] = [
      await RawPeer.open(portal),
      await loggedIn(portal),
      await loggedIn(portal, {}, { isid: 2 }),
    ];
    await login.loginStep({ InitiatorName: "a", SessionType: "Discovery" }, 0x04);
    midPdu.socket.write(Buffer.alloc(20));
    await midWrite.ask(WRITE_0, { flags: 0xa1, length: 512 });
    const healthy = await attach(url);
    pass(121);
    for (const peer of [login, midPdu, midWrite]) expect(await peer.next()).toBe("closed");
    expect(complaints().map(({ reason }) => reason)).toEqual([
      "the login took over 30 s",
      "the peer stalled within a PDU",
      "the peer stalled within a write",
    ]);
    await healthy.ping();
  });
});

describe("PDUs that have no place", () => {
  test.each([
    ["SNACK", 0x10, 0x03],
    ["a second login", 0x43, 0x04],
    ["a vendor's opcode", 0x1c, 0x05],
  ])("%s is rejected, and the session goes on", async (_name, opcode, response) => {
    const peer = await loggedIn((await rig()).portal);
    const bhs = header(opcode, 0x80, { 16: 77 });
    peer.send(bhs);
    expect(await peer.next()).toMatchObject({ opcode: 0x3f, response, itt: NONE, data: bhs });
    expect((await peer.ask("00")).status).toBe(0);
  });
});

describe("endings", () => {
  test("the logout response is flushed before the socket closes, behind a large read", async () => {
    const peer = await loggedIn((await rig()).portal, { MaxRecvDataSegmentLength: 2 ** 20, MaxBurstLength: 2 ** 20 });
    peer.command("28 00 00000000 00 4000 00", { flags: 0xc1, length: 2 ** 23 });
    await peer.next();
    peer.send(peer.request(0x46, 0x80));
    peer.send(peer.request(0x40, 0x80, { 20: NONE }));
    expect((await peer.reply()).data).toHaveLength(2 ** 23 - 2 ** 20);
    expect(await peer.next()).toMatchObject({ opcode: 0x26, response: 0 });
    expect(await peer.next()).toBe("closed");
  });

  test.each([
    ["for recovery", 0x82, 0, 2],
    ["of a connection that is not there", 0x81, 9, 1],
  ])("a logout %s is declined", async (_name, flags, cid, response) => {
    const peer = await loggedIn((await rig()).portal);
    peer.send(peer.request(0x06, flags, { 20: cid << 16 }));
    expect(await peer.next()).toMatchObject({ opcode: 0x26, response });
    expect((await peer.ask("00")).status).toBe(0);
  });

  test("open-iscsi: a login with the same ISID drains the old session, and the newer data wins", async () => {
    const { portal, url } = await rig();
    const bystander = await attach(url);
    const old = await loggedIn(portal);
    const storage = stall();
    old.command(WRITE_0, writeOf("stalled"));
    old.command("2a 00 00000001 00 0001 00", writeOf("queued"));
    await expect.poll(storage.calls).toBe(1);
    const login = loggedIn(portal);
    expect(await old.next()).toBe("closed");
    expect(await pending(login, bystander)).toBe(true);
    storage.release();
    const fresh = await login;
    await fresh.ask(WRITE_0, writeOf("newer"));
    expect(await fresh.read(0, 2)).toEqual(Buffer.concat([pattern(512, "newer"), Buffer.alloc(512)]));
  });

  test("open-iscsi: a login with a new ISID, or by another portal group, is a new nexus beside the old", async () => {
    const { server } = await rig({ iscsi: ["127.0.0.1:0", "127.0.0.1:0"] });
    const first = await loggedIn(server.portals[0]);
    for (const [portal, isid] of [
      [0, 2],
      [1, first.isid],
    ]) {
      const next = await RawPeer.open(server.portals[portal], { isid });
      await next.login({ TargetName: iqn("disk0") });
      expect((await next.ask("00")).sense).toBe("062900");
    }
    expect((await first.ask("00")).status).toBe(0);
  });

  test("shutdown asks for a logout, then drops whoever stays", async () => {
    const { portal, server } = await rig();
    const peer = await loggedIn(portal);
    const closing = server.close();
    const request = await peer.next();
    expect([request.opcode, request.bhs[36], request.bhs.readUInt16BE(42)]).toEqual([0x32, 1, 1]);
    await closing;
    await expect(RawPeer.open(portal)).rejects.toThrow("ECONNREFUSED");
  });

  test("a changed LUN map is announced", async () => {
    const { portal, put } = await rig();
    const peer = await loggedIn(portal);
    await put("targets/disk0", { luns: [] });
    const { opcode, bhs, data } = await peer.next();
    expect([opcode, bhs[36], data[4], data[14], data[15]]).toEqual([0x32, 0, 6, 0x3f, 0x0e]);
  });
});

describe("several connections", () => {
  async function pair(options?) {
    const bench = await rig(options);
    const a = await loggedIn(bench.portal, { MaxConnections: 2 });
    const b = await loggedIn(
      bench.server.portals.at(-1),
      { HeaderDigest: "CRC32C" },
      { tsih: a.tsih, cid: 1, itt: 1000, cmdSn: a.cmdSn },
    );
    return { ...bench, a, b };
  }

  test("they share a window and a nexus, across the portals of a group, and each answers its own commands", async () => {
    const { a, b } = await pair({ iscsi: ["127.0.0.1:0", "127.0.0.1:0,1"] });
    b.command("28 00 00000000 00 0001 00", { flags: 0xc2, length: 512, cmdSn: a.cmdSn + 1 });
    expect((await b.ping()).opcode).toBe(0x20);
    expect((await a.ask(WRITE_0, writeOf("a"))).status).toBe(0);
    expect((await b.reply()).data).toEqual(pattern(512, "a"));
  });

  test.each([
    ["one more than was negotiated", (a) => ({ tsih: a.tsih, cid: 2 }), 0, 0x0206],
    ["an unknown session", (a) => ({ tsih: a.tsih + 1, cid: 2 }), 0, 0x020a],
    ["another initiator's session", (a) => ({ tsih: a.tsih, cid: 2, isid: 5 }), 0, 0x020a],
    ["another portal group", (a) => ({ tsih: a.tsih, cid: 1 }), 1, 0x0208],
  ])("%s is refused", async (_name, fields, portal, status) => {
    const { a, server } = await pair({ iscsi: ["127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0,1"] });
    const peer = await RawPeer.open(server.portals[portal], fields(a));
    expect(
      (await peer.loginStep({ InitiatorName: "iqn.2026-12.test:raw", TargetName: iqn("disk0") })).loginStatus,
    ).toBe(status);
  });

  test("a lost one is announced on the other, and its commands are cleared", async () => {
    const { a, b } = await pair();
    await b.ask(WRITE_0, { flags: 0xa1, length: 512 });
    a.cmdSn = b.cmdSn;
    b.socket.destroy();
    const { opcode, bhs } = await a.next();
    expect([opcode, bhs[36], bhs.readUInt16BE(38)]).toEqual([0x32, 2, 1]);
    expect((await a.ask("00")).sense).toBe("06477f");
    expect(await a.ask("00")).toMatchObject({ status: 0, maxCmdSn: a.cmdSn + 127 });
  });

  test("one can be logged out by the other, or replaced by a login with its CID", async () => {
    const { a, b, portal } = await pair();
    const c = await loggedIn(portal, {}, { tsih: a.tsih, cid: 1 });
    expect(await b.next()).toBe("closed");
    a.send(a.request(0x46, 0x81, { 20: 1 << 16 }));
    expect(await a.next()).toMatchObject({ opcode: 0x26, response: 0 });
    expect(await c.next()).toBe("closed");
    expect((await a.ask("00")).status).toBe(0);
  });

  test("a reset waits for the commands that it overtook, and for earlier responses to be acknowledged", async () => {
    const { a, b, url } = await pair();
    const bystander = await attach(url);
    await b.ask("00");
    const response = a.manage(5, { cmdSn: b.cmdSn + 1 });
    expect(await pending(response, bystander)).toBe(true);
    b.expStatSn--;
    b.command(WRITE_0, { flags: 0xa1, length: 512 });
    b.expStatSn++;
    let ping = await b.next();
    if (ping.opcode === 0x31) ping = await b.next();
    expect(ping).toMatchObject({ opcode: 0x20, itt: NONE });
    expect(await pending(response, bystander)).toBe(true);
    b.send(header(0x40, 0x80, { 16: NONE, 20: ping.ttt, 28: b.expStatSn }));
    expect(await response).toMatchObject({ opcode: 0x22, response: 0 });
  });

  test("an abort that waits for an earlier command spares a later one", async () => {
    const { a, b } = await pair();
    a.send(a.request(0x42, 0x82, { 20: NONE, 24: a.cmdSn + 1 }));
    const later = a.command("00", { cmdSn: a.cmdSn + 1 });
    await a.ping();
    b.command("00", { cmdSn: a.cmdSn });
    const answers = [await a.next(), await a.next()].sort((x, y) => x.opcode - y.opcode);
    expect(answers).toMatchObject([
      { opcode: 0x21, itt: later },
      { opcode: 0x22, response: 0 },
    ]);
  });

  test("losing one while a command is missing ends the session", async () => {
    const { a, b } = await pair();
    a.command("00", { cmdSn: a.cmdSn + 1 });
    await a.ping();
    b.socket.destroy();
    expect([(await a.next()).bhs[36], await a.next()]).toEqual([3, "closed"]);
  });
});
