import type { ActiveTask } from "../../scsi/active-task.js";
import { type AnyCdb, type Command, guarded, revise } from "../../scsi/command.js";
import { release6, release10, reserve, reserve6, reserve10, unlessRegistered } from "../../scsi/commands/reserve.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { type Nexus, Protocol } from "../../scsi/nexus.js";
import { check, good, invalidField, isOutcome, type Outcome, reservationConflict } from "../../scsi/outcome.js";
import { Sense } from "../../scsi/sense.js";
import { bit, type Fields, uint, uint64 } from "../../wire/layout.js";

const LONG_ID_BYTES = 8;
/** Fibre Channel keeps its 24-bit port ID at the start of the long form. */
const portId = uint(1, 3);
const plainId = uint64(0);

function fieldsOf({ length }: Command): Fields {
  const extent = bit(1, 0);
  if (length === 6) return { extent };
  return { extent, thirdParty: bit(1, 4), longId: bit(1, 1), deviceId: uint(3, 1), parameterListLength: uint(7, 2) };
}

export const reserveCommands = [reserve6, release6, reserve10, release10].map((row) =>
  guarded(
    row,
    ({ extent, thirdParty }) => (extent || thirdParty ? invalidField(extent ? "extent" : "thirdParty") : undefined),
    fieldsOf(row),
  ),
);

/** The device that a command is on behalf of, if it is not its sender. */
async function thirdPartyOf(cdb: AnyCdb, task: ActiveTask): Promise<{ id?: number } | Outcome<string>> {
  const { busId, port } = task.nexus;
  if (cdb.extent) return invalidField("extent");
  if (!cdb.thirdParty) return {};
  if (busId === undefined) return invalidField("thirdParty");
  if (!cdb.longId) return { id: Number(cdb.deviceId) };
  if (cdb.parameterListLength !== LONG_ID_BYTES) return invalidField("parameterListLength");
  const list = await task.receive(LONG_ID_BYTES);
  if (list.length < LONG_ID_BYTES) return check(Sense.parameterListLengthError);
  return { id: (port.protocol === Protocol.fibreChannel ? portId : plainId).get(list) };
}

/** SPC-2 §5.5.2: only its maker may replace a reservation, even one that is for another device. */
function reserveFor(thirdParty: number | undefined, unit: LogicalUnit, maker: Nexus): Outcome {
  const { reservations } = unit;
  if ((reservations.claims.ofUnit?.maker ?? reservations.reservedBy ?? maker) !== maker) return reservationConflict;
  reservations.release(maker);
  if (thirdParty === undefined) return reserve(unit, maker);
  reservations.claims.take({ maker, thirdParty, id: undefined, extents: [], bindsHolder: false });
  return good;
}

/** It has to name the same third party, or none, as the RESERVE did. */
function releaseFor(thirdParty: number | undefined, { reservations }: LogicalUnit, maker: Nexus): Outcome {
  if (reservations.claims.ofUnit?.thirdParty === thirdParty) reservations.release(maker);
  return good;
}

function forThirdParties(row: Command, action: typeof reserveFor): Command {
  return revise(row, {
    transfer: row.length === 6 ? "none" : "out",
    fields: fieldsOf(row),
    async run(cdb, unit, task) {
      const party = await thirdPartyOf(cdb, task);
      return isOutcome(party) ? party : unlessRegistered(unit, task, () => action(party.id, unit, task.nexus));
    },
  });
}

export const thirdPartyCommands = [
  ...[reserve6, reserve10].map((row) => forThirdParties(row, reserveFor)),
  ...[release6, release10].map((row) => forThirdParties(row, releaseFor)),
];
