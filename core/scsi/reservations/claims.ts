import type { ActiveTask } from "../active-task.js";
import type { Reach } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import type { BlockRange } from "../medium.js";
import type { Nexus } from "../nexus.js";
import { valueIn, type WithDefault } from "../option.js";

/** ECMA-111 §6.3.10.2, by code. */
export const EXTENT_TYPES = ["read-shared", "write-exclusive", "read-exclusive", "exclusive"] as const;

export interface ReservedExtent extends BlockRange {
  readonly type: (typeof EXTENT_TYPES)[number];
}

/** What one RESERVE asks for: some extents or, without any, the whole unit. */
export interface Claim {
  readonly maker: Nexus;
  /** The bus ID of the device that it is for, if that is not its maker. */
  readonly thirdParty: number | undefined;
  /** The reservation identification of an extent reservation. */
  readonly id: number | undefined;
  readonly extents: readonly ReservedExtent[];
  /** Its extents bind their holder too: read shared bars its writes, and its own overlaps conflict. */
  readonly bindsHolder: boolean;
}

export const busIds: WithDefault<string> = {
  name: "busIds",
  type: "string",
  description: 'The bus IDs of iSCSI initiators, for third-party reservations, as in "7=iqn.a,6=iqn.b"',
  default: "",
  changes: "live",
  form: {
    pattern: /^[0-7]=[^,=\s]{1,223}(,[0-7]=[^,=\s]{1,223}){0,7}$/,
    words: "up to 8 of ID=INITIATOR, with IDs from 0 to 7",
  },
  clash(text) {
    const parts = text.toLowerCase().split(/[,=]/);
    return new Set(parts).size < parts.length ? "names an ID or an initiator twice" : undefined;
  },
};

export function overlap(a: BlockRange, b: BlockRange): boolean {
  return a.lba < b.lba + b.blocks && b.lba < a.lba + a.blocks && a.blocks > 0 && b.blocks > 0;
}

function compatible({ type: a }: ReservedExtent, { type: b }: ReservedExtent): boolean {
  if (a === "read-shared" || b === "read-shared") return a === b;
  return a !== b && a !== "exclusive" && b !== "exclusive";
}

function isUnit({ extents }: Claim): boolean {
  return extents.length === 0;
}

function sharesForReading({ extents }: Claim): boolean {
  return extents.some(({ type }) => type === "read-shared");
}

/** The reservations of SCSI-1: of a unit or of extents, for their maker or a third party, at once or in turn. */
export class Claims {
  readonly #unit: LogicalUnit;
  #active: readonly Claim[] = [];
  #queue: readonly { readonly claim: Claim; grant(): void }[] = [];

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
  }

  get active(): readonly Claim[] {
    return this.#active;
  }

  /** The active ones and those that wait. */
  get all(): Claim[] {
    return [...this.#active, ...this.#queue.map(({ claim }) => claim)];
  }

  get ofUnit(): Claim | undefined {
    return this.#active.find(isUnit);
  }

  barsUnit(nexus: Nexus): boolean {
    return this.#active.some((claim) => isUnit(claim) && !this.#holds(nexus, claim));
  }

  barsExtent(nexus: Nexus, reach: Reach): boolean {
    return this.#active.some((claim) => {
      const own = this.#holds(nexus, claim);
      return claim.extents.some(({ type, ...range }) => {
        if (!overlap(range, reach)) return false;
        if (own) return claim.bindsHolder && reach.writes && type === "read-shared";
        const barsReads = type === "read-exclusive" || type === "exclusive";
        return (reach.reads && barsReads) || (reach.writes && type !== "read-exclusive");
      });
    });
  }

  /** Grants a claim if nothing active or waiting is in its way. */
  take(claim: Claim): boolean {
    // Whoever has the unit may say so again, even while others wait for it.
    const repeated = isUnit(claim) && this.ofUnit !== undefined && !this.#conflict(claim, this.ofUnit);
    if (!repeated && this.all.some((other) => this.#conflict(claim, other))) return false;
    this.#grant(claim);
    return true;
  }

  /** Waits for a claim's turn. An abort of the task withdraws it. */
  async await(claim: Claim, task: ActiveTask): Promise<void> {
    try {
      await task.waitFor(new Promise<void>((grant) => (this.#queue = [...this.#queue, { claim, grant }])));
    } catch (error) {
      this.#queue = this.#queue.filter((waiting) => waiting.claim !== claim);
      this.release((other) => other === claim);
      throw error;
    }
  }

  release(test: (claim: Claim) => boolean): void {
    const before = this.#active.length;
    this.#active = this.#active.filter((claim) => !test(claim));
    if (this.#active.length < before) this.#unit.onChange();
    const waiting = this.#queue;
    this.#queue = [];
    for (const entry of waiting) {
      // A claim that is released while it waits is over, and its command with it.
      if (test(entry.claim) || this.take(entry.claim)) entry.grant();
      else this.#queue = [...this.#queue, entry];
    }
  }

  #grant(claim: Claim): void {
    this.#active = [...this.#active.filter((other) => !(isUnit(claim) && isUnit(other))), claim];
    this.#unit.onChange();
  }

  #conflict(claim: Claim, other: Claim): boolean {
    const sameHolder =
      claim.thirdParty === undefined
        ? this.#holds(claim.maker, other)
        : claim.thirdParty === other.thirdParty && claim.maker === other.maker;
    // Only its maker may replace a reservation of the unit, since only it may release it.
    if (isUnit(claim) && isUnit(other)) return claim.maker !== other.maker;
    if (isUnit(claim) || isUnit(other)) return !sameHolder || (isUnit(claim) && sharesForReading(other));
    if (sameHolder && !claim.bindsHolder) return false;
    return claim.extents.some((a) => other.extents.some((b) => overlap(a, b) && !compatible(a, b)));
  }

  /** A COPY has the rights of the device that manages it, and those of the initiator that asked for it. */
  #holds(nexus: Nexus, claim: Claim): boolean {
    if (nexus.onBehalfOf && this.#holds(nexus.onBehalfOf, claim)) return true;
    return claim.thirdParty === undefined ? claim.maker === nexus : claim.thirdParty === this.#busIdOf(nexus);
  }

  #busIdOf({ busId, initiator }: Nexus): number | undefined {
    if (busId !== undefined) return busId;
    const pairs = valueIn(this.#unit.settings.options, busIds).toLowerCase().split(",");
    const [id] = pairs.map((pair) => pair.split("=")).find(([, name]) => name === initiator.toLowerCase()) ?? [];
    return id === undefined ? undefined : Number(id);
  }
}
