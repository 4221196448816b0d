import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { header, loggedIn, NONE, pairs, RawPeer, text } from "../../support/raw-peer.js";
import { iqn, rig } from "../../support/rig.js";

const NAMES = { InitiatorName: "iqn.2026-12.test:raw", TargetName: iqn("disk0") };

async function peerOf(options?) {
  const bench = await rig(options);
  return { ...bench, peer: await RawPeer.open(bench.portal) };
}

describe("negotiation", () => {
  test("each key is answered by its rule", async () => {
    const { peer } = await peerOf();
    const { keys, flags, tsih } = await peer.loginStep({
      ...NAMES,
      HeaderDigest: "Fletcher,CRC32C,None",
      DataDigest: "None,CRC32C",
      MaxRecvDataSegmentLength: 4096,
      MaxConnections: 65535,
      InitialR2T: "Yes",
      ImmediateData: "No",
      MaxBurstLength: "0x2000",
      FirstBurstLength: 65536,
      DefaultTime2Wait: 7,
      DefaultTime2Retain: 7,
      MaxOutstandingR2T: 2,
      DataPDUInOrder: "No",
      DataSequenceInOrder: "No",
      ErrorRecoveryLevel: 2,
      TaskReporting: "FastAbort,RFC3720",
      iSCSIProtocolLevel: 31,
      IFMarker: "Yes",
      OFMarkInt: "1~65535",
      "X-com.example.key": "1",
    });
    expect(keys).toEqual({
      TargetPortalGroupTag: "1",
      HeaderDigest: "CRC32C",
      DataDigest: "None",
      MaxRecvDataSegmentLength: "262144",
      MaxConnections: "8",
      InitialR2T: "Yes",
      ImmediateData: "No",
      MaxBurstLength: "8192",
      FirstBurstLength: "8192",
      DefaultTime2Wait: "7",
      DefaultTime2Retain: "0",
      MaxOutstandingR2T: "2",
      DataPDUInOrder: "Yes",
      DataSequenceInOrder: "Yes",
      ErrorRecoveryLevel: "0",
      TaskReporting: "RFC3720",
      iSCSIProtocolLevel: "2",
      IFMarker: "No",
      OFMarkInt: "Reject",
      "X-com.example.key": "NotUnderstood",
    });
    expect(flags).toBe(0x87);
    expect(tsih).not.toBe(0);
  });

  test("values out of range are rejected, and the login goes on", async () => {
    const { peer } = await peerOf();
    const { keys } = await peer.login({
      ...NAMES,
      MaxBurstLength: 511,
      InitialR2T: "Maybe",
      HeaderDigest: "MD5",
      MaxConnections: "-1",
    });
    expect(keys).toMatchObject({
      MaxBurstLength: "Reject",
      InitialR2T: "Reject",
      HeaderDigest: "Reject",
      MaxConnections: "Reject",
    });
  });

  test("iPXE: the target originates no key that needs an answer", async () => {
    const { peer } = await peerOf();
    expect(Object.keys((await peer.login(NAMES)).keys)).toEqual(["TargetPortalGroupTag", "MaxRecvDataSegmentLength"]);
  });

  test("transfer keys are irrelevant to discovery", async () => {
    const { peer } = await peerOf();
    const { keys } = await peer.login({ SessionType: "Discovery", InitialR2T: "No", ErrorRecoveryLevel: 0 });
    expect(keys).toEqual({ InitialR2T: "Irrelevant", ErrorRecoveryLevel: "0", MaxRecvDataSegmentLength: "262144" });
  });

  test("text may be cut anywhere, in both directions", async () => {
    const { peer } = await peerOf();
    const unknown = Object.fromEntries(Array.from({ length: 450 }, (_, index) => [`X-com.example.k${index}`, 1]));
    const request = text({ ...NAMES, ...unknown });
    expect(await peer.loginStep(request.subarray(0, 7), 0x44)).toMatchObject({ flags: 0x04, loginStatus: 0, keys: {} });
    expect((await peer.loginStep(request.subarray(7, 8000), 0x44)).data).toHaveLength(0);
    const first = await peer.loginStep(request.subarray(8000));
    expect([first.flags, first.data.length, first.tsih]).toEqual([0x44, 8192, 0]);
    const second = await peer.loginStep({});
    expect(second.flags).toBe(0x87);
    expect(
      pairs(Buffer.concat([first.data, second.data])).filter(([, value]) => value === "NotUnderstood"),
    ).toHaveLength(450);
    expect(second.statSn).toBe((first.statSn + 1) >>> 0);
  });

  test("names are matched without regard to case, and may be repeated", async () => {
    const { peer } = await peerOf();
    const names = { ...NAMES, TargetName: NAMES.TargetName.toUpperCase() };
    expect(await peer.loginStep({ ...names, AuthMethod: "KRB5,None" }, 0x81)).toMatchObject({
      flags: 0x81,
      keys: { AuthMethod: "None" },
    });
    expect(await peer.loginStep(names)).toMatchObject({ flags: 0x87, loginStatus: 0 });
  });
});

describe("refusals", () => {
  test.each([
    ["no initiator name", { TargetName: iqn("disk0") }, 0x87, 0x0207],
    ["no target name", { InitiatorName: "a" }, 0x87, 0x0207],
    ["an unknown target", { ...NAMES, TargetName: iqn("none") }, 0x87, 0x0203],
    ["an unknown session type", { ...NAMES, SessionType: "Odd" }, 0x87, 0x0209],
    ["a name that is too long", { ...NAMES, InitiatorName: "a".repeat(224) }, 0x87, 0x0200],
    ["text without an equals sign", Buffer.from("InitiatorName\0"), 0x87, 0x0200],
    [
      "a key with two values",
      Buffer.concat([text({ ...NAMES, InitialR2T: "No" }), text({ InitialR2T: "Yes" })]),
      0x87,
      0x0200,
    ],
    ["a segment length below 512", { ...NAMES, MaxRecvDataSegmentLength: 0 }, 0x87, 0x0200],
    ["transit with continue", NAMES, 0xc7, 0x0200],
    ["the reserved stage", NAMES, 0x86, 0x0200],
    ["a step backwards", NAMES, 0x84, 0x0200],
    ["text past 64 KiB", Buffer.alloc(65537, "a"), 0x44, 0x0200],
  ])("%s", async (_name, keys, flags, status) => {
    const { peer } = await peerOf();
    expect((await peer.loginStep(keys, flags)).loginStatus).toBe(status);
    expect(await peer.next()).toBe("closed");
  });

  test("a target that requires digests picks them, and refuses whoever has none", async () => {
    const { peer, portal, put } = await peerOf();
    await put("targets/disk0", { luns: [], requireDataDigest: true });
    const offer = { ...NAMES, HeaderDigest: "None,CRC32C", DataDigest: "None,CRC32C" };
    expect((await peer.login(offer)).keys).toMatchObject({ HeaderDigest: "None", DataDigest: "CRC32C" });
    expect((await (await RawPeer.open(portal)).loginStep(NAMES)).loginStatus).toBe(0x0200);
  });

  test("a later protocol version", async () => {
    const { peer } = await peerOf();
    const bhs = header(0x43, 0x87);
    bhs[2] = bhs[3] = 1;
    peer.send(bhs, text(NAMES));
    expect((await peer.next()).sn >>> 16).toBe(0x0205);
  });

  test("a command before or during login", async () => {
    const { peer, portal } = await peerOf();
    expect((await peer.ask("00")).pdus).toEqual(["closed"]);
    const second = await RawPeer.open(portal);
    await second.loginStep(NAMES, 0x04);
    expect(await second.ask("00")).toMatchObject({ opcode: 0x23, sn: 0x020b0000 });
  });

  test("an allow-list keeps others out, and out of discovery", async () => {
    const { peer, portal, volume } = await peerOf();
    await volume("private", {}, { initiators: ["IQN.2026-12.test:Friend"] });
    expect((await peer.loginStep({ ...NAMES, TargetName: iqn("private") })).loginStatus).toBe(0x0202);
    for (const [name, expected] of [
      ["friend", ["disk0", "private"]],
      ["foe", ["disk0"]],
    ]) {
      const seeker = await RawPeer.open(portal);
      await seeker.login({ InitiatorName: `iqn.2026-12.test:${name}`, SessionType: "Discovery" });
      seeker.send(seeker.request(0x04, 0x80, { 20: NONE }), text({ SendTargets: "All" }));
      const listed = pairs((await seeker.next()).data).filter(([key]) => key === "TargetName");
      expect(listed.map(([, value]) => value)).toEqual(expected.map(iqn));
    }
  });

  test("Proxmox: a bare connect leaves nothing in the log", async () => {
    const { portal, logs } = await rig();
    const before = logs.length;
    (await RawPeer.open(portal)).socket.end();
    (await RawPeer.open(portal)).socket.resetAndDestroy();
    await expect.poll(() => logs.filter(({ msg }) => msg === "closed before login")).toHaveLength(2);
    expect(logs.slice(before).filter(({ level }) => level > 20)).toEqual([]);
  });
});

test("an HTTP client that comes to the iSCSI port is turned away, not left waiting", async () => {
  const { server, logs } = await rig();
  await expect(fetch(`http://${server.portals[0]}/api/v1/volumes`)).rejects.toThrow();
  expect(logs.map(({ reason }) => reason)).toContain("it does not begin with an iSCSI login");
});

describe("CHAP", () => {
  const chap = { user: "alice", secret: "initiator-secret" };
  const mutualChap = { user: "spindle", secret: "target-secret-1" };
  const respond = (hash, id, secret, challenge) =>
    createHash(hash)
      .update(Buffer.concat([Buffer.of(Number(id)), Buffer.from(secret), Buffer.from(challenge.slice(2), "hex")]))
      .digest();

  /** Like iPXE, it asks to move on in every request. */
  async function challenged(algorithms, target = { chap, mutualChap }) {
    const bench = await peerOf();
    await bench.put("targets/disk0", { luns: [{ lun: 0, volume: "disk0" }], ...target });
    expect(await bench.peer.loginStep({ ...NAMES, AuthMethod: "None,CHAP" }, 0x81)).toMatchObject({
      flags: 0,
      keys: { AuthMethod: "CHAP" },
    });
    const step = await bench.peer.loginStep({ CHAP_A: algorithms }, 0x81);
    const proof = (hash, secret = chap.secret) => respond(hash, step.keys.CHAP_I, secret, step.keys.CHAP_C);
    return { ...bench, step, proof };
  }

  test.each([
    ["8,7,6,5", "8", "sha3-256"],
    ["9,7,5", "7", "sha256"],
    ["6", "6", "sha1"],
    ["5", "5", "md5"],
  ])("open-iscsi and iPXE: CHAP_A=%s gives %s, in both directions", async (offer, choice, hash) => {
    const { peer, step, proof } = await challenged(offer);
    expect(step).toMatchObject({ flags: 0, keys: { CHAP_A: choice } });
    const CHAP_C = "0x000102030405060708090a0b0c0d0e0f";
    const last = await peer.loginStep(
      { CHAP_N: "alice", CHAP_R: `0x${proof(hash).toString("hex")}`, CHAP_I: 9, CHAP_C },
      0x81,
    );
    expect(last.flags).toBe(0x81);
    expect(last.keys).toEqual({
      CHAP_N: "spindle",
      CHAP_R: `0x${respond(hash, 9, mutualChap.secret, CHAP_C).toString("hex")}`,
    });
    expect(await peer.loginStep({})).toMatchObject({ flags: 0x87, loginStatus: 0 });
  });

  test("the response may be in base64", async () => {
    const { peer, proof } = await challenged("5");
    expect(
      await peer.loginStep({ CHAP_N: "alice", CHAP_R: `0b${proof("md5").toString("base64")}` }, 0x83),
    ).toMatchObject({ flags: 0x83, loginStatus: 0 });
  });

  test.each([
    ["a wrong secret", ({ proof }) => ({ CHAP_R: `0x${proof("md5", "guess").toString("hex")}` })],
    ["a wrong user", () => ({ CHAP_N: "mallory" })],
    ["an empty response", () => ({ CHAP_R: "" })],
    ["our own challenge", ({ step }) => ({ CHAP_I: step.keys.CHAP_I, CHAP_C: step.keys.CHAP_C })],
  ])("%s fails, and no secret is logged", async (_name, change) => {
    const bench = await challenged("5");
    const keys = { CHAP_N: "alice", CHAP_R: `0x${bench.proof("md5").toString("hex")}`, ...change(bench) };
    expect(await bench.peer.loginStep(keys, 0x81)).toMatchObject({ loginStatus: 0x0201, keys: {} });
    expect(JSON.stringify(bench.logs)).not.toMatch(/initiator-secret|target-secret/);
  });

  test("a challenge to a target with no secret of its own fails", async () => {
    const { peer, proof } = await challenged("5", { chap });
    const keys = { CHAP_N: "alice", CHAP_R: `0x${proof("md5").toString("hex")}`, CHAP_I: 1, CHAP_C: "0x0102" };
    expect((await peer.loginStep(keys, 0x81)).loginStatus).toBe(0x0201);
  });

  test("there is no way around it", async () => {
    const { peer, portal, step } = await challenged("5");
    expect(step.loginStatus).toBe(0);
    expect((await peer.loginStep({}, 0x83)).flags).toBe(0);
    expect((await peer.loginStep({}, 0x87)).loginStatus).toBe(0x0200);
    for (const [keys, flags] of [
      [{}, 0x87],
      [{}, 0x83],
      [{ AuthMethod: "None" }, 0x81],
      [{ AuthMethod: "CHAP" }, 0x87],
      [{ CHAP_N: "alice", CHAP_R: "0x00" }, 0x81],
    ]) {
      const other = await RawPeer.open(portal);
      expect((await other.loginStep({ ...NAMES, ...keys }, flags)).loginStatus).toBe(0x0201);
    }
  });

  test("a secret that is set while a login goes on applies to it", async () => {
    const { peer, put } = await peerOf();
    await peer.loginStep({ ...NAMES, AuthMethod: "None" }, 0x81);
    await put("targets/disk0", { luns: [], chap });
    expect((await peer.loginStep({})).loginStatus).toBe(0x0201);
  });

  test("turning it on cuts off those who are in without it", async () => {
    const { portal, put } = await rig();
    const peer = await loggedIn(portal);
    await put("targets/disk0", { luns: [{ lun: 0, volume: "disk0" }], chap });
    const message = await peer.next();
    expect([message.opcode, message.bhs[36]]).toEqual([0x32, 3]);
    expect(await peer.next()).toBe("closed");
  });
});
