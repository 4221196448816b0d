import type { Logger } from "pino";
import { messageOf, SpindleError } from "../../core/spindle-error.js";
import type { Catalog } from "../../storage/catalog.js";
import { formatAddress, isLoopback, parseAddress } from "../address.js";
import { MAX_GROUP_TAG, Portal, parseAdvertised } from "../iscsi/portal.js";
import { InvalidField, notFound } from "./refusals.js";
import type { PortalSpec, PortalView } from "./schemas.js";

const PREFIX = "portal/";
const ADVERTISED = "advertised/";
const MAX_PORTALS = 64;

type PortalRecord = PortalSpec & { groupTag: number };

interface Entry {
  readonly name: string;
  readonly record: PortalRecord;
  readonly fixed: boolean;
  /** Absent if it could not be bound when the server started. */
  readonly portal: Portal | undefined;
  readonly error?: string;
}

/** Checks what a schema cannot. */
export function checkPortal({ address, advertise }: PortalSpec): void {
  for (const [field, parse] of Object.entries({
    address: () => parseAddress(address),
    advertise: () => parseAdvertised(advertise),
  })) {
    try {
      parse();
    } catch {
      throw new InvalidField([field], "must be an address such as 127.0.0.1:3260 or [::1]:3260");
    }
  }
}

export function fixedPortalName(index: number): string {
  return `portal${index + 1}`;
}

export function freeGroupTag(portals: readonly { groupTag: number }[]): number {
  for (let tag = 1; tag <= MAX_GROUP_TAG; tag++) if (!portals.some(({ groupTag }) => groupTag === tag)) return tag;
  throw new InvalidField(["groupTag"], "is required, since every group is in use");
}

/** The portals of the server's options, and those that the catalog adds. Callers make one change at a time. */
export class Portals {
  /** Called for each portal that is bound from now on. */
  onOpen: ((portal: Portal) => void) | undefined;
  readonly #catalog: Catalog;
  readonly #log: Logger;
  readonly #entries = new Map<string, Entry>();

  constructor(fixed: readonly Portal[], catalog: Catalog, log: Logger) {
    this.#catalog = catalog;
    this.#log = log;
    for (const [index, portal] of fixed.entries()) {
      const name = fixedPortalName(index);
      portal.advertised ??= parseAdvertised(catalog.get(ADVERTISED + name) as string | undefined);
      this.#entries.set(name, {
        name,
        record: { address: formatAddress(portal.address), groupTag: portal.groupTag },
        fixed: true,
        portal,
      });
    }
  }

  /** A stored portal whose port is taken must not keep the server, and so the API that can mend it, from starting. */
  async bindStored(): Promise<void> {
    for (const [name, stored] of this.#catalog.under(PREFIX)) {
      const record = stored as PortalRecord;
      try {
        this.#entries.set(name, { name, record, fixed: false, portal: await this.#bind(record) });
      } catch (error) {
        this.#log.warn({ portal: name, reason: messageOf(error) }, "portal not opened");
        this.#entries.set(name, { name, record, fixed: false, portal: undefined, error: messageOf(error) });
      }
    }
  }

  /** Those that listen, the fixed ones first. */
  bound(): Portal[] {
    return [...this.#entries.values()].flatMap(({ portal }) => portal ?? []);
  }

  /** One that other machines can reach, if there is one. */
  exposed(): Portal | undefined {
    return this.bound().find(({ address }) => !isLoopback(address.host));
  }

  groupTags(): number[] {
    return [...new Set(this.bound().map(({ groupTag }) => groupTag))];
  }

  list(): PortalView[] {
    return [...this.#entries.keys()].sort().map((name) => this.view(name));
  }

  view(name: string): PortalView {
    const { record, fixed, portal, error } = this.#get(name);
    const advertise = portal ? (portal.advertised === false ? "none" : portal.advertised) : record.advertise;
    return {
      name,
      address: portal ? formatAddress(portal.address) : record.address,
      groupTag: record.groupTag,
      advertise,
      fixed,
      error,
    };
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  portal(name: string): Portal | undefined {
    return this.#get(name).portal;
  }

  /** What a PUT would store. It throws if the PUT cannot be done. */
  plan(name: string, spec: PortalSpec): PortalRecord {
    checkPortal(spec);
    const existing = this.#entries.get(name);
    if (!existing && /^portal\d+$/.test(name))
      throw new InvalidField(["name"], "is of the kind that is kept for the server's own portals");
    if (!existing && this.#entries.size >= MAX_PORTALS)
      throw new SpindleError("limit-reached", `a server has at most ${MAX_PORTALS} portals`);
    const groupTag = spec.groupTag ?? existing?.record.groupTag ?? freeGroupTag(this.list());
    const same =
      [existing?.record.address, existing && this.view(name).address].includes(spec.address) &&
      groupTag === existing?.record.groupTag;
    if (existing?.portal && !same) {
      throw new SpindleError(
        "immutable",
        `portal ${name} is ${this.view(name).address} in group ${existing.record.groupTag}; only its advertised address can be changed`,
      );
    }
    return { ...spec, ...(existing?.portal && { address: existing.record.address }), groupTag };
  }

  /** `admit` sees a new portal once it is bound, and may throw to refuse it. Returns whether it is new. */
  async put(name: string, spec: PortalSpec, admit: (portal: Portal) => void): Promise<boolean> {
    const record = this.plan(name, spec);
    const existing = this.#entries.get(name);
    const portal = existing?.portal ?? (await this.#bind(record));
    try {
      admit(portal);
      await this.#catalog.change(
        existing?.fixed ? { [ADVERTISED + name]: record.advertise } : { [PREFIX + name]: record },
      );
    } catch (error) {
      if (!existing?.portal) await portal.close();
      throw error;
    }
    portal.advertised = parseAdvertised(record.advertise);
    this.#entries.set(name, { name, record, fixed: existing?.fixed ?? false, portal });
    if (!existing?.portal) this.onOpen?.(portal);
    return !existing;
  }

  /** The portal stops listening; its connections are the caller's to end. */
  async delete(name: string): Promise<void> {
    const { fixed, portal } = this.#get(name);
    if (fixed) throw new SpindleError("immutable", `portal ${name} comes from the server's options`);
    await this.#catalog.change({ [PREFIX + name]: undefined });
    this.#entries.delete(name);
    void portal?.close();
  }

  #get(name: string): Entry {
    const entry = this.#entries.get(name);
    if (!entry) throw notFound("portal", name);
    return entry;
  }

  #bind({ address, groupTag, advertise }: PortalRecord): Promise<Portal> {
    return Portal.bind({ address: parseAddress(address), groupTag, advertised: parseAdvertised(advertise) });
  }
}
