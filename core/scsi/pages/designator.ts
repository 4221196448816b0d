import { bit, bits, type Decoded, Layout, paddedString, remaining, uint } from "../../wire/layout.js";
import type { TargetPort } from "../nexus.js";

/** SPC-4 §7.8.6.1 */
export const designationDescriptor = new Layout(4, {
  protocol: bits(0, 7, 4),
  codeSet: bits(0, 3, 4),
  piv: bit(1, 7),
  association: bits(1, 5, 2),
  type: bits(1, 3, 4),
  length: remaining(3, 1),
});

export const CodeSet = { binary: 1, ascii: 2, utf8: 3 } as const;
export const Association = { logicalUnit: 0, targetPort: 1, targetDevice: 2 } as const;
export const DesignatorType = {
  t10Vendor: 1,
  eui64: 2,
  naa: 3,
  relativeTargetPort: 4,
  targetPortGroup: 5,
  name: 8,
} as const;

const portNumber = new Layout(4, { value: uint(2, 2) });

export function naaDesignator(naa: string): Buffer {
  return designationDescriptor.encode({ codeSet: CodeSet.binary, type: DesignatorType.naa }, [Buffer.from(naa, "hex")]);
}

export function vendorDesignator(vendor: string, identifier: string): Buffer {
  const text = Buffer.from(vendor.padEnd(8) + identifier, "latin1");
  return designationDescriptor.encode({ codeSet: CodeSet.ascii, type: DesignatorType.t10Vendor }, [text]);
}

/** A logical unit's, unless `head` says otherwise. */
export function euiDesignator(eui: string, head: Partial<Decoded<typeof designationDescriptor>> = {}): Buffer {
  return designationDescriptor.encode({ codeSet: CodeSet.binary, type: DesignatorType.eui64, ...head }, [
    Buffer.from(eui, "hex"),
  ]);
}

export function portNumberDesignator({ protocol }: TargetPort, type: number, value: number): Buffer {
  const head = { protocol, piv: true, codeSet: CodeSet.binary, association: Association.targetPort, type };
  return designationDescriptor.encode(head, [portNumber.encode({ value })]);
}

export function nameDesignator({ protocol }: TargetPort, association: number, name: string): Buffer {
  const head = { protocol, piv: true, codeSet: CodeSet.utf8, association, type: DesignatorType.name };
  return designationDescriptor.encode(head, [paddedString(name)]);
}
