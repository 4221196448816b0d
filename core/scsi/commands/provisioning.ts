import { bit, bits, Layout, remaining, uint, uint64 } from "../../wire/layout.js";
import { refuseRange } from "../block-access.js";
import { command } from "../command.js";
import { MAX_LBA_STATUS_DESCRIPTORS, MAX_UNMAP_DESCRIPTORS } from "../limits.js";
import type { Extent } from "../medium.js";
import { good, invalidField, invalidParameter, reply } from "../outcome.js";
import { readsMedium, writesMedium } from "../policies.js";
import { Sense } from "../sense.js";

/** SBC-3 §5.28.2 */
export const unmapHeader = new Layout(8, { dataLength: remaining(0, 2), descriptorsLength: remaining(2, 2, 8) });
export const unmapDescriptor = new Layout(16, { lba: uint64(0), blocks: uint(8, 4) });

export const unmap = command({
  name: "UNMAP",
  opcode: 0x42,
  length: 10,
  ...writesMedium,
  fields: { anchor: bit(1, 0), parameterListLength: uint(7, 2) },
  ignores: [bits(6, 4, 5)],
  async run({ anchor, parameterListLength }, unit, task) {
    if (anchor) return invalidField("anchor");
    if (parameterListLength === 0) return good;
    const list = await task.receive(parameterListLength);
    if (list.length < unmapHeader.size) return invalidField("parameterListLength", Sense.parameterListLengthError);
    const lengthField = unmapHeader.fields.descriptorsLength;
    const end = unmapHeader.size + lengthField.get(list);
    if (end > list.length) return invalidParameter(lengthField, 0, Sense.parameterListLengthError);
    const ranges = unmapDescriptor.decodeList(list.subarray(unmapHeader.size, end));
    if (ranges.length > MAX_UNMAP_DESCRIPTORS) return invalidParameter(lengthField);
    // Unlike elsewhere, an empty range may start at the capacity itself.
    const stray = ranges.findIndex(({ lba, blocks }) => lba + blocks > unit.disk.blocks);
    if (stray >= 0) {
      const base = unmapHeader.size + stray * unmapDescriptor.size;
      return invalidParameter(unmapDescriptor.fields.lba, base, Sense.lbaOutOfRange);
    }
    for (const range of ranges) {
      await unit.disk.change(task, range, (medium) => medium.unmap(range, () => task.throwIfAborted()));
    }
    await unit.writeThrough(false);
    return good;
  },
});

/** SBC-3 §5.4.2 */
const lbaStatusHeader = new Layout(8, { parameterDataLength: remaining(0, 4) });
const lbaStatusDescriptor = new Layout(16, { lba: uint64(0), blocks: uint(8, 4), provisioningStatus: bits(12, 3, 4) });
const ProvisioningStatus = { mapped: 0, deallocated: 1 } as const;
/** The longest extent that a descriptor holds and that still ends on a physical block. */
const MAX_DESCRIPTOR_BLOCKS = 2 ** 32 - 2 ** 16;

function* descriptors(extents: readonly Extent[]): Generator<Buffer> {
  for (const { lba, blocks, mapped } of extents) {
    const provisioningStatus = mapped ? ProvisioningStatus.mapped : ProvisioningStatus.deallocated;
    for (let done = 0; done < blocks; done += MAX_DESCRIPTOR_BLOCKS) {
      const length = Math.min(blocks - done, MAX_DESCRIPTOR_BLOCKS);
      yield lbaStatusDescriptor.encode({ lba: lba + done, blocks: length, provisioningStatus });
    }
  }
}

export const getLbaStatus = command({
  name: "GET LBA STATUS",
  opcode: 0x9e,
  serviceAction: 0x12,
  length: 16,
  ...readsMedium,
  fields: { lba: uint64(2), allocationLength: uint(10, 4) },
  async run({ lba, allocationLength }, unit) {
    const refusal = refuseRange(unit, { lba, blocks: 1 });
    if (refusal) return refusal;
    const room = Math.floor((allocationLength - lbaStatusHeader.size) / lbaStatusDescriptor.size);
    const limit = Math.max(1, Math.min(room, MAX_LBA_STATUS_DESCRIPTORS));
    const blocks = Math.min(unit.disk.blocks - lba, limit * MAX_DESCRIPTOR_BLOCKS);
    const extents = await unit.disk.extents({ lba, blocks }, limit);
    return reply(lbaStatusHeader.encode({}, [...descriptors(extents)].slice(0, limit)), allocationLength);
  },
});
