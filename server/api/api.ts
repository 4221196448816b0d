import staticFiles from "@fastify/static";
import swagger from "@fastify/swagger";
import type { TypeBoxTypeProvider } from "@fastify/type-provider-typebox";
import websocket from "@fastify/websocket";
import fastify, { type FastifyBaseLogger, type FastifyReply, LogController } from "fastify";
import type { TSchema } from "typebox";
import Value from "typebox/value";
import { builtFile, VERSION } from "../package-files.js";
import { firstMistake } from "../validation.js";
import { refuseAccess } from "./access.js";
import type { Api, Context } from "./context.js";
import { counterRoutes } from "./counter-routes.js";
import { EVENTS_PATH, eventRoutes } from "./events.js";
import { faultRoutes } from "./fault-routes.js";
import type { HttpListener } from "./http-listener.js";
import { imageRoutes } from "./image-routes.js";
import { interconnectRoutes } from "./interconnect-routes.js";
import { modePageRoutes } from "./mode-page-routes.js";
import { pathRoutes } from "./path-routes.js";
import { portalRoutes } from "./portal-routes.js";
import { PROBLEM_TYPE, Problem, problem, problemFor, sendProblem } from "./problem.js";
import { reservationRoutes } from "./reservation-routes.js";
import { sessionRoutes } from "./session-routes.js";
import { simulationRoutes } from "./simulation-routes.js";
import { snapshotRoutes } from "./snapshot-routes.js";
import { targetRoutes } from "./target-routes.js";
import { traceRoutes } from "./trace-routes.js";
import { volumeRoutes } from "./volume-routes.js";

/** A target with all 16,384 LUNs fits. */
const MAX_BODY_BYTES = 2 * 2 ** 20;
const ROUTES = [
  volumeRoutes,
  snapshotRoutes,
  imageRoutes,
  reservationRoutes,
  modePageRoutes,
  pathRoutes,
  targetRoutes,
  portalRoutes,
  sessionRoutes,
  interconnectRoutes,
  faultRoutes,
  traceRoutes,
  simulationRoutes,
  counterRoutes,
  eventRoutes,
];
const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
};

function handleInput(api: Api): void {
  api.removeAllContentTypeParsers();
  const parseJson = api.getDefaultJsonParser("error", "error");
  // Many clients name a type on every request, also on those without a body.
  api.addContentTypeParser<string>("application/json", { parseAs: "string" }, (request, body, done) =>
    body === "" ? done(null, undefined) : parseJson(request, body, done),
  );
  api.setValidatorCompiler<TSchema>(({ schema, httpPart }) => (input) => {
    // A URL holds only text. A body is taken as it is typed.
    const value = httpPart === "body" ? input : Value.Convert(schema, { ...input });
    const error = firstMistake(schema, value);
    return error ? { error } : { value };
  });
  // Compiling a serializer for each route would cost more at start-up than it could ever save.
  api.setSerializerCompiler(() => (data) => JSON.stringify(data));
  api.setErrorHandler((error, request, reply) => {
    const body = problemFor(error);
    if (body.status >= 500) request.log.error({ err: error }, "request failed");
    return sendProblem(reply.removeHeader("content-length"), body);
  });
  api.setNotFoundHandler(({ method, url }, reply) =>
    sendProblem(reply, problem("not-found", `there is no route ${method} ${url.split("?")[0]}`)),
  );
}

/** Starts answering on a listener that is bound already. */
export async function startApi(
  listener: HttpListener,
  context: Context,
  token: string | undefined,
  log: FastifyBaseLogger,
): Promise<Api> {
  const api: Api = fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: MAX_BODY_BYTES,
    serverFactory: () => listener.server,
    frameworkErrors: (error, _request, reply) => sendProblem(reply as FastifyReply, problemFor(error)),
  }).withTypeProvider<TypeBoxTypeProvider>();
  handleInput(api);

  await api.register(websocket, {
    options: { maxPayload: 1024, server: listener.webSocketServer },
    // A peer's mistake, such as a message that is too long, is no error of the server's.
    errorHandler(error, socket, request) {
      request.log.warn({ reason: error.message }, "WebSocket closed");
      socket.terminate();
    },
  });
  const failure = { description: "A problem document", content: { [PROBLEM_TYPE]: { schema: Problem } } };
  await api.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "Spindle", version: VERSION },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
      security: [{}, { token: [] }],
    },
    transform: ({ schema = {}, url, route }) => ({
      url,
      schema: {
        ...schema,
        response: {
          ...(route.method === "DELETE" && { 204: { type: "null" } }),
          ...(schema.response as object),
          default: failure,
        },
      },
    }),
  });
  api.addHook("onRequest", async (request, reply) => {
    // Judged by the route that matched, since a URL can be spelt in many ways.
    const open = ["/healthz", "/*"].includes(request.routeOptions.url ?? "");
    const refusal = refuseAccess(request, token, open);
    reply.headers(HEADERS);
    if (refusal?.code === "unauthorized") reply.header("www-authenticate", "Bearer");
    return refusal && sendProblem(reply, refusal);
  });

  api.get("/healthz", () => ({ status: "ok" }));
  api.get("/api/v1/openapi.json", () => api.swagger());
  for (const routes of ROUTES) routes(api, context);
  await api.register(staticFiles, { root: builtFile("dashboard") });

  await api.ready();
  listener.serve(api.routing, EVENTS_PATH);
  return api;
}
