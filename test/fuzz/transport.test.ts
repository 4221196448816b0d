import fc from "fast-check";
import { expect, test } from "vitest";
import { copyPdu, FramingError, PduReader } from "../../core/iscsi/framing.js";
import { hex, pattern } from "../support/bytes.js";
import { header, NONE, RawPeer, text } from "../support/raw-peer.js";
import { iqn } from "../support/rig.js";
import { soak } from "../support/soak.js";
import { edited, edits, rarely } from "./arbitraries.js";
import { watchedRig } from "./bystander.js";

const { seed, rounds, options } = soak({ seed: 1, rounds: 1 });
const runs = (each) => ({ seed, numRuns: each * rounds, endOnFailure: true, timeout: 60_000 });

const bytes = (maxLength) => fc.uint8Array({ maxLength, size: "max" }).map((array) => Buffer.from(array));

test("the framer makes the same of any stream, sound or not, wherever it is split", options, () => {
  const read = (chunks, digests) => {
    const reader = Object.assign(new PduReader(256), { digests });
    const found = [];
    try {
      for (const chunk of chunks.map((each) => Buffer.from(each))) {
        reader.push(chunk);
        for (let pdu = reader.next(); pdu; pdu = reader.next()) found.push(copyPdu(pdu));
        reader.copyUnread();
        chunk.fill(0xee);
      }
    } catch (error) {
      if (!(error instanceof FramingError)) throw error;
      found.push(error.message);
    }
    return JSON.stringify(found);
  };
  const pdus = fc.array(fc.tuple(bytes(40), fc.nat(2)), { minLength: 1, maxLength: 3 });
  const digests = fc.record({ header: fc.boolean(), data: fc.boolean() });
  const property = fc.property(pdus, digests, rarely(edits, [], 1), (sent, used, changes) => {
    const frames = sent.map(([data, words]) =>
      RawPeer.prototype.frame.call({ digests: used }, header(1, 0), data, Buffer.alloc(4 * words, 7)),
    );
    const stream = edited(Buffer.concat(frames), changes);
    const whole = read([stream], used);
    if (changes.length === 0)
      expect(JSON.parse(whole).map(({ data }) => Buffer.from(data))).toEqual(sent.map(([data]) => data));
    const splits = [...stream.keys()].map((at) => [stream.subarray(0, at), stream.subarray(at)]);
    const singly = [...stream].map((byte) => Buffer.of(byte));
    expect([...splits, singly].findIndex((chunks) => read(chunks, used) !== whole)).toBe(-1);
  });
  fc.assert(property, runs(50));
});

/** The keys of RFC 7143 §12 and §13. */
const key = fc.oneof(
  {
    weight: 12,
    arbitrary: fc.constantFrom(
      ...`AuthMethod CHAP_A CHAP_I CHAP_C CHAP_N CHAP_R HeaderDigest DataDigest MaxConnections SendTargets TargetName
    InitiatorName TargetAlias InitiatorAlias TargetAddress TargetPortalGroupTag InitialR2T ImmediateData
    MaxRecvDataSegmentLength MaxBurstLength FirstBurstLength DefaultTime2Wait DefaultTime2Retain MaxOutstandingR2T
    DataPDUInOrder DataSequenceInOrder ErrorRecoveryLevel SessionType TaskReporting iSCSIProtocolLevel IFMarker
    OFMarkInt X-com.example.key __proto__ constructor toString`.split(/\s+/),
    ),
  },
  fc.string(),
);
const value = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.constantFrom(
      ..."Yes No None CHAP CRC32C CRC32C,None CHAP,None All Normal Discovery Reject Irrelevant NotUnderstood ? user".split(
        " ",
      ),
      ..."0 1 5 7,5 511 512 65536 16777215 16777216 -1 0x 0x200 0b 0bAA== 1e3 1~2 , __proto__".split(" "),
      "",
      `0x${"ab".repeat(16)}`,
      iqn("disk0"),
      iqn("bystander"),
    ),
  },
  fc.string({ unit: "binary", maxLength: 300 }),
);
const pairs = fc
  .array(fc.tuple(key, value), { maxLength: 4 })
  .map((list) => Buffer.from(list.map((pair) => `${pair.join("=")}\0`).join("")));

test("no login breaks the server, hangs, or gets past CHAP", options, async () => {
  const bench = await watchedRig();
  await bench.volume("locked", {}, { chap: { user: "user", secret: "a secret of some length" } });
  const openings = {
    disk0: [
      [0x81, { AuthMethod: "None" }],
      [0x04, {}],
      [0x87, {}],
    ],
    locked: [
      [0x00, { AuthMethod: "CHAP" }],
      [0x00, { CHAP_A: 5 }],
      [0x81, { CHAP_N: "user", CHAP_R: `0x${"00".repeat(16)}` }],
      [0x87, {}],
    ],
    discovery: [
      [0x04, { SessionType: "Discovery" }],
      [0x87, {}],
    ],
  };
  const twist = fc.record({
    extra: rarely(pairs, Buffer.alloc(0), 1),
    replaces: rarely(fc.constant(true), false, 8),
    changes: rarely(edits, [], 8),
    flags: rarely(fc.constantFrom(0x00, 0x04, 0x40, 0x44, 0x81, 0x83, 0x87, 0xc7, 0x8f, 0x86), undefined, 6),
  });
  const outcomes = new Set();
  const scripts = fc.tuple(fc.constantFrom(...Object.keys(openings)), fc.array(twist, { minLength: 4, maxLength: 4 }));
  const property = fc.asyncProperty(scripts, async ([name, twists]) => {
    const peer = await RawPeer.open(bench.portal);
    const names = { InitiatorName: "iqn.2026-12.test:fuzz", ...(name !== "discovery" && { TargetName: iqn(name) }) };
    for (const [index, [usualFlags, keys]] of openings[name].entries()) {
      const { extra, replaces, changes, flags = usualFlags } = twists[index];
      const sent = Buffer.concat([text({ ...(index === 0 && names), ...(!replaces && keys) }), extra]);
      const response = await peer.loginStep(edited(sent, changes), flags);
      expect(response.opcode).toBe(0x23);
      const done = response.loginStatus === 0 && (response.flags & 0x83) === 0x83;
      if (response.loginStatus !== 0) expect(await peer.next()).toBe("closed");
      if (done && name === "locked") {
        const { items } = (await bench.api("GET", "sessions")).body;
        expect(items.map(({ target }) => target)).not.toContain("locked");
      }
      outcomes.add(done ? "in" : response.loginStatus);
      if (done || response.loginStatus !== 0) break;
    }
    peer.socket.destroy();
    await bench.expectNoHarm();
  });
  await fc.assert(property, runs(200));
  expect([...outcomes]).toEqual(expect.arrayContaining(["in", 0x0200, 0x0201]));
});

const CDBS = [
  ["00", 0x81, 0],
  ["28 00 00000000 00 0008 00", 0xc1, 4096],
  ["28 00 00000000 00 0200 00", 0xc1, 2 ** 18],
  ["2a 00 00000000 00 0001 00", 0xa1, 512],
  ["2a 08 00000000 00 0008 00", 0x21, 4096],
  ["2a 00 00000000 00 0200 00", 0xa1, 2 ** 18],
  ["53 00 00000000 00 0001 00", 0xe1, 512],
  ["15 10 0000 18 00", 0xa1, 24],
  ["28 00 ffffffff 00 0001 04", 0xc1, 512],
  ["a0 00 00000000 00000100 0000", 0xc1, 256],
];
const request = fc.record({
  kind: fc.constantFrom(
    ...Array(5).fill("command"),
    "data",
    "data",
    "data",
    "manage",
    "manage",
    "nop",
    "text",
    "other",
  ),
  choice: fc.nat(),
  immediate: rarely(fc.constant(0x40), 0),
  tag: rarely(fc.constantFrom(1, 2, NONE), undefined, 6),
  skip: rarely(fc.constantFrom(-1, 1, 2, 500, 2 ** 31), 0, 12),
  flags: rarely(fc.nat(0xff), undefined, 6),
  length: rarely(fc.constantFrom(0, 1, 513, 2 ** 25 + 1, NONE), undefined, 6),
  data: fc.constantFrom(0, 0, 3, 512, 512, 4096, 65536),
  ahs: rarely(bytes(12), Buffer.alloc(0), 12),
  keys: pairs,
  changes: rarely(edits, [], 8),
  /** Whether the replies so far are awaited first. */
  waits: rarely(fc.constant(true), false, 2),
});

/** Mostly what an initiator might send next, given the R2Ts that it has had. */
function pduOf(peer, r2ts, { kind, choice, immediate, tag, skip, flags, length, data, keys }) {
  const numbers = { ...(tag && { 16: tag }), ...(skip && { 24: peer.cmdSn + skip }) };
  const earlier = Math.max(1, peer.itt - (choice % 3));
  if (kind === "command") {
    const [cdb, usualFlags, usualLength] = CDBS[choice % CDBS.length];
    const bhs = peer.request(0x01 | immediate, flags ?? usualFlags, { ...numbers, 20: length ?? usualLength });
    hex(cdb).copy(bhs, 32);
    return [bhs, pattern(usualFlags & 0x20 ? data : 0)];
  }
  if (kind === "data") {
    const { itt = earlier, ttt = NONE, offset = 0, count = data } = r2ts.shift() ?? {};
    return [header(0x05, flags ?? 0x80, { 16: tag ?? itt, 20: ttt, 40: offset }), pattern(skip ? data : count)];
  }
  if (kind === "manage")
    return [peer.request(0x02 | immediate, 0x80 | (choice % 14), { ...numbers, 20: earlier, 32: peer.cmdSn - 1 })];
  if (kind === "nop") return [peer.request(immediate, 0x80, { ...numbers, 20: NONE }), pattern(data)];
  if (kind === "text") return [peer.request(0x04 | immediate, flags ?? 0x80, { ...numbers, 20: length ?? NONE }), keys];
  return [
    peer.request([0x06, 0x10, 0x03, choice % 0x40][choice % 4] | immediate, flags ?? 0x80 | (choice % 3), numbers),
  ];
}

test("no sequence of PDUs breaks the server, hangs it, or leaves anything behind", options, async () => {
  const bench = await watchedRig();
  const yesNo = fc.constantFrom("Yes", "No");
  const digest = rarely(fc.constant("CRC32C"), "None");
  const terms = fc.record({
    InitialR2T: yesNo,
    ImmediateData: yesNo,
    HeaderDigest: digest,
    MaxBurstLength: fc.constantFrom(65536, 2 ** 18),
  });
  const seen = new Set();
  const PROBE = 0x7e57;
  const property = fc.asyncProperty(
    terms,
    fc.array(request, { minLength: 5, maxLength: 40, size: "max" }),
    async (keys, requests) => {
      // With the ISID of the run before, this waits for all that the old session has left at work.
      const peer = await RawPeer.open(bench.portal);
      await peer.login({ TargetName: iqn("disk0"), MaxRecvDataSegmentLength: 65536, ...keys });
      await peer.ask("00");
      const r2ts = [];
      const catchUp = async () => {
        peer.send(header(0x40, 0x80, { 16: PROBE, 20: NONE, 24: peer.cmdSn, 28: peer.expStatSn }));
        for (let pdu = await peer.next(); pdu !== "closed"; pdu = await peer.next()) {
          seen.add(pdu.opcode);
          expect(pdu.sense ?? "").not.toMatch(/^0444/);
          if (pdu.opcode === 0x31) r2ts.push(pdu);
          if (pdu.opcode === 0x20 && pdu.itt === PROBE) return;
        }
      };
      for (const each of requests) {
        if (each.waits) await catchUp();
        const [bhs, data] = pduOf(peer, r2ts, each);
        peer.send(edited(bhs, each.changes), data, each.ahs.subarray(0, each.ahs.length & ~3));
      }
      await catchUp();
      peer.socket.destroy();
      await bench.expectNoHarm();
    },
  );
  await fc.assert(property, runs(100));
  expect([...seen]).toEqual(expect.arrayContaining([0x20, 0x21, 0x22, 0x24, 0x25, 0x26, 0x31, 0x3f]));
  await expect.poll(async () => (await bench.api("GET", "sessions")).body.items.length).toBe(1);
});
