import { blockSession } from "./faults.js";
import { rig } from "./rig.js";
import { node } from "./scsi.js";

/** A volume named test via a bus or loop named wire, and a session with it. */
export async function bridged(collection, spec, options = {}, volume = {}) {
  const bench = await rig(options);
  const path = `${collection}/wire`;
  await bench.put(path, spec);
  const url = await bench.volume("test", volume, { luns: [{ lun: 0, volume: "test", via: "wire" }] });
  const fault = async (rule) => {
    const { status, body } = await bench.api("POST", "faults", rule);
    if (status !== 201) throw new Error(body.detail);
    return `faults/${body.id}`;
  };
  const counters = async () => (await bench.api("GET", path)).body.counters;
  return { ...bench, path, url, fault, counters, disk: await blockSession(url, node(1)) };
}
