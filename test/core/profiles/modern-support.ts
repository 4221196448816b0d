import { be, hex } from "../../support/bytes.js";
import { attach, rig } from "../../support/rig.js";

export const wire = (...parts) => Buffer.concat(parts.map((part) => (typeof part === "string" ? hex(part) : part)));
export const ten = (opcode, flags, lba, blocks, byte6 = 0) =>
  `${opcode} ${be(flags, 1)} ${be(lba, 4)} ${be(byte6, 1)} ${be(blocks, 2)} 00`;
export const long = (action, rest) => `7f 00 00000000 00 ${be(2 + hex(rest).length, 1)} ${action} ${rest}`;
export const xor = (...parts) => Buffer.from(parts[0].map((_, at) => parts.reduce((sum, part) => sum ^ part[at], 0)));

export const ZEROS = Buffer.alloc(512);
/** Its CRC is E6A1h. */
export const ONES = Buffer.alloc(512, 0xff);
/** Its CRC is 1B76h, or from a seed of FFFFh, 69CDh. */
export const FALLING = Buffer.concat([Buffer.from(Array.from({ length: 32 }, (_, index) => 255 - index))], 512);

/** The CRC a bit at a time, as the proposals' circuit has it. */
export function crc(...parts) {
  let register = 0;
  for (const byte of wire(...parts)) {
    for (let bit = 7; bit >= 0; bit--)
      register = ((register << 1) & 0xffff) ^ (((register >> 15) ^ (byte >> bit)) & 1 ? 0x8bb7 : 0);
  }
  return be(register, 2);
}

/** One target with a volume at each LUN. `descriptor` names one as EXTENDED COPY does. */
export async function shelf(specs, via?) {
  const bench = await rig();
  if (via) await bench.put(`${via}/wire`, {});
  const volumes = [];
  for (const [lun, spec] of specs.entries())
    volumes.push(await bench.put(`volumes/v${lun}`, { size: "4MiB", ...spec }));
  await bench.put("targets/shelf", { luns: specs.map((_, lun) => ({ lun, volume: `v${lun}`, via: via && "wire" })) });
  const unit = await attach(bench.urlOf("shelf"));
  for (const lun of specs.keys()) while ((await unit.ask("00", { lun })).startsWith("06/"));
  const descriptor = (lun, byte28 = "00") => `e4 00 0000 01 03 00 08 ${volumes[lun].naa} ${be(0, 12)} ${byte28} 000200`;
  const copy = (from, to, flags, fromLba, toLba) => {
    const list = hex(
      `07 00 0040 00000000 0000001c 00000000 ${from} ${to} 02 ${flags} 0018 0000 0001 0000 0001 ${be(fromLba, 8)} ${be(toLba, 8)}`,
    );
    return unit.ask(`83 00 ${be(0, 8)} ${be(list.length, 4)} 00 00`, list);
  };
  return Object.assign(unit, { bench, descriptor, copy });
}
