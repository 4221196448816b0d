import type { Locator, Page } from "playwright-core";
import { describe, expect, test } from "vitest";
import { attempt, button, field, heading, launchChromium, linkIs, open, submit } from "../support/browser.js";
import { pattern } from "../support/bytes.js";
import { attach, iqn, rig, scratch } from "../support/rig.js";
import { cluster, node, readKeys, readReservation, reserveOut } from "../support/scsi.js";
import { have, succeed } from "../support/tools.js";

async function tabTo(page: Page, control: Locator): Promise<void> {
  await control.waitFor();
  for (let presses = 0; presses < 60; presses++) {
    const outline = await control.evaluate((it) => it.matches(":focus") && getComputedStyle(it).outlineStyle);
    if (outline) return expect(outline).toBe("solid");
    await page.keyboard.press("Tab");
  }
  throw new Error(`Tab never reached ${control}`);
}

describe.runIf(have("chromium"))("the dashboard in Chromium", () => {
  launchChromium();

  test("a volume and a target made in the forms take real load, which moves the chart", async () => {
    const bench = await rig();
    const page = await open(bench);
    await submit(page, "New volume", { Name: "db", Size: "64 MiB" });
    await heading(page, "db");
    await submit(page, "New target", { Name: "store" });
    await heading(page, "store");
    const disk = await attach(bench.urlOf("store"));
    expect(await disk.get("25 00 00000000 0000 00 00", 8)).toEqual(Buffer.from("0001ffff00000200", "hex"));

    await page.getByRole("link", { name: "Overview" }).click();
    const chart = page.getByRole("figure", { name: "IOPS" });
    const writes = (): Promise<string> => chart.locator(".write b").innerText();
    // The line for writes is the only orange in the chart, and lies along the bottom while there are none.
    const lineRose = (): Promise<boolean> =>
      chart.locator("canvas").evaluate((canvas: HTMLCanvasElement) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height / 2);
        return data.some((red, at) => at % 4 === 0 && red > 200 && data[at + 2] < 50 && data[at + 3] > 100);
      });
    await expect.poll(writes).toBe("0");
    expect(await lineRose()).toBe(false);

    let loading = true;
    const load = (async () => {
      while (loading) await disk.write(0, pattern(4096));
    })();
    await expect.poll(writes).not.toBe("0");
    await expect.poll(lineRose).toBe(true);
    await page.locator(".wire.busy").first().waitFor({ state: "attached" });
    loading = false;
    await load;

    expect(await disk.ask("28 00 ffffffff 00 0001 00", 512)).toBe("05/21/00");
    await page.getByRole("row", { name: /05\/21\/00 illegal request, lba out of range db 1/ }).waitFor();
  });

  test("turning WCE off reaches MODE SENSE, and a refused value is explained", async () => {
    const { bench, 0: disk } = await cluster(1);
    const wce = async (): Promise<number> => (await disk.get("1a 08 08 00 ff 00"))[6] & 4;
    expect(await wce()).toBe(4);
    const page = await open(bench, "volumes/test/mode-pages");
    const caching = page.getByRole("region", { name: "Caching" });
    await field(caching, "WCE").uncheck();
    await button(caching, "Apply").click();
    await caching.getByText("Applied").waitFor();
    expect([await disk.attentions(), await wce()]).toEqual([["06/2A/01"], 0]);

    await bench.api("PATCH", "volumes/test/mode-pages/caching", { values: { wce: true } });
    await expect.poll(() => field(caching, "WCE").isChecked()).toBe(true);

    const control = page.getByRole("region", { name: "Control", exact: true });
    await field(control, "QERR").fill("2");
    await button(control, "Apply").click();
    expect(await control.getByRole("alert").innerText()).toMatch(/qerr/i);
  });

  test("a reservation appears, a stale key is preempted, and the rest is cleared once confirmed", async () => {
    const { bench, 0: first, 1: second } = await cluster(2);
    const page = await open(bench, "volumes/test/reservations");
    await page.getByText("No reservations").waitFor();
    await reserveOut(first, "register", { actionKey: 0xa1 });
    await reserveOut(second, "register", { actionKey: 0xb2 });
    await reserveOut(first, "reserve", { key: 0xa1, type: 5 });
    await page.getByRole("row", { name: /0x00000000000000a1.*node1.*holder/ }).waitFor();
    await second.logout();
    await page.getByRole("row", { name: /0x00000000000000b2.*stale/ }).waitFor();

    await submit(page, "Preempt key 0x00000000000000b2");
    await button(page, "Clear the reservations of test").click();
    await button(page, "Cancel").click();
    await first.attentions();
    expect(await readKeys(first)).toEqual([0xa1]);

    await submit(page, "Clear the reservations of test");
    await page.getByText("No reservations").waitFor();
    await first.attentions();
    expect([await readKeys(first), await readReservation(first)]).toEqual([[], undefined]);
  });

  test("snapshots are taken, rolled back to, cloned and deleted; a volume grows and turns read-only", async () => {
    const { bench, 0: disk } = await cluster(1);
    const page = await open(bench, "volumes/test/snapshots");
    await disk.write(0, Buffer.alloc(512, 1));
    await submit(page, "Take snapshot", { Name: "before" });
    await disk.write(0, Buffer.alloc(512, 2));
    await submit(page, "Roll back to before");
    await disk.attentions();
    expect(await disk.read(0, 1)).toEqual(Buffer.alloc(512, 1));

    await submit(page, "Clone snapshot before", { "Name of the clone": "copy" });
    await heading(page, "copy");
    await submit(page, "Edit volume copy", { "Grow to": "1 GiB", "Read-only": true });
    expect((await bench.api("GET", "volumes/copy")).body).toMatchObject({
      from: "test@before",
      size: 2 ** 30,
      readOnly: true,
    });
    await submit(page, "Clone volume copy", { "Name of the clone": "again" });
    await heading(page, "again");
    await submit(page, "Delete volume again");
    await page.getByRole("row", { name: /^test/ }).getByRole("link").first().click();
    await page.getByRole("link", { name: "Snapshots" }).click();
    await submit(page, "Delete snapshot before");
    await page.getByText("No snapshots").waitFor();
  });

  test("a new portal is a new path, whose ALUA state can be set", async () => {
    const { bench } = await cluster(0);
    const page = await open(bench, "portals");
    await submit(page, "New portal", { Name: "backup", Address: "127.0.0.1:0" });
    const { address } = (await bench.api("GET", "portals/backup")).body;
    const disk = await attach(`iscsi://${address}/${iqn("test")}/0`);
    await page.goto(`${bench.server.httpUrl}/#/volumes/test/paths`);
    await field(page, "State of group 2").selectOption("standby");
    await button(page, "Apply").click();
    await page.getByText("Applied").waitFor();
    await disk.attentions();
    expect(await disk.ask("28 00 00000000 00 0001 00", 512)).toBe("02/04/0B");
  });

  test("a fixed portal can be advertised elsewhere, and the connect commands follow", async () => {
    const { bench } = await cluster(0);
    const page = await open(bench, "portals");
    await submit(page, "Edit portal portal1", { "Advertise as": "storage.test:3260" });
    await page.goto(`${bench.server.httpUrl}/#/targets/test`);
    await page.getByText(`iscsi-inq iscsi://storage.test:3260/${iqn("test")}/0`).waitFor();
  });

  test("a failed first read is explained and retried, and an emptied server says that it is empty", async () => {
    const page = await open(await rig(), "targets/disk0");
    await submit(page, "Delete target disk0");
    await page.getByText("No targets yet").waitFor();

    await page.route("**/topology", (route) => route.fulfill({ status: 503, json: { detail: "Still starting" } }));
    await page.reload();
    await page.getByRole("alert").getByText("Still starting").waitFor();
    await page.unrouteAll();
    await page.getByText("No targets yet").waitFor();
  });

  test("a refusal is shown in its form, and a name in use is not overwritten", async () => {
    const { bench } = await cluster(0);
    const page = await open(bench, "volumes/test");
    const refusal = page.getByRole("dialog").getByRole("alert");
    await attempt(page, "Delete volume test");
    expect(await refusal.innerText()).toBe((await bench.api("DELETE", "volumes/test")).body.detail);
    await page.keyboard.press("Escape");
    await attempt(page, "New target", { Name: "test" });
    expect(await refusal.innerText()).toBe("There is already a target named test.");
  });

  test("an initiator name that holds HTML stays text, and its session can be dropped", async () => {
    const name = "<img src=x onerror=alert(1)><b>bold</b>";
    const bench = await rig();
    await attach(await bench.volume("test"), { initiatorName: name });
    const page = await open(bench);
    await page.getByRole("list", { name: "Initiators" }).getByText(name).click();
    await page.getByRole("table", { name: "Sessions" }).getByText(name).waitFor();
    expect(await page.locator("main img").count()).toBe(0);

    await submit(page, `Drop session ${(await bench.api("GET", "sessions")).body.items[0].id}`);
    await page.getByText("No one is logged in").waitFor();
  });

  test("a target keeps its secrets through an edit, and its copied commands work in a shell", async () => {
    const user = `o'neil $(echo x), "jr"`;
    const env = { ...process.env, CHAP_SECRET: "open, sesame 12", MUTUAL_CHAP_SECRET: "it is really me" };
    const { bench, url } = await cluster(0);
    const page = await open(bench, "targets/test", { permissions: ["clipboard-read", "clipboard-write"] });
    await submit(page, "Edit target test", {
      "Require CHAP": true,
      "CHAP user": user,
      "CHAP secret": env.CHAP_SECRET,
      "Prove the target's identity too": true,
      "Mutual CHAP user": "spindle",
      "Mutual CHAP secret": env.MUTUAL_CHAP_SECRET,
    });
    await submit(page, "Edit target test", {
      "Admit only listed initiators": true,
      "Allowed initiators": node(1).initiatorName,
      "Require header digests": true,
    });
    const chap = { user, secret: env.CHAP_SECRET };
    await attach(url, { ...node(1), chap, headerDigest: true });
    await expect(attach(url, { ...node(2), chap, headerDigest: true })).rejects.toThrow();

    const paste = async (client: string, before = ""): Promise<string> => {
      await button(page, `Copy the ${client} command`).click();
      await page.getByRole("figure", { name: client }).getByText("Copied").waitFor();
      return succeed("sh", ["-c", before + (await page.evaluate(() => navigator.clipboard.readText()))], { env });
    };
    // iscsiadm needs root and a kernel module, so only the words that it would be given are checked.
    expect((await paste("open-iscsi", `sudo() { printf '%s\\n' "$@"; }\n`)).split("\n")).toContain(user);
    if (have("libiscsi")) expect(await paste("libiscsi")).toContain("DIRECT_ACCESS");
    if (have("qemu")) expect(await paste("QEMU")).toContain("64 MiB");
  });

  test("it says that it is reconnecting, and catches up when the server is back", async () => {
    const data = scratch();
    const first = await rig({ data });
    const page = await open(first, "volumes");
    await linkIs(page, "Live");
    await first.server.close();
    await linkIs(page, "Reconnecting");
    expect(await page.getByRole("alert").innerText()).toContain("may be out of date");

    const second = await rig({ data, http: new URL(first.server.httpUrl).host });
    await second.volume("meanwhile");
    await linkIs(page, "Live");
    await page.getByRole("row", { name: /meanwhile/ }).waitFor();
    expect(await page.getByRole("alert").count()).toBe(0);
  });

  test("it asks for the token, refuses a wrong one, and keeps the right one for the tab", async () => {
    const token = "a-long+token/for=the&dashboard";
    const page = await open(await rig({ token }));
    await field(page, "Bearer token").fill("wrong");
    await page.keyboard.press("Enter");
    await page.getByText("did not accept").waitFor();
    await field(page, "Bearer token").fill(token);
    await page.keyboard.press("Enter");
    await linkIs(page, "Live");
    await page.reload();
    await linkIs(page, "Live");
    expect(await page.evaluate(() => [Object.values(sessionStorage), localStorage.length])).toEqual([[token], 0]);
  });

  test("a volume is made and deleted by keyboard alone, with the focus always in sight", async () => {
    const bench = await rig();
    const page = await open(bench);
    await tabTo(page, button(page, "New volume"));
    await page.keyboard.press("Enter");
    await page.getByRole("dialog").waitFor();
    await page.keyboard.type("typed\n");
    await heading(page, "typed");

    const remove = button(page, "Delete volume typed");
    await tabTo(page, remove);
    await page.keyboard.press("Enter");
    await button(page, "Cancel").and(page.locator(":focus")).waitFor();
    await page.keyboard.press("Escape");
    await page.locator("dialog").waitFor({ state: "detached" });
    await remove.and(page.locator(":focus")).waitFor();
    await page.keyboard.press("Space");
    await tabTo(page, button(page, "Delete"));
    await page.keyboard.press("Enter");
    await heading(page, "Volumes");
    expect((await bench.api("GET", "volumes/typed")).status).toBe(404);
  });

  test("the theme follows the system until it is toggled", async () => {
    const page = await open(await rig(), "", { colorScheme: "dark" });
    const scheme = (): Promise<string> => page.evaluate(() => getComputedStyle(document.body).colorScheme);
    await linkIs(page, "Live");
    expect(await scheme()).toBe("dark");
    await page.emulateMedia({ colorScheme: "light" });
    await expect.poll(scheme).toBe("light");
    await button(page, "Switch to the dark theme").click();
    await page.reload();
    await expect.poll(scheme).toBe("dark");
  });

  test("of a thousand volumes the diagram draws some, and its filter finds the rest", async () => {
    const bench = await rig();
    const luns = Array.from({ length: 1000 }, (_, lun) => ({ lun, volume: `lun-${lun}` }));
    for (const { volume } of luns) await bench.put(`volumes/${volume}`, { size: "1MiB" });
    await bench.put("targets/shelf", { luns });
    const page = await open(bench);
    const volumes = page.getByRole("list", { name: "Volumes" });
    await volumes.getByText(/and 9\d\d more/).waitFor();
    await field(page, "Filter the topology").fill("lun-999");
    await expect.poll(() => volumes.locator("b").allInnerTexts()).toEqual(["lun-999"]);
    expect(await page.getByRole("list", { name: "Targets" }).locator("b").allInnerTexts()).toEqual(["shelf"]);
  });
});
