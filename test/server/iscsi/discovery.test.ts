import { networkInterfaces } from "node:os";
import { expect, test } from "vitest";
import { discover } from "../../../index.js";
import { loggedIn, NONE, pairs, RawPeer, text } from "../../support/raw-peer.js";
import { attach, iqn, rig } from "../../support/rig.js";

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === "::1");

async function sendTargets(peer, value) {
  peer.send(peer.request(0x04, 0x80, { 20: NONE }), text({ SendTargets: value }));
  return pairs((await peer.next()).data);
}

test("every portal is listed with its group, the one in use first", async () => {
  const { server } = await rig({ iscsi: ["127.0.0.1:0", "127.0.0.1:0", "127.0.0.1:0,1"] });
  const [a, b, c] = server.portals;
  const peer = await RawPeer.open(b);
  await peer.login({ SessionType: "Discovery" });
  expect(await sendTargets(peer, "All")).toEqual([
    ["TargetName", iqn("disk0")],
    ["TargetAddress", `${b},2`],
    ["TargetAddress", `${a},1`],
    ["TargetAddress", `${c},1`],
  ]);
  expect(await sendTargets(peer, iqn("none"))).toEqual([]);
});

test.runIf(hasIpv6)("IPv6 portals are bracketed, and serve data", async () => {
  const { portal, url } = await rig({ iscsi: "[::1]:0" });
  expect(portal).toMatch(/^\[::1\]:\d+$/);
  expect(await discover(portal)).toEqual([{ name: iqn("disk0"), portals: [{ address: portal, groupTag: 1 }] }]);
  expect(await (await attach(url)).capacity()).toEqual({ blocks: 2 ** 21, blockSize: 512 });
});

test.each([
  ["storage.example:13260", [{ address: "storage.example:13260", groupTag: 1 }]],
  ["none", []],
])("Docker and NAT: a portal advertised as %s", async (advertise, portals) => {
  const { portal } = await rig({ advertise });
  expect(await discover(portal)).toEqual([{ name: iqn("disk0"), portals }]);
});

test("a long list comes in pieces that the initiator can take", async () => {
  const { portal, put } = await rig();
  for (let index = 0; index < 30; index++) await put(`targets/t${index}`, { luns: [] });
  const peer = await RawPeer.open(portal);
  await peer.login({ SessionType: "Discovery", MaxRecvDataSegmentLength: 512 });
  peer.send(peer.request(0x04, 0x80, { 20: NONE }), text({ SendTargets: "All" }));
  const pieces = [await peer.next()];
  while (pieces.at(-1).flags === 0x40) {
    peer.send(peer.request(0x04, 0x80, { 16: pieces[0].itt, 20: pieces.at(-1).ttt }));
    pieces.push(await peer.next());
  }
  expect(pieces.at(-1)).toMatchObject({ flags: 0x80, ttt: NONE });
  expect(Math.max(...pieces.map(({ data }) => data.length))).toBe(512);
  expect(pairs(Buffer.concat(pieces.map(({ data }) => data)))).toHaveLength(62);
});

test("a normal session learns only of its own target", async () => {
  const { portal, volume } = await rig();
  await volume("other");
  const peer = await loggedIn(portal);
  expect((await sendTargets(peer, ""))[0]).toEqual(["TargetName", iqn("disk0")]);
  expect(await sendTargets(peer, iqn("other"))).toEqual([]);
  expect(await sendTargets(peer, "All")).toEqual([["SendTargets", "Reject"]]);
});

test("a discovery session runs no command", async () => {
  const peer = await RawPeer.open((await rig()).portal);
  await peer.login({ SessionType: "Discovery" });
  expect(await peer.ask("00")).toMatchObject({ opcode: 0x3f, response: 0x04 });
});

test("an initiator that insists on CHAP discovers with a target's credentials", async () => {
  const { portal, volume } = await rig();
  const credentials = {
    chap: { user: "a", secret: "first-secret" },
    mutualChap: { user: "t", secret: "second-secret" },
  };
  await volume("mine", {}, credentials);
  await volume("theirs", {}, { chap: { user: "b", secret: "third-secret" } });
  expect((await discover(portal, credentials)).map(({ name }) => name)).toEqual([iqn("disk0"), iqn("mine")]);
});
