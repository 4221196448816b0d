import { expect, onTestFinished } from "vitest";
import { Loop } from "../../../core/fc/index.js";
import { profiles } from "../../../core/profiles/index.js";
import { configure } from "../../../core/profiles/options.js";
import { LogicalUnit } from "../../../core/scsi/logical-unit.js";
import { parseSense } from "../../../core/scsi/sense-format.js";
import { TargetDevice } from "../../../core/scsi/target-device.js";
import { DeviceBackend, loopPort, parallelPort } from "../../../core/sim/device-backend.js";
import { Runner } from "../../../core/sim/runner.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { ParallelBus } from "../../../core/spi/index.js";
import { wallClock } from "../../../server/wall-clock.js";
import { be, hex } from "../../support/bytes.js";
import { rig, verdict } from "../../support/rig.js";
import { host } from "./old-devices.js";

/* What the tests of `ultra320` and `flashsystem` share. */

export const BAD_FIELD = "05/24/00";
export const BAD_LBA = "05/21/00";
export const BAD_PARAMETER = "05/26/00";
export const CONFLICT = "status 18";

const FORMS = {
  6: (lba, blocks) => `${be(lba, 3)} ${be(blocks, 1)} 00`,
  10: (lba, blocks, flags) => `${flags} ${be(lba, 4)} 00 ${be(blocks, 2)} 00`,
  12: (lba, blocks, flags) => `${flags} ${be(lba, 4)} ${be(blocks, 4)} 0000`,
  16: (lba, blocks, flags) => `${flags} ${be(lba, 8)} ${be(blocks, 4)} 0000`,
};

/** The CDB of a command on a range of blocks, in the length that its opcode has. "7f:0004" is a 32-byte one. */
export function on(opcode, lba, blocks, flags = "00") {
  if (opcode.startsWith("7f"))
    return `7f 000000000000 18 ${opcode.slice(3)} ${flags} 00 ${be(lba, 8)} ${be(0, 8)} ${be(blocks, 4)}`;
  return `${opcode} ${FORMS[[6, 10, 10, 0, 16, 12][Number.parseInt(opcode, 16) >> 5]](lba, blocks, flags)}`;
}

/** The opcodes that a unit does not call invalid. */
export async function sweep(unit) {
  const found = [];
  for (let opcode = 0; opcode < 256; opcode++) {
    // The Link bit is set in a CDB of any length, so that none runs.
    const answer = await unit.ask(`${be(opcode, 1)} 00000000 01 000000 01 00 01 000000 01`);
    if (answer !== "05/20/00") found.push(be(opcode, 1));
  }
  return found;
}

/** Runs each `[command, failing command, its verdict]`, and returns the rows of the profile that none has covered. */
export async function exercise(unit, profile, cases) {
  const { commands } = profiles.get(profile);
  const left = new Set(commands.rows);
  for (const [good, bad, refusal, status = "GOOD"] of cases) {
    expect(`${good[0]}: ${await unit.ask(...good)}`).toBe(`${good[0]}: ${status}`);
    expect(`${bad[0]}: ${await unit.ask(...bad)}`).toBe(`${bad[0]}: ${refusal}`);
    const [row, same] = [good, bad].map(([cdb]) => commands.find(Buffer.concat([hex(cdb)], 32)));
    if (row === same) left.delete(row);
  }
  return [...left].map(({ name }) => name);
}

/** Cases for `exercise`: the persistent reservation commands, in an order in which each succeeds. */
export function reservationCases(inActions) {
  const out = (action, key, actionKey, type = 0) => [
    `5f 0${action} 0${type} 0000 00000018 00`,
    hex(`${be(key, 8)} ${be(actionKey, 8)} ${be(0, 8)}`),
  ];
  const short = (action) => [`5f 0${action} 00 0000 00000010 00`, Buffer.alloc(16)];
  return [
    [out(0, 0, 1), out(0, 7, 2), CONFLICT],
    [out(6, 0, 2), short(6), "05/1A/00"],
    [out(1, 2, 0, 1), out(1, 2, 0, 3), CONFLICT],
    [out(4, 2, 2, 3), out(4, 2, 9, 3), CONFLICT],
    [out(5, 2, 2, 1), short(5), "05/1A/00"],
    [out(2, 2, 0, 1), out(2, 7, 0, 1), CONFLICT],
    [out(3, 2, 0), out(3, 2, 0), CONFLICT],
    ...inActions.map((action) => [
      [`5e 0${action} 0000000000 00ff 00`, 255],
      [`5e 0${action} 0000000000 00ff 01`, 255],
      BAD_FIELD,
    ]),
  ];
}

export async function restarted(unit) {
  const { data } = unit.bench.server;
  await unit.logout();
  await unit.bench.server.close();
  const bench = await rig({ data });
  return Object.assign(await host(bench.urlOf("test")), { bench });
}

/** The code and length of each page in MODE SENSE (6) data. */
export function pagesIn(data) {
  const pages = [];
  for (let at = 4 + data[3]; at < data.length; at += 2 + data[at + 1])
    pages.push(`${be(data[at] & 0x3f, 1)}:${be(data[at + 1], 1)}`);
  return pages.join(" ");
}

/** A unit on a medium that reads as zeros, behind a port of its own. Its clock moves only by sleeps and by `time`. */
export function bare(name, options = {}, port = parallelPort("disk", 1), blocks = 2 ** 20) {
  const errors = [];
  onTestFinished(() => expect(errors).toEqual([]));
  const medium = {
    blockSize: 512,
    blocksPerPhysicalBlock: 1,
    bad: undefined,
    read: async (range) => ({
      data: Buffer.alloc(512 * range.blocks),
      unreadable: range.lba === medium.bad ? medium.bad : undefined,
    }),
    extents: async (range) => [{ ...range, mapped: false }],
    write: async () => {},
    unmap: async () => {},
    flush: async () => {},
  };
  const clock = {
    time: 0,
    now: () => clock.time,
    async sleep(milliseconds, _signal?) {
      clock.time += milliseconds;
    },
  };
  const unit = new LogicalUnit({
    profile: configure(profiles.get(name), options),
    settings: { naa: "30000000a1b2c3d4", blocks, protectionType: 0, queueDepth: 64, options },
    ...{ medium, clock, memory: { load: () => undefined, save: async () => {} } },
    ...{ findUnit: () => undefined, onChange: () => {}, onError: (error) => errors.push(error) },
  });
  const device = new TargetDevice();
  device.ports = [port];
  device.map(new Map([[0, unit]]));
  return { unit, device, port, medium, clock, errors };
}

/** The methods of a session, on any way of sending a command. */
function sessionOn(deliver) {
  const send = async (cdb, ...transfer) => {
    const dataOut = transfer.find(Buffer.isBuffer) ?? Buffer.alloc(0);
    const result = await deliver(hex(cdb), dataOut, transfer.find(Number.isInteger) ?? 0);
    return { ...result, sense: result.status === 2 ? parseSense(result.sense) : undefined };
  };
  const ask = async (...command) => verdict(await send(...command));
  const get = async (cdb, size = 65535) => {
    const result = await send(cdb, size);
    expect(verdict(result)).toBe("GOOD");
    return result.data;
  };
  const ready = async () => {
    while ((await ask("00 00000000 00")).startsWith("06"));
  };
  return { send, ask, get, ready, hexOf: async (cdb) => (await get(cdb)).toString("hex") };
}

/** A session with a `bare` unit that has no transport in between. */
export async function direct(parts) {
  const nexus = parts.device.connect("host", "host", parts.port, 7);
  const session = sessionOn(
    (cdb, dataOut, dataInSize) =>
      new Promise((complete) => {
        let at = 0;
        const receive = async (length) => {
          at += length;
          return dataOut.subarray(at - length, at);
        };
        const task = { nexus, lun: 0, tag: 1, attribute: "simple", cdb, dataInSize, admit: () => undefined };
        void parts.device.execute({ ...task, receive, complete, abandon: () => complete({ status: 0x40 }) });
      }),
  );
  await session.ready();
  return { ...parts, ...session, nexus };
}

/** A `bare` unit on a bus with the initiators 7, 6 and 5, or on a loop with one. */
export async function wired(kind, name, options = {}, settings = {}) {
  const parts = bare(name, options, (kind === "bus" ? parallelPort : loopPort)("disk", 1));
  const simulation = new Simulation();
  const wire = kind === "bus" ? new ParallelBus(simulation, settings) : new Loop(simulation, settings);
  const runner = new Runner(simulation, wallClock, (error) => parts.errors.push(error));
  onTestFinished(() => runner.stop());
  const backend = new DeviceBackend(simulation, parts.device, parts.port, (error) => parts.errors.push(error));
  const address = wire.connect(backend);
  const initiators = kind === "bus" ? [wire.initiator, wire.addInitiator(6), wire.addInitiator(5)] : [wire.initiator];
  const hosts = initiators.map((initiator) =>
    sessionOn(
      (cdb, dataOut, dataInSize) =>
        new Promise((resolve) =>
          initiator.submit({ address, lun: 0, cdb, attribute: "simple", dataOut, dataInSize }, resolve),
        ),
    ),
  );
  for (const session of hosts) await session.ready();
  return { ...parts, wire, address, hosts };
}
