import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const CLI = `${ROOT}dist/clients/cli/main.js`;
export const FREE_PORTS = ["--iscsi", "127.0.0.1:0", "--http", "127.0.0.1:0"];

/** Runs `spindle serve` as a process of its own, and resolves once it has printed its URLs. */
export async function serveProcess(data, { command = [process.execPath, CLI], args = FREE_PORTS, env = {} } = {}) {
  const child = spawn(command[0], [...command.slice(1), "serve", "--data", data, ...args], {
    env: { ...process.env, ...env },
  });
  const exited = once(child, "close").then(([code, signal]) => code ?? signal);
  const output = { stdout: "", stderr: "" };
  const stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(async () => void (await stop("SIGKILL")));
  child.stderr.on("data", (chunk) => (output.stderr += chunk));
  await new Promise<void>((resolve, reject) => {
    child.stdout.on("data", (chunk) => {
      output.stdout += chunk;
      if (output.stdout.includes("Try it")) resolve();
    });
    exited.then((code) => reject(new Error(`the server ended with ${code}: ${output.stderr}`)));
  });
  const [url] = /iscsi:\/\/\S+/.exec(output.stdout);
  const [httpUrl] = /http:\/\/[^/\s]+/.exec(output.stdout);
  return { url, httpUrl, output, stop, exited, pid: child.pid };
}
