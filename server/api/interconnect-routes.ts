import type { TObject } from "typebox";
import { SpindleError } from "../../core/spindle-error.js";
import type { Interconnects } from "../interconnects/interconnects.js";
import type { CommonSpec, Model } from "../interconnects/live-interconnect.js";
import { AdapterView, BusSpec, BusView, LoopSpec, LoopView, TimelineView } from "../interconnects/schemas.js";
import type { Api, Context } from "./context.js";
import { sendDownload } from "./download.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import { bodyOrEmpty } from "./optional-body.js";
import { Named } from "./schemas.js";

function collection<Spec extends CommonSpec>(
  api: Api,
  { topology }: Context,
  path: string,
  all: Interconnects<Spec, Model, Record<string, unknown>>,
  schemas: { spec: TObject; view: TObject },
): void {
  const { spec, view } = schemas;
  const one = `${path}/:name`;
  api.get(path, { schema: { querystring: ListQuery, response: { 200: ListOf(view) } } }, ({ query }) =>
    pageOf(
      all.list(),
      query,
      ({ name }) => name,
      (live) => all.kind.view(live),
    ),
  );
  api.get(one, { schema: { params: Named, response: { 200: view } } }, ({ params }) =>
    all.kind.view(all.get(params.name)),
  );
  api.put(
    one,
    { schema: { params: Named, body: spec, response: { 200: view, 201: view } }, preValidation: bodyOrEmpty },
    async ({ params, body }, reply) => {
      const created = await topology.putInterconnect(all, params.name, body as Spec);
      return reply.code(created ? 201 : 200).send(all.kind.view(all.get(params.name)));
    },
  );
  api.get(`${one}/adapter`, { schema: { params: Named, response: { 200: AdapterView } } }, ({ params }) =>
    all.get(params.name).adapterView(),
  );
  api.delete(one, { schema: { params: Named } }, async ({ params }, reply) => {
    await topology.deleteInterconnect(all, params.name);
    return reply.code(204).send();
  });
}

function traced<Trace>(kind: string, name: string, trace: Trace | undefined): Trace {
  if (trace === undefined)
    throw new SpindleError("not-possible", `${kind} ${name} keeps no trace; set its trace first`);
  return trace;
}

export function interconnectRoutes(api: Api, context: Context): void {
  const { buses, loops } = context.topology;
  collection(api, context, "/api/v1/buses", buses, { spec: BusSpec, view: BusView });
  collection(api, context, "/api/v1/loops", loops, { spec: LoopSpec, view: LoopView });

  api.get("/api/v1/loops/:name/pcap", { schema: { params: Named } }, ({ params: { name } }, reply) => {
    const { spec, model } = loops.get(name);
    return sendDownload(reply, `${name}.pcap`, traced("loop", name, spec.trace ? model.pcap() : undefined));
  });

  api.get(
    "/api/v1/buses/:name/timeline",
    { schema: { params: Named, response: { 200: TimelineView } } },
    ({ params }) => ({
      spans: buses.get(params.name).model.timeline(),
    }),
  );

  api.get("/api/v1/buses/:name/vcd", { schema: { params: Named } }, ({ params: { name } }, reply) =>
    sendDownload(reply, `${name}.vcd`, traced("bus", name, buses.get(name).model.vcd())),
  );
}
