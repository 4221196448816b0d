import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import { good, invalidField, invalidParameter, reply } from "../outcome.js";
import { PathState, type PortGroup } from "../paths.js";
import { alwaysAnswers, changesState } from "../policies.js";
import { Sense } from "../sense.js";

/** SPC-4 §6.37 */
const EXTENDED_FORMAT = 1;
const shortHeader = new Layout(4, { length: remaining(0, 4) });
const extendedHeader = new Layout(8, { length: remaining(0, 4), format: bits(4, 6, 3) }, { format: EXTENDED_FORMAT });
const groupDescriptor = new Layout(
  8,
  {
    state: bits(0, 3, 4),
    tSup: bit(1, 7),
    uSup: bit(1, 3),
    sSup: bit(1, 2),
    anSup: bit(1, 1),
    aoSup: bit(1, 0),
    group: uint(2, 2),
    statusCode: uint(5, 1),
    portCount: uint(7, 1),
  },
  { tSup: true, uSup: true, sSup: true, anSup: true, aoSup: true },
);
const portDescriptor = new Layout(4, { relativeId: uint(2, 2) });
const StatusCode = { explicitly: 1, implicitly: 2 } as const;
const MAX_LISTED_PORTS = 255;

function describe({ group, state, changed, ports }: PortGroup): Buffer {
  const listed = ports.slice(0, MAX_LISTED_PORTS).map(({ relativeId }) => portDescriptor.encode({ relativeId }));
  return groupDescriptor.encode(
    { state: PathState[state], group, statusCode: changed && StatusCode[changed], portCount: listed.length },
    listed,
  );
}

export const reportTargetPortGroups = command({
  name: "REPORT TARGET PORT GROUPS",
  opcode: 0xa3,
  serviceAction: 0x0a,
  length: 12,
  ...alwaysAnswers,
  unitAttention: "reports",
  fields: { format: bits(1, 7, 3), allocationLength: uint(6, 4) },
  run({ format, allocationLength }, { paths }) {
    if (format > EXTENDED_FORMAT) return invalidField("format");
    const header = format === EXTENDED_FORMAT ? extendedHeader : shortHeader;
    return reply(header.encode({}, paths.groups().map(describe)), allocationLength);
  },
});

/** SPC-4 §6.45 */
const SET_HEADER_BYTES = 4;
const setDescriptor = new Layout(4, { state: bits(0, 3, 4), group: uint(2, 2) });
const SETTABLE: readonly PathState[] = ["optimized", "non-optimized", "standby", "unavailable"];
const MAX_LIST_BYTES = 4096;

export const setTargetPortGroups = command({
  name: "SET TARGET PORT GROUPS",
  opcode: 0xa4,
  serviceAction: 0x0a,
  length: 12,
  ...changesState,
  path: "unavailable",
  fields: { parameterListLength: uint(6, 4) },
  async run({ parameterListLength }, unit, task) {
    const wrongLength = invalidField("parameterListLength", Sense.parameterListLengthError);
    if (parameterListLength > MAX_LIST_BYTES) return wrongLength;
    const list = await task.receive(parameterListLength);
    if (list.length % setDescriptor.size !== 0) return wrongLength;
    const known = unit.paths.groups().map(({ group }) => group);
    const states = new Map<number, PathState>();
    for (const [index, { state: code, group }] of setDescriptor.decodeList(list.subarray(SET_HEADER_BYTES)).entries()) {
      const base = SET_HEADER_BYTES + index * setDescriptor.size;
      const state = SETTABLE.find((name) => PathState[name] === code);
      if (!state) return invalidParameter(setDescriptor.fields.state, base);
      if (!known.includes(group) || states.has(group)) return invalidParameter(setDescriptor.fields.group, base);
      states.set(group, state);
    }
    await unit.turnstile.run(() => {
      task.throwIfAborted();
      return unit.paths.change(states, task.nexus);
    });
    return good;
  },
});
