import { bit, bits, Layout, uint, uint64 } from "../../wire/layout.js";
import { command, type Policy } from "../command.js";
import { reply } from "../outcome.js";
import { readsMedium } from "../policies.js";

/** SBC-3 §5.15.2 */
export const capacityData10 = new Layout(8, { lastLba: uint(0, 4), blockSize: uint(4, 4) });

/** SBC-3 §5.16.2 */
export const capacityData16 = new Layout(32, {
  lastLba: uint64(0),
  blockSize: uint(8, 4),
  pType: bits(12, 3, 3),
  protEn: bit(12, 0),
  physicalBlockExponent: bits(13, 3, 4),
  lbpme: bit(14, 7),
  lbprz: bit(14, 6),
});

// SBC-3 does not list it for standby ports, but Linux drops a path whose capacity it cannot read.
const policy: Policy = { ...readsMedium, reservation: "none", path: "standby" };

export const readCapacity10 = command({
  name: "READ CAPACITY (10)",
  opcode: 0x25,
  length: 10,
  ...policy,
  fields: {},
  ignores: [uint(2, 4), bit(8, 0)],
  run(_cdb, { disk }) {
    const data = capacityData10.encode({ lastLba: Math.min(disk.blocks - 1, 0xffffffff), blockSize: disk.blockSize });
    return reply(data, data.length);
  },
});

export const readCapacity16 = command({
  name: "READ CAPACITY (16)",
  opcode: 0x9e,
  serviceAction: 0x10,
  length: 16,
  ...policy,
  fields: { allocationLength: uint(10, 4) },
  ignores: [uint64(2), bit(14, 0)],
  run({ allocationLength }, { disk, protectionType, settings }) {
    const data = capacityData16.encode({
      lastLba: disk.blocks - 1,
      blockSize: disk.blockSize,
      pType: Math.max(0, protectionType - 1),
      protEn: protectionType !== 0,
      physicalBlockExponent: Math.log2(settings.blocksPerPhysicalBlock ?? disk.blocksPerPhysicalBlock),
      lbpme: true,
      lbprz: true,
    });
    return reply(data, allocationLength);
  },
});
