import type { ActiveTask } from "../../scsi/active-task.js";
import { type Command, command } from "../../scsi/command.js";
import { displaced } from "../../scsi/linking.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { flag, valueIn } from "../../scsi/option.js";
import {
  check,
  good,
  invalidField,
  invalidParameter,
  isOutcome,
  type Outcome,
  reservationConflict,
} from "../../scsi/outcome.js";
import type { Rule } from "../../scsi/profile.js";
import { type Claim, EXTENT_TYPES, overlap, type ReservedExtent } from "../../scsi/reservations/claims.js";
import { Sense } from "../../scsi/sense.js";
import { bit, bits, type Field, Layout, uint } from "../../wire/layout.js";
import { changesSetting } from "./common-commands.js";

const MAX_CLAIMS = 256;

export const queueReservations = flag({
  name: "queueReservations",
  description: "A RESERVE that conflicts waits for its turn, instead of ending with RESERVATION CONFLICT",
  changes: "live",
});

export const guardsExtents: Rule = {
  admit(admission, unit, { nexus }) {
    const { claims } = unit.reservations;
    const reach = claims.active.length > 0 && admission.row.reach?.(admission.cdb, unit);
    return reach && claims.barsExtent(nexus, reach) ? reservationConflict : admission;
  },
};

/** How much of ECMA-111 §6.3.10 a device has. */
export interface Reserving {
  /** How many one RESERVE may name. */
  readonly extents: number;
  readonly thirdParty: boolean;
  /** The ACB-5500's way: extents bind their holder too, and asking for one on a reserved unit is an error. */
  readonly strict?: boolean;
}

const descriptor = new Layout(8, { relative: bit(0, 2), type: bits(0, 1, 2), blocks: uint(1, 3), lba: uint(4, 4) });

function parseExtents(list: Buffer, { disk }: LogicalUnit, task: ActiveTask): ReservedExtent[] | Outcome {
  const extents: ReservedExtent[] = [];
  for (const [index, { relative, type, ...given }] of descriptor.decodeList(list).entries()) {
    const base = index * descriptor.size;
    const reserved = descriptor.reservedBit(list.subarray(base));
    if (reserved) return invalidParameter(reserved, base);
    const lba = relative ? displaced(task, given.lba) : given.lba;
    if (lba === undefined) return invalidParameter(descriptor.fields.relative, base);
    const extent = { lba, blocks: given.blocks || disk.blocks - lba, type: EXTENT_TYPES[type] ?? "exclusive" };
    if (lba < 0 || !disk.contains(extent)) return invalidParameter(descriptor.fields.lba, base, Sense.lbaOutOfRange);
    if (extents.some((other) => overlap(other, extent))) return invalidParameter(descriptor.fields.lba, base);
    extents.push(extent);
  }
  return extents;
}

async function claimInTurn(claim: Claim, unit: LogicalUnit, task: ActiveTask): Promise<Outcome> {
  const { claims } = unit.reservations;
  if (claims.all.length >= MAX_CLAIMS) return reservationConflict;
  if (claims.take(claim)) return good;
  if (!valueIn(unit.settings.options, queueReservations)) return reservationConflict;
  await claims.await(claim, task);
  return claims.active.includes(claim) ? good : reservationConflict;
}

type ReserveFields = {
  readonly thirdParty?: Field<boolean>;
  readonly deviceId?: Field<number>;
  readonly extent?: Field<boolean>;
  readonly id?: Field<number>;
  readonly listLength?: Field<number>;
};

export function reserveCommands({ extents: maxExtents, thirdParty, strict = false }: Reserving): Command[] {
  const policy = { ...changesSetting, length: 6, transfer: "none", reservation: "none" } as const;
  const fields: ReserveFields = {
    ...(thirdParty && { thirdParty: bit(1, 4), deviceId: bits(1, 3, 3) }),
    ...(maxExtents > 0 && { extent: bit(1, 0), id: uint(2, 1) }),
  };

  const reserve = command<ReserveFields>({
    name: "RESERVE",
    opcode: 0x16,
    ...policy,
    ...(maxExtents > 0 && { transfer: "out" }),
    fields: { ...fields, ...(maxExtents > 0 && { listLength: uint(3, 2) }) },
    async run({ extent, id, listLength = 0, ...cdb }, unit, task) {
      const { claims } = unit.reservations;
      const maker = task.nexus;
      const whole = { maker, thirdParty: cdb.thirdParty ? cdb.deviceId : undefined, bindsHolder: strict };
      if (!extent) return claimInTurn({ ...whole, id: undefined, extents: [] }, unit, task);
      if (listLength % descriptor.size !== 0 || listLength > maxExtents * descriptor.size)
        return invalidField("listLength");
      const list = await task.receive(listLength);
      if (list.length < listLength) return check(Sense.parameterListLengthError);
      const extents = parseExtents(list, unit, task);
      if (isOutcome(extents)) return extents;
      if (extents.length === 0) return good;
      if (strict && claims.ofUnit) return invalidField("extent");
      if (claims.all.some((other) => other.maker === maker && other.id === id)) return invalidField("id");
      return claimInTurn({ ...whole, id, extents }, unit, task);
    },
  });

  const release = command<ReserveFields>({
    name: "RELEASE",
    opcode: 0x17,
    ...policy,
    fields,
    run(cdb, { reservations }, { nexus }) {
      reservations.claims.release(
        (claim) =>
          claim.maker === nexus &&
          (!cdb.extent || claim.id === cdb.id) &&
          (!cdb.thirdParty || claim.thirdParty === cdb.deviceId),
      );
      return good;
    },
  });
  return [reserve, release];
}
