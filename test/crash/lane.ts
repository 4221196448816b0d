import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { connect } from "../../clients/initiator/index.js";
import { Random } from "../../core/sim/random.js";
import { hex } from "../support/bytes.js";
import { CLI, ROOT } from "../support/process.js";
import { iqn, verdict } from "../support/rig.js";
import { blocksOf, difference, EMPTY_LANE, nextStep } from "./model.js";

/** Runs the CLI with segments of 1 MiB, so that a short load has them sealed, checkpointed and cleaned. */
export const SMALL_DISK = [process.execPath, "--require", `${ROOT}test/support/small-disk.cjs`, CLI];

const SPECS = [
  { blockSize: 512 },
  { blockSize: 520 },
  { blockSize: 4096, protectionType: 1 },
  { blockSize: 512, options: { encrypted: true } },
];

/** The server answered, but not with success. Anything else that is thrown may be its death. */
class Refusal extends Error {}

/** One client of the mixed load. It reaches the server only by iSCSI and HTTP. */
export class Lane {
  /** The state that this life of the server began with, and the steps since. All but the last have an `answer`. */
  start = EMPTY_LANE;
  steps = [];

  static all() {
    return SPECS.map((spec, index) => Object.assign(new Lane(), { spec, index, name: `lane${index}` }));
  }

  /** Takes steps until `goOn` says no or the server dies. An answer is named as `answersIn` finds it in a trace. */
  async run({ url, httpUrl }, seed, goOn) {
    const random = new Random(seed + this.index);
    const isid = 0x800000000000 + this.index;
    let [state, session, logins, requests] = [this.start, undefined, 0, 0];
    const send = async ({ lun, cdb, data }) => {
      if (!session) logins++;
      const portal = `iscsi://${new URL(url).host}`;
      session ??= await connect(`${portal}/${iqn(this.name)}/${lun}`, { isid, keepUnitAttention: true });
      for (;;) {
        const command = session.command({ lun, cdb: hex(cdb), dataOut: data });
        const result = verdict(await command);
        if (result === "GOOD") return `iscsi ${isid} ${logins} ${command.tag}`;
        if (!result.startsWith("06/")) throw new Refusal(`${cdb} gave ${result}`);
      }
    };
    this.steps = [];
    try {
      while (goOn()) {
        const step = nextStep(state, random, this);
        this.steps.push(step);
        if (step.scsi) step.answer = await send(step.scsi);
        else {
          const mark = `${this.index}-${requests++}`;
          const [method, path, body] = step.http;
          await call(httpUrl, method, path, body, mark);
          step.answer = `http ${mark}`;
        }
        state = step.after;
        if (!state.target) session = void (await session?.destroy());
      }
    } catch (error) {
      if (error instanceof Refusal || goOn()) throw error;
    } finally {
      await session?.destroy();
    }
  }

  /**
   * The states that may be found if so many steps were answered. The next one may have been under way. After a power
   * loss, so may any state back to the last durable answer.
   */
  allowed(answered = this.steps.filter(({ answer }) => answer).length, { powerLoss = false } = {}) {
    const least = powerLoss ? this.steps.slice(0, answered).findLastIndex(({ durable }) => durable) + 1 : answered;
    return [this.start, ...this.steps.map(({ after }) => after)].slice(least, answered + 2);
  }

  /** Reads all of the lane's state, and throws unless it is one of `allowed`. */
  async verify(httpUrl, allowed) {
    const found = await this.observe(httpUrl);
    const differences = allowed.map((state) => difference(found, state));
    if (differences.includes(undefined)) return found;
    throw new Error(`${this.name} is in none of its ${allowed.length} allowed states:\n${differences.join("\n")}`);
  }

  async observe(httpUrl) {
    const get = async (path) => JSON.parse(String(await call(httpUrl, "GET", path)));
    const topology = await get("topology");
    const target = topology.targets.find(({ name }) => name === this.name);
    const volumes = {};
    for (const volume of topology.volumes.filter(({ name }) => name.startsWith(`${this.name}-`))) {
      const path = `volumes/${volume.name}`;
      const snapshots = {};
      for (const { name } of (await get(`${path}/snapshots`)).items)
        snapshots[name] = await exported(httpUrl, volume, name);
      const { registrations, reservation } = await get(`${path}/reservations`);
      const key = registrations.map((registration) => registration.key.slice(2)).join();
      volumes[volume.name] = { blocks: await exported(httpUrl, volume), snapshots, key, reserved: !!reservation };
    }
    return { target: !!target, luns: target?.luns.map(({ volume }) => volume) ?? [], volumes };
  }
}

async function exported(httpUrl, { name, blockSize }, snapshot?) {
  const path = `volumes/${name}/image${snapshot ? `?snapshot=${snapshot}` : ""}`;
  return blocksOf(await call(httpUrl, "GET", path), blockSize);
}

/** On a connection of its own: on a busy machine, the server may close a kept one just as it is used again. */
async function call(httpUrl, method, path, body?, mark?) {
  const headers = { ...(mark && { "x-step": mark }), ...(body && { "content-type": "application/json" }) };
  const response = await new Promise((resolve, reject) => {
    request(`${httpUrl}/api/v1/${path}`, { method, agent: false, headers }, resolve)
      .on("error", reject)
      .end(body && JSON.stringify(body));
  });
  const bytes = await buffer(response);
  if (response.statusCode >= 300) throw new Refusal(`${method} ${path}: ${bytes}`);
  return bytes;
}

/** Counts the steps that were answered, by kind. */
export function tally(counts, lanes) {
  for (const { kind, answer } of lanes.flatMap(({ steps }) => steps))
    if (answer) counts[kind] = (counts[kind] ?? 0) + 1;
}
