import { expect, test } from "vitest";
import { ExchangeEntry } from "../../../../core/adapters/tachyon/index.js";
import { FcpInitiator } from "../../../../core/fc/fcp/initiator.js";
import { be, hex, pattern } from "../../../support/bytes.js";
import { bare, cut, END, host, INITIATIVE, OFFSET, OWN, PEER, RESPONDER, ring, SOF } from "./bare.js";

const [ASSISTS, IN_ORDER] = [1 << 30, 1 << 6];
const DATA = pattern(3001);
const fcp = { type: 8, responderId: 0x1234 };
const data = (more = {}) => cut(DATA, 700, { ...fcp, routing: 1, control: RESPONDER, ...more });
const STATUS = { ...fcp, routing: 7, control: RESPONDER | END, payload: Buffer.alloc(24) };
const burst = (offset, length) => hex(`${be(offset, 4)} ${be(length, 4)} 00000000`);
const ready = (offset, length) => ({ ...STATUS, routing: 5, payload: burst(offset, length) });
const outbound = { outbound: true, serviceClass: 3, frameSize: 1024 };

test("a read drops FCP_XFER_RDY, places frames in any order, and interrupts only for its status", () => {
  const { expectData, deliver, messages, entry, chip } = bare(ASSISTS);
  const received = expectData(7, 4000);
  deliver(ready(0, 3001), ...data().toReversed());
  expect(chip.interrupt.asserted).toBe(false);
  deliver(STATUS);
  expect(messages()).toMatchObject([{ type: "inboundScsiStatus", id: 7, transferred: 3001, payload: STATUS.payload }]);
  expect(received()).toEqual(Buffer.concat([DATA], 4000));
  expect(ExchangeEntry.decode(entry(7))).toMatchObject({ valid: false, transferred: 3001, responderId: 0x1234 });
});

test("in order only, buffers may be any multiple of four, and what follows a gap is discarded", () => {
  const { expectData, deliver, entry, chip } = bare(ASSISTS | IN_ORDER);
  chip.write(0x148, 99);
  const received = expectData(7, 3001, { size: 100 });
  deliver(...data().toSpliced(2, 1), STATUS);
  expect(ExchangeEntry.decode(entry(7))).toMatchObject({ transferred: 1400, discarded: true });
  expect(received()).toEqual(Buffer.concat([DATA.subarray(0, 1400)], 3001));
});

test("data beyond the entry's length is not stored", () => {
  const { expectData, deliver, messages } = bare(ASSISTS);
  const received = expectData(7, 1500);
  deliver(...data(), STATUS);
  expect([messages()[0].transferred, received().subarray(1400)]).toEqual([1400, Buffer.alloc(100)]);
});

test("more exchanges than the cache holds are received side by side", () => {
  const { expectData, deliver } = bare(ASSISTS | IN_ORDER);
  const buffers = Array.from({ length: 40 }, (_, index) => expectData(index, 3001));
  for (const frame of data()) deliver(...buffers.map((_, originatorId) => ({ ...frame, originatorId })));
  expect(buffers.filter((received) => received().equals(DATA)).length).toBe(40);
});

test("an inbound entry stays in use until it is flushed", () => {
  const { expectData, deliver, types, entry, chip } = bare(ASSISTS);
  const [a, b, c] = data();
  expectData(7, 3001);
  deliver(a);
  ExchangeEntry.update(entry(7), { valid: false });
  deliver(b);
  expect([types(), ExchangeEntry.decode(entry(7)).transferred]).toEqual([[], 0]);
  chip.write(0x190, 0x80000007);
  deliver(c);
  expect([chip.read(0x190), types(), ExchangeEntry.decode(entry(7)).transferred]).toEqual([7, ["badScsiFrame"], 1400]);
});

test.each([
  [0, 0],
  [1 << 12, 1],
  [1 << 13, 3],
])("with configuration %i, %i of a command and three bad frames are acknowledged", (configuration, count) => {
  const { deliver, types, heard, expectData } = bare(ASSISTS | configuration);
  const [frame] = data({ serviceClass: 2 });
  expectData(8, 3001, { remote: 0x55 });
  deliver({ ...fcp, routing: 6, sof: SOF.i2 }, ...[7, 8, 64].map((originatorId) => ({ ...frame, originatorId })));
  expect([types(), heard().length]).toEqual([["inboundScsiCommand", ...Array(3).fill("badScsiFrame")], count]);
});

test("without assists, FCP is like any other traffic", () => {
  const { expectData, deliver, types } = bare();
  expectData(7, 3001);
  deliver(...data(), STATUS);
  expect(types()).toEqual(["inboundMfs", "inboundSfs"]);
});

test("a write is automatic only from offset 0, and within its length", () => {
  const { open, edb, deliver, heard, types } = bare(ASSISTS);
  open(7, { ...outbound, list: edb(DATA), length: 3001 });
  deliver(ready(0, 2000));
  expect(heard()).toMatchObject([
    { routing: 1, type: 8, originatorId: 7, responderId: 0x1234, control: OFFSET, payload: DATA.subarray(0, 1024) },
    { parameter: 1024, control: OFFSET | END | INITIATIVE, payload: DATA.subarray(1024, 2000) },
  ]);
  expect(types()).toEqual([]);
  deliver(ready(2000, 1001), ready(0, 3002));
  expect([heard(), types()]).toEqual([[], ["inboundSfs", "inboundSfs"]]);
});

test("SCSI freeze holds a write, and clearing Valid stops one", () => {
  const { open, edb, deliver, heard, entry, chip } = bare(ASSISTS);
  open(7, { ...outbound, list: edb(pattern(1 << 20)), length: 1 << 20 });
  chip.write(0x188, 8);
  deliver(ready(0, 1 << 20));
  expect([heard(), chip.read(0x18c) & 0x40]).toEqual([[], 0x40]);
  chip.write(0x188, 0);
  expect(heard().length).toBeGreaterThan(100);
  ExchangeEntry.update(entry(7), { valid: false });
  expect(heard(20).length).toBeLessThanOrEqual(2);
});

test("a target hears of a burst that came short", () => {
  const { expectData, deliver, messages } = bare(ASSISTS | IN_ORDER);
  expectData(9, 3001);
  deliver(...data({ control: 0, responderId: 9 }).toSpliced(1, 1));
  expect(messages()).toMatchObject([{ type: "inboundScsiData", id: 9, transferred: 700 }]);
});

test.each([1, 2, 3])("as a target in class %i, it serves the loop's own initiator", (serviceClass) => {
  const { plug, simulation } = ring({ serviceClass });
  const { chip, post, messages, expectData } = host(plug(OWN), ASSISTS | 0x1080);
  const initiator = new FcpInitiator(plug(PEER));
  const BURST = 2048;
  let [stored, task] = [Buffer.alloc(0), undefined];
  const send = ({ originatorId, type }, routing, flags, payload) =>
    post({ originatorId, responderId: 9, type, routing, control: RESPONDER | flags }, [payload], {
      serviceClass,
      ack0: true,
    });
  const last = (1 << 20) | INITIATIVE;
  const proceed = () => {
    const [offset, length] = [stored.length, Math.min(BURST, task.length - stored.length)];
    if (length === 0) return send(task.header, 7, last, Buffer.alloc(24));
    task.received = expectData(9, length, { offset });
    send(task.header, 5, INITIATIVE, burst(offset, length));
  };
  chip.interrupt.handler = () => {
    for (const { type, header, payload } of messages()) {
      if (type === "inboundSfs") {
        // PLOGI's own parameters will do as the answer. PRLI's has the image pair and the target function.
        const accept = payload[0] === 3 ? payload.fill(2, 0, 1) : hex("02100014 08002100 00000000 00000000 00000012");
        send(header, 0x23, last, accept);
      } else if (type === "inboundScsiCommand") {
        task = { header, length: payload.readUInt32BE(28) };
        if (payload[11] & 2) send(header, 1, OFFSET, stored);
        proceed();
      } else if (type === "inboundScsiData") {
        stored = Buffer.concat([stored, task.received()]);
        proceed();
      }
    }
  };
  const results = [];
  const written = pattern(9001);
  for (const moves of [
    { dataOut: written, dataInSize: 0 },
    { dataOut: Buffer.alloc(0), dataInSize: 9001 },
  ]) {
    initiator.submit({ address: OWN, lun: 0, cdb: Buffer.alloc(6), attribute: "simple", ...moves }, (result) =>
      results.push(result),
    );
    simulation.run(simulation.now + 50e6);
  }
  expect(results).toMatchObject([
    { status: 0, dataOutLength: 9001 },
    { status: 0, data: written },
  ]);
  expect(initiator.node.port.recovery).toMatchObject({ errors: 0, retries: 0 });
});
