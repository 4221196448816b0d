import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { digest, pattern } from "../support/bytes.js";
import { CLI, ROOT, serveProcess } from "../support/process.js";
import { attach, scratch } from "../support/rig.js";
import { have } from "../support/tools.js";

test.each([
  ["within a segment", []],
  ["amid sealing, checkpoints and cleaning", ["--require", `${ROOT}test/support/small-disk.cjs`]],
])("SIGKILL %s loses no acknowledged write, and tears none", async (_name, preload) => {
  const data = scratch();
  const [slots, blocks] = [16, 301];
  const contents = (slot, version) =>
    version === 0 ? Buffer.alloc(blocks * 512) : pattern(blocks * 512, `${slot}/${version}`);
  const acknowledged = Array(slots).fill(0);
  for (const killAfter of [40, 300, 7, 0]) {
    const server = await serveProcess(data, { command: [process.execPath, ...preload, CLI] });
    const unit = await attach(server.url);
    for (let slot = 0; slot < slots; slot++) {
      const candidates = [0, 1].map((ahead) => digest(contents(slot, acknowledged[slot] + ahead)));
      const found = digest(await unit.read(slot * blocks, blocks));
      expect(candidates).toContain(found);
      acknowledged[slot] += candidates.indexOf(found);
    }
    if (killAfter === 0) break;
    let writes = 0;
    const writer = async (_, slot) => {
      for (;;) {
        await unit.write(slot * blocks, contents(slot, acknowledged[slot] + 1));
        acknowledged[slot]++;
        if (++writes === killAfter) server.stop("SIGKILL");
      }
    };
    await Promise.allSettled(acknowledged.map(writer));
    expect(await server.exited).toBe("SIGKILL");
  }
  expect(acknowledged.reduce((a, b) => a + b)).toBeGreaterThanOrEqual(347);
});

describe.runIf(have("strace"))("system calls", () => {
  /** Joins the two halves of calls that another thread interrupted, so that each stands where it returned. */
  function completedCalls(trace) {
    const begun = new Map();
    return trace.split("\n").flatMap((line) => {
      const [, thread, rest] = /^(\d+) +(.*)/.exec(line) ?? [];
      if (rest?.endsWith("<unfinished ...>")) return void begun.set(thread, rest) ?? [];
      return rest?.startsWith("<...") ? begun.get(thread) + rest : (rest ?? []);
    });
  }

  test.each([
    ["SYNCHRONIZE CACHE", (unit) => unit.flush()],
    ["a FUA write", (unit) => unit.write(0, pattern(512), { fua: true })],
  ])(
    "before GOOD to %s, every log with data in it is synced or retired, across a rotation",
    async (_name, makeDurable) => {
      const trace = join(scratch(), "trace");
      const command = [
        "strace",
        "-f",
        "-y",
        "-s",
        "1",
        "-o",
        trace,
        "-e",
        "trace=execve,write,writev,fsync,fdatasync,unlink,unlinkat",
      ];
      const server = await serveProcess(scratch(), {
        command: [...command, process.execPath, CLI],
        env: { UV_USE_IO_URING: "0" },
      });
      const pid = Number.parseInt(readFileSync(trace, "utf8"), 10);
      let running = true;
      onTestFinished(() => void (running && process.kill(pid, "SIGKILL")));
      const unit = await attach(server.url);
      // The first write fills the memtable, so the second opens a new log while the old one is still being turned into a table.
      await unit.write(0, pattern(2 ** 25));
      await unit.write(2 ** 16, pattern(4096));
      await makeDurable(unit);
      process.kill(pid, "SIGKILL");
      running = false;
      await server.exited;

      const calls = completedCalls(readFileSync(trace, "utf8"));
      const answer = calls.findLastIndex((call) => /^writev?\(\d+<(socket|TCP)[^>]*>, (\[\{iov_base=)?"!"/.test(call));
      const [written, unsynced, unnamed] = [new Set(), new Set(), new Set()];
      for (const call of calls.slice(0, answer)) {
        const log = /segments\/\d+\/\d+\.log/.exec(call)?.[0];
        if (log && call.startsWith("write")) {
          if (!written.has(log)) unnamed.add(log);
          written.add(log);
          unsynced.add(log);
        } else if (log) unsynced.delete(log);
        else if (/^fsync\(\d+<.*segments\/\d+>/.test(call)) unnamed.clear();
      }
      expect(written.size).toBe(2);
      expect({ unsynced: [...unsynced], unnamed: [...unnamed] }).toEqual({ unsynced: [], unnamed: [] });
    },
  );
});
