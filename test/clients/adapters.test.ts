import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import * as adapters from "../../clients/adapters/index.js";
import { AdminClient } from "../../clients/admin/index.js";
import { profiles } from "../../core/profiles/index.js";
import { ROOT } from "../support/process.js";
import { attach, rig } from "../support/rig.js";
import { succeed } from "../support/tools.js";

const { BUS_ADAPTERS, LOOP_ADAPTERS, Loop, ParallelBus, Simulation, iscsiVolume, keepRunning, memoryVolume } = adapters;
const READ = [0x28, 0, 0, 0, 0, 5, 0, 0, 2, 0];
const WRITE = [0x2a, ...READ.slice(1)];
const DATA = Buffer.alloc(1024, "spindle");

async function wire(name, volume) {
  const simulation = new Simulation();
  onTestFinished(keepRunning(simulation).stop);
  const model =
    name in LOOP_ADAPTERS
      ? new Loop(simulation, {}, { initiator: LOOP_ADAPTERS[name] })
      : new ParallelBus(simulation, {}, BUS_ADAPTERS[name]);
  const address = model.connect(await volume(simulation));
  const send = (cdb, { dataOut = Buffer.alloc(0), dataInSize = 0 } = {}) => {
    const request = { address, lun: 0, cdb: Buffer.from(cdb), attribute: "simple", dataOut, dataInSize };
    let exchange = { abort() {} };
    const result = new Promise((resolve) => {
      exchange = model.initiator.submit(request, resolve);
    });
    return Object.assign(result, { abort: () => exchange.abort() });
  };
  return { model, send };
}

test("the module exports what it promises, and no more", () => {
  expect(Object.keys(adapters).sort().join(" ")).toBe(
    "Aic7770 Aic7770Bit Aic7770Register BUS_ADAPTERS BusLogicAdapter BusLogicCommand BusLogicControl " +
      "BusLogicInterrupt BusLogicPort BusLogicStatus HostMemory LOOP_ADAPTERS Loop ParallelBus ScriptsAdapter " +
      "ScriptsAssemblyError SequencerAssemblyError Simulation SpindleError SunAdapter SunControl SunRegister Tachyon " +
      "TachyonRegister aic7770Firmware assembleScripts assembleSequencer disassembleScripts disassembleSequencer " +
      "downloadSequencer formatScriptsAsC iscsiVolume keepRunning linkScripts memoryVolume noDriver",
  );
});

test("the manual's driver reads a block of a real volume", async () => {
  const { url } = await rig();
  await (await attach(url)).write(0, Buffer.alloc(512, 0xa5));
  const [, program] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/adapters.md"), "utf8"));
  const output = await succeed(process.execPath, ["--input-type=module", "-e", program, "-", url], { cwd: ROOT });
  expect(output).toBe(
    `meets the reset's unit attention: status 2, ${"00".repeat(8)}\nreads: status 0, ${"a5".repeat(8)}\n`,
  );
});

test.for(Object.keys({ ...BUS_ADAPTERS, ...LOOP_ADAPTERS }))("%s keeps data on a volume in memory", async (name) => {
  const { send } = await wire(name, (simulation) => memoryVolume(simulation, { blocks: 7 }));
  expect((await send([0, 0, 0, 0, 0, 0])).sense[12]).toBe(0x29);
  expect(await send(WRITE, { dataOut: DATA })).toMatchObject({ status: 0 });
  expect(await send(READ, { dataInSize: 1024 })).toMatchObject({ status: 0, data: DATA });
  expect((await send(READ.with(5, 6), { dataInSize: 1024 })).sense[12]).toBe(0x21);
});

test.for(["53c875", "tachyon"])("an abort through %s reaches the iSCSI target", async (name) => {
  const { url, server } = await rig();
  const admin = new AdminClient(server.httpUrl);
  const session = await attach(url);
  const { send } = await wire(name, (simulation) => iscsiVolume(simulation, session));
  await admin.putFault("stuck", { on: "write", action: "hang" });
  const write = send(WRITE, { dataOut: DATA });
  await expect.poll(async () => (await admin.getFault("stuck")).hits).toBe(1);
  write.abort();
  expect(await write).toEqual({ kind: "aborted" });
  await expect.poll(() => session.manage("query-task-set")).toBe("complete");
  await admin.deleteFault("stuck");
  expect(await session.read(5, 2)).toEqual(Buffer.alloc(1024));
  expect(await send(WRITE, { dataOut: DATA })).toMatchObject({ status: 0 });
  expect(await session.read(5, 2)).toEqual(DATA);
});

test("a lost session ends commands with ABORTED COMMAND, and says why", async () => {
  const session = await attach((await rig()).url);
  const errors = [];
  const onError = (error) => errors.push(error.code);
  const { send } = await wire("buslogic", (simulation) => iscsiVolume(simulation, session, { onError }));
  await session.destroy();
  expect((await send(READ, { dataInSize: 1024 })).sense[2]).toBe(0x0b);
  expect(errors).toEqual(["connection-lost"]);
});

test("a volume in memory may be a tape, or show a Fibre Channel port's pages", async () => {
  const tape = await wire("sun", (simulation) => memoryVolume(simulation, { profile: "scsi1-tape" }));
  await tape.send([0, 0, 0, 0, 0, 0]);
  expect(await tape.send([0x0a, 0, 0, 4, 0, 0], { dataOut: DATA })).toMatchObject({ status: 0 });
  await tape.send([0x01, 0, 0, 0, 0, 0]);
  expect(await tape.send([0x08, 0, 0, 4, 0, 0], { dataInSize: 1024 })).toMatchObject({ status: 0, data: DATA });

  const statuses = [];
  for (const on of ["loop", "bus"]) {
    const { send } = await wire("tachyon", (simulation) => memoryVolume(simulation, { profile: "flashsystem", on }));
    await send([0, 0, 0, 0, 0, 0]);
    statuses.push((await send([0x1a, 8, 0x19, 0, 255, 0], { dataInSize: 255 })).status);
  }
  expect(statuses).toEqual([0, 2]);
});

test.for([...profiles.values()])("a $name in memory answers INQUIRY", async ({ name: profile, deviceType }) => {
  const { send } = await wire("53c700", (simulation) => memoryVolume(simulation, { profile }));
  expect((await send([0x12, 0, 0, 0, 5, 0], { dataInSize: 5 })).data[0]).toBe(deviceType);
});

test("bad use names its cause", () => {
  for (const [spec, cause] of [
    [{ profile: "floppy" }, "profile must be one of"],
    [{ blockSize: 7 }, "blockSize must be one of"],
    [{ options: { lenient: true } }, "options.lenient is not an option of modern"],
    [{ options: { queueDepth: "4" } }, "options.queueDepth must be of type integer"],
    [{ options: { encrypted: true } }, "needs a server's volume"],
  ])
    expect(() => memoryVolume(new Simulation(), spec)).toThrow(cause);
  expect(() => memoryVolume(new Simulation(), { blocks: 0.5 })).toThrow("blocks must be a whole number from 1 to");
  const bus = new ParallelBus(new Simulation(), {}, () => adapters.noDriver);
  expect(() => bus.initiator.submit()).toThrow("has no driver");
});
