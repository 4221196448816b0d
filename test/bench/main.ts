import { parseArgs } from "node:util";
import { parts } from "./parts.js";
import { cleanUp } from "./targets.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: "string", default: "1" },
    rounds: { type: "string", default: "5" },
    soak: { type: "string", default: "300" },
  },
});
const timing = { seconds: Number(values.seconds), rounds: Number(values.rounds), soakSeconds: Number(values.soak) };
const names = positionals.length > 0 ? positionals : Object.keys(parts);
if (!names.every((name) => Object.hasOwn(parts, name)) || !Object.values(timing).every((value) => value > 0)) {
  console.error(`usage: npm run bench -- [${Object.keys(parts).join("|")}]... [--seconds 1] [--rounds 5] [--soak 300]`);
  process.exit(2);
}

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => cleanUp().then(() => process.exit(1)));

for (const name of names) {
  let rows = 0;
  try {
    for await (const row of parts[name](timing)) {
      console.log(`| ${row.join(" | ")} |`);
      if (rows++ === 0) console.log(`|${" --- |".repeat(row.length)}`);
    }
  } finally {
    await cleanUp();
  }
  console.log();
}
