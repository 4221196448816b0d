/** The four I/O ports. The first two are other registers when written than when read. */
export const BusLogicPort = { control: 0, status: 0, command: 1, dataIn: 1, interrupt: 2, geometry: 3 } as const;

export const BusLogicControl = { resetBus: 0x10, clearInterrupt: 0x20, softReset: 0x40, hardReset: 0x80 } as const;

export const BusLogicStatus = {
  commandInvalid: 0x01,
  dataInReady: 0x04,
  parameterBusy: 0x08,
  ready: 0x10,
  initializationRequired: 0x20,
  diagnosticFailure: 0x40,
  diagnosticActive: 0x80,
} as const;

export const BusLogicInterrupt = {
  mailboxLoaded: 0x01,
  mailboxReady: 0x02,
  commandComplete: 0x04,
  busReset: 0x08,
  valid: 0x80,
} as const;

/** Adapter commands. Those that the manual lacks are as Linux's BusLogic driver uses them. */
export const BusLogicCommand = {
  testInterrupt: 0x00,
  initializeMailboxes: 0x01,
  startMailboxes: 0x02,
  startBios: 0x03,
  inquireBoardId: 0x04,
  enableMailboxReady: 0x05,
  setSelectionTimeout: 0x06,
  setTimeOnBus: 0x07,
  setTimeOffBus: 0x08,
  setTransferRate: 0x09,
  inquireInstalledDevices: 0x0a,
  inquireConfiguration: 0x0b,
  inquireSetup: 0x0d,
  writeLocalRam: 0x1a,
  readLocalRam: 0x1b,
  writeFifo: 0x1c,
  readFifo: 0x1d,
  echo: 0x1f,
  diagnostic: 0x20,
  setOptions: 0x21,
  inquireTargets: 0x24,
  initializeExtendedMailboxes: 0x81,
  inquireFirmwareDigit: 0x84,
  inquireFirmwareLetter: 0x85,
  inquirePciInformation: 0x86,
  inquireModel: 0x8b,
  inquireSynchronousPeriods: 0x8c,
  inquireExtendedSetup: 0x8d,
  setRoundRobin: 0x8f,
  fetchLocalRam: 0x91,
  setIsaAddress: 0x95,
} as const;

/** A CCB's BTSTAT. */
export const BtStat = {
  ok: 0x00,
  linked: 0x0a,
  linkedWithFlag: 0x0b,
  selectionTimeout: 0x11,
  overOrUnderrun: 0x12,
  unexpectedBusFree: 0x13,
  invalidPhase: 0x14,
  invalidAction: 0x15,
  invalidOpcode: 0x16,
  linkedToOtherLun: 0x17,
  invalidParameter: 0x1a,
  autosenseFailed: 0x1b,
  tagRejected: 0x1c,
  attentionIgnored: 0x21,
  ownBusReset: 0x22,
  otherBusReset: 0x23,
  improperReconnection: 0x24,
  deviceReset: 0x25,
  queueAborted: 0x26,
  /** Not in the manual, but known to Linux. */
  parityError: 0x34,
} as const;
