import { ModePage } from "../../scsi/mode-page.js";
import { Protocol } from "../../scsi/nexus.js";
import { bit, bits, type Decoded, uint } from "../../wire/layout.js";

const PORT_CONTROL = 0x19;
/** The unit of the three time limits, in nanoseconds. */
export const TIME_LIMIT_UNIT = 100_000;
export const BURST_UNIT = 512;
export const FAIR = 1;
/** Data transfer disconnect control. */
export const Dtdc = { unused: 0, untilDataMoved: 1, untilComplete: 3 } as const;
export const Transceiver = { singleEnded: 1, lowVoltageDifferential: 2 } as const;

/** Seagate's Parallel SCSI Interface manual, §8.13.4 */
export const disconnectReconnectPage = new ModePage({
  name: "disconnect-reconnect",
  code: 0x02,
  size: 16,
  fields: {
    bufferFullRatio: uint(2, 1),
    bufferEmptyRatio: uint(3, 1),
    busInactivityLimit: uint(4, 2),
    disconnectTimeLimit: uint(6, 2),
    connectTimeLimit: uint(8, 2),
    maximumBurstSize: uint(10, 2),
    emdp: bit(12, 7),
    fairArbitration: bits(12, 6, 3),
    dimm: bit(12, 3),
    dtdc: bits(12, 2, 3),
    firstBurstSize: uint(14, 2),
  },
  descriptions: {
    bufferFullRatio: "Kept, without effect",
    bufferEmptyRatio: "Kept, without effect",
    busInactivityLimit: "How long the target waits for its unit before it disconnects, in 100 µs",
    disconnectTimeLimit: "How long a task stays disconnected at least, in 100 µs",
    connectTimeLimit: "How long a connection moves data at most, in 100 µs",
    maximumBurstSize: "How much data a connection moves at most, in 512 bytes",
    emdp: "Damaged data-out is asked for again with MODIFY DATA POINTER",
    fairArbitration: "Anything but zero turns fairness on",
    dimm: "Disconnect after every command",
    dtdc: "1: no disconnection while data is left; 3: none from the first data on",
    firstBurstSize: "How much data moves at most in the connection that brought the command, in 512 bytes",
  },
  defaults: {},
  changeable: [
    "bufferFullRatio",
    "bufferEmptyRatio",
    "busInactivityLimit",
    "disconnectTimeLimit",
    "connectTimeLimit",
    "maximumBurstSize",
    "emdp",
    "fairArbitration",
    "dimm",
    "dtdc",
    "firstBurstSize",
  ],
  unsupported({ dtdc, maximumBurstSize }) {
    const known = dtdc === Dtdc.untilDataMoved || dtdc === Dtdc.untilComplete;
    return dtdc === Dtdc.unused || (known && maximumBurstSize === 0) ? undefined : "dtdc";
  },
});
export type DisconnectRules = Decoded<typeof disconnectReconnectPage.layout>;

/** §8.13.14 */
export const portControlPage = new ModePage({
  name: "port-control",
  code: PORT_CONTROL,
  size: 8,
  fields: { protocol: bits(2, 3, 4), synchronousTimeout: uint(4, 2) },
  descriptions: {
    protocol: "Parallel SCSI",
    synchronousTimeout: "Milliseconds without an ACK after which the target frees the bus; 0 and FFFFh for never",
  },
  defaults: { protocol: Protocol.parallel },
  changeable: ["synchronousTimeout"],
});

const subpage = { code: PORT_CONTROL, defaults: { protocol: Protocol.parallel } };
const protocol = bits(5, 3, 4);
const KEPT = "Kept, without effect: the model has no voltages";

export const marginPage = new ModePage({
  ...subpage,
  name: "margin-control",
  subpage: 1,
  size: 22,
  fields: {
    protocol,
    strength: bits(7, 7, 4),
    asymmetry: bits(8, 7, 4),
    precompensation: bits(8, 3, 4),
    slewRate: bits(9, 7, 4),
  },
  descriptions: { protocol: "Parallel SCSI", strength: KEPT, asymmetry: KEPT, precompensation: KEPT, slewRate: KEPT },
  changeable: ["strength", "asymmetry", "precompensation", "slewRate"],
});

/** Its values are the vendor's. Ours are all zero, as the modelled lines have no skew. */
export const trainingPage = new ModePage({
  ...subpage,
  name: "saved-training-configuration",
  subpage: 2,
  size: 134,
  fields: { protocol },
  descriptions: { protocol: "Parallel SCSI" },
  changeable: [],
});

const terms = { protocol, periodFactor: uint(6, 1), offset: uint(8, 1), widthExponent: uint(9, 1) };
const termDescriptions = {
  protocol: "Parallel SCSI",
  periodFactor: "Transfer period factor",
  offset: "REQ/ACK offset",
  widthExponent: "0 for 8 bits, 1 for 16",
  options: "The protocol options of PPR",
};

export const negotiatedPage = new ModePage({
  ...subpage,
  name: "negotiated-settings",
  subpage: 3,
  size: 14,
  fields: {
    ...terms,
    options: bits(10, 6, 7),
    transceiver: bits(11, 3, 2),
    sentPrecompensation: bit(11, 1),
    receivedPrecompensation: bit(11, 0),
  },
  descriptions: {
    ...termDescriptions,
    transceiver: "1 for single-ended, 2 for LVD",
    sentPrecompensation: "PCOMP_EN in the target's PPR",
    receivedPrecompensation: "PCOMP_EN in the initiator's PPR",
  },
  changeable: [],
});

export const capabilitiesPage = new ModePage({
  ...subpage,
  name: "transfer-capabilities",
  subpage: 4,
  size: 14,
  fields: { ...terms, options: uint(10, 1) },
  descriptions: termDescriptions,
  changeable: [],
});
