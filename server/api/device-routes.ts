import { Readable } from "node:stream";
import Type from "typebox";
import { SLICE_BYTES } from "../../core/scsi/disk.js";
import { MAX_TRANSFER_BYTES } from "../../core/scsi/limits.js";
import type { LogicalUnit } from "../../core/scsi/logical-unit.js";
import { Sense } from "../../core/scsi/sense.js";
import type { Spool, SpoolState } from "../../core/scsi/spool.js";
import { SpindleError } from "../../core/spindle-error.js";
import { UNSTOPPABLE } from "../topology/images.js";
import type { Volume } from "../topology/volumes.js";
import type { Api, Context } from "./context.js";
import { Named } from "./schemas.js";

const strict = { additionalProperties: false } as const;
const DropQuery = Type.Object(
  { bytes: Type.Optional(Type.Integer({ minimum: 0, description: "How many of the oldest; by default all" })) },
  strict,
);
const MediumState = Type.Object({ loaded: Type.Boolean() }, strict);

function spoolOf({ name, unit }: Volume, side: "output" | "input"): Spool {
  const spool = unit.profile.spools?.(unit)[side];
  if (spool) return spool;
  throw new SpindleError("not-possible", `volume ${name} has profile ${unit.profile.name}, which has no ${side}`);
}

async function* contentsOf(unit: LogicalUnit, spool: Spool, { taken, added }: SpoolState): AsyncGenerator<Buffer> {
  const { epoch } = unit;
  for (let from = taken; from < added; from += SLICE_BYTES) {
    yield await unit.turnstile.run(async () => {
      if (unit.epoch !== epoch || (await spool.state(UNSTOPPABLE)).taken > from)
        throw new SpindleError("not-possible", "the output was discarded while it was being read");
      return spool.read(UNSTOPPABLE, from, Math.min(SLICE_BYTES, added - from));
    });
  }
}

async function collect(source: AsyncIterable<Buffer>): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of source) {
    length += piece.length;
    if (length > MAX_TRANSFER_BYTES)
      throw new SpindleError("limit-reached", `one request adds at most ${MAX_TRANSFER_BYTES} bytes`);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}

/** What an operator does at the device: take a printout, feed a processor, change a cartridge. */
export function deviceRoutes(api: Api, { topology }: Context): void {
  const base = "/api/v1/volumes/:name";

  api.get(`${base}/output`, { schema: { params: Named } }, async ({ method, params }, reply) => {
    const volume = topology.volumes.get(params.name);
    const spool = spoolOf(volume, "output");
    const state = await volume.unit.turnstile.run(() => spool.state(UNSTOPPABLE));
    return reply
      .type("application/octet-stream")
      .header("content-length", state.added - state.taken)
      .send(Readable.from(method === "HEAD" ? [] : contentsOf(volume.unit, spool, state), { objectMode: false }));
  });

  api.delete(
    `${base}/output`,
    { schema: { params: Named, querystring: DropQuery } },
    async ({ params, query }, reply) => {
      const volume = topology.volumes.get(params.name);
      const spool = spoolOf(volume, "output");
      await volume.unit.turnstile.run(() => spool.drop(UNSTOPPABLE, query.bytes ?? spool.capacity));
      return reply.code(204).send();
    },
  );

  void api.register(async (raw: Api) => {
    raw.removeAllContentTypeParsers();
    raw.addContentTypeParser("*", (_request, _payload, done) => done(null));
    raw.post(`${base}/input`, { schema: { params: Named } }, async ({ params, raw: body }, reply) => {
      spoolOf(topology.volumes.get(params.name), "input");
      const data = await collect(body.iterator({ destroyOnReturn: false }));
      // The volume may have been deleted while the bytes came.
      const volume = topology.volumes.get(params.name);
      const spool = spoolOf(volume, "input");
      if (!(await volume.unit.turnstile.run(() => spool.add(UNSTOPPABLE, data))))
        throw new SpindleError(
          "limit-reached",
          `the input of volume ${volume.name} holds at most ${spool.capacity} bytes`,
        );
      return reply.code(204).send();
    });
  });

  const response = { 200: MediumState };
  api.get(`${base}/medium`, { schema: { params: Named, response } }, ({ params }) => ({
    loaded: topology.volumes.get(params.name).unit.drive.loaded,
  }));

  api.put(
    `${base}/medium`,
    { schema: { params: Named, body: MediumState, response } },
    ({ params, body: { loaded } }) => {
      const { name, unit } = topology.volumes.get(params.name);
      const { drive } = unit;
      if (!unit.settings.removable) throw new SpindleError("not-possible", `volume ${name} is not removable`);
      return unit.turnstile.run(async () => {
        if (loaded === drive.loaded) return { loaded };
        if (drive.operation)
          throw new SpindleError("not-possible", `volume ${name} is in the middle of a long operation`);
        if (!loaded && drive.preventers.size > 0)
          throw new SpindleError("in-use", `an initiator prevents the removal of the medium of volume ${name}`);
        drive.loaded = loaded;
        drive.started = true;
        unit.beginEpoch(Sense.mediumNotPresent);
        if (loaded) unit.attentions.broadcast(Sense.mediumMayHaveChanged);
        await unit.disk.settled();
        await unit.disk.flush();
        return { loaded };
      });
    },
  );
}
