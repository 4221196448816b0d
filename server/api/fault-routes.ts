import Type from "typebox";
import { FaultSpec, FaultView, PowerCutSpec, PowerView } from "../faults/schemas.js";
import { Name } from "../topology/schemas.js";
import type { Api, Context } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { bodyOrEmpty } from "./optional-body.js";
import { Named } from "./schemas.js";

const Identified = Type.Object({ id: Name });
const Scope = Type.Object({ volume: Type.Optional(Name) }, { additionalProperties: false });

export function faultRoutes(api: Api, { topology }: Context): void {
  const { faults, power, volumes } = topology;
  const all = "/api/v1/faults";
  const one = `${all}/:id`;
  const orderOf = (id: string): string => id.padStart(/^\d+$/.test(id) ? 16 : 0, "0");

  api.get(all, { schema: { querystring: ListQuery, response: { 200: ListOf(FaultView) } } }, ({ query }) =>
    pageOf(
      faults.list().sort((a, b) => (orderOf(a.id) < orderOf(b.id) ? -1 : 1)),
      query,
      ({ id }) => orderOf(id),
      (rule) => faults.view(rule),
    ),
  );

  api.post(all, { schema: { body: FaultSpec, response: { 201: FaultView } } }, async ({ body }, reply) => {
    const { rule } = await faults.put(undefined, body);
    return reply.code(201).header("location", `${all}/${rule.id}`).send(faults.view(rule));
  });

  api.delete(all, { schema: { querystring: Scope } }, ({ query }, reply) => {
    const volume = query.volume === undefined ? undefined : volumes.get(query.volume).name;
    faults.delete(faults.list().filter(({ spec }) => spec.volume === (volume ?? spec.volume)));
    return reply.code(204).send();
  });

  api.get(one, { schema: { params: Identified, response: { 200: FaultView } } }, ({ params }) =>
    faults.view(faults.get(params.id)),
  );

  api.put(
    one,
    { schema: { params: Identified, body: FaultSpec, response: { 200: FaultView, 201: FaultView } } },
    async ({ params, body }, reply) => {
      const { rule, created } = await faults.put(params.id, body);
      return reply.code(created ? 201 : 200).send(faults.view(rule));
    },
  );

  api.delete(one, { schema: { params: Identified } }, ({ params }, reply) => {
    faults.delete([faults.get(params.id)]);
    return reply.code(204).send();
  });

  api.post(`${one}/release`, { schema: { params: Identified, response: { 200: FaultView } } }, async ({ params }) => {
    const rule = faults.get(params.id);
    faults.release(rule.id);
    // Commands that were held leave the count in their own time, which is before the next turn of the event loop.
    await new Promise((resolve) => setImmediate(resolve));
    return faults.view(rule);
  });

  const schema = { params: Named, response: { 200: PowerView } };
  api.get("/api/v1/volumes/:name/power", { schema }, async ({ params }) => {
    const volume = volumes.get(params.name);
    await power.settled(volume);
    return power.view(volume);
  });

  api.post(
    "/api/v1/volumes/:name/power-cut",
    { schema: { ...schema, body: PowerCutSpec }, preValidation: bodyOrEmpty },
    async ({ params, body }) => {
      const volume = volumes.get(params.name);
      await power.cut(volume, body);
      return power.view(volume);
    },
  );

  api.post("/api/v1/volumes/:name/power-on", { schema }, async ({ params }) => {
    const volume = volumes.get(params.name);
    await power.restore(volume);
    return power.view(volume);
  });
}
