import { be, hex } from "../support/bytes.js";

/** Valid parameter lists, from the tables of SPC-4, SBC-3 and SCSI-1. `pick(...)` chooses among its arguments. */

const sized = (bytes, body) => be(hex(body).length, bytes) + body;

/** SPC-4 §7.6.4 */
function transportId(pick) {
  const iscsi = (format, name) =>
    `${format} 00 ${sized(2, Buffer.from(name.padEnd((name.length + 4) & ~3, "\0")).toString("hex"))}`;
  return pick(
    iscsi("05", "iqn.2026-12.test:fuzz1"),
    iscsi("45", "iqn.2026-12.test:fuzz1,i,0x800000000001"),
    iscsi("45", "iqn.2026-12.test:other,i,0x800000000009"),
    `00 00000000000000 2100001b32a1b2c3 ${"00".repeat(8)}`,
    `01 00 0007 0000 0001 ${"00".repeat(16)}`,
  );
}

async function reserveOut({ pick, ask }, { serviceAction }) {
  const keys = be(serviceAction === 0 ? pick(0, 0xa) : pick(0xa, 0xa, 0xa, 0xb, 0), 8) + be(pick(0xa, 0xb, 0), 8);
  if (serviceAction === 7) {
    // REPORT TARGET PORT GROUPS ends with a relative port identifier.
    const port = (await ask("a3 0a 00000000 00000400 0000")).subarray(-2).toString("hex");
    return `${keys} 00 ${pick("00", "01", "02")} ${port || "0001"} ${sized(4, transportId(pick))}`;
  }
  const specified = `08 000000 ${sized(4, transportId(pick) + pick("", transportId(pick)))}`;
  return `${keys} 00000000 ${pick("00 000000", "00 000000", "01 000000", "04 000000", specified)}`;
}

function extendedCopy({ pick, naas, blockSize }) {
  const target = (naa) => `e4 00 0000 01 03 00 08 ${naa} ${"00".repeat(12)} 00 ${be(blockSize, 3)}`;
  const [own] = naas;
  const targets = target(pick(own, own, ...naas)) + target(pick(own, ...naas));
  const segment = () =>
    `02 ${pick("00", "02")} 0018 0000 0001 0000 ${be(pick(1, 8, 100, 0), 2)} ${be(pick(0, 3, 64), 8)} ${be(pick(0, 5, 128), 8)}`;
  const segments = segment() + pick("", segment());
  return `${pick("00 00", "00 18", "02 10")} 0040 00000000 ${be(hex(segments).length, 4)} 00000000 ${targets} ${segments}`;
}

/** What the device itself reports is the one list that any device takes. */
async function modeSelect({ pick, ask }, { length }) {
  const page = be(pick(0x3f, 0, 1, 2, 3, 4, 7, 8, 0x0a, 0x10, 0x1a, 0x1c), 1);
  const subpage = pick("00", "00", "ff");
  const sense = (control) => {
    const selector = be(control | Number.parseInt(page, 16), 1) + subpage;
    return ask(length === 6 ? `1a 00 ${selector} ff 00` : `5a 00 ${selector} 000000 0400 00`);
  };
  const [list, changeable] = [await sense(0), await sense(0x40)];
  if (list.length < 4) return ask("1a 00 0000 ff 00");
  const header = length === 6 ? 4 : 8;
  const pages = header + list[header - 1];
  const places = [...changeable.keys()].filter((at) => at > pages + 1 && at < list.length && changeable[at]);
  const at = pick(undefined, ...places);
  if (at) list[at] ^= changeable[at] & pick(0xff, 0x01, 0x04, 0x0a, 0xf0);
  return list.fill(0, 0, length === 6 ? 1 : 2);
}

/** ECMA-111 §6.2.2. Beside LUN 0 there is a disk at LUN 1 and a tape at LUN 2. */
function copy({ pick }) {
  const [disk, tape, count] = [pick("01", "00"), pick("02", "00"), be(pick(1, 4, 0, 70), 4)];
  const record = pick("0200", "0400", "0000");
  return pick(
    `10 000000 ${disk} ${pick("01", "00")} 0000 ${count} 00000000 ${pick("00000010", "00000002")}`,
    `00 000000 ${disk} ${tape} ${record} ${count} 00000000`,
    `08 000000 ${tape} ${disk} ${record} ${count} 00000000`,
    `18 000000 ${tape} ${pick("00", "02")} 0000 ${record} ${record} ${count}`,
  );
}

/** Record length, first offset and number of records; then displacements and patterns. */
function search({ pick, blockSize }) {
  const term = () => be(pick(0, 3), 4) + sized(2, pick("00", "628e", "ffffffff"));
  return (
    be(pick(blockSize, 16, 100), 4) + be(pick(0, 8), 4) + be(pick(1, 1000), 4) + sized(2, term() + pick("", term()))
  );
}

const addresses = ({ pick }) => pick("", "00000005", "00000001 00000009", "00000000 00000007");

const LISTS = {
  "04h": (context) =>
    context.pick(
      `00 ${context.pick("00", "02", "80", "a0")} ${sized(2, addresses(context))}`,
      `00 00 0000 ${sized(4, addresses(context))}`,
      "00 88 0000 00 01 0002 abcd",
      "01 80 0000",
    ),
  "07h": (context) => `0000 ${sized(2, addresses(context))}`,
  "15h": modeSelect,
  "55h": modeSelect,
  "16h": ({ pick }) => `${pick("00", "01", "02", "03")} 000008 ${be(pick(0, 16), 4)}`,
  "18h": copy,
  "30h": search,
  "31h": search,
  "32h": search,
  "39h": copy,
  "3Ah": copy,
  "1Dh": () => "00 00 0000",
  "42h": ({ pick }) => {
    const descriptors = Array.from(
      { length: pick(0, 1, 3) },
      () => be(pick(0, 3, 64), 8) + be(pick(0, 1, 80), 4) + be(0, 4),
    );
    return `${be(6 + 16 * descriptors.length, 2)} ${be(16 * descriptors.length, 2)} 00000000 ${descriptors.join("")}`;
  },
  "48h": ({ pick }) => `${pick("01", "82")} 00 ${sized(2, pick("5a", "deadbeef"))}`,
  "4Ch": ({ pick, ask }) => ask(`4d 00 ${pick("42", "43", "46", "4e", "4f", "50", "6f")} 00 00 0000 0400 00`),
  "5Fh": reserveOut,
  "83h": extendedCopy,
  A4h: ({ pick }) => pick(`00000000 ${pick("00", "01", "02", "03")} 00 0001`, "6e616d6500"),
};

const makerFor = ({ opcode, transfer }) => (transfer === "out" ? LISTS[`${be(opcode, 1).toUpperCase()}h`] : undefined);

export const takesList = (row) => makerFor(row) !== undefined;

/** Nothing for an opcode whose data has no structure that is known here. */
export async function validList(row, context) {
  const list = await makerFor(row)?.(context, row);
  return typeof list === "string" ? hex(list) : list;
}
