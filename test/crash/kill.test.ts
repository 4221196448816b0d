import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, watch } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { Random } from "../../core/sim/random.js";
import { FREE_PORTS, serveProcess } from "../support/process.js";
import { scratch } from "../support/rig.js";
import { soak } from "../support/soak.js";
import { Lane, SMALL_DISK, tally } from "./lane.js";

const { seed, rounds, options, report } = soak({ seed: 1, rounds: 4 });

/** Kills a server some milliseconds after it has begun to recover its data. */
async function killWhileStarting(data, milliseconds) {
  const watcher = watch(join(data, "leveldb", "catalog"));
  const [node, ...args] = SMALL_DISK;
  const child = spawn(node, [...args, "serve", "--data", data, ...FREE_PORTS], { stdio: "ignore" });
  const exited = once(child, "close");
  await Promise.race([once(watcher, "change").then(() => sleep(milliseconds)), exited]);
  watcher.close();
  child.kill("SIGKILL");
  expect((await exited)[1]).toBe("SIGKILL");
}

test("SIGKILL under mixed load loses nothing that was answered, and leaves nothing half done", options, async () => {
  const data = scratch();
  const random = new Random(seed);
  const lanes = Lane.all();
  const counts = {};
  let earlyKills = 0;
  for (let round = 0; ; round++) {
    const server = await serveProcess(data, { command: SMALL_DISK });
    for (const lane of lanes) {
      lane.start = await lane.verify(server.httpUrl, lane.allowed()).catch((error) => {
        throw new Error(`seed ${seed}, after kill ${round}: ${error.message}\n${server.output.stderr}`);
      });
    }
    if (round > 0 && round % 25 === 0) report(`${round} kills verified`);
    if (round === rounds) break;

    let [left, killed] = [1 + random.below(300), false];
    const delay = random.below(8);
    const kill = () => {
      killed = true;
      server.stop("SIGKILL");
    };
    const goOn = () => {
      if (--left === 0) setTimeout(kill, delay);
      return !killed;
    };
    const loadSeed = random.below(2 ** 30);
    await Promise.all(lanes.map((lane) => lane.run(server, loadSeed, goOn))).catch(async (error) => {
      const ended = await Promise.race([server.exited, sleep(1000, "running")]);
      throw new Error(`seed ${seed}, round ${round}: ${error.message}; server: ${ended}\n${server.output.stderr}`);
    });
    expect(await server.exited).toBe("SIGKILL");
    expect(server.output.stderr.split("\n").filter((line) => /"level":[56]0/.test(line))).toEqual([]);
    tally(counts, lanes);
    if (round % 5 === 2) await killWhileStarting(data, random.below(60)).then(() => earlyKills++);
  }

  const segments = readdirSync(join(data, "leveldb", "segments")).map(Number);
  const [made, kept] = [Math.max(0, ...segments), segments.length];
  report(`${rounds} kills under load and ${earlyKills} during a start; ${made} segments made, ${kept} left`);
  report(`answered: ${JSON.stringify(counts)}`);
  if (rounds < 4) return;
  expect(Object.keys(counts).length).toBeGreaterThan(8);
  expect(kept).toBeLessThan(made);
});
