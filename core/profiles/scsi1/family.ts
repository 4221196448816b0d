import type { Command } from "../../scsi/command.js";
import { testUnitReady } from "../../scsi/commands/request-sense.js";
import { withLinking } from "../../scsi/linking.js";
import { flag } from "../../scsi/option.js";
import type { Media, Profile } from "../../scsi/profile.js";
import { busIds } from "../../scsi/reservations/claims.js";
import { inquiry, inquiryData, receiveDiagnosticResults, scsi1Table, sendDiagnostic } from "./common-commands.js";
import { copyCommands } from "./copy.js";
import { holdsSense, requestSense } from "./held-sense.js";
import { lenient } from "./lenient.js";
import { guardsExtents, reserveCommands } from "./reserve.js";
import { extendedSense, shortSense } from "./sense.js";

const ECMA_VERSION_1 = 0x08;

/** ECMA-111 gives these the RelAdr bit. */
export const RELATIVE_OPCODES = [0x25, 0x28, 0x2a, 0x2e, 0x2f, 0x30, 0x31, 0x32];

export const oldMedia: Media = {
  contents: "disk",
  protectionTypes: [0],
  removable: "optional",
  minBlocks: 1,
  maxBlocks: 2 ** 32 - 1,
  grows: true,
  spares: 1024,
};

export const shortSenseOption = flag({
  name: "shortSense",
  description: "Report errors in the four-byte sense format",
  clash: (_on, { options }) => (options.lenient ? "cannot go with options.lenient, which lengthens sense" : undefined),
  shape: (profile) => ({ ...profile, encodeSense: shortSense }),
});

/** For the devices that are reserved only as a whole. */
export const unitReservations = { commands: reserveCommands({ extents: 0, thirdParty: true }), options: [busIds] };

type Own = "name" | "description" | "deviceType" | "product" | "media" | "queuing";

interface Device extends Pick<Profile, Own>, Partial<Pick<Profile, "blockSizes" | "options" | "spools">> {
  /** Those of its type. */
  readonly commands: readonly Command[];
}

/** A device of ECMA-111, with the commands that all types share. */
export function scsi1Device({ commands, options = [], ...device }: Device): Profile {
  const common = [testUnitReady, requestSense("held"), inquiry, receiveDiagnosticResults, sendDiagnostic];
  return withLinking(
    {
      blockSizes: [512],
      ...device,
      options: [...options, lenient],
      vendor: "SPINDLE",
      revision: "0001",
      commands: scsi1Table([...common, ...copyCommands, ...commands]),
      rules: [guardsExtents, holdsSense],
      vpdPages: [],
      modePages: [],
      logPages: [],
      standardInquiry: (unit) => inquiryData(unit, ECMA_VERSION_1),
      encodeSense: (sense) => extendedSense(sense),
    },
    RELATIVE_OPCODES,
  );
}
