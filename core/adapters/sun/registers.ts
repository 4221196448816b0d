/** Offsets from the board's base address. All are 16-bit words but `commandStatus` and `vector`. */
export const SunRegister = {
  data: 0x00,
  commandStatus: 0x02,
  control: 0x04,
  dmaAddressHigh: 0x08,
  dmaAddressLow: 0x0a,
  dmaCount: 0x0c,
  vector: 0x0f,
} as const;

/** The interface control register. The host can write the first six bits. */
export const SunControl = {
  interruptEnable: 0x0001,
  dmaEnable: 0x0002,
  wordMode: 0x0004,
  parityEnable: 0x0008,
  reset: 0x0010,
  select: 0x0020,
  busy: 0x0040,
  parityLine: 0x0080,
  input: 0x0100,
  command: 0x0200,
  message: 0x0400,
  request: 0x0800,
  interruptRequest: 0x1000,
  oddLength: 0x2000,
  busError: 0x4000,
  parityError: 0x8000,
} as const;

/** Where I/O, C/D and MSG lie in the control register. They are in the order of the bus's `Phase`. */
export const PHASE_SHIFT = 8;

/** The DMA count at which the board stops. A transfer of N bytes starts N below it. */
export const LAST_COUNT = 0xffff;
