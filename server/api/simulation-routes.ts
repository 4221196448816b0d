import Type from "typebox";
import { csvOf } from "../../core/experiments/csv.js";
import { plotOf } from "../../core/experiments/plot.js";
import { PlotQuery, SimulationSpec, SimulationView } from "../simulations/schemas.js";
import { Simulations } from "../simulations/simulations.js";
import type { Api, Context } from "./context.js";
import { sendDownload } from "./download.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";

const params = Type.Object({ id: Type.Integer() });

export function simulationRoutes(api: Api, { topology }: Context): void {
  const simulations = new Simulations(topology.changes);
  const all = "/api/v1/simulations";
  const one = `${all}/:id`;
  api.addHook("onClose", () => simulations.close());

  api.get(all, { schema: { querystring: ListQuery, response: { 200: ListOf(SimulationView) } } }, ({ query }) =>
    pageOf(
      simulations.list(),
      query,
      ({ id }) => String(id).padStart(16, "0"),
      (simulation) => simulation,
    ),
  );

  api.post(all, { schema: { body: SimulationSpec, response: { 202: SimulationView } } }, async ({ body }, reply) => {
    const simulation = simulations.add(body);
    return reply.code(202).header("location", `${all}/${simulation.id}`).send(simulation);
  });

  api.get(one, { schema: { params, response: { 200: SimulationView } } }, (request) =>
    simulations.get(request.params.id),
  );

  api.get(`${one}/csv`, { schema: { params } }, ({ params: { id } }, reply) =>
    sendDownload(reply, `simulation-${id}.csv`, csvOf(simulations.get(id).rows)),
  );

  api.get(`${one}/plot`, { schema: { params, querystring: PlotQuery } }, ({ params: { id }, query }, reply) => {
    const { rows, swept } = simulations.get(id);
    return sendDownload(reply, `simulation-${id}.svg`, plotOf(rows, swept, query.metric ?? "mibPerSecond"));
  });

  api.delete(one, { schema: { params } }, async (request, reply) => {
    await simulations.delete(request.params.id);
    return reply.code(204).send();
  });
}
