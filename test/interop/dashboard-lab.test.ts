import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { attempt, button, enter, field, heading, launchChromium, open, submit } from "../support/browser.js";
import { blockSession, faulty } from "../support/faults.js";
import { rig } from "../support/rig.js";
import { have } from "../support/tools.js";

async function download(page, label) {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, label).click()]);
  return readFileSync(await file.path());
}

describe.runIf(have("chromium"))("the dashboard's laboratory", () => {
  launchChromium();

  test("a fault made in the form holds a command, shows its hit, and lets go", async () => {
    const bench = await faulty();
    const page = await open(bench, "faults");
    await attempt(page, "New fault", { Action: "delay" });
    await page.getByRole("alert").getByText("action delay needs milliseconds").waitFor();
    await button(page, "Cancel").click();
    await submit(page, "New fault", { Action: "hang", Volume: "test", On: "write", LBA: "8" });
    const hung = bench.disk.store(8, 1);
    await page.getByRole("row", { name: /hang volume=test on=write lba=8 armed 1 1/ }).waitFor();
    await button(page, "Release fault 1").click();
    expect(await hung).toBe("GOOD");
    await button(page, "Delete fault 1").click();
    await page.getByText("No faults").waitFor();
  });

  test("a volume opts in to power cuts, and loses a write", async () => {
    const bench = await faulty();
    const page = await open(bench, "volumes/test/faults");
    await button(page, "Use a volatile cache").click();
    await button(page, "Cut power to test").waitFor();
    await bench.disk.store(0, 1);
    await submit(page, "Cut power to test", { "Stay off": true });
    await page.getByText("1 lost and 0 torn, of 1 write").waitFor();
    await button(page, "Power on").click();
    await button(page, "Power on").waitFor({ state: "hidden" });
    expect(await (await blockSession(bench.url)).bytes(0, 1)).toEqual([0]);
  });

  test("the trace follows its filter, and a capture downloads", async () => {
    const bench = await faulty();
    const page = await open(bench, "trace");
    await button(page, "Start capture").click();
    await button(page, "Stop capture").waitFor();
    await page.getByText(/^Tracing/).waitFor();
    await bench.disk.store(16, 1, 2, true);
    await page.getByRole("row", { name: /test WRITE \(10\) fua 16 2 .* good/ }).waitFor();
    await enter(field(page, "Errors"), "true");
    await page.getByText(/^Tracing · 0 commands/).waitFor();
    await bench.disk.load(0);
    await bench.disk.tryRead(2 ** 30);
    await page.getByRole("row", { name: /lba out of range/ }).waitFor();
    expect(await page.getByRole("row").count()).toBe(2);
    expect((await download(page, "Download pcap")).toString("hex", 0, 4)).toBe("a1b2c3d4");
  });

  test("a bus made in the form carries a LUN, and draws its phases", async () => {
    const bench = await rig();
    const page = await open(bench, "transports");
    await submit(page, "New bus", { Name: "old", Generation: "ultra2", Trace: "500" });
    await heading(page, "old");
    await page.getByRole("link", { name: /^Targets/ }).click();
    await page.getByRole("link", { name: "disk0" }).first().click();
    await submit(page, "Edit target disk0", { "Way to LUN 0": "old" });
    await (await blockSession(bench.url)).load(0, 64);
    await page.getByRole("link", { name: "old" }).click();
    await page.locator(".timeline rect.read").first().waitFor();
    await page.getByRole("row", { name: /0 disk0 .* 80$/ }).waitFor();
    expect((await download(page, "Download VCD")).toString()).toContain("$enddefinitions");
  });

  test("a loop is drawn with a port for each volume", async () => {
    const bench = await rig();
    await bench.put("loops/ring", {});
    for (const name of ["a", "b", "c", "d"])
      await bench.volume(name, {}, { luns: [{ lun: 0, volume: name, via: "ring" }] });
    await blockSession(bench.urlOf("b"));
    const page = await open(bench, "transports/ring");
    await page.getByRole("img", { name: "A ring of 5 ports" }).waitFor();
    await page.getByRole("row", { name: /b 21:00.* Monitoring/ }).waitFor();
  });

  test("a sweep gives a table, a plot and a CSV file", async () => {
    const page = await open(await rig(), "simulate");
    await field(page, "Size").fill("4KiB, 16KiB, 64KiB");
    await field(page, "Disks").fill("4");
    await button(page, "Run").click();
    await button(page, "Delete simulation 1").waitFor({ timeout: 100_000 });
    expect(await page.getByRole("row").count()).toBe(7);
    expect(
      await page
        .getByRole("img", { name: "MiB/s by size and schedule" })
        .evaluate((image: HTMLImageElement) => image.decode().then(() => image.naturalWidth)),
    ).toBe(690);
    expect((await download(page, "Download CSV")).toString().trim().split("\n")).toHaveLength(7);
  });
});
