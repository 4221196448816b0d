// Installs and compiles whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone.
// Plain JavaScript, because it runs before the compiler is there.
import { spawnSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const manifest = JSON.parse(readFileSync("package.json", "utf8"));

/** When `path`, or anything below it, last changed; 0 if it is missing. */
function changed(path) {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(stats.mtimeMs, ...readdirSync(path).map((name) => changed(join(path, name))));
}

function run(command, args, shell = false) {
  // Standard output belongs to the npm command that called us: `npm pack` prints its file name there.
  const { status } = spawnSync(command, args, { stdio: ["ignore", 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

async function bundleDashboard() {
  // Imported late, because it may only just have been installed.
  const { build } = await import("esbuild");
  await build({
    entryPoints: [
      { in: "clients/dashboard/index.html", out: "index" },
      { in: "clients/dashboard/icon.svg", out: "icon" },
      { in: "clients/dashboard/main.tsx", out: "dashboard" },
      { in: "clients/dashboard/styles/index.css", out: "dashboard" },
    ],
    outdir: "dist/dashboard",
    loader: { ".html": "copy", ".svg": "copy" },
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome111", "firefox115", "safari16.4"],
  });
}

const packages = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
if (packages.some((name) => !changed(join("node_modules", name, "package.json")))) {
  // An install from a git URL passes its own --global and --omit down through the environment.
  const flags = ["--ignore-scripts", "--include=dev", "--global=false", "--prefix=.", "--no-audit", "--no-fund"];
  run("npm", ["ci", ...flags], process.platform === "win32");
}

const inputs = ["package.json", "tsconfig.json", ...JSON.parse(readFileSync("tsconfig.json", "utf8")).include];
const outputs = [manifest.bin.spindle, "dist/dashboard/index.html"];
if (process.argv.includes("--force") || Math.max(...inputs.map(changed)) > Math.min(...outputs.map(changed))) {
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, ["node_modules/typescript/bin/tsc"]);
  chmodSync(manifest.bin.spindle, 0o755);
  await bundleDashboard();
}
