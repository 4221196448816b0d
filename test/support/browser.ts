import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { succeed } from "./tools.js";

let browser: Browser;

/** Every test also proves that the page kept to its own origin and its policy, and threw nothing. */
export async function open({ server }, route = "", options = {}): Promise<Page> {
  const context = await browser.newContext({ reducedMotion: "reduce", ...options });
  const page = await context.newPage();
  const faults: string[] = [];
  const note = (url: string): void => {
    if (new URL(url).host !== new URL(server.httpUrl).host) faults.push(`asked for ${url}`);
  };
  context.on("request", (request) => note(request.url()));
  page.on("websocket", (socket) => note(socket.url()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${server.httpUrl}/#/${route}`);
  return page;
}

export const button = (within: Page | Locator, name: string): Locator =>
  within.getByRole("button", { name, exact: true });
export const field = (within: Page | Locator, label: string): Locator => within.getByLabel(label, { exact: true });
export const heading = (page: Page, name: string): Promise<void> =>
  page.getByRole("heading", { name, exact: true }).waitFor();
export const linkIs = (page: Page, state: string): Promise<void> =>
  field(page, "Connection").getByText(state).waitFor();

/** Opens a dialog, fills in its fields, submits it and waits for it to close. */
export async function submit(page: Page, opener: string, values: Record<string, string | boolean> = {}): Promise<void> {
  await attempt(page, opener, values);
  await page.getByRole("dialog").waitFor({ state: "hidden" });
}

export async function attempt(
  page: Page,
  opener: string,
  values: Record<string, string | boolean> = {},
): Promise<void> {
  await button(page, opener).click();
  const dialog = page.getByRole("dialog");
  for (const [label, value] of Object.entries(values)) {
    await enter(field(dialog, label), value);
  }
  await dialog.locator("[type=submit]").click();
}

export async function enter(control: Locator, value: string | boolean): Promise<void> {
  if (typeof value === "boolean") await control.setChecked(value);
  else if (await control.evaluate((it) => it.tagName === "SELECT")) await control.selectOption(value);
  else await control.fill(value);
}

/** Call it in a `describe` whose tests use `open`. */
export function launchChromium() {
  beforeAll(async () => {
    const executablePath = (await succeed("sh", ["-c", "command -v chromium"])).trim();
    browser = await chromium.launch({ executablePath, args: ["--disable-background-networking"] });
  });
  afterAll(() => browser?.close());
}
