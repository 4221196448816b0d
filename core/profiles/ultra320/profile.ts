import { bufferBytes } from "../../scsi/commands/buffers.js";
import { release6, release10, reserve6, reserve10 } from "../../scsi/commands/reserve.js";
import { preventAllowMediumRemoval } from "../../scsi/commands/start-stop.js";
import { SPARE_BLOCKS } from "../../scsi/limits.js";
import { withLinking } from "../../scsi/linking.js";
import { flag, valueIn } from "../../scsi/option.js";
import { characteristics, companyId } from "../../scsi/pages/spc3.js";
import { fixedPage } from "../../scsi/pages/vpd.js";
import { DeviceType, type Profile } from "../../scsi/profile.js";
import { operationSeconds } from "../options.js";
import { commands } from "./commands.js";
import { defectDataCommands } from "./defect-lists.js";
import { standardInquiry, vpdPages } from "./identity.js";
import { modePages } from "./mode-pages.js";
import { rules } from "./rules.js";
import { encodeSense } from "./sense.js";
import { primaryDefects, rpm, seekMilliseconds, temperature, timing } from "./settings.js";

const rotationPage = fixedPage(0xb1, characteristics, ({ settings }) => ({
  rotationRate: valueIn(settings.options, rpm),
}));

const lenient = flag({
  name: "lenient",
  description: "Adds what initiators of today ask for: RESERVE, RELEASE, PREVENT ALLOW, defects by block, VPD page B1h",
  shape: (profile) => ({
    ...profile,
    commands: profile.commands.with([
      reserve6,
      release6,
      reserve10,
      release10,
      preventAllowMediumRemoval,
      ...defectDataCommands(true),
    ]),
    vpdPages: [...profile.vpdPages, rotationPage].sort((a, b) => a.code - b.code),
  }),
});

/** Those with a RELADR bit and a 32-bit address, which is what a displacement is. */
const RELATIVE = [0x25, 0x28, 0x2a, 0x2e, 0x2f, 0x34, 0x35, 0x36, 0x3e, 0x3f, 0x41, 0xa8, 0xaa, 0xae, 0xaf];

const linkedCommands = flag({
  name: "linkedCommands",
  description: "Linked commands and relative addressing",
  shape: (profile) => withLinking(profile, RELATIVE),
});

export const ultra320: Profile = {
  name: "ultra320",
  description: "A hard disk with the command set of Seagate's Ultra320 drives",
  blockSizes: [512, 180, 256, 520, 524, 528, 1024, 2048, 4096],
  media: {
    contents: "disk",
    protectionTypes: [0],
    removable: "never",
    minBlocks: 1,
    // The notch page and address translation have 32 bits for a block.
    maxBlocks: 0xffffffff,
    grows: false,
    spares: SPARE_BLOCKS,
  },
  options: [
    ...[timing, rpm, seekMilliseconds, temperature, primaryDefects],
    ...[operationSeconds, companyId, bufferBytes, lenient, linkedCommands],
  ],
  deviceType: DeviceType.disk,
  vendor: "SPINDLE",
  product: "Ultra320 Disk",
  revision: "0001",
  commands,
  rules,
  queuing: "tagged",
  vpdPages,
  modePages,
  // Its LOG SENSE has pages of its own kind, with thresholds and saved values: see log-pages.ts.
  logPages: [],
  standardInquiry,
  encodeSense,
};
