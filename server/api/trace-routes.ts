import { Readable } from "node:stream";
import { InvalidField } from "../topology/refusals.js";
import { CaptureSpec, CaptureView, TraceEvent, TraceFilter } from "../trace/schemas.js";
import { TraceStream } from "../trace/trace-stream.js";
import type { Api, Context } from "./context.js";
import { sendDownload } from "./download.js";
import { bodyOrEmpty } from "./optional-body.js";

const LINES = "application/x-ndjson";

export function traceRoutes(api: Api, { topology }: Context): void {
  const { tracer, capture, changes } = topology;

  const lines = {
    description: "One event a line, until the client hangs up",
    content: { [LINES]: { schema: TraceEvent } },
  };
  api.get(
    "/api/v1/trace",
    { exposeHeadRoute: false, schema: { querystring: TraceFilter, response: { 200: lines } } },
    ({ query }, reply) => {
      if (query.volume !== undefined) topology.volumes.get(query.volume);
      if (query.target !== undefined) topology.targets.get(query.target);
      if (query.blocks !== undefined && query.lba === undefined)
        throw new InvalidField(["blocks"], "needs lba as well");
      const stream = new TraceStream(tracer, query);
      reply.raw.once("close", () => stream.destroy());
      // The schema describes a line, not the stream.
      void reply
        .type(LINES)
        .header("cache-control", "no-store")
        .send(stream as never);
    },
  );

  const response = { 200: CaptureView };
  const changed = (): CaptureView => {
    changes.note("capture");
    return capture.view();
  };

  api.get("/api/v1/capture", { schema: { response } }, () => capture.view());

  api.post(
    "/api/v1/capture/start",
    { schema: { body: CaptureSpec, response }, preValidation: bodyOrEmpty },
    ({ body }) => {
      if (body.target !== undefined) topology.targets.get(body.target);
      capture.start(body);
      return changed();
    },
  );

  api.post("/api/v1/capture/stop", { schema: { response } }, () => {
    capture.running = false;
    return changed();
  });

  api.get("/api/v1/capture/pcap", (_request, reply) =>
    sendDownload(reply, "iscsi.pcap", Readable.from(capture.pcap(), { objectMode: false })),
  );

  api.delete("/api/v1/capture", (_request, reply) => {
    capture.discard();
    changed();
    return reply.code(204).send();
  });
}
