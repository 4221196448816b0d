/* The registers of Agilent's Tachyon HPFC-5000, from section 5 of its data sheet. Each is one 32-bit word. */

export const Register = {
  ocqBase: 0x000,
  ocqLength: 0x004,
  ocqProducer: 0x008,
  ocqConsumerAddress: 0x00c,
  hpcqBase: 0x040,
  hpcqLength: 0x044,
  hpcqProducer: 0x048,
  hpcqConsumerAddress: 0x04c,
  imqBase: 0x080,
  imqLength: 0x084,
  imqConsumer: 0x088,
  imqProducerAddress: 0x08c,
  mfsbqBase: 0x0c0,
  mfsbqLength: 0x0c4,
  mfsbqProducer: 0x0c8,
  mfsbqConsumer: 0x0cc,
  mfsBufferLength: 0x0d0,
  sfsbqBase: 0x100,
  sfsbqLength: 0x104,
  sfsbqProducer: 0x108,
  sfsbqConsumer: 0x10c,
  sfsBufferLength: 0x110,
  sestBase: 0x140,
  sestLength: 0x144,
  scsiBufferLength: 0x148,
  configuration: 0x184,
  control: 0x188,
  status: 0x18c,
  flushSest: 0x190,
  eeCreditZeroTimer: 0x194,
  bbCreditZeroTimer: 0x198,
  receiveErrors: 0x19c,
  linkConfiguration: 0x1c0,
  linkControl: 0x1c4,
  linkStatus: 0x1c8,
  linkTimeouts: 0x1cc,
  linkErrors1: 0x1d0,
  linkErrors2: 0x1d4,
  wwnHigh: 0x1e0,
  wwnLow: 0x1e4,
  receivedAlpa: 0x1e8,
  primitive: 0x1ec,
} as const;

export type RegisterName = keyof typeof Register;

export const Configuration = {
  scsiAssists: 1 << 30,
  deferBusy: 1 << 24,
  acknowledgeBadScsi: 1 << 13,
  acknowledgeCommands: 1 << 12,
  /** Gives the form of ACK that a frame's F_CTL asks for, rather than always ACK_1. */
  acknowledgeAsAsked: 1 << 7,
  inOrderOnly: 1 << 6,
  acknowledgeNothing: 1 << 5,
  noRetries: 1 << 4,
  evenParity: 1 << 1,
} as const;

export const ChipControl = {
  reset: 2 ** 31,
  clearDeferredBusy: 1 << 4,
  freezeScsi: 1 << 3,
  resetOcq: 1 << 2,
  unfreeze: 1 << 1,
  requestStatus: 1 << 0,
} as const;

export const ChipStatus = {
  outboundFifoMoving: 1 << 12,
  fatalError: 0x1f << 7,
  dmaError: 0x10 << 7,
  accessError: 0x04 << 7,
  scsiFrozen: 1 << 6,
  receiveFifoEmpty: 1 << 4,
  productionRevision: 2 << 1,
  frozen: 1 << 0,
} as const;

export const FLUSH_UPDATE: number = 2 ** 31;

/** The Frame Manager's registers are the ones whose names start with `link`. */
export const LinkConfiguration = {
  alpaShift: 24,
  noTimer: 1 << 11,
  fabricAddress: 1 << 10,
  previousAddress: 1 << 9,
  hardAddress: 1 << 8,
  softAddress: 1 << 7,
} as const;

export const LinkControl = {
  sendPrimitive: 1 << 5,
  closeLoop: 1 << 3,
  command: 7,
  hostControl: 2,
  exitHostControl: 3,
  offline: 5,
  initialize: 6,
} as const;

export const LinkStatus = {
  loop: 2 ** 31,
  nonParticipating: 1 << 29,
  stateTimeout: 1 << 18,
  failureLip: 1 << 17,
  badAlpa: 1 << 16,
  primitiveSent: 1 << 14,
  up: 1 << 9,
  down: 1 << 8,
  stateShift: 4,
} as const;

export const AL_TIME_SHIFT = 16;
