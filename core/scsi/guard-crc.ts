const POLYNOMIAL = 0x8bb7;
const LANES = 16;

/** Lane `n` holds the CRC of each byte followed by `n` zero bytes, so that sixteen bytes take one step. */
const table = new Uint16Array(LANES * 256);
for (let byte = 0; byte < 256; byte++) {
  let crc = byte << 8;
  for (let lane = 0; lane < LANES; lane++) {
    for (let shift = 0; shift < 8; shift++) crc = ((crc << 1) ^ (crc & 0x8000 ? POLYNOMIAL : 0)) & 0xffff;
    table[lane * 256 + byte] = crc;
  }
}

export function viewOf(data: Uint8Array): DataView {
  return new DataView(data.buffer, data.byteOffset, data.length);
}

/** The logical block guard of SBC-3 §4.22.4: CRC-16, most significant bit first, seed 0, no inversion. */
export function guardCrc(data: DataView, start = 0, end: number = data.byteLength, seed = 0): number {
  let crc = seed;
  let at = start;
  for (; at + LANES <= end; at += LANES) {
    const a = data.getInt32(at) ^ (crc << 16);
    const b = data.getInt32(at + 4);
    const c = data.getInt32(at + 8);
    const d = data.getInt32(at + 12);
    // The word that depends on the last step comes last, so that the others need not wait for it.
    crc = ofWord(d, 0) ^ ofWord(c, 4) ^ ofWord(b, 8) ^ ofWord(a, 12);
  }
  for (; at < end; at++) crc = ((crc << 8) & 0xffff) ^ (table[data.getUint8(at) ^ (crc >> 8)] as number);
  return crc;
}

/** The CRC of four bytes followed by `zeros` zero bytes. */
function ofWord(word: number, zeros: number): number {
  const lane = zeros * 256;
  return (
    (table[lane + (word & 0xff)] as number) ^
    (table[lane + 256 + ((word >> 8) & 0xff)] as number) ^
    (table[lane + 512 + ((word >> 16) & 0xff)] as number) ^
    (table[lane + 768 + (word >>> 24)] as number)
  );
}
