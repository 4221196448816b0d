// Runs seeded tests for longer than `npm test` does: soak.mjs DEFAULT-ROUNDS PATH [--rounds N] [--seed N]
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";

const [usualRounds, path, ...args] = process.argv.slice(2);

function refuse(message) {
  console.error(`${message}\nThe options are --rounds N, --seed N and --only TEST-NAME-PATTERN.`);
  process.exit(2);
}

function parse() {
  const text = (fallback) => ({ type: "string", default: fallback });
  const options = { rounds: text(usualRounds), seed: text(String(randomInt(2 ** 31))), only: text("") };
  try {
    return parseArgs({ args, options }).values;
  } catch (error) {
    return refuse(error.message);
  }
}

const { rounds, seed, only } = parse();
if (!/^[1-9]\d*$/.test(rounds)) refuse("--rounds must be a whole number above 0");
if (!/^\d+$/.test(seed) || Number(seed) >= 2 ** 31) refuse("--seed must be a whole number below 2^31");

console.log(`--rounds ${rounds} --seed ${seed}`);
const { status } = spawnSync(process.execPath, ["node_modules/vitest/vitest.mjs", "run", path, "-t", only], {
  stdio: "inherit",
  env: { ...process.env, SOAK_ROUNDS: rounds, SOAK_SEED: seed },
});
process.exit(status ?? 1);
