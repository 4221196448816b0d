import { describe, expect, test } from "vitest";
import { ROOT, serveProcess } from "../support/process.js";
import { scratch } from "../support/rig.js";
import { have, run } from "../support/tools.js";

describe.runIf(have("libiscsi"))("libiscsi's conformance suite", () => {
  test("nothing fails, and only the named tests skip", { timeout: 600_000 }, async () => {
    const server = await serveProcess(scratch());
    const env = { ...process.env, SPINDLE_URL: server.httpUrl, SPINDLE_PORTAL: new URL(server.url).host };
    const { code, output } = await run(`${ROOT}rigs/conformance.sh`, [], { env, timeout: 590_000 });
    expect(output).toMatch(
      /^skipped: WriteSame10.ZeroBlocks\nskipped: WriteSame16.ZeroBlocks\npassed 2[2-9]\d, skipped 2, failed 0\n$/,
    );
    expect(code).toBe(0);
    expect(server.output.stderr).not.toContain('"level":50');
  });
});
