import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { onTestFinished, vi } from "vitest";
import { connect, startServer } from "../../index.js";
import { LevelMedium } from "../../storage/blocks/level-medium.js";
import { hex } from "./bytes.js";

export const iqn = (name) => `iqn.2026-12.local.spindle:${name}`;

export function scratch() {
  const path = mkdtempSync(join(tmpdir(), "spindle-test-"));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

export async function http(base, method, path, body?) {
  const response = await fetch(`${base}${path.startsWith("/") ? "" : "/api/v1/"}${path}`, {
    method,
    ...(body !== undefined && { headers: { "content-type": "application/json" }, body: JSON.stringify(body) }),
  });
  const text = await response.text();
  const type = response.headers.get("content-type") ?? "";
  return { status: response.status, type, body: type.includes("json") ? JSON.parse(text) : text };
}

/** "GOOD", "05/24/00" or "status 18": the way the standards' tables put it. */
export function verdict({ status, sense }) {
  if (sense)
    return [sense.key, sense.asc, sense.ascq].map((n) => n.toString(16).padStart(2, "0").toUpperCase()).join("/");
  return status === 0 ? "GOOD" : `status ${status.toString(16).padStart(2, "0")}`;
}

/** A session that also takes CDBs as hex. `transfer` is a data-in length, data-out, or both. */
export async function attach(url, options = {}) {
  const session = await connect(url, options);
  onTestFinished(() => session.logout());
  const send = (cdb, ...transfer) =>
    session.command({
      cdb: hex(cdb),
      dataInLength: transfer.find((part) => typeof part === "number"),
      dataOut: transfer.find(Buffer.isBuffer),
      ...transfer.find((part) => part?.constructor === Object),
    });
  const ask = async (cdb, ...transfer) => verdict(await send(cdb, ...transfer));
  const get = async (cdb, ...transfer) => {
    const result = await send(cdb, ...(transfer.length > 0 ? transfer : [65535]));
    if (result.status !== 0) throw new Error(`${cdb} gave ${verdict(result)}`);
    return result.data;
  };
  /** Every unit attention that is pending, in order. */
  const attentions = async () => {
    const seen = [];
    for (let next = await ask("00"); next.startsWith("06/"); next = await ask("00")) seen.push(next);
    return seen;
  };
  return Object.assign(session, { send, ask, get, attentions });
}

/** A server in this process, closed when the test ends. */
export async function rig(options = {}) {
  const logs = [];
  const logger = pino({ level: "debug" }, { write: (line) => logs.push(JSON.parse(line)) });
  const server = await startServer({ logger, ...options });
  onTestFinished(() => server.close());
  const api = (method, path, body?) => http(server.httpUrl, method, path, body);
  const put = async (path, body) => {
    const response = await api("PUT", path, body);
    if (response.status >= 300) throw new Error(`PUT ${path}: ${response.body.detail}`);
    return response.body;
  };
  const urlOf = (name, lun = 0, portal = 0) => `iscsi://${server.portals[portal]}/${iqn(name)}/${lun}`;
  /** Makes a volume, and a target of the same name for it. */
  const volume = async (name, spec = {}, target = {}) => {
    await put(`volumes/${name}`, { size: "64MiB", ...spec });
    await put(`targets/${name}`, { luns: [{ lun: 0, volume: name }], ...target });
    return urlOf(name);
  };
  const complaints = () => logs.filter(({ level }) => level >= 40);
  return { server, logs, complaints, api, put, volume, urlOf, url: server.url, portal: server.portals[0] };
}

/** One session with a fresh volume. */
export async function disk(spec = {}, options = {}) {
  const bench = await rig(options);
  const url = await bench.volume("test", spec);
  return Object.assign(await attach(url), { bench, url });
}

/** Holds every call of a medium's method, as a stalled LevelDB would, until `release`. */
export function stall(method = "write") {
  const original = LevelMedium.prototype[method];
  let release = () => {};
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const spy = vi.spyOn(LevelMedium.prototype, method).mockImplementation(async function (...args) {
    await released;
    return original.apply(this, args);
  });
  onTestFinished(release);
  return { release, calls: () => spy.mock.calls.length };
}

/** Whether a promise is still pending after everything sent on `session` so far has reached the target. */
export async function pending(promise, session) {
  let settled = false;
  promise.then(
    () => (settled = true),
    () => (settled = true),
  );
  for (let round = 0; round < 3; round++) await session.ping();
  return !settled;
}

/** Every file of every LevelDB in a data directory. */
export function levelFiles(data) {
  const root = join(data, "leveldb");
  const below = (path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isDirectory()) return stats ? [{ path, size: stats.size }] : [];
    try {
      return readdirSync(path).flatMap((name) => below(join(path, name)));
    } catch {
      // A segment has just been removed.
      return [];
    }
  };
  return below(root);
}

export const bytesIn = (data) => levelFiles(data).reduce((sum, { size }) => sum + size, 0);
