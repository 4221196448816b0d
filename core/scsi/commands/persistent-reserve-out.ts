import { bit, bits, type Decoded, hexadecimal, Layout, uint, type Values } from "../../wire/layout.js";
import { type Command, command } from "../command.js";
import { MAX_REGISTRATIONS } from "../limits.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { Nexus } from "../nexus.js";
import {
  check,
  good,
  invalidField,
  invalidParameter,
  isOutcome,
  type Outcome,
  reservationConflict,
} from "../outcome.js";
import { changesState } from "../policies.js";
import {
  holds,
  isReservationType,
  type NexusName,
  NO_KEY,
  nexusName,
  type PersistentState,
  type Registration,
  type ReservationType,
  registrationOf,
  TYPES,
} from "../reservations/state.js";
import * as transitions from "../reservations/transitions.js";
import { parseTransportIds } from "../reservations/transport-id.js";
import { Sense } from "../sense.js";

/** SPC-4 §6.16 */
const fields = { scope: bits(2, 7, 4), type: bits(2, 3, 4), parameterListLength: uint(5, 4) };
const keys = { key: hexadecimal(0, 8), actionKey: hexadecimal(8, 8) };
const basicList = new Layout(24, { ...keys, specIPt: bit(20, 3), allTgPt: bit(20, 2), aptpl: bit(20, 0) });
const specifyingList = new Layout(28, { idsLength: uint(24, 4) });
const moveList = new Layout(24, {
  ...keys,
  unreg: bit(17, 1),
  aptpl: bit(17, 0),
  relativePort: uint(18, 2),
  idsLength: uint(20, 4),
});
const MAX_LIST_BYTES = 64 * 1024;

type Cdb = Values<typeof fields>;
type Refusal = Outcome<keyof Cdb>;
type Verdict = transitions.Transition | Refusal;

interface Request {
  readonly cdb: Cdb;
  readonly list: Buffer;
  readonly unit: LogicalUnit;
  readonly nexus: Nexus;
  readonly state: PersistentState;
}

const wrongLength: Refusal = invalidField("parameterListLength", Sense.parameterListLengthError);

function sameName(a: NexusName, b: NexusName): boolean {
  return a.initiatorPort === b.initiatorPort && a.targetPort === b.targetPort;
}

function typeOf({ scope, type }: Cdb): { type: ReservationType } | Refusal {
  if (scope !== 0) return invalidField("scope");
  return isReservationType(type) ? { type } : invalidField("type");
}

/** The further initiator ports that SPEC_I_PT names. */
function specifiedPorts({ list }: Request): string[] | Refusal {
  if (!basicList.fields.specIPt.get(list)) return list.length === basicList.size ? [] : wrongLength;
  if (list.length < specifyingList.size) return wrongLength;
  const end = specifyingList.size + specifyingList.decode(list).idsLength;
  return end > list.length
    ? invalidParameter(specifyingList.fields.idsLength)
    : parseTransportIds(list.subarray(0, end), specifyingList.size);
}

/** §5.13.7 */
function register(request: Request, ignoreKey: boolean): Verdict {
  const { list, unit, nexus, state } = request;
  const { key, actionKey, specIPt, allTgPt, aptpl } = basicList.decode(list);
  const own = registrationOf(state, nexus);
  const others = specifiedPorts(request);
  if (isOutcome(others)) return others;
  if (specIPt && (ignoreKey || own)) return invalidParameter(basicList.fields.specIPt);
  if (!ignoreKey && key !== (own?.key ?? NO_KEY)) return reservationConflict;

  const ports = allTgPt ? [...unit.ports] : [nexus.port];
  const initiators = [...new Set([own?.initiatorPort ?? nexus.initiatorPort, ...others])];
  if (actionKey !== NO_KEY && initiators.length * ports.length > MAX_REGISTRATIONS)
    return check(Sense.insufficientRegistrationResources);
  const names = initiators.flatMap((initiator) => ports.map((port) => nexusName(initiator, port)));
  const existing = state.registrations.filter((other) => names.some((name) => sameName(name, other)));
  if (specIPt && existing.length > 0) return invalidParameter({ offset: specifyingList.size });
  // ALL_TG_PT is the same command through each port, and fails if it would fail on any.
  if (!ignoreKey && existing.some((other) => other.key !== key)) return reservationConflict;

  const next = transitions.nextGeneration({ ...state, aptpl });
  if (actionKey === NO_KEY) return transitions.unregister(next, existing);
  const fresh = names.filter((name) => !existing.some((other) => sameName(name, other)));
  const registrations = [
    ...state.registrations.map((other) => (existing.includes(other) ? { ...other, key: actionKey } : other)),
    ...fresh.map((name) => ({ ...name, key: actionKey, holder: false })),
  ];
  return { state: { ...next, registrations } };
}

/** For the actions that take the basic list, from a nexus that is registered and knows its key. */
function registered(
  action: (request: Request, author: Registration, list: Decoded<typeof basicList>) => Verdict,
): (request: Request) => Verdict {
  return (request) => {
    const list = basicList.decode(request.list);
    if (list.specIPt) return invalidParameter(basicList.fields.specIPt);
    if (request.list.length !== basicList.size) return wrongLength;
    const author = registrationOf(request.state, request.nexus);
    return author?.key === list.key ? action(request, author, list) : reservationConflict;
  };
}

/** §5.13.9 */
const reserve = registered(({ cdb, state }, author) => {
  const wanted = typeOf(cdb);
  if (isOutcome(wanted)) return wanted;
  if (state.type === undefined) return transitions.reserve(state, author, wanted.type);
  return holds(state, author) && state.type === wanted.type ? good : reservationConflict;
});

/** §5.13.11.2.2 */
const release = registered(({ cdb, state }, author) => {
  if (!holds(state, author)) return good;
  return cdb.scope === 0 && cdb.type === state.type
    ? transitions.release(state)
    : invalidField("type", Sense.invalidReleaseOfReservation);
});

/** §5.13.11.2.4 */
const preempt = registered(({ cdb, state }, author, { actionKey }) => {
  if (transitions.takesReservation(state, actionKey)) {
    const wanted = typeOf(cdb);
    return isOutcome(wanted) ? wanted : transitions.preemptReservation(state, author, actionKey, wanted.type);
  }
  if (actionKey === NO_KEY) return invalidParameter(keys.actionKey);
  return transitions.preemptRegistrations(state, actionKey) ?? reservationConflict;
});

/** §5.13.8 */
function registerAndMove({ list, unit, nexus, state }: Request): Verdict {
  const { key, actionKey, unreg, aptpl, relativePort, idsLength } = moveList.decode(list);
  if (moveList.size + idsLength > list.length) return wrongLength;
  const author = registrationOf(state, nexus);
  if (author?.key !== key || state.type === undefined || !author.holder || TYPES[state.type].admits === "all")
    return reservationConflict;
  if (actionKey === NO_KEY) return invalidParameter(keys.actionKey);
  const port = [...unit.ports].find(({ relativeId }) => relativeId === relativePort);
  if (!port) return invalidParameter(moveList.fields.relativePort);
  const names = parseTransportIds(list.subarray(0, moveList.size + idsLength), moveList.size);
  if (isOutcome(names)) return names;
  const [initiator] = names;
  if (initiator === undefined || names.length > 1) return invalidParameter(moveList.fields.idsLength);
  if (initiator === nexus.initiatorPort || initiator === nexus.initiator)
    return invalidParameter({ offset: moveList.size });
  const name = nexusName(initiator, port);
  const heir = state.registrations.find((other) => sameName(name, other)) ?? { ...name, key: actionKey, holder: false };
  return transitions.move({ ...state, aptpl }, author, heir, unreg);
}

function row(name: string, serviceAction: number, action: (request: Request) => Verdict, fence = false): Command {
  return command({
    name: `PERSISTENT RESERVE OUT: ${name}`,
    opcode: 0x5f,
    serviceAction,
    length: 10,
    ...changesState,
    reservation: "persistent",
    aca: fence ? "passes" : "stops",
    fields,
    async run(cdb, unit, task) {
      if (cdb.parameterListLength > MAX_LIST_BYTES) return wrongLength;
      const list = await task.receive(cdb.parameterListLength);
      if (list.length < basicList.size) return wrongLength;
      return unit.turnstile.run(async () => {
        task.throwIfAborted();
        const { reservations } = unit;
        // A RESERVE (6/10) may have come while we waited for the list.
        if (reservations.conflict(task.nexus, "persistent")) return reservationConflict;
        const verdict = action({ cdb, list, unit, nexus: task.nexus, state: reservations.persistent });
        if (isOutcome(verdict)) return verdict;
        if (verdict.state.registrations.length > MAX_REGISTRATIONS)
          return check(Sense.insufficientRegistrationResources);
        await reservations.commit(verdict, task, fence);
        return good;
      });
    },
  });
}

export const persistentReserveOut = [
  row("REGISTER", 0, (request) => register(request, false)),
  row("RESERVE", 1, reserve),
  row("RELEASE", 2, release),
  row(
    "CLEAR",
    3,
    registered(({ state }) => transitions.clear(state)),
  ),
  row("PREEMPT", 4, preempt),
  row("PREEMPT AND ABORT", 5, preempt, true),
  row("REGISTER AND IGNORE EXISTING KEY", 6, (request) => register(request, true)),
  row("REGISTER AND MOVE", 7, registerAndMove),
];
