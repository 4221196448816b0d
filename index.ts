export * from "./clients/admin/index.js";
export * from "./clients/initiator/index.js";
export { type Server, type ServerOptions, startServer } from "./server/start.js";
