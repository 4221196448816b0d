import { bit, bits, Layout, uint } from "../../wire/layout.js";
import { command, type PathNeed } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import { valueIn, type WithDefault } from "../option.js";
import { check, good, invalidField, reply } from "../outcome.js";
import { changesState, reportsState } from "../policies.js";
import { Sense } from "../sense.js";

/** SPC-4 §6.18, §6.49. There is no microcode to download. */
export const Mode = { headerAndData: 0x00, data: 0x02, descriptor: 0x03, echo: 0x0a, echoDescriptor: 0x0b } as const;
const ECHO_BUFFER_BYTES = 4096;

/** As a descriptor, its first byte says that any offset will do. */
const header = new Layout(4, { capacity: uint(1, 3) });
const echoDescriptor = new Layout(4, { ebos: bit(0, 0), capacity: bits(2, 4, 13) });
const fields = { mode: bits(1, 4, 5), bufferId: uint(2, 1), offset: uint(3, 3), length: uint(6, 3) };

export const bufferBytes: WithDefault<number> = {
  name: "bufferBytes",
  type: "integer",
  description: "The size of the data buffer of READ BUFFER and WRITE BUFFER",
  default: 64 * 1024,
  changes: "clone",
  minimum: 4,
  maximum: 2 ** 23,
};

const sizeOf = ({ settings }: LogicalUnit): number => valueIn(settings.options, bufferBytes);
const dataBuffer = (unit: LogicalUnit): Buffer => Buffer.alloc(sizeOf(unit));
const echoBuffers = (): WeakMap<Nexus, Buffer> => new WeakMap();

function path({ mode }: { mode: number }): PathNeed {
  return mode === Mode.echo || mode === Mode.echoDescriptor ? "any" : "active";
}

export const readBuffer = command({
  name: "READ BUFFER (10)",
  opcode: 0x3c,
  length: 10,
  ...reportsState,
  path,
  fields,
  run({ mode, bufferId, offset, length }, unit, { nexus }) {
    switch (mode) {
      case Mode.echo: {
        const echo = unit.volatile(echoBuffers).get(nexus);
        return echo ? reply(echo, length) : check(Sense.commandSequenceError);
      }
      case Mode.echoDescriptor:
        return reply(echoDescriptor.encode({ ebos: true, capacity: ECHO_BUFFER_BYTES }), length);
      case Mode.descriptor:
        return reply(header.encode({ capacity: bufferId === 0 ? sizeOf(unit) : 0 }), length);
      case Mode.headerAndData:
        return reply(header.encode({ capacity: sizeOf(unit) }, [unit.volatile(dataBuffer)]), length);
      case Mode.data:
        if (bufferId !== 0) return invalidField("bufferId");
        if (offset >= sizeOf(unit)) return invalidField("offset");
        return reply(Buffer.from(unit.volatile(dataBuffer).subarray(offset)), length);
      default:
        return invalidField("mode");
    }
  },
});

export const writeBuffer = command({
  name: "WRITE BUFFER",
  opcode: 0x3b,
  length: 10,
  ...changesState,
  path,
  fields,
  async run({ mode, bufferId, offset, length }, unit, task) {
    if (mode === Mode.echo) {
      if (length > ECHO_BUFFER_BYTES) return invalidField("length");
      const echo = Buffer.from(await task.receive(length));
      unit.volatile(echoBuffers).set(task.nexus, echo);
      return good;
    }
    if (mode !== Mode.data && mode !== Mode.headerAndData) return invalidField("mode");
    const skipped = mode === Mode.headerAndData ? header.size : 0;
    if (bufferId !== 0) return invalidField("bufferId");
    if (offset >= sizeOf(unit) || (skipped > 0 && offset > 0)) return invalidField("offset");
    if (offset + length - skipped > sizeOf(unit)) return invalidField("length");
    const data = await task.receive(length);
    unit.volatile(dataBuffer).set(data.subarray(skipped), offset);
    return good;
  },
});
