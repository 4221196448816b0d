import { be, hex } from "./bytes.js";
import { attach, rig } from "./rig.js";

/** Reads a mode page, lets `edit` change its bytes, and selects it. Returns the verdict. */
export async function editPage(unit, page, edit, { save = false } = {}) {
  const bytes = (await unit.get(`1a 08 ${page.padEnd(4, "0")} ff 00`)).subarray(4);
  bytes[0] &= 0x7f;
  edit(bytes);
  return unit.ask(`15 1${Number(save)} 0000 ${be(4 + bytes.length, 1)} 00`, Buffer.concat([Buffer.alloc(4), bytes]));
}

export const Action = {
  register: 0,
  reserve: 1,
  release: 2,
  clear: 3,
  preempt: 4,
  preemptAndAbort: 5,
  registerAndIgnore: 6,
  move: 7,
};

/** PERSISTENT RESERVE OUT. `flags` is byte 20: 8 SPEC_I_PT, 4 ALL_TG_PT, 1 APTPL. */
export function reserveOut(unit, action, { key = 0, actionKey = 0, type = 0, flags = 0, tail = "" } = {}) {
  const list = hex(`${be(key, 8)} ${be(actionKey, 8)} 00000000 ${be(flags, 1)} 000000 ${tail}`);
  return unit.ask(`5f 0${Action[action]} 0${type} 0000 ${be(list.length, 4)} 00`, list);
}

export async function readKeys(unit) {
  const data = await unit.get("5e 00 0000000000 ffff 00");
  return Array.from({ length: data.readUInt32BE(4) / 8 }, (_, index) => Number(data.readBigUInt64BE(8 + 8 * index)));
}

export async function readReservation(unit) {
  const data = await unit.get("5e 01 0000000000 ffff 00");
  return data.length > 8 ? { key: Number(data.readBigUInt64BE(8)), type: data[21] } : undefined;
}

export const node = (index) => ({ initiatorName: `iqn.2026-12.test:node${index}`, isid: 0x800000000000 + index });

/** Several initiators on one fresh volume. */
export async function cluster(count, spec = {}, options = {}) {
  const bench = await rig(options);
  const url = await bench.volume("test", spec);
  const nodes = [];
  for (let index = 1; index <= count; index++) nodes.push(await attach(url, node(index)));
  return Object.assign(nodes, { bench, url });
}
