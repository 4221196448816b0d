import { describe, expect, test } from "vitest";
import { digest, hex, pattern } from "../../support/bytes.js";
import { header, loggedIn, NONE, text } from "../../support/raw-peer.js";
import { attach, rig } from "../../support/rig.js";

const write = (blocks) => `2a 00 00000000 00 ${blocks.toString(16).padStart(4, "0")} 00`;
const read = (blocks) => `28 00 00000000 00 ${blocks.toString(16).padStart(4, "0")} 00`;
const session = async (keys?) => loggedIn((await rig()).portal, keys);
const DIGESTS = { HeaderDigest: "CRC32C", DataDigest: "CRC32C" };

describe("data-out", () => {
  test("immediate, unsolicited and solicited data make one write", async () => {
    const peer = await session({
      InitialR2T: "No",
      FirstBurstLength: 1024,
      MaxBurstLength: 2048,
      MaxOutstandingR2T: 2,
    });
    const data = pattern(6144);
    const itt = peer.command(write(12), { flags: 0x21, length: 6144, data: data.subarray(0, 512) });
    expect((await peer.ping()).opcode).toBe(0x20);
    peer.dataOut(itt, data.subarray(512, 1024), { offset: 512 });
    const [first, second] = [await peer.next(), await peer.next()];
    expect(first).toMatchObject({ opcode: 0x31, itt, sn: 0, offset: 1024, count: 2048, statSn: peer.expStatSn });
    expect(second).toMatchObject({ opcode: 0x31, sn: 1, offset: 3072, count: 2048 });
    expect((await peer.ping()).opcode).toBe(0x20);
    peer.dataOut(itt, data.subarray(1024, 1025), { ttt: first.ttt, offset: 1024, final: false });
    peer.dataOut(itt, data.subarray(1025, 3072), { ttt: first.ttt, offset: 1025, dataSn: 1 });
    const third = await peer.next();
    expect(third).toMatchObject({ sn: 2, offset: 5120, count: 1024 });
    for (const { ttt, offset, count } of [second, third])
      peer.dataOut(itt, data.subarray(offset, offset + count), { ttt, offset });
    expect(await peer.next()).toMatchObject({ opcode: 0x21, flags: 0x80, status: 0, count: 0 });
    expect(await peer.read(0, 12)).toEqual(data);
  });

  test.each([true, false].flatMap((a) => [true, false].map((b) => [a, b])))(
    "a large write arrives whole with ImmediateData %s and InitialR2T %s",
    async (immediateData, initialR2T) => {
      const disk = await attach((await rig()).url, { immediateData, initialR2T, headerDigest: true, dataDigest: true });
      const data = pattern(9 * 2 ** 20 + 512);
      await disk.write(3, data);
      expect(digest(await disk.read(3, data.length / 512))).toBe(digest(data));
    },
  );

  test("a refused write is answered only when its unsolicited data has ended", async () => {
    const peer = await session({ InitialR2T: "No" });
    const itt = peer.command("2a 00 ffffffff 00 0002 00", { flags: 0x21, length: 1024, data: pattern(512) });
    await peer.ping();
    expect((await peer.ping()).opcode).toBe(0x20);
    peer.dataOut(itt, pattern(512), { offset: 512 });
    expect(await peer.next()).toMatchObject({ itt, sense: "052100", flags: 0x82, count: 1024 });
  });

  test.each([
    ["a wrong DataSN", { dataSn: 1 }, 1024, "0b4705"],
    ["a wrong offset", { offset: 512 }, 1024, "0b4705"],
    ["too little", {}, 512, "0b0c0d"],
    ["too much", {}, 1536, "0b0c0d"],
  ])("%s in answer to an R2T fails the write, and nothing is written", async (_name, fields, length, sense) => {
    const peer = await session();
    const itt = peer.command(write(2), { flags: 0xa1, length: 1024 });
    peer.dataOut(itt, pattern(length), { ttt: (await peer.next()).ttt, ...fields });
    expect((await peer.next()).sense).toBe(sense);
    expect(await peer.read(0, 2)).toEqual(Buffer.alloc(1024));
  });

  test.each([[{ ImmediateData: "No" }], [{ FirstBurstLength: 512 }]])(
    "immediate data against %j fails the write",
    async (keys) => {
      const peer = await session(keys);
      expect((await peer.ask(write(2), { flags: 0xa1, length: 1024, data: pattern(1024) })).sense).toBe("0b0c0c");
    },
  );

  test("data for an R2T that was never sent is rejected; data for no task is dropped", async () => {
    const peer = await session();
    const itt = peer.command(write(1), { flags: 0xa1, length: 512 });
    const { ttt } = await peer.next();
    peer.dataOut(9999, pattern(512), { ttt });
    peer.dataOut(itt, pattern(512), { ttt: ttt + 1 });
    expect(await peer.next()).toMatchObject({ opcode: 0x3f, response: 0x09 });
    peer.dataOut(itt, pattern(512), { ttt });
    expect(await peer.next()).toMatchObject({ opcode: 0x21, status: 0 });
  });
});

describe("data-in", () => {
  test("PDUs keep to the segment length and sequences to the burst length", async () => {
    const peer = await session({ MaxRecvDataSegmentLength: 1000, MaxBurstLength: 1536 });
    const { pdus } = await peer.ask(read(7), { flags: 0xc1, length: 3584 });
    expect(pdus.map(({ sn, offset, data, flags }) => [sn, offset, data.length, flags])).toEqual([
      [0, 0, 1000, 0],
      [1, 1000, 536, 0x80],
      [2, 1536, 1000, 0],
      [3, 2536, 536, 0x80],
      [4, 3072, 512, 0x81],
    ]);
    expect(pdus.every(({ ttt }) => ttt === NONE)).toBe(true);
  });

  test("the segment length can be declared again by a Text request", async () => {
    const peer = await session();
    peer.send(peer.request(0x04, 0x80, { 20: NONE }), text({ MaxRecvDataSegmentLength: 512, MaxBurstLength: 512 }));
    expect((await peer.next()).data.toString()).toBe("MaxBurstLength=Reject\0");
    expect((await peer.ask(read(2), { flags: 0xc1, length: 1024 })).pdus).toHaveLength(2);
  });
});

describe("residuals", () => {
  test.each([
    ["a read that fits", read(2), 0xc1, 1024, { bytes: 1024, flags: 0x81, count: 0 }],
    ["a read into a larger buffer", read(1), 0xc1, 2000, { bytes: 512, flags: 0x83, count: 1488 }],
    ["a read into a smaller buffer", read(4), 0xc1, 700, { bytes: 700, flags: 0x85, count: 1348 }],
    ["a read with no buffer", read(1), 0x81, 0, { bytes: 0, flags: 0x84, count: 512 }],
    ["a reply cut by its allocation length", "12 00 00 0005 00", 0xc1, 5, { bytes: 5, flags: 0x81, count: 0 }],
    [
      "a reply shorter than its allocation length",
      "12 00 00 00ff 00",
      0xc1,
      255,
      { bytes: 96, flags: 0x83, count: 159 },
    ],
    ["a failed read", "28 00 ffffffff 00 0001 00", 0xc1, 512, { bytes: 0, flags: 0x82, count: 512 }],
    ["a write from a larger buffer", write(1), 0xa1, 1024, { bytes: 0, flags: 0x82, count: 512 }],
    ["a write from a smaller buffer", write(3), 0xa1, 512, { bytes: 0, flags: 0x84, count: 1024 }],
  ])("%s", async (_name, cdb, flags, length, expected) => {
    const peer = await session();
    const reply = await peer.ask(cdb, { flags, length, data: flags & 0x20 ? pattern(length) : undefined });
    expect({ bytes: reply.data.length, flags: reply.flags, count: reply.count }).toEqual(expected);
  });

  test("a bidirectional command has one for each direction", async () => {
    const peer = await session();
    const reply = await peer.ask(read(1), {
      flags: 0xe1,
      length: 100,
      data: pattern(100),
      ahs: hex("0005 02 00 00000100"),
    });
    expect(reply.data).toHaveLength(256);
    expect(reply).toMatchObject({ opcode: 0x21, flags: 0x92, count: 100, offset: 256, sn: 1 });
  });

  test("a write that is not flagged as one is refused", async () => {
    expect((await (await session()).ask(write(1), { flags: 0xc1, length: 512 })).sense).toBe("050e03");
  });
});

describe("extended CDBs", () => {
  test("the bytes past the sixteenth travel in an AHS", async () => {
    const bench = await rig();
    await bench.volume("type2", { protectionType: 2 });
    const peer = await loggedIn(bench.portal, { TargetName: "iqn.2026-12.local.spindle:type2", ...DIGESTS });
    const ahs = hex("0011 01 00  00000005 00000000 0000 0000 00000001");
    const data = pattern(512);
    expect(
      (await peer.ask("7f 00 0000 0000 00 18 000b 00 00 00000000", { flags: 0xa1, length: 512, data, ahs })).status,
    ).toBe(0);
    expect(await peer.read(5)).toEqual(data);
  });

  test("an AHS that runs past its end is rejected", async () => {
    const peer = await session();
    expect(await peer.ask("00", { ahs: hex("0011 01 00"), immediate: true })).toMatchObject({
      opcode: 0x3f,
      response: 0x09,
    });
  });
});

describe("digests", () => {
  test("the data digest covers the padding", async () => {
    const peer = await session(DIGESTS);
    for (const length of [5, 6, 7])
      expect((await peer.ask(`12 00 00 000${length} 00`, { flags: 0xc1, length })).data).toHaveLength(length);
    expect((await peer.ping(Buffer.from("odd"))).data.toString()).toBe("odd");
  });

  test("a wrong header digest ends the connection", async () => {
    const peer = await session(DIGESTS);
    const pdu = peer.frame(peer.request(0x40, 0x80, { 20: NONE }));
    pdu[48] ^= 1;
    peer.socket.write(pdu);
    expect(await peer.next()).toBe("closed");
  });

  test("damaged Data-Out is rejected, and its write fails unwritten", async () => {
    const peer = await session(DIGESTS);
    const itt = peer.command(write(1), { flags: 0xa1, length: 512 });
    const pdu = peer.frame(header(0x05, 0x80, { 16: itt, 20: (await peer.next()).ttt }), pattern(512));
    pdu[100] ^= 1;
    peer.socket.write(pdu);
    expect(await peer.next()).toMatchObject({ opcode: 0x3f, response: 0x02, data: pdu.subarray(0, 48) });
    expect((await peer.next()).sense).toBe("0b4705");
    expect(await peer.read(0)).toEqual(Buffer.alloc(512));
  });

  test("a command with damaged immediate data is rejected, and may be sent again", async () => {
    const peer = await session(DIGESTS);
    const bhs = peer.request(0x01, 0xa1, { 20: 512 });
    hex(write(1)).copy(bhs, 32);
    const pdu = peer.frame(bhs, pattern(512));
    peer.socket.write(Buffer.from(pdu).fill(0, 100, 110));
    expect(await peer.next()).toMatchObject({ opcode: 0x3f, response: 0x02, expCmdSn: peer.cmdSn - 1 });
    peer.socket.write(pdu);
    expect(await peer.next()).toMatchObject({ opcode: 0x21, status: 0 });
  });
});
