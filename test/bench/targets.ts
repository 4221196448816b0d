import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const TICK_MICROSECONDS = 10_000;
const running = new Set();
const directories = [];

/** Ends the targets that are running, and removes their data. */
export async function cleanUp() {
  await Promise.all([...running].map((target) => target.stop("SIGKILL")));
  for (const directory of directories.splice(0)) rmSync(directory, { recursive: true, force: true });
}

function newDirectory() {
  directories.push(mkdtempSync(join(tmpdir(), "spindle-bench-")));
  return directories.at(-1);
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** A target's process, as /proc shows it. */
function watch(child) {
  const exited = once(child, "close");
  const proc = (file) => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  const figure = (file, name) => Number(new RegExp(`^${name}:\\s+(\\d+)`, "m").exec(proc(file))[1]);
  const target = {
    cpuMicroseconds() {
      const [user, system] = proc("stat").split(") ")[1].split(" ").slice(11, 13);
      return (Number(user) + Number(system)) * TICK_MICROSECONDS;
    },
    memoryMib: () => figure("status", "RssAnon") / 1024,
    fileBytesWritten: () => figure("io", "write_bytes"),
    /** Resolves to what `work` gives, and the most memory that was in use meanwhile. */
    async withPeakMemory(work) {
      let peak = 0;
      const timer = setInterval(() => (peak = Math.max(peak, target.memoryMib())), 100);
      const result = await work().finally(() => clearInterval(timer));
      return { result, peak };
    },
    async stop(signal = "SIGTERM") {
      running.delete(target);
      child.kill(signal);
      await exited;
    },
  };
  running.add(target);
  return target;
}

/** `spindle serve` with its defaults. It returns at once; `ready` resolves when the server says so. */
export async function launchSpindle(data = newDirectory()) {
  const [iscsi, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const flags = ["--data", data, "--iscsi", iscsi, "--http", http, "--log-level", "error"];
  const child = spawn(process.execPath, ["dist/clients/cli/main.js", "serve", ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const put = async (path, body = {}) => {
    const request = { method: "PUT", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
    const response = await fetch(`http://${http}/api/v1/${path}`, request);
    const text = await response.text();
    if (!response.ok) throw new Error(`PUT ${path}: ${text}`);
  };
  const urlOf = (name) => `iscsi://${iscsi}/iqn.2026-12.local.spindle:${name}/0`;
  return Object.assign(watch(child), {
    data,
    put,
    urlOf,
    url: urlOf("disk0"),
    ready: Promise.race([
      once(child.stdout, "data"),
      once(child, "close").then(() => Promise.reject(new Error("the server has ended"))),
    ]),
    diskBytes: () => 1024 * Number.parseInt(execFileSync("du", ["-sk", data], { encoding: "utf8" }), 10),
    async volume(name, spec) {
      await put(`volumes/${name}`, spec);
      await put(`targets/${name}`, { luns: [{ lun: 0, volume: name }] });
      return urlOf(name);
    },
  });
}

export async function startSpindle(data?) {
  const spindle = await launchSpindle(data);
  await spindle.ready;
  return spindle;
}

/** tgt with its defaults, on a file beside Spindle's data. */
export async function startTgt(bytes) {
  const directory = newDirectory();
  const backing = join(directory, "disk");
  writeFileSync(backing, "");
  truncateSync(backing, bytes);
  const portal = `127.0.0.1:${await freePort()}`;
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, TGT_IPC_SOCKET: join(directory, "control") };
  const child = spawn("tgtd", ["-f", "--iscsi", `portal=${portal}`], { env, stdio: "ignore" });
  await once(child, "spawn").catch(() => Promise.reject(new Error("tgtd is missing: apt-get install tgt")));
  const tgt = watch(child);
  await sleep(1000);
  const name = "iqn.2026-12.local.spindle:tgt";
  for (const step of [`new -m target -T ${name}`, `new -m logicalunit -l 1 -b ${backing}`, "bind -m target -I ALL"]) {
    execFileSync("tgtadm", ["-L", "iscsi", "-t", "1", "-o", ...step.split(" ")], { env });
  }
  return Object.assign(tgt, { url: `iscsi://${portal}/${name}/1` });
}
