import { be, hex } from "../../support/bytes.js";
import { attach, rig } from "../../support/rig.js";
import { node } from "../../support/scsi.js";

/** A session that also has `tell`: the status, and after it the sense bytes as they came, in hex. */
export async function host(url, index = 1) {
  const session = await attach(url, node(index));
  const tell = async (cdb, ...transfer) => told(await session.send(cdb, ...transfer));
  const hexOf = async (cdb, ...transfer) => (await session.get(cdb, ...transfer)).toString("hex");
  return Object.assign(session, { tell, hexOf });
}

export const told = ({ status, senseBytes }) => `${be(status, 1)} ${senseBytes.toString("hex")}`.trim();

export async function device(profile, spec = {}, options = {}) {
  const bench = await rig(options);
  const url = await bench.volume("test", { profile, size: profile === "isc-mo" ? undefined : "1MiB", ...spec });
  return Object.assign(await host(url), { bench, url });
}

export const GOOD = "00";
export const CONFLICT = "18";
export const plain = (text) => hex(text).toString("hex");

/** CHECK CONDITION with the extended sense of ECMA-111 §6.2.6.2. `flags` is its byte 2. */
export const checked = (flags, information?) =>
  `02 ${information === undefined ? "70" : "f0"}00${be(flags, 1)}${be((information ?? 0) >>> 0, 4)}00`;
export const ILLEGAL = checked(5);

/** A ten-byte CDB. */
export const ten = (opcode, lba, blocks, { flags = 0, control = 0 } = {}) =>
  `${opcode} ${be(flags, 1)} ${be(lba >>> 0, 4)} 00 ${be(blocks, 2)} ${be(control, 1)}`;

/** A defect list. */
export const listOf = (entries, start = "0000") => hex(`${start} ${be(hex(entries).length, 2)} ${entries}`);

/** A SEARCH DATA parameter list. */
export function searchFor(terms, { size, offset = 0, records = 0xffffffff }) {
  const list = terms
    .map(([at, text]) => `${be(at, 4)} ${be(text.length, 2)} ${Buffer.from(text).toString("hex")}`)
    .join("");
  return hex(`${be(size, 4)} ${be(offset, 4)} ${be(records, 4)} ${be(hex(list).length, 2)} ${list}`);
}
