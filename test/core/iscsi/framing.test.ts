import fc from "fast-check";
import { expect, test } from "vitest";
import { copyPdu, FramingError, frame, PduReader } from "../../../core/iscsi/framing.js";
import { hex } from "../../support/bytes.js";
import { crc32c, header, RawPeer } from "../../support/raw-peer.js";

const BOTH = { header: true, data: true };

test.each([
  ["32 zeros", Buffer.alloc(32), "aa36918a"],
  ["32 ones", Buffer.alloc(32, 0xff), "43aba862"],
  ["32 rising bytes", Buffer.from(Array.from({ length: 32 }, (_, index) => index)), "4e79dd46"],
  ["32 falling bytes", Buffer.from(Array.from({ length: 32 }, (_, index) => 31 - index)), "5cdb3f11"],
])("the data digest of %s is that of RFC 7143 appendix A.4", (_name, data, expected) => {
  expect(frame(Buffer.alloc(48), data, BOTH).at(-1).toString("hex")).toBe(expected);
  expect(crc32c(data).toString("hex")).toBe(expected);
});

test("the header digest of the READ (10) PDU is that of RFC 7143 appendix A.4", () => {
  const bhs = hex(
    "01c00000 00000000 00000000 00000000 14000000 00000400 00000014 00000018 28000000 00000000 02000000 00000000",
  );
  expect(frame(bhs, Buffer.alloc(0), BOTH).at(-1).toString("hex")).toBe("563a96d9");
});

test("PDUs come out the same wherever the stream is cut, though its memory is reused", () => {
  const pdu = fc.record({ words: fc.nat(3), data: fc.uint8Array({ maxLength: 70, size: "max" }), itt: fc.nat() });
  const digests = fc.record({ header: fc.boolean(), data: fc.boolean() });
  const cuts = fc.array(fc.integer({ min: 1, max: 130 }), { minLength: 1 });
  const property = fc.property(fc.array(pdu, { minLength: 1 }), digests, cuts, (sent, used, sizes) => {
    const framer = (...parts) => RawPeer.prototype.frame.apply({ digests: used }, parts);
    const stream = Buffer.concat(
      sent.map(({ words, data, itt }) =>
        framer(header(1, 0, { 16: itt }), Buffer.from(data), Buffer.alloc(4 * words, 7)),
      ),
    );
    const reader = Object.assign(new PduReader(8192), { digests: used });
    const received = [];
    for (let offset = 0, turn = 0; offset < stream.length; turn++) {
      const end = offset + sizes[turn % sizes.length];
      const chunk = Buffer.from(stream.subarray(offset, end));
      reader.push(chunk);
      offset = end;
      // At times the connection is held up, after one PDU or before any.
      let allowed = offset < stream.length ? [0, 1, 999][turn % 3] : 999;
      for (let next = allowed && reader.next(); next; next = --allowed && reader.next()) received.push(copyPdu(next));
      reader.copyUnread();
      chunk.fill(0xee);
    }
    expect(received.every(({ intact }) => intact)).toBe(true);
    expect(
      received.map(({ ahs, data, header }) => ({
        words: ahs.length / 4,
        data: new Uint8Array(data),
        itt: header.readUInt32BE(16),
      })),
    ).toEqual(sent);
    expect(reader.midPdu).toBe(false);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("an oversized segment is refused on its header alone", () => {
  const reader = new PduReader(8192);
  reader.push(header(1, 0, { 4: 8193 }));
  expect(() => reader.next()).toThrow(FramingError);
});
