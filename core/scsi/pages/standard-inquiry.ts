import { ascii, bit, bits, Layout, remaining, uint } from "../../wire/layout.js";

const SPC_4 = 0x06;

/** SPC-4 §6.6.2 */
export const standardInquiryData = new Layout(
  96,
  {
    qualifier: bits(0, 7, 3),
    deviceType: bits(0, 4, 5),
    rmb: bit(1, 7),
    version: uint(2, 1),
    normaca: bit(3, 5),
    hisup: bit(3, 4),
    responseDataFormat: bits(3, 3, 4),
    additionalLength: remaining(4, 1),
    tpgs: bits(5, 5, 2),
    thirdPartyCopy: bit(5, 3),
    protect: bit(5, 0),
    multip: bit(6, 4),
    reladr: bit(7, 7),
    linked: bit(7, 3),
    cmdque: bit(7, 1),
    vendor: ascii(8, 8),
    product: ascii(16, 16),
    revision: ascii(32, 4),
    architectureVersion: uint(58, 2),
    transportVersion: uint(60, 2),
    primaryCommandsVersion: uint(62, 2),
    deviceCommandsVersion: uint(64, 2),
  },
  { version: SPC_4, hisup: true, responseDataFormat: 2 },
);

/** SPC-4 table D.8, each with no revision claimed. */
export const VersionDescriptor = {
  sam2: 0x0040,
  sam3: 0x0060,
  sam5: 0x00a0,
  spc2: 0x0260,
  spc3: 0x0300,
  spc4: 0x0460,
  sbc2: 0x0320,
  sbc3: 0x04c0,
  iscsi: 0x0960,
  fcp3: 0x0a00,
  spi4: 0x0b40,
  fcAl2: 0x0d60,
  fcPh3: 0x0d80,
} as const;
