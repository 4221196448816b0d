import { describe, expect, it } from "vitest";
import { Loop } from "../../../core/fc/index.js";
import { Runner } from "../../../core/sim/runner.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { backend, echo, framesOf, NONE, namesOf, pattern, rig, status } from "./rig.js";

const NO_TARGET = { kind: "failure", sense: { key: 0x0b, asc: 0x45, ascq: 0 } };

describe("a command", () => {
  it.each(["simple", "ordered", "head-of-queue", "aca"])("reaches the backend untouched, as %s", (attribute) => {
    const { run, unit, loop } = rig();
    const [lun, cdb] = [loop.initiator.luns - 1, pattern(32, 0x7f)];
    const result = run({ lun, cdb, attribute, dataOut: pattern(4099, 1), dataInSize: 2051 });
    expect(unit.arrivals).toMatchObject([
      { initiator: 0x01, lun, cdb, attribute, dataOutSize: 4099, dataInSize: 2051 },
    ]);
    expect(unit.written).toEqual([pattern(4099, 1)]);
    expect(result).toEqual({
      kind: "status",
      status: 0,
      sense: NONE,
      data: pattern(2051),
      dataInLength: 2051,
      dataOutLength: 4099,
    });
    expect(loop.counters()).toMatchObject({ commands: 1, bytes: 6150, errors: 0 });
  });

  it("carries 32 MiB each way in class 2, past the wrap of SEQ_CNT", () => {
    const mirror = backend((arrival) => arrival.receive(arrival.dataOutSize, (data) => arrival.complete(status(data))));
    const { run, loop } = rig({ frameSize: 512, serviceClass: 2 }, [mirror]);
    const data = Buffer.alloc(2 ** 25 + 1024, pattern(65_521));
    const result = run({ dataOut: data, dataInSize: data.length });
    expect([result.data.equals(data), loop.counters().retries]).toEqual([true, 0]);
  });

  it("tells how much the target had and wanted, whatever the request allowed for", () => {
    const sense = pattern(18);
    let [had, wanted] = [0, 0];
    const unit = backend((arrival) =>
      arrival.receive(wanted, () => arrival.complete(status(pattern(had), { status: 2, sense }))),
    );
    const { run } = rig({}, [unit]);
    for (const dataInSize of [0, 101])
      for (const out of [0, 101])
        for (had of [0, 7, 101, 300])
          for (wanted of [0, 7, 101, 300]) {
            const lengths = { dataInLength: had, dataOutLength: wanted };
            const data = pattern(Math.min(had, dataInSize));
            expect(run({ dataInSize, dataOut: pattern(out) })).toEqual({
              kind: "status",
              status: 2,
              sense,
              data,
              ...lengths,
            });
          }
  });

  it("gives data-out in the pieces that the backend asks for, burst by burst", () => {
    const pieces = [];
    const next = (arrival) =>
      arrival.receive(3001, (data) => (pieces.push(data) < 4 ? next(arrival) : arrival.complete(status())));
    const { run, loop } = rig({ burstSize: 2048, traceFrames: 100 }, [backend(next)]);
    run({ dataOut: pattern(7000) });
    expect(pieces.map((piece) => piece.length)).toEqual([3001, 3001, 998, 0]);
    expect(Buffer.concat(pieces)).toEqual(pattern(7000));
    const bursts = framesOf(loop.pcap()).filter((frame) => frame.routing === 5);
    expect(bursts.map(({ payload }) => payload.readUInt32BE(4))).toEqual([2048, 953, 2048, 953, 998]);
  });

  it.each([
    [3, "CMND DATA DATA DATA RSP CONF", [0xbcb55656, 0xbcb53636]],
    [2, "CMND ACK_0 DATA DATA DATA RSP ACK_0 ACK_0 CONF ACK_0", [0xbcb55555, 0xbcb53535]],
    [1, "CMND ACK_1 DATA ACK_1 DATA DATA ACK_0 RSP ACK_1 CONF ACK_1", [0xbcb51717, 0xbcb53737]],
  ])("is, in class %i, %s", (serviceClass, names, delimiters) => {
    const { run, loop } = rig({ serviceClass });
    loop.trace(100);
    run({ dataInSize: 5000 });
    expect(namesOf(loop.pcap()).join(" ")).toBe(names);
    expect([...new Set(framesOf(loop.pcap()).map((frame) => frame.sof))]).toEqual(delimiters);
  });

  it("may hang for an hour: the initiator only asks after it", () => {
    const { submit, pass, unit, loop, simulation } = rig({}, [backend()]);
    loop.trace(10_000);
    const call = submit();
    pass(3_600_000);
    expect([call.results, [...new Set(namesOf(loop.pcap()))]]).toEqual([[], ["CMND", "REC", "ACC"]]);
    unit.arrivals[0].complete(status());
    pass(1);
    expect([call.result.kind, loop.counters().errors, simulation.next]).toEqual(["status", 0, undefined]);
  });

  it("waits for an OX_ID behind thousands that hang, which a reset can still clear", () => {
    const { submit, pass, unit, loop, addresses } = rig({}, [backend()]);
    const calls = Array.from({ length: 4100 }, () => submit());
    pass(300);
    expect(new Set(unit.arrivals.map((arrival) => arrival.tag)).size).toBe(4032);
    loop.initiator.manage(addresses[0], 0, "logical-unit-reset", () => {});
    pass(1000);
    expect(new Set(calls.map((call) => call.result?.kind))).toEqual(new Set(["aborted"]));
  });

  it("fails if the backend abandons it", () => {
    const { run } = rig({}, [backend((arrival) => arrival.abandon())]);
    expect(run()).toEqual({ kind: "failure", sense: { key: 0x0b, asc: 0x08, ascq: 0 } });
  });

  it("is refused if FCP cannot say it", () => {
    const { submit } = rig();
    expect(() => submit({ lun: 16_384 })).toThrow(/LUN must be from 0 to 16383/);
    expect(() => submit({ cdb: Buffer.alloc(269) })).toThrow(/CDB's length/);
    expect(() => submit({ dataInSize: 2 ** 26 + 1 })).toThrow(/size of data-in/);
  });

  it("is answered from a promise under a runner, through a lost frame", async () => {
    const simulation = new Simulation();
    const clock = { now: () => 0, sleep: () => new Promise((resolve) => setImmediate(resolve)) };
    const errors = [];
    const runner = new Runner(simulation, clock, (error) => errors.push(error));
    const loop = new Loop(simulation);
    const address = loop.connect(
      backend(async (arrival) => {
        const end = simulation.beginOutside();
        arrival.complete(status(await new Promise((resolve) => arrival.receive(9000, resolve))));
        end();
      }),
    );
    const request = {
      address,
      lun: 0,
      cdb: Buffer.alloc(10),
      attribute: "simple",
      dataOut: pattern(9000),
      dataInSize: 9000,
    };
    for (let round = 0; round < 5; round++) {
      loop.inject("lost-frame");
      expect((await new Promise((resolve) => loop.initiator.submit(request, resolve))).data).toEqual(pattern(9000));
    }
    runner.stop();
    expect(errors).toEqual([]);
  });
});

describe("task management", () => {
  it("aborts one task with ABTS, and frees its OX_ID with RRQ", () => {
    const { submit, pass, unit, loop, simulation } = rig({}, [backend()]);
    const call = submit({ lun: 5 });
    pass(1);
    loop.trace(100);
    call.exchange.abort();
    simulation.run();
    unit.arrivals[0].complete(status());
    call.exchange.abort();
    simulation.run();
    expect([call.results, unit.functions]).toEqual([
      [{ kind: "aborted" }],
      [{ lun: 5, function: "abort-task", tag: 0 }],
    ]);
    expect(namesOf(loop.pcap())).toEqual(["REC", "ACC", "ABTS", "BA_ACC", "RRQ", "ACC"]);
  });

  it.each([
    ["abort-task-set", ["aborted", undefined]],
    ["clear-task-set", ["aborted", undefined]],
    ["logical-unit-reset", ["aborted", undefined]],
    ["hard-reset", ["aborted", "aborted"]],
    ["clear-aca", [undefined, undefined]],
  ])("ends what %s covers before it reports", (what, kinds) => {
    const { submit, pass, unit, loop, addresses } = rig({}, [backend()]);
    const calls = [1, 2].map((lun) => submit({ lun }));
    const reports = [];
    pass(1);
    loop.initiator.manage(addresses[0], 1, what, (delivered) =>
      reports.push([delivered, calls.map((call) => call.result?.kind)]),
    );
    pass(1);
    expect([reports, unit.functions]).toEqual([[[true, kinds]], [{ lun: 1, function: what }]]);
  });

  it("aborts the covered tasks one by one if the backend refuses the function", () => {
    const { submit, pass, unit, loop, addresses } = rig({}, [backend()]);
    const reports = [];
    submit();
    pass(1);
    unit.accepts = false;
    loop.initiator.manage(addresses[0], 0, "clear-task-set", (delivered) => reports.push(delivered));
    pass(1);
    expect([reports, unit.functions.map((heard) => heard.function)]).toEqual([
      [false],
      ["clear-task-set", "abort-task"],
    ]);
  });
});

describe("the ports", () => {
  it("are listed in ring order", () => {
    const { loop, run } = rig({}, [echo(), echo()]);
    run();
    const common = { state: "monitoring", loggedIn: true };
    expect(loop.ports()).toEqual([
      { alpa: 0x01, wwn: "10:00:02:53:50:00:00:00", role: "initiator", framesSent: 6, framesReceived: 5, ...common },
      { alpa: 0xef, wwn: "21:00:02:53:ff:ff:ff:ff", role: "target", framesSent: 3, framesReceived: 4, ...common },
      { alpa: 0xe8, wwn: "21:00:02:53:ff:ff:ff:fe", role: "target", framesSent: 2, framesReceived: 2, ...common },
    ]);
  });

  it("may be 126, which share one initialization", () => {
    const { loop, addresses, run } = rig({}, Array.from({ length: 125 }, echo));
    expect(loop.ports().map((port) => port.alpa)).toEqual([0x01, ...new Set(addresses)]);
    expect(addresses.every((address) => run({ address }).status === 0)).toBe(true);
    expect(loop.counters().resets).toBe(1);
    expect(() => loop.connect(echo())).toThrow(/room for 125 targets/);
  });

  it("fail their requests when they leave, and do not pass them to the next port with their address", () => {
    const { loop, addresses, submit, pass, unit, run } = rig(
      {},
      Array.from({ length: 125 }, () => backend()),
    );
    const sent = submit();
    pass(1);
    loop.inject("lip");
    const waiting = submit();
    loop.disconnect(addresses[0]);
    expect([sent.result.kind, waiting.result, unit.losses]).toEqual(["failure", NO_TARGET, [0x01]]);
    const successor = echo();
    expect(loop.connect(successor)).toBe(addresses[0]);
    expect([run().status, successor.arrivals.length]).toEqual([0, 1]);
  });

  it("are not found where there are none", () => {
    const { run, loop } = rig();
    expect(run({ address: 0x55 })).toEqual(NO_TARGET);
    expect(() => loop.disconnect(0x55)).toThrow(/no target at AL_PA 85/);
  });
});

describe("the trace", () => {
  it("keeps only the latest frames, and none while it is off", () => {
    const { loop, run } = rig();
    run();
    expect(loop.pcap().toString("hex")).toBe("a1b2c3d400020004000000000000000000040000000000e1");
    loop.trace(4);
    run({ dataInSize: 2 ** 16 });
    expect(namesOf(loop.pcap())).toEqual(["DATA", "DATA", "RSP", "CONF"]);
    loop.trace(2);
    expect(namesOf(loop.pcap())).toEqual(["RSP", "CONF"]);
  });
});

it.each([
  [{ speed: 3 }, "speed must be one of 0.25, 0.5, 1, 2, 4, not 3"],
  [{ frameSize: 2047 }, "frameSize must be a multiple of 4 from 512 to 2112, not 2047"],
  [{ distanceMeters: Number.NaN }, "distanceMeters must be a number from 0 to 200000, not NaN"],
  [{ confirm: "yes" }, 'confirm must be true or false, not "yes"'],
  [{ loginCredit: 3 }, "loginCredit 3 promises more than a port's 2 buffers"],
])("refuses the settings %j", (settings, message) => {
  expect(() => new Loop(new Simulation(), settings)).toThrow(message);
});
