import { Readable } from "node:stream";
import { checkImportFits, exportLength, listExtents, readImage } from "../topology/images.js";
import type { Api, Context } from "./context.js";
import { ExportQuery, ExtentsQuery, ExtentsView, ImportQuery, ImportView, Named } from "./schemas.js";

const RAW = "application/octet-stream";

/** Raw images, as streams. No route takes a path: files are the client's business. */
export function imageRoutes(api: Api, { topology }: Context): void {
  const image = "/api/v1/volumes/:name/image";

  api.get(
    "/api/v1/volumes/:name/extents",
    { schema: { params: Named, querystring: ExtentsQuery, response: { 200: ExtentsView } } },
    ({ params, query }) => listExtents(topology.disk(params.name, query.snapshot), query.offset ?? 0),
  );

  api.get(image, { schema: { params: Named, querystring: ExportQuery } }, ({ method, params, query }, reply) => {
    const { snapshot, offset = 0 } = query;
    const disk = topology.disk(params.name, snapshot);
    const length = exportLength(disk, offset, query.length);
    return reply
      .type(RAW)
      .header("content-length", length)
      .send(Readable.from(method === "HEAD" ? [] : readImage(disk, offset, length), { objectMode: false }));
  });

  void api.register(async (raw: Api) => {
    raw.removeAllContentTypeParsers();
    // The handler reads the stream itself. `curl -T` names no type, and `curl --data-binary` a wrong one.
    raw.addContentTypeParser("*", (_request, _payload, done) => done(null));
    raw.put(
      image,
      { schema: { params: Named, querystring: ImportQuery, response: { 200: ImportView } } },
      async ({ params, query, headers, raw: body }) => {
        const { offset = 0 } = query;
        checkImportFits(topology.disk(params.name, undefined), offset, Number(headers["content-length"] ?? 0));
        // Left undestroyed, the socket can still carry the reason for a refusal.
        return { bytes: await topology.importImage(params.name, offset, body.iterator({ destroyOnReturn: false })) };
      },
    );
  });
}
