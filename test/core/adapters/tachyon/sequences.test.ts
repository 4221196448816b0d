import { describe, expect, test } from "vitest";
import { pattern } from "../../../support/bytes.js";
import { bare, cut, END, host, INITIATIVE, OFFSET, OWN, PEER, ring, SOF } from "./bare.js";

const [ACK_1, ACK_0, P_RJT, P_BSY] = [0xc0, 0xc1, 0xc2, 0xc4];
const DATA = pattern(2500);
const answer = (routing) => ({ routing, sof: SOF.n2, type: 0 });
const routings = (frames) => frames.map(({ routing }) => routing);
const class2 = { serviceClass: 2, frameSize: 512, credit: 2 };

describe("sending", () => {
  test("cuts a gathered sequence into frames", () => {
    const { post, heard, messages, bytes } = bare();
    const pieces = [DATA.subarray(0, 3), DATA.subarray(3, 1500), DATA.subarray(1500, 2499)];
    post({ control: OFFSET | INITIATIVE, parameter: 100, sequenceCount: 5 }, pieces, { frameSize: 1024, id: 77 });
    const frames = heard();
    expect(frames.map((frame) => [frame.sof, frame.control, frame.sequenceCount, frame.parameter, frame.eof])).toEqual([
      [SOF.i3, OFFSET, 5, 100, 0xbc95d5d5],
      [SOF.n3, OFFSET, 6, 1124, 0xbc95d5d5],
      [SOF.n3, OFFSET | END | INITIATIVE, 7, 2148, 0xbc957575],
    ]);
    expect(Buffer.concat(frames.map(({ payload }) => payload))).toEqual(DATA.subarray(0, 2499));
    expect(bytes.readUInt32BE(0x20)).toBe(1);
    expect(messages()).toMatchObject([{ type: "outbound", outcome: "sent", id: 77, length: 2499 }]);
  });

  test("completes without an interrupt if asked", () => {
    const { post, pass, chip, types } = bare();
    post({}, [], { noInterrupt: true });
    pass();
    expect([chip.interrupt.asserted, types()]).toEqual([false, ["outbound"]]);
  });

  test.each([{ frameSize: 2052 }, { frameSize: 510 }, { serviceClass: 0 }, { serviceClass: 2 }, { length: 9 }])(
    "refuses a descriptor with %j, and freezes",
    (flaw) => {
      const { post, heard, messages, chip } = bare();
      post({}, [pattern(8)], flaw);
      expect([heard(), messages()[0].outcome, chip.read(0x18c) & 1]).toEqual([[], "badDescriptor", 1]);
    },
  );

  test("keeps to its end-to-end credit, and times the wait", () => {
    const { post, heard, deliver, types, chip } = bare();
    post({}, [DATA], class2);
    expect(heard().length).toBe(2);
    for (const frames of [1, 1, 1, 0]) {
      deliver(answer(ACK_1));
      expect([heard(0).length, types()]).toEqual([frames, []]);
    }
    deliver(answer(ACK_1));
    expect(types()).toEqual(["outbound"]);
    expect(chip.read(0x194)).toBeGreaterThan(290);
    expect(chip.read(0x194)).toBeLessThanOrEqual(300);
  });

  test("times the wait for buffer credit, and reports one that outlasts E_D_TOV", () => {
    const { post, pass, peer, chip } = bare();
    post({}, [pattern(20_480)]);
    pass();
    expect(chip.read(0x198)).toBe(0);
    peer.client.receive = () => 5e6;
    post({}, [pattern(3 * 2048)]);
    pass(6);
    expect(chip.read(0x198)).toBe(499);
    pass(20);
    chip.write(0x1cc, 0x000f0002);
    for (let count = 0; count < 3; count++) post({}, []);
    pass(20);
    expect(chip.read(0x1c8)).toBe(0x80040000);
  });

  test("gives up on an ACK after E_D_TOV, while the HPCQ goes on", () => {
    const { post, heard, messages, chip } = bare();
    post({}, [DATA], { ...class2, ack0: true });
    post({ routing: 3 }, []);
    expect([heard(500).length, messages()]).toEqual([5, []]);
    expect([heard(2), messages()[0].outcome]).toEqual([[], "ackTimeout"]);
    post({ routing: 0x81, sof: SOF.n2, eof: 0xbc95d5d5 }, [pattern(4)], { urgent: true, id: 9 });
    expect(heard()).toMatchObject([{ routing: 0x81, sof: SOF.n2, payload: pattern(4) }]);
    expect(messages()).toMatchObject([{ type: "outboundHighPriority", id: 9, outcome: "sent" }]);
    chip.write(0x188, 2);
    expect(routings(heard())).toEqual([3]);
  });

  test("removes a class 1 connection that is not acknowledged", () => {
    const { post, heard, messages } = bare();
    post({}, [DATA], { ...class2, serviceClass: 1 });
    expect(heard(12)).toMatchObject([{ sof: SOF.c1 }, { routing: 0x82, eof: 0xbc959595 }]);
    expect(messages()[0].outcome).toBe("ackTimeout");
  });

  test.each([
    [0, P_BSY, 17, "busy"],
    [0x10, P_BSY, 1, "busy"],
    [0, P_RJT, 1, "rejected"],
  ])("with configuration %i, answer %i ends a sequence after %i tries", (configuration, routing, tries, outcome) => {
    const { post, heard, deliver, messages } = bare(configuration);
    post({}, [pattern(4)], class2);
    let count = 0;
    for (; heard(2).length > 0; count++) deliver(answer(routing));
    expect([count, messages()[0].outcome]).toEqual([tries, outcome]);
  });

  test("reports an OPN that no port answers, and drops the OCQ at its reset", () => {
    const { post, heard, messages, chip } = bare();
    post({ destination: 0x55 }, []);
    post({}, []);
    expect(heard()).toEqual([]);
    expect(messages()).toMatchObject([{ outcome: "badAlpa" }, { type: "frameManager" }]);
    expect([chip.read(0x1c8), chip.read(0x1e8)]).toEqual([0x80010000, 0x5500]);
    chip.write(0x188, 6);
    expect([heard(), chip.read(0x18c) & 0x21]).toEqual([[], 0]);
  });

  test.each(
    [1, 2].flatMap((serviceClass) => [
      [serviceClass, false],
      [serviceClass, true],
    ]),
  )("reaches a second chip in class %i, with ACK_0 %s", (serviceClass, ack0) => {
    const { plug, pass } = ring();
    const [near, far] = [host(plug(OWN)), host(plug(PEER), 0x80)];
    far.write([0x1e4, 1], [0x1c0, (PEER << 24) | 0x100], [0x1c4, 6]);
    pass(20);
    near.post({}, [DATA], { ...class2, serviceClass, ack0 });
    pass();
    expect(near.messages().slice(1)).toMatchObject([{ outcome: "sent", length: 2500 }]);
    expect(far.messages().slice(1)).toMatchObject([{ type: "inboundMfs", payload: DATA }]);
  });
});

describe("receiving", () => {
  test("spreads a single frame over buffers, and acknowledges it", () => {
    const { deliver, messages, heard } = bare();
    deliver({ payload: DATA.subarray(0, 2001), sof: SOF.i2, sequenceId: 3 }, { payload: pattern(4) });
    expect(messages()).toMatchObject([
      {
        type: "inboundSfs",
        position: 0,
        buffers: 4,
        payload: DATA.subarray(0, 2001),
        header: { source: PEER, type: 5 },
      },
      { position: 4, buffers: 1 },
    ]);
    expect(heard()).toMatchObject([
      { routing: ACK_1, sequenceId: 3, originatorId: 7, control: 0xc80000, parameter: 1 },
    ]);
  });

  test.each([
    [0x00, [ACK_1, ACK_1, ACK_1], ["inboundMfs"]],
    [0x80, [ACK_0], ["inboundMfs"]],
    [0x20, [], Array(3).fill("inboundUnknownFrame")],
  ])("with configuration %i, answers a wish for ACK_0 with %j", (configuration, acks, completions) => {
    const { deliver, types, heard } = bare(configuration);
    deliver(...cut(DATA, 1024, { serviceClass: 2, control: 0x3000 }));
    expect([routings(heard()), types()]).toEqual([acks, completions]);
  });

  test("starts new buffers at each gap, and interrupts only at the end", () => {
    const { deliver, messages, chip } = bare();
    const [a, b, c, d, e] = cut(DATA, 500);
    deliver(a, b, e, c);
    expect(chip.interrupt.asserted).toBe(false);
    deliver(d);
    expect(chip.interrupt.asserted).toBe(true);
    expect(messages().map(({ type, header, payload }) => [type, header.parameter, payload])).toEqual([
      ["inboundOoo", 0, DATA.subarray(0, 1000)],
      ["inboundOoo", 2000, DATA.subarray(2000)],
      ["inboundMfs", 1000, DATA.subarray(1000, 2000)],
    ]);
  });

  test("busies a second sequence, until the first has timed out", () => {
    const { deliver, messages, heard, chip } = bare();
    const second = cut(DATA, 2048, { serviceClass: 2, sequenceId: 1 });
    deliver(cut(DATA, 2048)[0], ...second);
    expect([routings(heard(502)), chip.read(0x19c), chip.read(0x19c)]).toEqual([[P_BSY, P_BSY], 0x20000, 0]);
    deliver(...second);
    expect(messages()).toMatchObject([
      { type: "inboundTimeout", length: 2048 },
      { type: "inboundMfs", payload: DATA },
    ]);
  });

  test("leaves P_BSY and the last ACK to the host in deferred mode", () => {
    const { deliver, messages, heard, chip } = bare(1 << 24);
    const [first, last] = cut(DATA, 2048, { serviceClass: 2 });
    deliver(first, { ...first, sequenceId: 1 }, last);
    expect(messages()).toMatchObject([{ type: "inboundBusiedFrame" }, { type: "inboundMfs", deferredAck: true }]);
    expect(routings(heard())).toEqual([ACK_1]);
    chip.write(0x188, 0x10);
    deliver(first, last);
    expect([messages()[0].deferredAck, routings(heard())]).toEqual([false, [ACK_1, ACK_1]]);
  });

  test("holds frames while it lacks buffers or room in the IMQ", () => {
    const { deliver, messages, types, chip, pass } = bare();
    chip.write(0x108, 0);
    deliver(...Array.from({ length: 100 }, (_, parameter) => ({ parameter })));
    expect([types(), chip.read(0x18c) & 0x10]).toEqual([["sfsBufferWarning"], 0]);
    chip.write(0x108, 15);
    const got = [];
    for (let round = 0; round < 8; round++) {
      pass();
      got.push(...messages().map(({ header }) => header.parameter));
    }
    expect(got).toEqual([...Array(64).keys()]);
    expect(chip.read(0x10c)).toBe(8);
  });
});
