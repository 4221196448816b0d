import { execFile, spawnSync } from "node:child_process";

/** How to tell that a real tool is usable, and the Debian packages that bring it. */
const TOOLS = {
  libiscsi: { probe: "command -v iscsi-test-cu && command -v curl", packages: "libiscsi-bin curl" },
  qemu: {
    probe: "qemu-img info iscsi://127.0.0.1:0/x/0 2>&1 | grep -q 'iSCSI: Failed to connect'",
    packages: "qemu-utils qemu-block-extra",
  },
  chromium: { probe: "command -v chromium", packages: "chromium" },
  compose: { probe: "command -v docker-compose", packages: "docker-compose" },
  tshark: { probe: "command -v tshark", packages: "tshark" },
  strace: { probe: "strace -o /dev/null true", packages: "strace" },
  tgt: { probe: '[ "$(id -u)" = 0 ] && command -v tgtd', packages: "tgt", note: "and run as root" },
  git: { probe: "git rev-parse HEAD", packages: "git", note: "and run in a clone" },
};

function installed(name) {
  return spawnSync("sh", ["-c", TOOLS[name].probe], { stdio: "ignore" }).status === 0;
}

export function missingTools() {
  return Object.entries(TOOLS)
    .filter(([name]) => !installed(name))
    .map(([name, { packages, note = "" }]) => `${name}: sudo apt-get install ${packages} ${note}`.trim());
}

/** For `describe.runIf`. Under CI the tests run regardless, and fail. */
export function have(name) {
  return Boolean(process.env.CI) || installed(name);
}

/** Never rejects. It is asynchronous because the server under test often runs in this process. */
export function run(command, args = [], options = {}) {
  return new Promise((resolve) => {
    execFile(command, args, { timeout: 110_000, maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr, output: stdout + stderr }),
    );
  });
}

export async function succeed(command, args, options) {
  const { code, stdout, output } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} ended with ${code}:\n${output}`);
  return stdout;
}
