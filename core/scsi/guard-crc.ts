const POLYNOMIAL = 0x8bb7;
const LANES = 8;

/** Lane `n` holds the CRC of each byte followed by `n` zero bytes, so that eight bytes take one step. */
const table = new Uint16Array(LANES * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte << 8;
  for (let lane = 0; lane < LANES; lane++) {
    for (let shift = 0; shift < 8; shift++) crc = ((crc << 1) ^ (crc & 0x8000 ? POLYNOMIAL : 0)) & 0xffff;
    table[lane * 256 + byte] = crc;
  }
}

function lookUp(lane: number, byte: number | undefined): number {
  return table[lane * 256 + (byte ?? 0)] ?? 0;
}

/** The logical block guard of SBC-3 §4.22.4: CRC-16, most significant bit first, seed 0, no inversion. */
export function guardCrc(data: Uint8Array, start = 0, end: number = data.length): number {
  let crc = 0;
  let at = start;
  for (; at + LANES <= end; at += LANES) {
    crc =
      lookUp(7, (data[at] ?? 0) ^ (crc >> 8)) ^
      lookUp(6, (data[at + 1] ?? 0) ^ (crc & 0xff)) ^
      lookUp(5, data[at + 2]) ^
      lookUp(4, data[at + 3]) ^
      lookUp(3, data[at + 4]) ^
      lookUp(2, data[at + 5]) ^
      lookUp(1, data[at + 6]) ^
      lookUp(0, data[at + 7]);
  }
  for (; at < end; at++) crc = ((crc << 8) & 0xffff) ^ lookUp(0, (data[at] ?? 0) ^ (crc >> 8));
  return crc;
}
