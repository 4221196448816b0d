import { bit, bits, bytes, type Decoded, Layout, remaining, uint, uint64 } from "../wire/layout.js";
import { type SenseData, type SenseDetails, SenseKey } from "./sense.js";

const FIXED = 0x70;
const DESCRIPTOR = 0x72;

/** SPC-4 §4.5.3 */
const fixedFormat = new Layout(
  18,
  {
    valid: bit(0, 7),
    responseCode: bits(0, 6, 7),
    fileMark: bit(2, 7),
    eom: bit(2, 6),
    ili: bit(2, 5),
    key: bits(2, 3, 4),
    information: uint(3, 4),
    additionalLength: remaining(7, 1),
    commandSpecific: uint(8, 4),
    asc: uint(12, 1),
    ascq: uint(13, 1),
    keySpecific: bytes(15, 3),
  },
  { responseCode: FIXED },
);

/** SPC-4 §4.5.2 */
const descriptorFormat = new Layout(
  8,
  {
    responseCode: bits(0, 6, 7),
    key: bits(1, 3, 4),
    asc: uint(2, 1),
    ascq: uint(3, 1),
    additionalLength: remaining(7, 1),
  },
  { responseCode: DESCRIPTOR },
);

const DescriptorType = { information: 0x00, commandSpecific: 0x01, keySpecific: 0x02, blockCommands: 0x05 } as const;
const head = { type: uint(0, 1), additionalLength: remaining(1, 1) };
const descriptorHead = new Layout(2, head);
const valueDescriptor = new Layout(12, { ...head, valid: bit(2, 7), value: uint64(4) });
const keySpecificDescriptor = new Layout(8, { ...head, value: bytes(4, 3) }, { type: DescriptorType.keySpecific });
const blockDescriptor = new Layout(4, { ...head, ili: bit(3, 5) }, { type: DescriptorType.blockCommands });

/** SPC-4 §4.5.2.4: a field pointer under ILLEGAL REQUEST, a progress indication under NOT READY and NO SENSE. */
const keySpecific = new Layout(3, {
  sksv: bit(0, 7),
  inCdb: bit(0, 6),
  bpv: bit(0, 3),
  bitPointer: bits(0, 2, 3),
  value: uint(1, 2),
});

function encodeKeySpecific({ pointer, progress }: SenseDetails): Buffer | undefined {
  if (progress !== undefined) {
    return keySpecific.encode({ sksv: true, value: Math.min(0xffff, Math.floor(progress * 0x10000)) });
  }
  if (!pointer || pointer.offset > 0xffff) return undefined;
  return keySpecific.encode({
    sksv: true,
    inCdb: pointer.in === "cdb",
    bpv: pointer.bit !== undefined,
    bitPointer: pointer.bit,
    value: pointer.offset,
  });
}

function decodeKeySpecific(
  key: number,
  { sksv, inCdb, bpv, bitPointer, value }: Decoded<typeof keySpecific>,
): SenseDetails {
  if (!sksv) return {};
  if (key === SenseKey.notReady || key === SenseKey.noSense) return { progress: value / 0x10000 };
  if (key !== SenseKey.illegalRequest) return {};
  return { pointer: { in: inCdb ? "cdb" : "parameters", offset: value, ...(bpv && { bit: bitPointer }) } };
}

export function fixedSense(sense: SenseData): Buffer {
  const { key, asc, ascq, information, commandSpecific = 0 } = sense;
  // A block address past 2^32 does not fit; claiming its low half would point at the wrong block.
  const valid = information !== undefined && information <= 0xffffffff;
  return fixedFormat.encode({
    key,
    asc,
    ascq,
    valid,
    information: valid ? information >>> 0 : 0,
    commandSpecific: Math.min(commandSpecific, 0xffffffff),
    fileMark: sense.fileMark,
    eom: sense.endOfMedium,
    ili: sense.incorrectLength,
    keySpecific: encodeKeySpecific(sense),
  });
}

export function descriptorSense(sense: SenseData): Buffer {
  const { key, asc, ascq, information, commandSpecific } = sense;
  const descriptors: Buffer[] = [];
  if (information !== undefined) {
    descriptors.push(valueDescriptor.encode({ type: DescriptorType.information, valid: true, value: information }));
  }
  if (commandSpecific !== undefined) {
    descriptors.push(valueDescriptor.encode({ type: DescriptorType.commandSpecific, value: commandSpecific }));
  }
  const value = encodeKeySpecific(sense);
  if (value) descriptors.push(keySpecificDescriptor.encode({ value }));
  if (sense.incorrectLength) descriptors.push(blockDescriptor.encode({ ili: true }));
  return descriptorFormat.encode({ key, asc, ascq }, descriptors);
}

function parseDescriptor(key: number, type: number, descriptor: Buffer): SenseDetails {
  switch (type) {
    case DescriptorType.information:
      return { information: valueDescriptor.decode(descriptor).value };
    case DescriptorType.commandSpecific:
      return { commandSpecific: valueDescriptor.decode(descriptor).value };
    case DescriptorType.keySpecific:
      return decodeKeySpecific(key, keySpecific.decode(keySpecificDescriptor.decode(descriptor).value));
    case DescriptorType.blockCommands:
      return { incorrectLength: blockDescriptor.decode(descriptor).ili };
    default:
      return {};
  }
}

/** Reads either format, current or deferred. Bytes that a short reply lacks count as zero. */
export function parseSense(raw: Buffer): SenseData | undefined {
  const padded = Buffer.concat([raw], raw.length + fixedFormat.size);
  const format = fixedFormat.fields.responseCode.get(padded) & ~1;
  if (format === FIXED) {
    const { key, asc, ascq, valid, information, commandSpecific, ili, ...rest } = fixedFormat.decode(padded);
    return {
      key,
      asc,
      ascq,
      ...(valid && { information }),
      ...(commandSpecific !== 0 && { commandSpecific }),
      ...(rest.fileMark && { fileMark: true }),
      ...(rest.eom && { endOfMedium: true }),
      ...(ili && { incorrectLength: true }),
      ...decodeKeySpecific(key, keySpecific.decode(rest.keySpecific)),
    };
  }
  if (format !== DESCRIPTOR) return undefined;
  const { key, asc, ascq, additionalLength } = descriptorFormat.decode(padded);
  const sense: SenseData = { key, asc, ascq };
  const end = Math.min(raw.length, descriptorFormat.size + additionalLength);
  for (let offset = descriptorFormat.size; offset < end; ) {
    const descriptor = padded.subarray(offset);
    const { type, additionalLength: length } = descriptorHead.decode(descriptor);
    Object.assign(sense, parseDescriptor(key, type, descriptor));
    offset += descriptorHead.size + length;
  }
  return sense;
}
