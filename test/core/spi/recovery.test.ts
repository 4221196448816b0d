import { describe, expect, test } from "vitest";
import { hex } from "../../support/bytes.js";
import { bench, checkCondition, completion, contents, transfer, VARIANTS, verdict } from "./bench.js";

/** One fault in a command that writes or reads. */
function strike(settings, faults, direction = "in") {
  const rig = bench(settings);
  rig.warm();
  for (const fault of [faults].flat()) rig.bus.inject(fault);
  const result = direction === "in" ? rig.read(1000) : rig.write(contents(1000));
  const data = direction === "in" ? result.data : rig.unit.written.get(0);
  return { ...rig, result: verdict(result), data, story: rig.story().join("; "), counters: rig.bus.counters() };
}

test.each([
  ["ultra2", "parity-error", "in", "parityErrors", /message-out \S.*, damaged; command/],
  ["ultra2", "command-error", "in", "parityErrors", /damaged; message-in RESTORE POINTERS; command 88/],
  ["ultra2", "bch-error", "in", "bchErrors", /damaged; message-in RESTORE POINTERS; command 88/],
  ["ultra160", "bch-error", "in", "bchErrors", /damaged; message-in RESTORE POINTERS; command 88/],
  ["scsi-1", "bch-error", "in", "parityErrors", /damaged; message-in RESTORE POINTERS; command 88/],
  ["scsi-1", "crc-error", "in", "parityErrors", /INITIATOR DETECTED ERROR; message-in RESTORE POINTERS; data-in;/],
  ["ultra2", "crc-error", "out", "parityErrors", /data-out damaged; message-in RESTORE POINTERS; data-out;/],
  ["ultra160", "crc-error", "in", "crcErrors", /INITIATOR DETECTED ERROR; message-in RESTORE POINTERS; dt-data-in;/],
  ["ultra160", "crc-error", "out", "crcErrors", /dt-data-out damaged; message-in RESTORE POINTERS; dt-data-out;/],
  ["ultra2", "status-error", "in", "parityErrors", /ERROR; message-in SAVE DATA POINTER, RESTORE POINTERS; status 00/],
  ["ultra2", "message-error", "in", "parityErrors", /message-out MESSAGE PARITY ERROR; message-in TASK COMPLETE$/],
  ["ultra320", "parity-error", "out", "crcErrors", /L_Q .*damaged; arbitration ID 7; selection/],
  [
    "ultra320",
    "status-error",
    "in",
    "crcErrors",
    /DETECTED ERROR; arbitration ID 0; reselection; dt-data-in L_Q status/,
  ],
])("over %s a %s (data-%s) is found and retried", (name, fault, direction, counter, story) => {
  const outcome = strike(VARIANTS[name], fault, direction);
  expect(outcome).toMatchObject({ result: "GOOD", data: contents(1000), story: expect.stringMatching(story) });
  expect(outcome.counters).toMatchObject({ errors: 1, retries: 1, [counter]: 1 });
  expect(outcome.unit.arrivals.length).toBe(1);
});

const times = (count, fault) => Array(count).fill(fault);

test.each([
  ["ultra320", "crc-error", "in", "0B/48/00"],
  ["ultra320", "crc-error", "out", "0B/47/03"],
  ["ultra320", "command-error", "in", "0B/47/03"],
  ["fast", times(4, "crc-error"), "in", "0B/48/00"],
  ["fast", times(4, "crc-error"), "out", "0B/47/00"],
  ["fast", times(24, "command-error"), "in", "0B/47/00"],
  ["ultra2", [...times(18, "command-error"), "bch-error"], "in", "04/47/00"],
  ["ultra160", times(24, "bch-error"), "in", "0B/47/00"],
])("errors that no retry mends end in sense and no data (%#)", (name, faults, direction, sense) => {
  const { result, data, read } = strike(VARIANTS[name], faults, direction);
  expect([result, data?.length ?? 0]).toEqual([sense, 0]);
  expect(read(10)).toMatchObject({ status: 0, data: contents(10) });
});

test("a damaged status unit is sent again with its own sense", () => {
  const { bus, unit, send, warm } = bench();
  warm();
  unit.handle = (arrival) =>
    arrival.complete({ ...checkCondition(3, 0x11), sense: hex("70 00 03 00000000 07 00000000 1100 00") });
  bus.inject("status-error");
  expect(send("00 00 00 00 00 00").sense).toEqual(hex("70 00 03 00000000 07 00000000 1100 00"));
  expect(bus.counters()).toMatchObject({ crcErrors: 1, retries: 1 });
});

test.each(["fast", "ultra320"])("over %s, a cable that damages everything ends every request", (name) => {
  const { bus, unit, submit, run, read, warm } = bench(VARIANTS[name]);
  warm();
  unit.handle = () => {};
  const exchanges = [submit(transfer(0, 1)), submit(transfer(0, 1))];
  run();
  bus.wires.cable.errorRate = 1;
  unit.arrivals[0].complete(completion());
  exchanges.push(submit(transfer(0, 1)));
  run();
  for (const { result } of exchanges) expect(result.kind).toBe("failure");
  bus.wires.cable.errorRate = 0;
  unit.handle = (arrival) => unit.move(arrival);
  expect(verdict(read(3))).toBe("GOOD");
});

describe("domain validation", () => {
  function validating(settings, { echo = true, attentions = 0, inquiry = true } = {}) {
    const rig = bench({ domainValidation: true, ...settings });
    let buffer: Buffer;
    rig.unit.handle = (arrival) => {
      const [opcode, mode] = arrival.cdb;
      const reply = (data) => arrival.complete(completion(0, data));
      if (opcode === 0x12) inquiry ? reply(contents(36)) : arrival.complete(checkCondition(5, 0x20));
      else if (attentions-- > 0) arrival.complete(checkCondition(6, 0x29, attentions));
      else if (opcode === 0x88) rig.unit.move(arrival);
      else if (!echo) arrival.complete(checkCondition(5, 0x20));
      else if (opcode === 0x3c) reply(mode === 0x0b ? hex("00 00 0100") : buffer);
      else {
        arrival.receive(256, (data) => {
          buffer = data;
          arrival.complete(Buffer.isBuffer(data) ? completion() : checkCondition(data.key, data.asc));
        });
      }
    };
    return rig;
  }

  test("runs once, before the first command", () => {
    const { unit, read } = validating({});
    read(1);
    read(1);
    expect(unit.arrivals.map(({ cdb }) => cdb.toString("hex", 0, 2))).toEqual([
      "1200",
      "3c0b",
      "1200",
      "3b0a",
      "3c0a",
      "8800",
      "8800",
    ]);
  });

  test.each([
    [320, 0, /^wide, 6.25 ns.*IU/],
    [200, 1, /^wide, 12.5 ns, offset 127, DT QAS$/],
    [100, 3, /^wide, 25 ns, offset 127, DT$/],
    [30, 5, /^wide, 100 ns/],
    [9.9, 7, /^wide, asynchronous$/],
    [5, 8, /^narrow, asynchronous$/],
  ])("finds what a cable of %d MB/s can do, after %i fallbacks", (cableLimit, fallbacks, agreement) => {
    for (const echo of [true, false]) {
      const { bus, read, run } = validating({ cableLimit }, { echo });
      expect(read(5000)).toMatchObject({ status: 0, data: contents(5000) });
      const { errors } = bus.counters();
      bus.inject("reset");
      run();
      expect(verdict(read(5000))).toBe("GOOD");
      expect(bus.counters()).toMatchObject({ errors, fallbacks });
      expect(bus.targets()[0].description).toMatch(agreement);
    }
  });

  test("is what makes a bad cable usable", () => {
    expect(verdict(bench({ cableLimit: 200 }).read(5000))).toBe("failure 0B/08/00");
  });

  test("passes on the unit attentions that it takes", () => {
    const { read } = validating({}, { attentions: 2 });
    expect([read(1), read(1), read(1)].map(verdict)).toEqual(["06/29/01", "06/29/00", "GOOD"]);
  });

  test("keeps full speed with a backend that refuses it, and gives up on an absent one", () => {
    const { bus, read } = validating({}, { echo: false, inquiry: false });
    expect(verdict(read(1))).toBe("GOOD");
    expect(bus.targets()[0].megabytesPerSecond).toBe(320);
    expect(verdict(read(1, { address: 4 }))).toBe("failure 0B/45/00");
  });
});
