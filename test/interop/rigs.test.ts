import { describe, expect, test } from "vitest";
import { AdminClient } from "../../clients/admin/index.js";
import { CLI, ROOT, serveProcess } from "../support/process.js";
import { scratch } from "../support/rig.js";
import { have, run, succeed } from "../support/tools.js";

/** Runs a rig's own script against a server with a token, as docker-compose.yml does. */
async function runRig(name, args = [], via?) {
  const token = { SPINDLE_TOKEN: "rig-token" };
  const server = await serveProcess(scratch(), { env: token });
  const env = {
    ...process.env,
    ...token,
    SPINDLE_URL: server.httpUrl,
    SPINDLE_PORTAL: new URL(server.url).host,
    SPINDLE_COMMAND: CLI,
    SPINDLE_VIA: via && "wire",
  };
  if (via) await new AdminClient(server.httpUrl, { token: token.SPINDLE_TOKEN })[via]("wire");
  const result = await run(`${ROOT}rigs/${name}.sh`, args, { env, timeout: 590_000 });
  expect(server.output.stderr).not.toContain('"level":50');
  return result;
}

describe.runIf(have("libiscsi"))("with libiscsi", () => {
  test("conformance: nothing fails, and only the named tests skip", { timeout: 600_000 }, async () => {
    const { code, output } = await runRig("conformance");
    expect(output).toMatch(
      /^skipped: WriteSame10.ZeroBlocks\nskipped: WriteSame16.ZeroBlocks\npassed 2[2-9]\d, skipped 2, failed 0\n$/,
    );
    expect(code).toBe(0);
  });

  test.each(["putBus", "putLoop"])("conformance across a transport model, after %s", async (via) => {
    const some =
      "^(Read10|Write16|Inquiry|ModeSense6|CompareAndWrite.Invalid|ProutPreempt|ProutReserve.AccessWE|iSCSIResiduals)";
    expect(await runRig("conformance", [some], via)).toMatchObject({
      code: 0,
      output: expect.stringMatching(/^passed [34]\d, skipped 0, failed 0/),
    });
  });

  test("fencing", async () => {
    expect(await runRig("fencing")).toMatchObject({ code: 0, output: expect.stringContaining("Node 2 is fenced.") });
  });
});

test.runIf(have("qemu"))("load", async () => {
  expect(await runRig("load", ["2000"])).toMatchObject({ code: 0, output: expect.stringContaining('"writes":2000') });
});

test.runIf(have("compose"))("docker-compose.yml is valid, and has the server and a profile for each rig", async () => {
  const profiles = ["conformance", "fencing", "load"].flatMap((name) => ["--profile", name]);
  const services = await succeed("docker-compose", [...profiles, "config", "--services"], {
    cwd: ROOT,
    env: { ...process.env, SPINDLE_TOKEN: "x" },
  });
  expect(services.trim().split("\n").sort()).toEqual(["conformance", "fencing", "load", "spindle"]);
});
