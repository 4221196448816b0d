import type { SenseCode } from "../sense.js";
import { Sense } from "../sense.js";
import {
  holds,
  type Key,
  NO_KEY,
  type PersistentState,
  type Registration,
  type ReservationType,
  TYPES,
} from "./state.js";

/** The rules of SPC-4 §5.13 as pure functions. `author` is the registration that asks, or nothing for an admin. */

export interface Transition {
  readonly state: PersistentState;
  /** Who hears of it. The nexus that sent the command never does. */
  readonly attentions?: readonly (readonly [SenseCode, readonly Registration[]])[];
  /** Whose tasks PREEMPT AND ABORT ends. */
  readonly preempted?: readonly Registration[];
}

export function nextGeneration(state: PersistentState): PersistentState {
  return { ...state, generation: (state.generation + 1) >>> 0 };
}

function reservedBy(
  state: PersistentState,
  holder: Registration | undefined,
  type: ReservationType | undefined,
): PersistentState {
  const marks = type !== undefined && TYPES[type].admits !== "all";
  const registrations = state.registrations.map((other) => ({ ...other, holder: marks && other === holder }));
  return { ...state, type, registrations };
}

export function reserve(state: PersistentState, author: Registration, type: ReservationType): Transition {
  return { state: reservedBy(state, author, type) };
}

/** §5.13.11.2.2: only under the types that admit registrants do they hear of it. */
export function release(state: PersistentState): Transition {
  const shared = state.type !== undefined && TYPES[state.type].admits !== "holder";
  return {
    state: reservedBy(state, undefined, undefined),
    attentions: shared ? [[Sense.reservationsReleased, state.registrations]] : [],
  };
}

/** §5.13.11.3: the reservation goes with its last holder. */
export function unregister(state: PersistentState, leaving: readonly Registration[]): Transition {
  const rest = { ...state, registrations: state.registrations.filter((other) => !leaving.includes(other)) };
  return rest.registrations.some((other) => holds(rest, other)) ? { state: rest } : release(rest);
}

/** §5.13.11.2.7 */
export function clear(state: PersistentState): Transition {
  return {
    state: nextGeneration({ ...state, type: undefined, registrations: [] }),
    attentions: [[Sense.reservationsPreempted, state.registrations]],
  };
}

/** Whether preempting `key` takes the reservation, rather than only removing registrations (§5.13.11.2.4). */
export function takesReservation({ type, registrations }: PersistentState, key: Key): boolean {
  if (type === undefined) return false;
  return TYPES[type].admits === "all"
    ? key === NO_KEY
    : registrations.some((other) => other.holder && other.key === key);
}

export function preemptReservation(
  state: PersistentState,
  author: Registration,
  key: Key,
  type: ReservationType,
): Transition {
  const preempted = state.registrations.filter((other) => other !== author && (key === NO_KEY || other.key === key));
  const registrations = state.registrations.filter((other) => !preempted.includes(other));
  return {
    state: nextGeneration(reservedBy({ ...state, registrations }, author, type)),
    attentions: [
      [Sense.registrationsPreempted, preempted],
      [Sense.reservationsReleased, type === state.type ? [] : registrations],
    ],
    preempted,
  };
}

/** Returns nothing if no registration has the key. */
export function preemptRegistrations(state: PersistentState, key: Key): Transition | undefined {
  const preempted = state.registrations.filter((other) => other.key === key);
  if (preempted.length === 0) return undefined;
  const rest = unregister(state, preempted);
  return {
    state: nextGeneration(rest.state),
    attentions: [[Sense.registrationsPreempted, preempted], ...(rest.attentions ?? [])],
    preempted,
  };
}

/** §5.13.8. `heir` may be registered already. */
export function move(
  state: PersistentState,
  author: Registration,
  heir: Registration,
  unregisters: boolean,
): Transition {
  const staying = state.registrations.filter((other) => !unregisters || other !== author);
  const registrations = staying.includes(heir) ? staying : [...staying, heir];
  return { state: nextGeneration(reservedBy({ ...state, registrations }, heir, state.type)) };
}
