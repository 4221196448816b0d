import { isIPv4 } from "node:net";
import { setImmediate } from "node:timers/promises";
import { bit, bits, bytes, EMPTY, Layout, remaining, uint } from "../../core/wire/layout.js";
import { type Packet, pcapParts } from "../../core/wire/pcap.js";
import type { Address } from "../address.js";

interface Ends {
  readonly initiator: Address;
  readonly target: Address;
}

export interface CapturedPdu<Flow extends Ends = Ends> {
  readonly flow: Flow;
  readonly inbound: boolean;
  readonly microseconds: number;
  readonly bytes: Buffer;
}

const LINKTYPE_RAW = 101;
const TCP = 6;
/** Wireshark takes only this port for iSCSI unless it is told otherwise. */
const ISCSI_PORT = 3260;
const MAX_SEGMENT_BYTES = 60 * 1024;
/** How much of a file is made before commands get a turn. */
const PARTS_PER_TURN = 256;
const WINDOW_SCALE_OPTION = Buffer.from([1, 3, 3, 14]);

const ipv4 = new Layout(
  20,
  {
    version: bits(0, 7, 4),
    headerWords: bits(0, 3, 4),
    length: remaining(2, 2, 0),
    dontFragment: bit(6, 6),
    timeToLive: uint(8, 1),
    protocol: uint(9, 1),
    checksum: uint(10, 2),
    source: bytes(12, 4),
    destination: bytes(16, 4),
  },
  { version: 4, headerWords: 5, dontFragment: true, timeToLive: 64, protocol: TCP },
);

const ipv6 = new Layout(
  40,
  {
    version: bits(0, 7, 4),
    length: remaining(4, 2, 40),
    protocol: uint(6, 1),
    hopLimit: uint(7, 1),
    source: bytes(8, 16),
    destination: bytes(24, 16),
  },
  { version: 6, protocol: TCP, hopLimit: 64 },
);

/** Its checksum stays zero, as in any capture on a host that leaves checksums to its adapter. */
const tcp = new Layout(
  20,
  {
    sourcePort: uint(0, 2),
    destinationPort: uint(2, 2),
    sequence: uint(4, 4),
    acknowledged: uint(8, 4),
    headerWords: bits(12, 7, 4),
    ack: bit(13, 4),
    push: bit(13, 3),
    syn: bit(13, 1),
    window: uint(14, 2),
  },
  { headerWords: 5, ack: true, window: 0xffff },
);

function addressBytes(host: string): Buffer {
  if (isIPv4(host)) return Buffer.from(host.split(".").map(Number));
  // The URL parser writes an embedded IPv4 address in hex.
  const url = `http://[${host.split("%")[0]}]`;
  const [head = "", tail = ""] = URL.canParse(url) ? new URL(url).hostname.slice(1, -1).split("::") : [];
  const digits = (groups: string): string =>
    groups
      .split(":")
      .map((group) => group.padStart(4, "0"))
      .join("");
  return Buffer.from(digits(head).padEnd(32 - (tail && digits(tail)).length, "0") + (tail && digits(tail)), "hex");
}

function headerChecksum(packet: Buffer): number {
  let sum = 0;
  for (let offset = 0; offset < ipv4.size; offset += 2) sum += packet.readUInt16BE(offset);
  return 0xffff - (sum % 0xffff || 0xffff);
}

interface End {
  readonly address: Buffer;
  readonly port: number;
  sequence: number;
}

function segment(from: End, to: End, data: Buffer, syn = false): Buffer {
  const header = tcp.encode({
    sourcePort: from.port,
    destinationPort: to.port,
    sequence: from.sequence,
    acknowledged: to.sequence,
    push: data.length > 0,
    ...(syn && { syn, ack: to.sequence > 0, headerWords: 6 }),
  });
  from.sequence += syn ? 1 : data.length;
  const addresses = { source: from.address, destination: to.address };
  const payload = [header, syn ? WINDOW_SCALE_OPTION : data];
  if (from.address.length > ipv4.fields.source.length) return ipv6.encode(addresses, payload);
  const packet = ipv4.encode(addresses, payload);
  ipv4.fields.checksum.set(packet, headerChecksum(packet));
  return packet;
}

function* packetsOf(pdus: readonly CapturedPdu[]): Generator<Packet> {
  const connections = new Map<Ends, readonly [End, End]>();
  const portsUsed = new Set<number>([ISCSI_PORT]);
  for (const { flow, inbound, microseconds, bytes: pdu } of pdus) {
    let ends = connections.get(flow);
    if (!ends) {
      // With one port for all portals, two connections could otherwise look like one.
      let { port } = flow.initiator;
      while (portsUsed.has(port) && portsUsed.size <= 0xffff) port = (port + 1) & 0xffff;
      portsUsed.add(port);
      const client = { address: addressBytes(flow.initiator.host), port, sequence: 0 };
      const server = { address: addressBytes(flow.target.host), port: ISCSI_PORT, sequence: 0 };
      ends = [client, server];
      connections.set(flow, ends);
      yield { microseconds, bytes: segment(client, server, EMPTY, true) };
      yield { microseconds, bytes: segment(server, client, EMPTY, true) };
      yield { microseconds, bytes: segment(client, server, EMPTY) };
    }
    const [from, to] = inbound ? ends : [ends[1], ends[0]];
    for (let offset = 0; offset < pdu.length; offset += MAX_SEGMENT_BYTES) {
      yield { microseconds, bytes: segment(from, to, pdu.subarray(offset, offset + MAX_SEGMENT_BYTES)) };
    }
  }
}

/** PDUs as a pcap file, in TCP connections that are made up around them: a process without root sees no packets. */
export async function* tcpPcap(pdus: readonly CapturedPdu[]): AsyncGenerator<Buffer> {
  const parts: Buffer[] = [];
  for (const part of pcapParts(LINKTYPE_RAW, packetsOf(pdus))) {
    if (parts.push(part) < PARTS_PER_TURN) continue;
    yield Buffer.concat(parts.splice(0));
    await setImmediate();
  }
  yield Buffer.concat(parts);
}
