import { describe, expect, it } from "vitest";
import { hex, NAMES, PLOGI, PRLI, rawPort } from "./raw-port.js";
import { backend, echo, pattern, status } from "./rig.js";

const TARGET_NAMES = "21000253ffffffff 20000253ffffffff";
const ACCEPT = hex("02000000");
const ADISC = `52000000 00000001 ${NAMES} 00000001`;

/** An FCP_CMND for LUN 3. `flags` are its attribute, management and direction bytes. */
function command(flags, length = "00000000") {
  return `0003000000000000 00${flags} ${"00".repeat(16)} ${length}`;
}

function loggedIn(options) {
  const raw = rawPort(options);
  raw.logIn();
  return { ...raw, fcp: (payload, more) => raw.send(0x06, 0x08, payload, more) };
}

describe("a target's link services", () => {
  it("accepts PLOGI with its credit, size, names and class, and PRLI as a target", () => {
    const { logIn, loop } = rawPort({ settings: { loginCredit: 2 } });
    expect(loop.ports()[1].loggedIn).toBe(false);
    const [port, process] = logIn();
    const class3 = "80000000 00000800 00ff0000 00010000";
    const common = "02000000 20200002 88000800 00ff0002 00000064";
    expect(port).toEqual(hex(`${common} ${TARGET_NAMES} ${"00".repeat(32)} ${class3} ${"00".repeat(32)}`));
    expect(process).toEqual(hex("02100014 08002100 00000000 00000000 00000012"));
    expect(loop.ports()[1].loggedIn).toBe(true);
  });

  it("answers FLOGI as a port that is no fabric", () => {
    const accept = rawPort().service(`04${PLOGI.slice(2)}`);
    expect([accept.length, accept[0], accept[8] & 0x10]).toEqual([116, 0x02, 0]);
  });

  it.each([
    ["RTV", "0e000000", "02000000 000000c8 00000064 00000000"],
    ["RLS", "0f000000 000000ef", `02000000 ${"00".repeat(24)}`],
    ["RLS for another port", "0f000000 00000004", "01000000 00031f00"],
    ["ECHO", "10000000 cafe0123", "02000000 cafe0123"],
    ["RRQ", "12000000 00000001 0005ffff", "02000000"],
    ["REC for no exchange", "13000000 00000001 0005ffff", "01000000 00031700"],
    ["ADISC", ADISC, `02000000 000000ef ${TARGET_NAMES} 000000ef`],
    ["RSCN", "61040008 000000e8", "02000000"],
    ["PRLI for another FC-4", PRLI.replace("0800", "0500"), "02100014 05000800 00000000 00000000 00000000"],
    ["a short request", "52000000", "01000000 00032d00"],
    ["an unknown service", "78000000 00000000", "01000000 000b0000"],
  ])("answers %s", (_, request, reply) => {
    expect(loggedIn().service(request)).toEqual(hex(reply));
  });

  it("takes TEST, FAN, NOP and RMC without a reply, and stays logged in", () => {
    const { service, send, loop } = loggedIn();
    expect([service("11000000"), service(`60000000 00000000 ${NAMES}`)]).toEqual([undefined, undefined]);
    expect([send(0x80, 0, ""), send(0x82, 0, "")]).toEqual([[], []]);
    expect(loop.ports()[1].loggedIn).toBe(true);
  });

  it("counts bad CRCs for RLS", () => {
    const { service, loop } = loggedIn();
    loop.inject("crc-error");
    while (loop.counters().pendingFaults > 0) service("11000000");
    expect(service("0f000000 00000000").readUInt32BE(24)).toBe(1);
  });

  it("turns away a port that is not logged in", () => {
    const { service, send, unit } = rawPort();
    expect(service(PRLI)).toEqual(hex("01000000 00091e00"));
    expect(send(0x06, 0x08, command("000000"))[0].payload).toEqual(hex("05000000 000000ef 21000253ffffffff"));
    expect(unit.arrivals).toEqual([]);
  });

  it.each([
    ["LOGO", "05000000 00000001 1000000000000001"],
    ["PRLO", `21${PRLI.slice(2)}`],
    ["a new PLOGI", PLOGI],
    ["a new PRLI", PRLI],
  ])("loses the initiator's tasks at %s", (_, request) => {
    const { service, fcp, unit, send } = loggedIn();
    fcp(command("000000"));
    expect(service(request)[0]).toBe(0x02);
    unit.arrivals[0].complete(status());
    expect([unit.losses, send(0x80, 0, "")]).toEqual([[0x01], []]);
  });

  it("holds a response back after a LIP until the same port has proved its login", () => {
    for (const [names, routings, losses] of [
      [NAMES, [0x23, 0x07], []],
      [NAMES.replace("1 ", "2 "), [0x23], [0x01]],
    ]) {
      const { send, fcp, unit, loop, settle } = loggedIn();
      fcp(command("000000"));
      loop.inject("lip");
      settle();
      unit.arrivals[0].complete(status());
      expect(send(0x80, 0, "")).toEqual([]);
      expect(send(0x22, 0x01, ADISC.replace(NAMES, names)).map((frame) => frame.routing)).toEqual(routings);
      expect(unit.losses).toEqual(losses);
    }
  });

  it("sends RSCN for a port that has joined, once SCR has asked for that", () => {
    const { service, send, loop, settle } = loggedIn();
    const afterJoin = () => {
      loop.connect(backend());
      settle();
      return send(0x22, 0x01, ADISC).slice(1);
    };
    expect(afterJoin()).toEqual([]);
    expect(service("62000000 00000003")).toEqual(ACCEPT);
    expect(afterJoin().map((frame) => frame.payload)).toEqual([hex("61040008 000000e4")]);
  });

  it("reports an exchange with REC, and aborts it with ABTS", () => {
    const { fcp, service, send, unit } = loggedIn();
    fcp(command("000000"), { originatorId: 7 });
    expect(service("13000000 00000001 0007ffff")).toEqual(hex("02000000 00070001 00000001 000000ef 00000000 c0000000"));
    const abort = (more) => send(0x81, 0, "", { control: 0x090000, originatorId: 7, ...more })[0];
    expect(abort({ responderId: 9 })).toMatchObject({ routing: 0x85, payload: hex("00030300") });
    expect(unit.functions).toEqual([]);
    expect(abort()).toMatchObject({ routing: 0x84, payload: hex("00000000 0007ffff 0000ffff") });
    expect(unit.functions).toEqual([{ lun: 3, function: "abort-task", tag: 7 }]);
  });
});

describe("a target's FCP", () => {
  const responseCode = ([{ payload }]) => (payload[10] & 1 ? payload[27] : undefined);

  it("cuts data-in to the size that the initiator gave at login", () => {
    const frames = loggedIn({ unit: echo() }).fcp(command("000002", "00000401"));
    expect(frames.map(({ routing, parameter, payload }) => [routing, parameter, payload.length])).toEqual([
      [1, 0, 512],
      [1, 512, 512],
      [1, 1024, 1],
      [7, 0, 24],
    ]);
    expect(Buffer.concat(frames.slice(0, 3).map((frame) => frame.payload))).toEqual(pattern(1025));
  });

  it("lays out a response with sense and a residual as FCP-3 does", () => {
    const unit = backend((arrival) => arrival.complete(status(undefined, { status: 2, sense: hex("70000500") })));
    const [{ payload }] = loggedIn({ unit }).fcp(command("000002", "00000200"));
    expect(payload).toEqual(hex("00000000 00000000 00000a02 00000200 00000004 00000000 70000500"));
  });

  it.each([
    ["02", "abort-task-set"],
    ["04", "clear-task-set"],
    ["10", "logical-unit-reset"],
    ["20", "hard-reset"],
    ["40", "clear-aca"],
  ])("takes management flag %sh for %s", (flag, name) => {
    const { fcp, unit } = loggedIn();
    expect(responseCode(fcp(command(`00${flag}00`)))).toBe(0);
    expect(unit.functions).toEqual([{ lun: 3, function: name }]);
  });

  it.each([
    ["two management flags", command("001200"), 2],
    ["a reserved flag", command("000800"), 4],
    ["TERMINATE TASK", command("008000"), 4],
    ["a reserved attribute", command("030000"), 2],
    ["a command that is cut short", "0003000000000000 00000000", 2],
    ["a transfer of 4 GiB", command("000001", "ffffffff"), 2],
  ])("refuses %s", (_, payload, code) => {
    const { fcp, unit } = loggedIn();
    expect(responseCode(fcp(payload))).toBe(code);
    expect([unit.arrivals, unit.functions]).toEqual([[], []]);
  });

  it("ends a task for TERMINATE TASK only if it is told to accept that", () => {
    const outcomes = [false, true].map((acceptsTerminateTask) => {
      const { fcp, unit } = loggedIn({ options: { acceptsTerminateTask } });
      fcp(command("000000"), { originatorId: 7 });
      const frames = fcp(command("008000"), { originatorId: 7 });
      return [responseCode(frames), frames[0].payload[11], unit.functions.length];
    });
    expect(outcomes).toEqual([
      [4, 0, 0],
      [undefined, 0x22, 1],
    ]);
  });

  it("aborts a task whose OX_ID is used again, and reports overlapped commands", () => {
    const { fcp, unit } = loggedIn();
    fcp(command("000000"), { originatorId: 7 });
    const [{ payload }] = fcp(command("000000"), { originatorId: 7 });
    expect([payload[11], payload[24 + 12], unit.arrivals.length, unit.functions.length]).toEqual([2, 0x4e, 1, 1]);
  });
});
