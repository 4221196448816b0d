import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { AdminClient } from "../../clients/admin/index.js";
import { commandLine } from "../support/cli.js";
import { attach, rig, scratch } from "../support/rig.js";

const ENDLESS = { model: "fcal", parameters: { requests: 1_000_000, seed: [1, 2, 3, 4, 5, 6, 7, 8] } };

async function ended(admin, { id }) {
  await expect.poll(async () => (await admin.getSimulation(id)).state, { timeout: 100_000 }).toMatch(/done|failed/);
  return admin.getSimulation(id);
}

describe("the API", () => {
  it("sweeps in a worker, and gives what the command line gives", async () => {
    const { server, json } = await commandLine();
    const admin = new AdminClient(server.httpUrl);
    const parameters = { size: ["4KiB", 65536], schedule: ["fair", "command-first"], requests: 160 };
    const simulation = await ended(admin, await admin.startSimulation({ model: "fcal", parameters }));
    expect(simulation).toMatchObject({ state: "done", progress: 1, runs: 4, swept: ["size", "schedule"] });
    expect(simulation.rows).toEqual(
      await json("simulate fcal --size 4KiB,64KiB --schedule fair,command-first --requests 160"),
    );
    expect((await admin.getSimulationCsv(simulation.id)).split("\n")).toEqual([
      expect.stringMatching(/^size,schedule,requests,mibPerSecond,iops,/),
      ...simulation.rows.map((row) =>
        expect.stringContaining(`${row.parameters.size},${row.parameters.schedule},160,${row.mibPerSecond},`),
      ),
      "",
    ]);
    const plot = await admin.getSimulationPlot(simulation.id, { metric: "iops" });
    expect(plot.match(/<polyline points="\d+,\d+ \d+,\d+"/g)).toHaveLength(2);
    expect(plot).toMatch(/>IOPS<[\s\S]*>64 KiB<[\s\S]*>schedule command-first</);
  });

  it("serves disks meanwhile, stops one on request, and bounds its queue", async () => {
    const { server, url } = await rig();
    const admin = new AdminClient(server.httpUrl);
    const first = await admin.startSimulation(ENDLESS);
    const second = await admin.startSimulation({
      model: "spi",
      parameters: { requests: 10, disks: [1, 9], wide: false },
    });
    for (let count = 2; count < 32; count++) await admin.startSimulation(ENDLESS);
    await expect(admin.startSimulation(ENDLESS)).rejects.toMatchObject({ code: "limit-reached" });
    expect([first.state, second.state, await (await attach(url)).ask("00")]).toEqual(["running", "queued", "GOOD"]);
    await admin.deleteSimulation(first.id);
    expect(await ended(admin, second)).toMatchObject({
      state: "failed",
      rows: [{ requests: 10 }],
      error: "with disks 9: there is room for 7 disks, not 9",
    });
  });

  it.each([
    [{ sise: 1 }, /^fcal has no parameter "sise"; it has disks, /],
    [{ disks: [1, 200] }, /^disks must be a whole number from 1 to 125, not 200/],
    [{ size: "big" }, /^size must be a multiple of 512/],
    [{ disks: [] }, /^disks needs at least one value/],
    [{ seed: [...Array(200).keys()], disks: [1, 2] }, /^a sweep has at most 256 runs/],
  ])("refuses %j", async (parameters, detail) => {
    const { api } = await rig();
    expect((await api("POST", "simulations", { model: "fcal", parameters })).body).toMatchObject({
      status: 400,
      detail: expect.stringMatching(detail),
    });
  });
});

describe("spindle simulate", () => {
  it("gives one object for one run", async () => {
    const { json } = await commandLine();
    const row = await json("simulate fcal --size 1KiB --read-fraction 1 --disks 16 --queue-depth 1 --schedule fair");
    // The thesis has 7.32.
    expect(row.mibPerSecond).toBeCloseTo(7.32, 0);
    expect(row.iops).toBeCloseTo(row.mibPerSecond * 1024);
  });

  it("keeps each generation of the bus under its rate, and writes a plot and a capture", async () => {
    const { spindle } = await commandLine();
    const [plot, capture] = [join(scratch(), "bus.svg"), join(scratch(), "bus.vcd")];
    const printed = await spindle(
      `simulate spi --generation fast,ultra2 --size 256KiB --requests 70 --plot ${plot} --capture ${capture}`,
    );
    const [fast, ultra2] = [...printed.matchAll(/^(?:fast|ultra2) +([\d.]+)/gm)].map(
      ([, mib]) => (Number(mib) * 2 ** 20) / 1e6,
    );
    for (const share of [fast / 20, ultra2 / 80]) expect(share).toSatisfy((value) => value > 0.8 && value < 1);
    expect(readFileSync(plot, "utf8")).toMatch(/^<svg [\s\S]*>ultra2</);
    expect(readFileSync(capture, "utf8")).toContain("$enddefinitions");
  });

  it("replays a trace file as an editor saves it, and names a bad line", async () => {
    const { json, failure } = await commandLine();
    const file = join(scratch(), "load.txt");
    writeFileSync(file, "\ufeff# ms disk op block size\r\n0 0 R 0 4KiB\r\n1.5, 1, w, 8, 64KiB\r\n", "utf16le");
    expect(await json(`simulate fcal --trace ${file}`)).toMatchObject({ requests: 2, failures: 0 });
    writeFileSync(file, "0 0 R 0 4KiB\n1 0 X 0 4KiB\n");
    expect(await failure(`simulate spi --trace ${file}`)).toBe('trace line 2: operation "X" is neither R nor W');
  });
});
