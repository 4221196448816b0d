import { preventAllowMediumRemoval } from "../../scsi/commands/start-stop.js";
import { SPARE_BLOCKS } from "../../scsi/limits.js";
import { setLimits10 } from "../../scsi/linking.js";
import type { Option } from "../../scsi/option.js";
import { DeviceType, type Media, type Profile } from "../../scsi/profile.js";
import { busIds } from "../../scsi/reservations/claims.js";
import { operationSeconds } from "../options.js";
import { blockCommands } from "./block-commands.js";
import { formatWithSpares, reassignBlocks } from "./defect-commands.js";
import { readCapacity, rezeroUnit, seek6, seek10, startStop } from "./drive-commands.js";
import { oldMedia, scsi1Device, shortSenseOption, unitReservations } from "./family.js";
import { diskModes, type Modes, modeCommands } from "./mode.js";
import { paperOf, printerCommands } from "./printer.js";
import { processorCommands, queuesOf } from "./processor.js";
import { queueReservations, reserveCommands } from "./reserve.js";
import { searchEqual, searchHigh, searchLow } from "./search.js";
import { tapeCommands } from "./tape-commands.js";

const GEOMETRY = { heads: 8, sectorsPerTrack: 32 };
const CYLINDER_BLOCKS = GEOMETRY.heads * GEOMETRY.sectorsPerTrack;

const spares: Option<number> = {
  name: "spares",
  type: "integer",
  description: "How many defective blocks can be replaced",
  default: oldMedia.spares,
  changes: "clone",
  minimum: 0,
  maximum: SPARE_BLOCKS,
  shape: (profile, count) => ({ ...profile, media: { ...profile.media, spares: count } }),
};

const disk = scsi1Device({
  name: "scsi1-disk",
  description: "An ECMA-111 (SCSI-1) disk, with linked commands, SEARCH DATA, extent reservations and COPY",
  deviceType: DeviceType.disk,
  product: "SCSI-1 Disk",
  blockSizes: [512, 256, 1024, 2048, 4096],
  media: oldMedia,
  queuing: "tagged",
  options: [operationSeconds, spares, busIds, queueReservations, shortSenseOption],
  commands: [
    ...Object.values(blockCommands({ blanks: false })),
    ...[rezeroUnit, seek6, seek10, startStop, preventAllowMediumRemoval, ...modeCommands(diskModes)],
    readCapacity((lba) => lba - (lba % CYLINDER_BLOCKS) + CYLINDER_BLOCKS - 1),
    ...[formatWithSpares(GEOMETRY), reassignBlocks(), searchHigh, searchEqual, searchLow, setLimits10],
    ...reserveCommands({ extents: 32, thirdParty: true }),
  ],
});

const tape = scsi1Device({
  name: "scsi1-tape",
  description: "An ECMA-111 (SCSI-1) tape drive, with records of any length and file marks",
  deviceType: DeviceType.tape,
  product: "SCSI-1 Tape",
  media: { ...oldMedia, contents: "tape", removable: "always" },
  queuing: "serial",
  options: unitReservations.options,
  commands: [...tapeCommands, preventAllowMediumRemoval, ...unitReservations.commands],
});

const spooled: Media = { ...oldMedia, contents: "spool", removable: "never", minBlocks: 4, grows: false };

const printer = scsi1Device({
  name: "scsi1-printer",
  description: "An ECMA-111 (SCSI-1) printer, whose output the admin collects",
  deviceType: DeviceType.printer,
  product: "SCSI-1 Printer",
  media: spooled,
  queuing: "serial",
  options: unitReservations.options,
  commands: [...printerCommands, ...unitReservations.commands],
  spools: (unit) => ({ output: paperOf(unit) }),
});

const processor = scsi1Device({
  name: "scsi1-processor",
  description: "An ECMA-111 (SCSI-1) processor, which passes bytes between initiators and the admin",
  deviceType: DeviceType.processor,
  product: "SCSI-1 Processor",
  media: spooled,
  queuing: "serial",
  commands: processorCommands,
  spools: queuesOf,
});

const optical = {
  blockSizes: [512, 1024, 2048],
  media: { ...oldMedia, contents: "optical" },
  queuing: "tagged",
  options: [shortSenseOption],
} as const;

/** The track is one spiral, so nothing delays a transfer before its end. */
const opticalCapacity = readCapacity((_lba, unit) => unit.disk.blocks - 1);

/** The EBC bit, which stands where a tape has the lowest bit of its speed. */
const blankCheck = (): { enabled: boolean } => ({ enabled: true });

const wormModes: Modes = {
  ...diskModes,
  header: (unit) => ({ ...diskModes.header(unit), speed: Number(unit.volatile(blankCheck).enabled) }),
  select(header, descriptor, unit) {
    const refused = diskModes.select({ ...header, speed: header.speed >> 1 }, descriptor, unit);
    if (!refused) unit.volatile(blankCheck).enabled = header.speed === 1;
    return refused;
  },
};

const worm = scsi1Device({
  name: "scsi1-worm",
  description: "An ECMA-111 (SCSI-1) write-once optical disk",
  deviceType: DeviceType.writeOnce,
  product: "SCSI-1 WORM",
  ...optical,
  commands: [
    ...Object.values(blockCommands({ blanks: true, checksBlank: (unit) => unit.volatile(blankCheck).enabled })),
    ...[opticalCapacity, ...modeCommands(wormModes)],
  ],
});

const { read6, read10, verify } = blockCommands({ blanks: true });

const rom = scsi1Device({
  name: "scsi1-rom",
  description: "An ECMA-111 (SCSI-1) read-only optical disk, filled by an import or as a clone",
  deviceType: DeviceType.readOnly,
  product: "SCSI-1 ROM",
  ...optical,
  // ECMA-111 §6.7.1.5 has WP stay 0 on a device that cannot write at all.
  commands: [read6, read10, verify, opticalCapacity, ...modeCommands({ ...diskModes, header: () => ({}) })],
});

export const scsi1Profiles: readonly Profile[] = [disk, tape, printer, processor, worm, rom];
