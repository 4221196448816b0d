import { be } from "./bytes.js";
import { attach, rig } from "./rig.js";

export const READ = (lba, blocks = 1) => `28 00 ${be(lba, 4)} 00 ${be(blocks, 2)} 00`;
export const WRITE = (lba, blocks = 1, fua = false) => `2a 0${fua ? 8 : 0} ${be(lba, 4)} 00 ${be(blocks, 2)} 00`;
export const FLUSH = "35 00 00000000 00 0000 00";
export const filled = (byte, blocks = 1) => Buffer.alloc(512 * blocks, byte);

/** A session that reads and writes blocks of 512 bytes. `bytes` gives the first byte of each. */
export async function blockSession(url, options = {}) {
  const session = await attach(url, options);
  const load = (lba, blocks = 1) => session.get(READ(lba, blocks), 512 * blocks);
  return Object.assign(session, {
    load,
    tryRead: (lba, blocks = 1) => session.ask(READ(lba, blocks), 512 * blocks),
    store: (lba, byte, blocks = 1, fua = false) => session.ask(WRITE(lba, blocks, fua), filled(byte, blocks)),
    bytes: async (lba, blocks) => [...(await load(lba, blocks))].filter((_, offset) => offset % 512 === 0),
  });
}

/** A volume named test, a session with it, and the means to give it faults. */
export async function faulty(spec = {}, options = {}) {
  const bench = await rig(options);
  const url = await bench.volume("test", spec);
  const fault = async (rule) => {
    const { status, body } = await bench.api("POST", "faults", { volume: "test", ...rule });
    if (status !== 201) throw new Error(body.detail);
    const path = `faults/${body.id}`;
    return {
      id: body.id,
      view: async () => (await bench.api("GET", path)).body,
      release: () => bench.api("POST", `${path}/release`),
      remove: () => bench.api("DELETE", path),
    };
  };
  return { ...bench, url, fault, disk: await blockSession(url) };
}
