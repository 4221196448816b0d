import type { Nexus, TargetPort } from "../nexus.js";

/** The persistent reservation types (SPC-4 §6.15.3.4), by their codes. */
export const TYPES = {
  1: { name: "write-exclusive", exclusiveAccess: false, admits: "holder" },
  3: { name: "exclusive-access", exclusiveAccess: true, admits: "holder" },
  5: { name: "write-exclusive-registrants-only", exclusiveAccess: false, admits: "registrants" },
  6: { name: "exclusive-access-registrants-only", exclusiveAccess: true, admits: "registrants" },
  7: { name: "write-exclusive-all-registrants", exclusiveAccess: false, admits: "all" },
  8: { name: "exclusive-access-all-registrants", exclusiveAccess: true, admits: "all" },
} as const;
export type ReservationType = keyof typeof TYPES;

export function isReservationType(code: number): code is ReservationType {
  return code in TYPES;
}

/** Sixteen hex digits. */
export type Key = string;
export const NO_KEY: Key = "0000000000000000";

/** An I_T nexus by name, which outlasts its logins. */
export interface NexusName {
  /** Or only the initiator device, if a TransportID named no port: then it stands for any of the device's ports. */
  readonly initiatorPort: string;
  readonly targetPort: string;
  readonly relativePort: number;
}

export interface Registration extends NexusName {
  readonly key: Key;
  /** Under an all-registrants type no registration is marked, and each one holds. */
  readonly holder: boolean;
}

/** Immutable: a service action makes a new one, which is saved before it is used. */
export interface PersistentState {
  readonly generation: number;
  readonly aptpl: boolean;
  readonly type: ReservationType | undefined;
  readonly registrations: readonly Registration[];
}

export function nexusName(initiatorPort: string, port: TargetPort): NexusName {
  return { initiatorPort, targetPort: port.name, relativePort: port.relativeId };
}

export function isFor({ initiatorPort, targetPort }: NexusName, nexus: Nexus): boolean {
  return targetPort === nexus.port.name && (initiatorPort === nexus.initiatorPort || initiatorPort === nexus.initiator);
}

export function registrationOf({ registrations }: PersistentState, nexus: Nexus): Registration | undefined {
  return registrations.find((registration) => isFor(registration, nexus));
}

export function holds({ type }: PersistentState, registration: Registration | undefined): boolean {
  return type !== undefined && registration !== undefined && (registration.holder || TYPES[type].admits === "all");
}

/** Whether the reservation lets a nexus do all that its holder may. */
export function admits(state: PersistentState, nexus: Nexus): boolean {
  const registration = registrationOf(state, nexus);
  return (
    state.type !== undefined &&
    registration !== undefined &&
    (registration.holder || TYPES[state.type].admits !== "holder")
  );
}
