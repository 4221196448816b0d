export type { TachyonBoard } from "./driver/board.js";
export { TachyonDriver } from "./driver/driver.js";
export { createTachyon } from "./factory.js";
export {
  ChipControl,
  ChipStatus,
  Configuration,
  FLUSH_UPDATE,
  LinkConfiguration,
  LinkControl,
  LinkStatus,
  Register,
} from "./registers.js";
export { Descriptor, ExchangeEntry, Extent, FrameHeader, Message, MessageType, Outcome } from "./structures.js";
export { Tachyon } from "./tachyon.js";
