import Type, { type Static } from "typebox";
import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { holds, TYPES } from "../../core/scsi/reservations/state.js";
import { clear, preemptRegistrations } from "../../core/scsi/reservations/transitions.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { Api, Context } from "./context.js";
import { Named, PreemptSpec, ReservationsView } from "./schemas.js";

const Claim = Type.Object({
  initiatorPort: Type.String(),
  thirdParty: Type.Optional(Type.Integer({ description: "The bus ID of the device that it is for" })),
  id: Type.Optional(Type.Integer({ description: "Its reservation identification" })),
  extents: Type.Array(Type.Object({ lba: Type.Integer(), blocks: Type.Integer(), type: Type.String() }), {
    description: "None if it is of the whole unit",
  }),
});
const View = Type.Object({
  ...ReservationsView.properties,
  claims: Type.Optional(Type.Array(Claim, { description: "The reservations of a SCSI-1 device, if it has any" })),
});

function view({ reservations }: LogicalUnit): Static<typeof View> {
  const { persistent, claims } = reservations;
  const reservedBy = reservations.reservedBy ?? claims.ofUnit?.maker;
  const { generation, aptpl, type, registrations } = persistent;
  const holder = registrations.find((registration) => registration.holder);
  return {
    generation,
    aptpl,
    reservation:
      type === undefined ? null : { type, name: TYPES[type].name, ...(holder && { key: `0x${holder.key}` }) },
    registrations: registrations.map((registration) => ({
      key: `0x${registration.key}`,
      initiatorPort: registration.initiatorPort,
      targetPort: registration.targetPort,
      holder: holds(persistent, registration),
      stale: reservations.nexusesOf([registration]).length === 0,
    })),
    reservedBy: reservedBy ? { initiatorPort: reservedBy.initiatorPort, targetPort: reservedBy.port.name } : null,
    ...(claims.active.length > 0 && {
      claims: claims.active.map(({ maker, thirdParty, id, extents }) => ({
        initiatorPort: maker.initiatorPort,
        thirdParty,
        id,
        extents: [...extents],
      })),
    }),
  };
}

/** The admin acts as a registrant would, but needs no key. Initiators get the same unit attentions. */
export function reservationRoutes(api: Api, { topology }: Context): void {
  const route = "/api/v1/volumes/:name/reservations";
  const response = { 200: View };

  api.get(route, { schema: { params: Named, response } }, ({ params }) => view(topology.volumes.get(params.name).unit));

  api.delete(route, { schema: { params: Named } }, async ({ params }, reply) => {
    const { reservations, turnstile } = topology.volumes.get(params.name).unit;
    await turnstile.run(async () => {
      await reservations.commit(clear(reservations.persistent), undefined);
      reservations.release();
    });
    return reply.code(204).send();
  });

  api.post(`${route}/preempt`, { schema: { params: Named, body: PreemptSpec, response } }, ({ params, body }) => {
    const { unit } = topology.volumes.get(params.name);
    const key = body.key.toLowerCase().replace(/^0x/, "").padStart(16, "0");
    return unit.turnstile.run(async () => {
      const transition = preemptRegistrations(unit.reservations.persistent, key);
      if (!transition) throw new SpindleError("not-found", `nobody is registered with the key 0x${key}`);
      await unit.reservations.commit(transition, undefined, true);
      return view(unit);
    });
  });
}
