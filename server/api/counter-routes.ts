import { prometheusRegistry } from "../metrics/prometheus.js";
import { sessionCounters, volumeCounters } from "../metrics/sampler.js";
import type { Api, Context } from "./context.js";
import { Counters, CountersView, Named } from "./schemas.js";
import { SessionId, sessionWithId } from "./session-routes.js";

export function counterRoutes(api: Api, { topology, sessions, sampler }: Context): void {
  const response = { 200: Counters };
  api.get("/api/v1/counters", { schema: { response: { 200: CountersView } } }, () => sampler.counters());
  api.get("/api/v1/volumes/:name/counters", { schema: { params: Named, response } }, ({ params }) =>
    volumeCounters(topology.volumes.get(params.name)),
  );
  api.get("/api/v1/sessions/:id/counters", { schema: { params: SessionId, response } }, ({ params }) =>
    sessionCounters(sessionWithId(sessions, params.id)),
  );

  api.get("/metrics", async (_request, reply) => {
    const registry = prometheusRegistry(topology, sessions);
    return reply.type(registry.contentType).send(await registry.metrics());
  });
}
