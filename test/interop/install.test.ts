import { cpSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT, serveProcess } from "../support/process.js";
import { attach, scratch } from "../support/rig.js";
import { have, succeed } from "../support/tools.js";

/** A user's shell, without the settings that `npm test` has put into ours. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);
const npm = (cwd, ...args) => succeed("npm", [...args, "--prefer-offline"], { cwd, env });

/** A repository of the work tree's files: a fresh clone, with nothing installed or built. */
async function freshRepository() {
  const repository = scratch();
  const files = await succeed("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
  for (const file of files.trim().split("\n"))
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file));
  const git = (...args) =>
    succeed("git", ["-c", "user.name=test", "-c", "user.email=test@localhost", ...args], { cwd: repository });
  await git("init", "-q");
  await git("add", ".");
  await git("commit", "-qm", "test");
  return repository;
}

async function expectToServe(spindle) {
  const server = await serveProcess(scratch(), { command: [spindle] });
  expect((await (await attach(server.url)).capacity()).blocks).toBe(2 ** 21);
  expect((await fetch(server.httpUrl)).status).toBe(200);
}

describe.runIf(have("git"))("installed outside the checkout", () => {
  test("from npm pack, as a command and as a library", async () => {
    const [repository, project] = [await freshRepository(), scratch()];
    const tarball = (await npm(repository, "pack", "--silent")).trim();
    writeFileSync(join(project, "package.json"), '{"type": "module"}');
    await npm(project, "install", join(repository, tarball));
    await expectToServe(join(project, "node_modules/.bin/spindle"));
    const program = `import { startServer } from "spindle-scsi"; import { connect } from "spindle-scsi/initiator";
      const server = await startServer(); console.log((await (await connect(server.url)).inquiry()).vendor); await server.close();`;
    expect(await succeed(process.execPath, ["--input-type=module", "-e", program], { cwd: project })).toBe("SPINDLE\n");
  });

  test("from a git URL", async () => {
    const [repository, project] = [await freshRepository(), scratch()];
    writeFileSync(join(project, "package.json"), "{}");
    await npm(project, "install", `git+file://${repository}`);
    await expectToServe(join(project, "node_modules/.bin/spindle"));
  });
});
