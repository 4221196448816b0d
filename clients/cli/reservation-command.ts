import type { Command } from "commander";
import type { AdminClient, Reservations } from "../admin/index.js";
import type { Report } from "./output.js";
import { adminCommand, subcommand, withAdmin } from "./subcommand.js";
import { properties, table } from "./table.js";

function describe(state: Reservations): Report {
  const { reservation, reservedBy, generation, aptpl } = state;
  const summary = properties({
    Reservation: reservation ? `${reservation.name} (type ${reservation.type})` : "none",
    "Holder's key": reservation?.key,
    "RESERVE (6/10)": reservedBy?.initiatorPort,
    Generation: generation,
    APTPL: aptpl,
  });
  const registrations = table(
    state.registrations,
    [
      ["KEY", ({ key }) => key],
      ["HOLDER", ({ holder }) => holder],
      ["STALE", ({ stale }) => stale],
      ["INITIATOR PORT", ({ initiatorPort }) => initiatorPort],
      ["TARGET PORT", ({ targetPort }) => targetPort],
    ],
    "No registrations.",
  );
  return { json: state, lines: [...summary, "", ...registrations] };
}

async function show(admin: AdminClient, volume: string): Promise<Report> {
  return describe(await admin.getReservations(volume));
}

async function clear(admin: AdminClient, volume: string): Promise<Report> {
  await admin.clearReservations(volume);
  return { json: { cleared: volume }, lines: [`Cleared the reservations and registrations of volume ${volume}.`] };
}

async function preempt(admin: AdminClient, volume: string, key: string): Promise<Report> {
  return describe(await admin.preempt(volume, key));
}

export function addReservationCommand(program: Command): void {
  const reservation = subcommand(program, "reservation", "see, clear and preempt reservations", [
    "reservation show db",
  ]);
  adminCommand(reservation, "show <volume>", "show the holder and the registrations", ["reservation show db"]).action(
    withAdmin(show),
  );
  adminCommand(reservation, "clear <volume>", "remove every registration and reservation", [
    "reservation clear db",
  ]).action(withAdmin(clear));
  adminCommand(reservation, "preempt", "fence a key, as PREEMPT AND ABORT does", ["reservation preempt db 0xa1"])
    .argument("<volume>", "its name")
    .argument("<key>", "up to 16 hex digits")
    .action(withAdmin(preempt));
}
