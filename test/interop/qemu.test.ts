import { randomBytes } from "node:crypto";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { serveProcess } from "../support/process.js";
import { rig, scratch } from "../support/rig.js";
import { have, succeed } from "../support/tools.js";

describe.runIf(have("qemu"))("QEMU", () => {
  test("a 512 MiB random image is identical after a restart", async () => {
    const [data, image] = [scratch(), join(scratch(), "random.raw")];
    for (let part = 0; part < 32; part++) appendFileSync(image, randomBytes(2 ** 24));
    const first = await serveProcess(data);
    await succeed("qemu-img", ["convert", "-n", "-f", "raw", "-O", "raw", image, first.url]);
    expect(await first.stop()).toBe(0);
    const second = await serveProcess(data);
    expect(await succeed("qemu-img", ["compare", "-f", "raw", "-F", "raw", image, second.url])).toContain(
      "Images are identical",
    );
  });

  test("a sparse disk of many gigabytes maps and converts as sparse", async () => {
    const url = await (await rig()).volume("sparse", { size: "64GiB" });
    await succeed("qemu-io", [
      "-f",
      "raw",
      "-d",
      "unmap",
      "-c",
      "write -P 7 40G 3M",
      "-c",
      "discard 40G 1M",
      "-c",
      "write -z -u 40962M 1M",
      url,
    ]);
    const dataOf = async (...args) =>
      JSON.parse(await succeed("qemu-img", ["map", "--output=json", ...args]))
        .filter(({ data }) => data)
        .map(({ start, length }) => [start / 2 ** 20, length / 2 ** 20]);
    expect(await dataOf("-f", "raw", url)).toEqual([[40961, 1]]);
    // From sector 63, where old partitions start, QEMU asks for a block in the middle of a physical one.
    expect(await dataOf("-f", "raw", "--start-offset", String(63 * 512), url)).toEqual([[40961, 1]]);
    const copy = join(scratch(), "copy.qcow2");
    await succeed("qemu-img", ["convert", "-f", "raw", "-O", "qcow2", url, copy]);
    expect(await dataOf(copy)).toEqual([[40961, 1]]);
  });
});
