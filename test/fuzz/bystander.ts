import { expect } from "vitest";
import { digest, pattern } from "../support/bytes.js";
import { attach, rig } from "../support/rig.js";

/** More than a command may move without the pool that all sessions share. */
const BLOCKS = 136;

/** A server on which another initiator has a session with a volume of its own. */
export async function watchedRig() {
  const bench = await rig({ pingInterval: 0 });
  const initiatorName = "iqn.2026-12.test:bystander";
  const url = await bench.volume("bystander", { size: BLOCKS * 512 }, { initiators: [initiatorName] });
  const session = await attach(url, { initiatorName });
  const data = pattern(BLOCKS * 512);
  await session.write(0, data);
  const { naa } = (await bench.api("GET", "volumes/bystander")).body;
  const expectNoHarm = async () => {
    const errors = bench.logs.splice(0).filter(({ level }) => level >= 50);
    expect(errors.map(({ msg, err }) => err?.stack ?? msg)).toEqual([]);
    // A unit attention or a reservation would fail this too.
    expect(digest(await session.get("28 00 00000000 00 0088 00", data.length))).toBe(digest(data));
  };
  return { ...bench, bystanderNaa: naa, expectNoHarm };
}
