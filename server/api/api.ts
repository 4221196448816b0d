import type { TypeBoxTypeProvider } from "@fastify/type-provider-typebox";
import fastify, { type FastifyBaseLogger, type FastifyReply, LogController } from "fastify";
import type { TSchema } from "typebox";
import Value from "typebox/value";
import { firstMistake } from "../validation.js";
import type { Api, Context } from "./context.js";
import type { HttpListener } from "./http-listener.js";
import { overviewPage } from "./overview-page.js";
import { pathRoutes } from "./path-routes.js";
import { problem, problemFor, sendProblem } from "./problem.js";
import { targetRoutes } from "./target-routes.js";
import { volumeRoutes } from "./volume-routes.js";

/** A target with all 16,384 LUNs fits. */
const MAX_BODY_BYTES = 2 * 2 ** 20;

/** Starts answering on a listener that is bound already. */
export async function startApi(listener: HttpListener, context: Context, log: FastifyBaseLogger): Promise<Api> {
  const api: Api = fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: MAX_BODY_BYTES,
    serverFactory: () => listener.server,
    frameworkErrors: (error, _request, reply) => sendProblem(reply as FastifyReply, problemFor(error)),
  }).withTypeProvider<TypeBoxTypeProvider>();

  api.removeContentTypeParser("text/plain");
  api.setValidatorCompiler<TSchema>(({ schema, httpPart }) => (input) => {
    // A URL holds only text. A body is taken as it is typed.
    const value = httpPart === "body" ? input : Value.Convert(schema, { ...input });
    const error = firstMistake(schema, value);
    return error ? { error } : { value };
  });
  api.setErrorHandler((error, request, reply) => {
    const body = problemFor(error);
    if (body.status >= 500) request.log.error({ err: error }, "request failed");
    return sendProblem(reply, body);
  });
  api.setNotFoundHandler(({ method, url }, reply) =>
    sendProblem(reply, problem("not-found", `there is no route ${method} ${url}`)),
  );

  api.get("/healthz", () => ({ status: "ok" }));
  overviewPage(api, context);
  volumeRoutes(api, context);
  pathRoutes(api, context);
  targetRoutes(api, context);

  await api.ready();
  listener.serve(api.routing);
  return api;
}
