import type { Chain } from "./blocks/chunk-index.js";
import type { Catalog, Changes } from "./catalog.js";

export interface StoredSnapshot {
  readonly name: string;
  readonly layer: number;
  readonly created: string;
  readonly blocks: number;
  readonly protectionType: number;
  /** What else the last format chose, and reading the blocks depends on. */
  readonly formatDetails?: Readonly<Record<string, number | boolean>> | undefined;
}

/** The layers that a volume names: the one that takes its writes, and a frozen one for each snapshot. */
export interface Lineage {
  readonly head: number;
  readonly snapshots: readonly StoredSnapshot[];
}

/** A layer that nothing names, and the layers that stand on it. */
export interface Orphan {
  readonly layer: number;
  readonly children: readonly number[];
}

const NEXT_LAYER = "next-layer";
const LAYER = "layer/";
const LINEAGE = "lineage/";

/** The tree of layers, as the catalog has it. Each method that changes it only says how; the caller commits. */
export class Layers {
  readonly #catalog: Catalog;
  #next: number;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
    this.#next = (catalog.get(NEXT_LAYER) as number | undefined) ?? 1;
  }

  lineage(naa: string): Lineage | undefined {
    return this.#catalog.get(LINEAGE + naa) as Lineage | undefined;
  }

  parent(layer: number): number | undefined {
    return (this.#catalog.get(LAYER + layer) as { parent?: number } | undefined)?.parent;
  }

  /** A layer and its ancestors, in the order in which a read asks them. */
  chain(layer: number): Chain {
    const chain: [number, ...number[]] = [layer];
    for (let parent = this.parent(layer); parent !== undefined; parent = this.parent(parent)) chain.push(parent);
    return chain;
  }

  /** Gives a volume a new, empty head on top of `parent`. Layer numbers are never reused. */
  withNewHead(naa: string, parent: number | undefined, snapshots: Lineage["snapshots"]): Changes {
    const head = this.#next++;
    return {
      [NEXT_LAYER]: this.#next,
      ...this.withParent(head, parent),
      ...this.withLineage(naa, { head, snapshots }),
    };
  }

  withLineage(naa: string, lineage: Lineage | undefined): Changes {
    return { [LINEAGE + naa]: lineage };
  }

  withParent(layer: number, parent: number | undefined): Changes {
    return { [LAYER + layer]: { parent } };
  }

  without(layer: number): Changes {
    return { [LAYER + layer]: undefined };
  }

  orphans(): Orphan[] {
    const layers = this.#catalog.under(LAYER).map(([layer]) => Number(layer));
    const children = new Map<number, number[]>(layers.map((layer) => [layer, []]));
    for (const layer of layers) children.get(this.parent(layer) ?? 0)?.push(layer);
    for (const [, lineage] of this.#catalog.under(LINEAGE)) {
      const { head, snapshots } = lineage as Lineage;
      for (const named of [head, ...snapshots.map(({ layer }) => layer)]) children.delete(named);
    }
    return [...children].map(([layer, list]) => ({ layer, children: list }));
  }
}
