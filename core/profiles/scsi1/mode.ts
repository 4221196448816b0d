import { type Command, command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, invalidParameter, type Outcome, reply } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, type Decoded, Layout, remaining, uint } from "../../wire/layout.js";
import { changesSetting, reportsSetting } from "./common-commands.js";

/** ECMA-111 has no mode pages. What byte 2 means goes by the type of device. */
export const modeHeader = new Layout(4, {
  dataLength: remaining(0, 1),
  mediumType: uint(1, 1),
  wp: bit(2, 7),
  bufferedMode: bits(2, 6, 3),
  /** A tape's speed. On an optical disk the lowest bit is EBC. */
  speed: bits(2, 3, 4),
  descriptorLength: uint(3, 1),
});
export const blockDescriptor = new Layout(8, { density: uint(0, 1), blocks: uint(1, 3), blockLength: uint(5, 3) });

export type ModeHeader = Decoded<typeof modeHeader>;
export type BlockDescriptor = Decoded<typeof blockDescriptor>;

/** A device's side of MODE SENSE and MODE SELECT. What is selected lasts until a reset. */
export interface Modes {
  header(unit: LogicalUnit): Partial<ModeHeader>;
  descriptor?(unit: LogicalUnit): Partial<BlockDescriptor>;
  /** Takes the values, or changes nothing and names a field that the device cannot follow. */
  select(
    header: ModeHeader,
    descriptor: BlockDescriptor | undefined,
    unit: LogicalUnit,
  ): keyof ModeHeader | keyof BlockDescriptor | undefined;
}

function select(modes: Modes, list: Buffer, unit: LogicalUnit): Outcome {
  if (list.length < modeHeader.size) return check(Sense.parameterListLengthError);
  const header = modeHeader.decode(list);
  const { descriptorLength, mediumType } = header;
  if (mediumType !== 0) return invalidParameter(modeHeader.fields.mediumType);
  if (descriptorLength !== 0 && (descriptorLength !== blockDescriptor.size || !modes.descriptor))
    return invalidParameter(modeHeader.fields.descriptorLength);
  // What follows would be private parameters, and we have none.
  if (list.length !== modeHeader.size + descriptorLength) return check(Sense.parameterListLengthError);
  const [descriptor] = blockDescriptor.decodeList(list.subarray(modeHeader.size));
  const name = modes.select(header, descriptor, unit);
  if (!name) return good;
  return name in header
    ? invalidParameter(modeHeader.fields[name as keyof ModeHeader])
    : invalidParameter(blockDescriptor.fields[name as keyof BlockDescriptor], modeHeader.size);
}

export function modeCommands(modes: Modes): Command[] {
  return [
    command({
      name: "MODE SELECT",
      opcode: 0x15,
      length: 6,
      ...changesSetting,
      fields: { listLength: uint(4, 1) },
      run: async ({ listLength }, unit, task) =>
        listLength === 0 ? good : select(modes, await task.receive(listLength), unit),
    }),
    command({
      name: "MODE SENSE",
      opcode: 0x1a,
      length: 6,
      ...reportsSetting,
      fields: { allocationLength: uint(4, 1) },
      run({ allocationLength }, unit) {
        const descriptors = modes.descriptor ? [blockDescriptor.encode(modes.descriptor(unit))] : [];
        const descriptorLength = descriptors.length * blockDescriptor.size;
        return reply(modeHeader.encode({ ...modes.header(unit), descriptorLength }, descriptors), allocationLength);
      },
    }),
  ];
}

const MAX_COUNT = 0xffffff;

/** A disk's format is its volume's, so MODE SELECT may only repeat it. */
export const diskModes: Modes = {
  header: (unit) => ({ wp: unit.writeProtection !== undefined }),
  // Zero stands for all the blocks there are.
  descriptor: ({ disk }) => ({ blocks: disk.blocks > MAX_COUNT ? 0 : disk.blocks, blockLength: disk.blockSize }),
  select({ bufferedMode, speed }, descriptor, { disk }) {
    if (bufferedMode !== 0) return "bufferedMode";
    if (speed !== 0) return "speed";
    if (!descriptor) return undefined;
    if (descriptor.density !== 0) return "density";
    if (descriptor.blocks !== 0 && descriptor.blocks !== disk.blocks) return "blocks";
    return descriptor.blockLength === disk.blockSize ? undefined : "blockLength";
  },
};
