import { modeSense6 } from "../../scsi/commands/mode-sense.js";
import { ModePage } from "../../scsi/mode-page.js";
import { type Option, valueIn, type WithDefault } from "../../scsi/option.js";
import { check, invalidCdbAt } from "../../scsi/outcome.js";
import { standardInquiryData } from "../../scsi/pages/standard-inquiry.js";
import { DeviceType, type Profile, type Rule } from "../../scsi/profile.js";
import { Sense, SenseKey } from "../../scsi/sense.js";
import { fixedSense } from "../../scsi/sense-format.js";
import { bit, bits, uint } from "../../wire/layout.js";
import { cdbLun, inquiry, inquiryData } from "../scsi1/common-commands.js";
import { oldMedia } from "../scsi1/family.js";
import { holdsSense, requestSense } from "../scsi1/held-sense.js";
import { isLenient, lenient, relaxCommands } from "../scsi1/lenient.js";
import { commands, SPARES } from "./commands.js";

const BLOCKS = 314_569;
const SCSI_2 = 2;
const MAX_CELSIUS = 55;
const tooHot = { key: SenseKey.hardwareError, asc: 0x83, ascq: 0x00 };

const errorRecoveryPage = new ModePage({
  name: "errorRecovery",
  code: 0x01,
  size: 8,
  fields: { awre: bit(2, 7), tb: bit(2, 5), retryCount: uint(3, 1) },
  descriptions: {
    awre: "A block that fails the verify pass of a write is reallocated",
    tb: "Data is transferred up to an error",
    retryCount: "How often a read is tried again",
  },
  defaults: { awre: true, tb: true, retryCount: 0xff },
  changeable: [],
});

const disconnectPage = new ModePage({
  name: "disconnectReconnect",
  code: 0x02,
  size: 12,
  fields: {},
  descriptions: {},
  defaults: {},
  changeable: [],
});

const temperature: WithDefault<number> = {
  name: "temperature",
  type: "integer",
  description: `Degrees Celsius around the medium. Above ${MAX_CELSIUS}, access to it fails with 04/83/00`,
  default: 25,
  changes: "live",
  minimum: 0,
  maximum: 100,
};

const watchesTemperature: Rule = {
  admit: (admission, { settings }) =>
    admission.row.needs === "medium" && valueIn(settings.options, temperature) > MAX_CELSIUS
      ? check(tooHot)
      : admission,
};

const ANSWER_FOR_ANY_LUN = [inquiry.opcode, requestSense("attention").opcode];
const NO_DEVICE = { qualifier: 0b011, deviceType: 0x1f };

/** The drive has only LUN 0, and no private bits in the control byte. */
const checksAddress: Rule = {
  admit(admission, unit, { task: { cdb } }) {
    const { opcode, length } = admission.row;
    const privateUse = bits(length - 1, 7, 2);
    if (privateUse.get(cdb) !== 0) return invalidCdbAt(privateUse);
    const stray = cdbLun.get(cdb) !== 0 && !isLenient(unit) && !ANSWER_FOR_ANY_LUN.includes(opcode);
    return stray ? check(Sense.logicalUnitNotSupported) : admission;
  },
  conclude(outcome, unit, { task: { cdb }, admission }) {
    if (admission?.row.opcode !== inquiry.opcode || !outcome.data?.length || cdbLun.get(cdb) === 0 || isLenient(unit))
      return outcome;
    standardInquiryData.update(outcome.data, NO_DEVICE);
    return outcome;
  },
};

/** Its INQUIRY data and sense are SCSI-2's already. */
const lenientDrive: Option<boolean> = { ...lenient, shape: (profile) => relaxCommands(profile, [modeSense6]) };

export const iscMo: Profile = {
  name: "isc-mo",
  description: "An IS&C 130 mm magneto-optical drive, with one side of a cartridge",
  blockSizes: [1024],
  media: {
    ...oldMedia,
    contents: "optical",
    removable: "always",
    minBlocks: BLOCKS,
    maxBlocks: BLOCKS,
    grows: false,
    spares: SPARES,
  },
  options: [temperature, lenientDrive],
  deviceType: DeviceType.optical,
  vendor: "SPINDLE",
  product: "MO Drive",
  revision: "0001",
  commands,
  rules: [checksAddress, watchesTemperature, holdsSense],
  queuing: "serial",
  vpdPages: [],
  modePages: [errorRecoveryPage, disconnectPage],
  logPages: [],
  standardInquiry: (unit) => inquiryData(unit, SCSI_2, SCSI_2),
  encodeSense: fixedSense,
};
