import { Layout, uint } from "./layout.js";

const MICROSECONDS_PER_SECOND = 1e6;
/** The most that libpcap and Wireshark take in one packet. */
const SNAPSHOT_LENGTH = 262_144;

// A reader tells the byte order from the magic number, so big-endian is as good as the usual little-endian.
const FileHeader = new Layout(
  24,
  { magic: uint(0, 4), major: uint(4, 2), minor: uint(6, 2), snapshotLength: uint(16, 4), linkType: uint(20, 4) },
  { magic: 0xa1b2c3d4, major: 2, minor: 4, snapshotLength: SNAPSHOT_LENGTH },
);

const PacketHeader = new Layout(16, {
  seconds: uint(0, 4),
  microseconds: uint(4, 4),
  capturedLength: uint(8, 4),
  originalLength: uint(12, 4),
});

export interface Packet {
  /** Since 1970, or since the start of a simulation. */
  readonly microseconds: number;
  readonly bytes: Buffer;
}

/** The parts of a capture file in the classic pcap format. A packet over 256 KiB is marked as cut short there. */
export function* pcapParts(linkType: number, packets: Iterable<Packet>): Generator<Buffer> {
  yield FileHeader.encode({ linkType });
  for (const packet of packets) {
    const time = Math.floor(packet.microseconds);
    const captured = packet.bytes.subarray(0, SNAPSHOT_LENGTH);
    const header = PacketHeader.encode({
      seconds: Math.floor(time / MICROSECONDS_PER_SECOND),
      microseconds: time % MICROSECONDS_PER_SECOND,
      capturedLength: captured.length,
      originalLength: packet.bytes.length,
    });
    yield header;
    yield captured;
  }
}

export function pcapFile(linkType: number, packets: Iterable<Packet>): Buffer {
  return Buffer.concat([...pcapParts(linkType, packets)]);
}
