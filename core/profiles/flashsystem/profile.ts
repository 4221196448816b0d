import { bufferBytes } from "../../scsi/commands/buffers.js";
import { SPARE_BLOCKS } from "../../scsi/limits.js";
import { readErrors } from "../../scsi/pages/log.js";
import { companyId } from "../../scsi/pages/spc3.js";
import { DeviceType, type Profile } from "../../scsi/profile.js";
import { fixedSense } from "../../scsi/sense-format.js";
import { commands, refusesLinking } from "./commands.js";
import { departures } from "./departures.js";
import { managementUrl, maxTransferBlocks, optimalTransferBlocks, standardInquiry, vpdPages } from "./identity.js";
import { modePages } from "./mode-pages.js";

export const flashSystem: Profile = {
  name: "flashsystem",
  description: "An SPC-3 and SBC-2 flash array with the command set of IBM's FlashSystem",
  blockSizes: [512, 4096],
  media: {
    contents: "disk",
    protectionTypes: [0],
    removable: "never",
    minBlocks: 1,
    maxBlocks: Number.MAX_SAFE_INTEGER,
    grows: true,
    spares: SPARE_BLOCKS,
  },
  options: [companyId, managementUrl, maxTransferBlocks, optimalTransferBlocks, bufferBytes, ...departures],
  deviceType: DeviceType.disk,
  vendor: "SPINDLE",
  product: "Flash Array",
  revision: "0001",
  commands,
  rules: [refusesLinking],
  queuing: "tagged",
  vpdPages,
  modePages,
  logPages: [readErrors],
  standardInquiry,
  encodeSense: fixedSense,
};
