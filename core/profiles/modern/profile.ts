import { SPARE_BLOCKS } from "../../scsi/limits.js";
import * as log from "../../scsi/pages/log.js";
import {
  cachingPage,
  controlExtensionPage,
  controlPage,
  errorRecoveryPage,
  informationalExceptionsPage,
} from "../../scsi/pages/mode.js";
import { standardInquiryData, VersionDescriptor } from "../../scsi/pages/standard-inquiry.js";
import * as vpd from "../../scsi/pages/vpd.js";
import { DeviceType, type Profile } from "../../scsi/profile.js";
import { descriptorSense, fixedSense } from "../../scsi/sense-format.js";
import { operationSeconds, physicalBlockSize } from "../options.js";
import { commands } from "./commands.js";
import { legacyXor } from "./legacy-xor.js";
import { linkedCommands } from "./linked-commands.js";
import { piFormatOptions } from "./pi-format.js";
import { rtoStrict } from "./rto-strict.js";
import { writeSameStamp } from "./write-same-stamp.js";

const NOT_CONNECTED = 0b001;
const IMPLICIT_AND_EXPLICIT = 0b11;

export const modern: Profile = {
  name: "modern",
  description: "A thinly provisioned SPC-4 and SBC-3 disk",
  blockSizes: [512, 520, 528, 1024, 2048, 4096],
  media: {
    contents: "disk",
    protectionTypes: [0, 1, 2, 3],
    removable: "optional",
    minBlocks: 1,
    maxBlocks: Number.MAX_SAFE_INTEGER,
    grows: true,
    spares: SPARE_BLOCKS,
  },
  options: [
    physicalBlockSize,
    operationSeconds,
    legacyXor,
    writeSameStamp,
    rtoStrict,
    ...piFormatOptions,
    linkedCommands,
  ],
  deviceType: DeviceType.disk,
  vendor: "SPINDLE",
  product: "Virtual Disk",
  revision: "0001",
  commands,
  rules: [],
  queuing: "tagged",
  vpdPages: [
    vpd.supportedPages,
    vpd.unitSerialNumber,
    vpd.deviceIdentification,
    vpd.extendedInquiry,
    vpd.blockLimits,
    vpd.blockDeviceCharacteristics,
    vpd.logicalBlockProvisioning,
  ],
  modePages: [errorRecoveryPage, cachingPage, controlPage, controlExtensionPage, informationalExceptionsPage],
  logPages: [
    log.writeErrors,
    log.readErrors,
    log.verifyErrors,
    log.nonMediumErrors,
    log.startStopCycles,
    log.selfTestResults,
    log.generalStatistics,
    log.informationalExceptions,
  ],
  standardInquiry: ({ profile, settings, paths }, { port }) =>
    standardInquiryData.encode({
      qualifier: paths.state(port) === "unavailable" ? NOT_CONNECTED : 0,
      tpgs: IMPLICIT_AND_EXPLICIT,
      thirdPartyCopy: true,
      rmb: settings.removable,
      normaca: true,
      protect: true,
      multip: true,
      cmdque: true,
      vendor: profile.vendor,
      product: profile.product,
      revision: profile.revision,
      architectureVersion: VersionDescriptor.sam5,
      transportVersion: port.versionDescriptor,
      primaryCommandsVersion: VersionDescriptor.spc4,
      deviceCommandsVersion: VersionDescriptor.sbc3,
    }),
  encodeSense: (sense, { modes }) => (modes.current(controlPage).dSense ? descriptorSense(sense) : fixedSense(sense)),
};
