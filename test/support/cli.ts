import { spawn } from "node:child_process";
import { once } from "node:events";
import { buffer, text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { CLI } from "./process.js";
import { rig } from "./rig.js";

/** A server, and the `spindle` command pointed at it. Words are split at spaces unless they come as an array. */
export async function commandLine(options = {}) {
  const bench = await rig(options);
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("SPINDLE_"));
  const start = (words, env = {}) => {
    const child = spawn(process.execPath, [CLI, ...(Array.isArray(words) ? words : words.split(" "))], {
      env: { ...Object.fromEntries(inherited), SPINDLE_URL: bench.server.httpUrl, ...env },
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    // A command may end without reading its input.
    child.stdin.on("error", () => {});
    return Object.assign(child, { ended: once(child, "close").then(([code, signal]) => code ?? signal) });
  };
  const attempt = async (words, { input = "", env = {} } = {}) => {
    const child = start(words, env);
    child.stdin.end(input);
    const [bytes, stderr, code] = await Promise.all([buffer(child.stdout), text(child.stderr), child.ended]);
    return { code, bytes, stdout: bytes.toString(), stderr };
  };
  /** The output of a command that must succeed, in silence on standard error. */
  const spindle = async (words, settings?) => {
    const { code, stdout, stderr } = await attempt(words, settings);
    if (code !== 0 || stderr) throw new Error(`spindle ${words} ended with ${code}: ${stderr}`);
    return stdout;
  };
  /** The one line of a command that must fail. */
  const failure = async (words, settings?) => {
    const { code, stderr } = await attempt(words, settings);
    if (code !== 1 || !/^spindle: .+\n$/.test(stderr))
      throw new Error(`spindle ${words} ended with ${code}: ${stderr}`);
    return stderr.slice("spindle: ".length, -1);
  };
  const json = async (words, settings?) => JSON.parse(await spindle(`${words} --json`, settings));
  return { ...bench, start, attempt, spindle, failure, json };
}
