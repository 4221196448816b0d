import { bits, Layout, paddedString, remaining } from "../../wire/layout.js";
import { Protocol } from "../nexus.js";
import { invalidParameter, type Outcome } from "../outcome.js";

/** SPC-4 §7.6.4.6: the iSCSI form, which is that of every initiator we have. */
const head = new Layout(
  4,
  { format: bits(0, 7, 2), protocol: bits(0, 3, 4), additionalLength: remaining(2, 2) },
  { protocol: Protocol.iscsi },
);
const Format = { device: 0, port: 1 } as const;
const MIN_NAME_BYTES = 20;
const MAX_NAME_BYTES = 244;
const PORT_SUFFIX = /,i,0x[\da-f]{12}$/;

export function encodeTransportId(initiatorPort: string): Buffer {
  const name = paddedString(initiatorPort);
  const format = PORT_SUFFIX.test(initiatorPort) ? Format.port : Format.device;
  return head.encode({ format }, [name, Buffer.alloc(Math.max(0, MIN_NAME_BYTES - name.length))]);
}

/** The initiator ports or devices that `list` names from byte `start` to its end. */
export function parseTransportIds(list: Buffer, start: number): string[] | Outcome {
  const names: string[] = [];
  for (let offset = start; offset < list.length; ) {
    if (list.length - offset < head.size) return invalidParameter({ offset });
    const { format, protocol, additionalLength } = head.decode(list.subarray(offset));
    const end = offset + head.size + additionalLength;
    if (protocol !== Protocol.iscsi) return invalidParameter(head.fields.protocol, offset);
    if (format > Format.port) return invalidParameter(head.fields.format, offset);
    if (end > list.length || additionalLength > MAX_NAME_BYTES)
      return invalidParameter(head.fields.additionalLength, offset);
    const [name = ""] = list
      .toString("utf8", offset + head.size, end)
      .toLowerCase()
      .split("\0");
    if (name === "" || PORT_SUFFIX.test(name) !== (format === Format.port))
      return invalidParameter({ offset: head.size }, offset);
    names.push(name);
    offset = end;
  }
  return names;
}
