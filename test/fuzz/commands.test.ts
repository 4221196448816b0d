import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { profiles } from "../../core/profiles/index.js";
import { buildCdb } from "../../core/scsi/command.js";
import { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { pattern } from "../support/bytes.js";
import { verdict } from "../support/rig.js";
import { soak } from "../support/soak.js";
import { edited, edits, picker, picks, rarely } from "./arbitraries.js";
import { takesList, validList } from "./parameter-lists.js";
import { BLOCKS, keyOf, rowsOf, specsFor, subject } from "./subject.js";

const { seed, rounds, options, report } = soak({ seed: 1, rounds: 1 });
const STEPS = process.env.SOAK_ROUNDS ? 20 : 5;
const MOST_DATA = 2 ** 18;
const RESERVE = 0x16;
const [RESERVATION_CONFLICT, ACA_ACTIVE, TASK_ABORTED] = [0x18, 0x30, 0x40];

const number = fc.oneof(
  { arbitrary: fc.constantFrom(0, 1, 1, 2, 3, 8), weight: 3 },
  fc.constantFrom(BLOCKS - 1, BLOCKS, BLOCKS + 1, 0xff, 0xffff, 2 ** 31, 2 ** 32 - 1, 2 ** 48 - 1, 2 ** 53),
  fc.nat(0xffff),
);
const step = fc.record({
  /** Another row than the one in question, to bring the unit into another state. */
  other: rarely(fc.nat(), undefined, 4),
  sender: rarely(fc.constant(1), 0),
  values: fc.array(rarely(number, undefined), { minLength: 12, maxLength: 12 }),
  cdbEdits: rarely(edits, [], 6),
  listEdits: rarely(edits, [], 1),
  listLength: rarely(fc.nat(), undefined),
  /** The initiator's idea of the transfer, if that is not the command's. */
  transfer: rarely(fc.constantFrom("none", "in", "out", "both"), undefined, 12),
  picks,
});
const PLAIN = { sender: 0, values: [], cdbEdits: [], listEdits: [], picks: [0] };

/** What must have gone before, for a command to have anything to do. */
const PRELUDES = [
  [/^PERSISTENT RESERVE (IN|OUT: (?!REGISTER$))/, /OUT: REGISTER$/, /OUT: RESERVE$/],
  [/^XDREAD/, /^XDWRITE \(10/],
  [/^RECEIVE COPY/, /^EXTENDED COPY/],
  [/^(READ|VERIFY|SEARCH|SPACE|ERASE|RECOVER)/, /^(WRITE|PRINT)( \(\d+\))?$/, /^REWIND/],
];

/** Fields that a step leaves alone get what makes a command do some work. */
function fieldsOf(row, values, length) {
  const fields = Object.entries(row.layout.fields).flatMap(([name, field], index) => {
    const mask = Buffer.alloc(row.length);
    field.cover(mask);
    const most = field.get(mask);
    const usual = /length/i.test(name) ? length : Number(/blocks|count|^type$/i.test(name));
    const value = values[index % values.length] ?? usual;
    if (typeof most === "boolean") return [[name, value % 2 === 1]];
    return typeof most === "number" ? [[name, Math.min(value, most)]] : [];
  });
  return Object.fromEntries(fields);
}

async function requestOf(row, { values, cdbEdits, listEdits, listLength, picks, transfer = row.transfer }, context) {
  const pick = picker(picks);
  const resized = (list) => edited(Buffer.concat([list], (listLength ?? list.length) % (list.length + 9)), listEdits);
  const valid = await validList(row, { ...context, pick });
  let dataOut = valid && resized(valid);
  const length = { none: 0, in: pick(context.blockSize, 4096) }[row.transfer] ?? dataOut?.length ?? context.blockSize;
  const fields = fieldsOf(row, values, length);
  const factor = /^COMPARE AND WRITE/.test(row.name) ? 2 : 1;
  const bytes = Math.min(MOST_DATA, factor * (fields.blocks ?? 1) * (context.blockSize + pick(0, 0, 0, 8)));
  dataOut ??= resized(pick(false, true) ? pattern(bytes) : Buffer.alloc(bytes));
  return {
    cdb: edited(buildCdb(row, fields), cdbEdits),
    dataOut: transfer === "out" || transfer === "both" ? dataOut : undefined,
    dataInLength: transfer === "in" || transfer === "both" ? 65536 : undefined,
  };
}

/** Sends a command until it is past unit attentions. If the target wanted another amount of data, it gets that too. */
async function send(session, { cdb, dataOut, dataInLength }, history, retries = 8) {
  history.push(`${cdb.toString("hex")} ${dataOut ? `${dataOut.length}: ${dataOut.toString("hex", 0, 200)}` : ""}`);
  const command = session.command({ cdb, dataOut, dataInLength });
  // A RESERVE may be queued until another initiator releases. It must then give way to an abort.
  const timer = cdb[0] === RESERVE ? setTimeout(() => session.manage("abort-task", command), 250) : undefined;
  const result = await command
    .catch((error) =>
      timer && error.code === "aborted" ? { status: TASK_ABORTED, residual: 0 } : Promise.reject(error),
    )
    .finally(() => clearTimeout(timer));
  const outcome = verdict(result);
  history.push(`  ${outcome}`);
  expect(outcome).not.toMatch(/^04\/44/);
  const wanted = (dataOut?.length ?? 0) - result.residual;
  if (retries === 0) return result;
  if (outcome.startsWith("06/")) return send(session, { cdb, dataOut, dataInLength }, history, retries - 1);
  if (!dataOut || result.residual === 0 || wanted <= 0 || wanted > MOST_DATA) return result;
  return send(session, { cdb, dataOut: Buffer.concat([dataOut], wanted), dataInLength }, history, 0);
}

/** Notes the rows that get past the gate, and those that end well, by way of the hook for injected faults. */
function watchHandlers() {
  const [reached, succeeded] = [new Set(), new Set()];
  const { attach } = LogicalUnit.prototype;
  vi.spyOn(LogicalUnit.prototype, "attach").mockImplementation(function (nexus) {
    this.interceptor = async (_task, { row }, run) => {
      reached.add(keyOf(row));
      const outcome = await run();
      if (!outcome.sense && outcome.status !== RESERVATION_CONFLICT) succeeded.add(keyOf(row));
      return outcome;
    };
    attach.call(this, nexus);
  });
  return { reached, succeeded };
}

async function play(bench, volume, steps, history) {
  const { sessions, bystanderNaa } = bench;
  const ask = async (cdb) => Buffer.from((await sessions[0].send(cdb, 1024)).data);
  const context = { ask, blockSize: volume.blockSize, naas: [volume.naa, bystanderNaa] };
  for (const [row, each] of steps) {
    const result = await send(sessions[each.sender], await requestOf(row, each, context), history);
    if (result.status === ACA_ACTIVE) for (const session of sessions) await session.manage("clear-aca");
    // READ LONG and WRITE LONG say by how much their length is off.
    const excess = /LONG/.test(row.name) && result.sense?.information;
    if (!excess || each.values.length > 0) continue;
    const blockSize = volume.blockSize - Number(BigInt.asIntN(32, BigInt(excess)));
    await send(sessions[0], await requestOf(row, each, { ...context, blockSize }), history);
  }
  await bench.expectNoHarm();
}

test.each([...profiles.keys()])("%s: no CDB or parameter list breaks it, or harms another", options, async (name) => {
  const profile = profiles.get(name);
  const bench = await subject();
  const { reached, succeeded } = watchHandlers();
  const entries = rowsOf(profile);
  const rows = entries.map(({ row }) => row);
  let commands = 0;
  for (const [index, row] of rows.entries()) {
    const [, ...before] = PRELUDES.find(([name]) => name.test(row.name)) ?? [];
    const prelude = before.flatMap((name) => rows.find((other) => name.test(other.name)) ?? []);
    const length = takesList(row) ? 5 * STEPS : STEPS;
    const property = fc.asyncProperty(
      picks,
      fc.array(step, { minLength: length, maxLength: length }),
      async (shape, steps) => {
        const volume = await bench.replace(specsFor(profile, entries[index], picker(shape)));
        const history = [JSON.stringify(volume)];
        const plain = [...prelude, row].map((each) => [each, PLAIN]);
        const varied = steps.map((each) => [rows[(each.other ?? index) % rows.length], each]);
        commands += plain.length + varied.length;
        await play(bench, volume, [...plain, ...varied], history).catch((error) => {
          const logged = bench.logs.filter(({ level }) => level >= 50).map(({ err }) => err?.stack);
          error.message = [`${row.name}: ${error.message}`, ...history, ...logged].join("\n");
          throw error;
        });
      },
    );
    await fc.assert(property, { seed: seed + index, numRuns: rounds, endOnFailure: true, unbiased: true });
  }

  const [unreached, failing] = [reached, succeeded].map((set) =>
    rows.filter((row) => !set.has(keyOf(row))).map((row) => row.name),
  );
  report(`${name}: ${commands} commands on ${rows.length} rows; not reached: [${unreached}]; never GOOD: [${failing}]`);
  expect(unreached.length, String(unreached)).toBeLessThanOrEqual(rows.length / 10);
  expect(failing.length, String(failing)).toBeLessThanOrEqual(rows.length / 3);
});
