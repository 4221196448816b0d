import { expect, test } from "vitest";
import { pattern } from "../../support/bytes.js";
import { loggedIn } from "../../support/raw-peer.js";
import { attach, rig, stall, verdict } from "../../support/rig.js";

const write = (lba) => `2a 00 0000000${lba} 00 0001 00`;
const WITH_DATA = { flags: 0xa1, length: 512, data: pattern(512) };
const WITHOUT_DATA = { flags: 0xa1, length: 512 };

test("ESXi: ABORT TASK is answered while storage is stalled, and the write never lands", async () => {
  const peer = await loggedIn((await rig()).portal);
  const storage = stall();
  peer.command(write(0), WITH_DATA);
  const tag = peer.command(write(1), WITH_DATA);
  expect((await peer.manage(9, { tag })).response).toBe(7);
  expect(await peer.manage(1, { tag })).toMatchObject({ opcode: 0x22, response: 0 });
  storage.release();
  expect(await peer.next()).toMatchObject({ itt: tag - 1, status: 0 });
  expect(await peer.read(1)).toEqual(Buffer.alloc(512));
  expect((await peer.manage(9, { tag })).response).toBe(0);
});

test("ESXi: an aborted write that storage already has cannot overtake a later one", async () => {
  const { portal, url } = await rig();
  const peer = await loggedIn(portal);
  const other = await attach(url);
  await other.capacity();
  const storage = stall();
  const tag = peer.command(write(0), WITH_DATA);
  await expect.poll(storage.calls).toBe(1);
  expect((await peer.manage(1, { tag })).response).toBe(0);
  const later = other.write(0, pattern(512, "later"));
  await other.ping();
  expect(storage.calls()).toBe(1);
  storage.release();
  await later;
  expect(await peer.read(0)).toEqual(pattern(512, "later"));
});

test("a write that waits for data can be aborted, and its late data is dropped", async () => {
  const peer = await loggedIn((await rig()).portal);
  const { itt, ttt } = await peer.ask(write(0), WITHOUT_DATA);
  expect((await peer.manage(1, { tag: itt })).response).toBe(0);
  peer.dataOut(itt, pattern(512), { ttt });
  expect(await peer.read(0)).toEqual(Buffer.alloc(512));
  expect(await peer.ping()).toMatchObject({ opcode: 0x20, maxCmdSn: peer.cmdSn + 127 });
});

test("ABORT TASK of a finished task finds none; of one that never came, it fills the gap", async () => {
  const peer = await loggedIn((await rig()).portal);
  expect((await peer.manage(1, { tag: peer.itt, refCmdSn: peer.cmdSn - 1 })).response).toBe(1);
  const lost = peer.cmdSn++;
  const waiting = peer.command("00");
  peer.send(peer.request(0x42, 0x81, { 20: 4242, 32: lost }));
  const answers = [await peer.next(), await peer.next()].sort((a, b) => a.opcode - b.opcode);
  expect(answers).toMatchObject([
    { itt: waiting, status: 0 },
    { opcode: 0x22, response: 0 },
  ]);
});

test("aborted tasks keep their places in the window while storage holds them, and a NOP-In reopens it", async () => {
  const peer = await loggedIn((await rig()).portal);
  const storage = stall();
  for (let index = 0; index < 128; index++) peer.command(write(0), WITH_DATA);
  await peer.ping();
  expect(await peer.manage(2)).toMatchObject({ response: 0, maxCmdSn: peer.cmdSn - 1 });
  storage.release();
  expect(await peer.next()).toMatchObject({ opcode: 0x20, maxCmdSn: peer.cmdSn });
});

test.each([
  ["ABORT TASK SET", 2, "GOOD", undefined, []],
  ["CLEAR TASK SET", 4, "status 40", undefined, []],
  ["LOGICAL UNIT RESET", 5, "status 40", "062903", ["06/29/03"]],
  ["TARGET WARM RESET", 6, "status 40", "062900", ["06/29/00"]],
])(
  "%s ends our tasks in silence, and treats another nexus as SAM says",
  async (_name, code, theirs, ourSense, theirAttentions) => {
    const { portal, url } = await rig();
    const peer = await loggedIn(portal);
    const other = await attach(url);
    const storage = stall();
    const foreign = other.send(write(0), pattern(512));
    await other.ping();
    await peer.ask(write(8), WITHOUT_DATA);
    expect((await peer.manage(10)).response).toBe(7);
    expect(await peer.manage(code)).toMatchObject({ opcode: 0x22, response: 0 });
    expect((await peer.manage(10)).response).toBe(0);
    expect((await peer.manage(12)).response).toBe(ourSense ? 7 : 0);
    storage.release();
    expect(verdict(await foreign)).toBe(theirs);
    expect((await peer.ask("00")).sense).toBe(ourSense);
    expect(await other.attentions()).toEqual(theirAttentions);
  },
);

test("TARGET COLD RESET closes the target's sessions, and I_T NEXUS RESET only its own", async () => {
  const { portal, url, volume } = await rig();
  const [sibling, stranger] = [await attach(url), await attach(await volume("other"))];
  for (const code of [11, 7]) {
    await sibling.ping();
    const peer = await loggedIn(portal);
    expect((await peer.manage(code)).response).toBe(0);
    expect(await peer.next()).toBe("closed");
  }
  expect((await sibling.closed).code).toBe("connection-lost");
  expect(await stranger.attentions()).toEqual([]);
});

test.each([
  ["CLEAR ACA without an ACA", 3, 0, 0],
  ["a LUN that is not there", 5, 9, 2],
  ["TASK REASSIGN", 8, 0, 4],
  ["an unknown function", 99, 0, 5],
])("%s", async (_name, code, lun, response) => {
  expect((await (await loggedIn((await rig()).portal)).manage(code, { lun })).response).toBe(response);
});

test("a request may take a CmdSN like any other", async () => {
  const peer = await loggedIn((await rig()).portal);
  peer.send(peer.request(0x02, 0x82, { 20: 0xffffffff }));
  expect(await peer.next()).toMatchObject({
    opcode: 0x22,
    response: 0,
    expCmdSn: peer.cmdSn,
    maxCmdSn: peer.cmdSn + 127,
  });
});

test("a unit attention is not lost with the aborted command that was to carry it", async () => {
  const { portal, put } = await rig();
  const peer = await loggedIn(portal, { InitialR2T: "No" });
  await put("volumes/disk0", { size: "2GiB" });
  const tag = peer.command(write(0), { flags: 0x21, length: 512 });
  await peer.ping();
  await peer.manage(1, { tag });
  expect((await peer.ask("00")).sense).toBe("062a09");
});

test("a write that waits for its data does not land on a volume that has become read-only", async () => {
  const { portal, put, url } = await rig();
  const peer = await loggedIn(portal);
  const { itt, ttt } = await peer.ask(write(0), WITHOUT_DATA);
  await put("volumes/disk0", { size: "1GiB", readOnly: true });
  peer.dataOut(itt, pattern(512), { ttt });
  expect([(await peer.next()).sense, await (await attach(url)).read(0, 1)]).toEqual(["072700", Buffer.alloc(512)]);
});
