import { expect } from "vitest";
import { configure, optionsOf } from "../../core/profiles/options.js";
import { attach } from "../support/rig.js";
import { watchedRig } from "./bystander.js";

export const BLOCKS = 512;

export const keyOf = ({ opcode, serviceAction, name }) => `${opcode}/${serviceAction} ${name}`;
const valuesOf = ({ type, choices }) => choices ?? (type === "boolean" ? [true, false] : []);

/** A profile's rows and those that only an option brings, each with the options that it `needs`. */
export function rowsOf(profile) {
  const single = optionsOf(profile).flatMap((option) => valuesOf(option).map((value) => ({ [option.name]: value })));
  const rows = new Map();
  for (const needs of [{}, ...single]) {
    for (const row of configure(profile, needs).commands.rows)
      if (!rows.has(keyOf(row))) rows.set(keyOf(row), { row, needs });
  }
  return [...rows.values()];
}

/** Volumes to try a row on, from a mix of all that the profile lets one choose, which may be invalid, to the plainest. */
export function specsFor(profile, { row, needs }, pick) {
  const { name, media, blockSizes } = profile;
  const all = optionsOf(profile);
  const quick = all.filter((option) => option.name === "operationSeconds").map((option) => [option.name, 0]);
  const some = all.filter((option) => valuesOf(option).length > 0 && pick(true, false, false));
  const mixed = Object.fromEntries(some.map((option) => [option.name, pick(...valuesOf(option))]));
  const spec = (blockSize, options, rest = {}) => ({
    profile: name,
    blockSize,
    size: Math.max(media.minBlocks, Math.min(media.maxBlocks, BLOCKS)) * blockSize,
    options: { ...Object.fromEntries(quick), ...options },
    ...rest,
  });
  // Most rows that are not always offered are those of 32 bytes, which go with type 2.
  const type = row.offered !== "always" && media.protectionTypes.includes(2) ? 2 : pick(0, ...media.protectionTypes);
  const format = { protectionType: type, ...(media.removable === "optional" && { removable: pick(false, true) }) };
  if (/CRYPTO/.test(row.name)) mixed.encrypted = true;
  const blockSize = pick(...blockSizes);
  return [
    spec(blockSize, { ...mixed, ...needs }, format),
    spec(blockSize, needs, format),
    spec(blockSizes[0], needs),
    spec(blockSizes[0], {}),
  ];
}

/** Two sessions with a LUN behind which a new volume can be put. */
export async function subject() {
  const bench = await watchedRig();
  const url = await bench.volume("fuzz");
  const sessions = [];
  for (const index of [0, 1])
    sessions.push(await attach(url, { initiatorName: `iqn.2026-12.test:fuzz${index}`, isid: 0x800000000000 + index }));
  // For the commands that copy between the units of a target.
  await bench.put("volumes/disk", { size: "1MiB", profile: "scsi1-disk" });
  await bench.put("volumes/tape", { size: "16MiB", profile: "scsi1-tape" });
  const others = ["disk", "tape"].map((volume, index) => ({ lun: index + 1, volume }));
  let [current, count] = ["fuzz", 0];
  /** Takes the first of the specifications that is valid. */
  const replace = async (specs) => {
    const name = `fuzz${++count}`;
    let response = { status: 400 };
    for (const spec of specs) if (response.status === 400) response = await bench.api("PUT", `volumes/${name}`, spec);
    expect(response.status, response.body.detail).toBe(201);
    await bench.put("targets/fuzz", { luns: [{ lun: 0, volume: name }, ...others] });
    expect((await bench.api("DELETE", `volumes/${current}`)).status).toBe(204);
    current = name;
    for (const session of sessions) await session.attentions();
    return response.body;
  };
  return { ...bench, sessions, replace };
}
