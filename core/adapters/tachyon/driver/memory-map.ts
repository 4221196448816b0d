import { BUFFERS_PER_ENTRY, ENTRY_BYTES } from "../structures.js";

/* Where the driver keeps things in host memory. Each table lies on a multiple of its size, so the largest is first. */

export const Entries = { sest: 4096, imq: 256, ocq: 32, sfsbq: 32, mfsbq: 4 } as const;
/** Any frame fits one, with its header. */
export const FRAME_BUFFER_BYTES = 4096;
export const SCSI_BUFFER_BYTES = 65_536;
/** For each ODB: a header, an EDB of one extent, and a short payload. */
export const OUTBOUND_SLOT_BYTES = 512;

let end = 0;

function reserve(bytes: number): number {
  end += bytes;
  return end - bytes;
}

export const At = {
  sest: reserve(Entries.sest * ENTRY_BYTES),
  imq: reserve(Entries.imq * ENTRY_BYTES),
  ocq: reserve(Entries.ocq * ENTRY_BYTES),
  sfsbq: reserve(Entries.sfsbq * ENTRY_BYTES),
  mfsbq: reserve(Entries.mfsbq * ENTRY_BYTES),
  imqProducer: reserve(ENTRY_BYTES),
  ocqConsumer: reserve(ENTRY_BYTES),
  outboundSlots: reserve(Entries.ocq * OUTBOUND_SLOT_BYTES),
  sfsBuffers: reserve(Entries.sfsbq * BUFFERS_PER_ENTRY * FRAME_BUFFER_BYTES),
  mfsBuffers: reserve(Entries.mfsbq * BUFFERS_PER_ENTRY * FRAME_BUFFER_BYTES),
  data: reserve(0),
} as const;
