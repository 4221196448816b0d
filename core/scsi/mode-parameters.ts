import type { Fields, Values } from "../wire/layout.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { ModePage } from "./mode-page.js";

/** Field values by page name. */
export type ModeValues = Readonly<Record<string, Readonly<Values<Fields>>>>;

const MEMORY_NAME = "mode-pages";

function valuesIn<F extends Fields>(values: ModeValues, page: ModePage<F>): Readonly<Values<F>> {
  return (values[page.name] as Values<F> | undefined) ?? page.defaults;
}

/** The current and saved values of a unit's mode pages, shared by all nexuses. */
export class ModeParameters {
  readonly #pages: readonly ModePage[];
  readonly #unit: LogicalUnit;
  #defaults: ModeValues;
  #saved: ModeValues;
  #current: ModeValues;

  /** The unit has its profile, settings, disk and memory by now. */
  constructor(unit: LogicalUnit) {
    const pages = unit.profile.modePages;
    this.#pages = pages;
    this.#unit = unit;
    const stored = (unit.memory.load(MEMORY_NAME) ?? {}) as ModeValues;
    this.#defaults = Object.fromEntries(pages.map(({ name, defaults }) => [name, defaults]));
    this.#saved = Object.fromEntries(pages.map(({ name, defaults }) => [name, { ...defaults, ...stored[name] }]));
    this.#current = this.#saved;
    this.refresh();
  }

  has({ name }: { readonly name: string }): boolean {
    return name in this.#defaults;
  }

  /** A page that the profile lacks reads as its defaults, so shared code may ask for any. */
  current<F extends Fields>(page: ModePage<F>): Readonly<Values<F>> {
    return valuesIn(this.#current, page);
  }

  saved<F extends Fields>(page: ModePage<F>): Readonly<Values<F>> {
    return valuesIn(this.#saved, page);
  }

  default<F extends Fields>(page: ModePage<F>): Readonly<Values<F>> {
    return valuesIn(this.#defaults, page);
  }

  /** Works out the derived fields again, after a change of the unit's size or settings. */
  refresh(): void {
    this.#defaults = this.#derive(this.#defaults);
    this.#saved = this.#derive(this.#saved);
    this.#current = this.#derive(this.#current);
  }

  /** Applies checked values, all or none, and returns whether any current value changed. */
  async change(changes: ModeValues, save: boolean): Promise<boolean> {
    const next = this.#derive({ ...this.#current, ...changes });
    if (save) {
      // Only what can be changed is stored, so that a later release may correct a fixed field.
      const stored = this.#pages.map(({ name, changeable }) => [
        name,
        Object.fromEntries(changeable.map((field) => [field, next[name]?.[field]])),
      ]);
      await this.#unit.memory.save(MEMORY_NAME, Object.fromEntries(stored));
      this.#saved = next;
    }
    const before = this.#current;
    this.#current = next;
    return this.#pages.some(({ name, changeable }) =>
      changeable.some((field) => before[name]?.[field] !== next[name]?.[field]),
    );
  }

  reset(): void {
    this.#current = this.#saved;
  }

  #derive(values: ModeValues): ModeValues {
    const all = { ...values };
    for (const { name, definition } of this.#pages) {
      const derived = definition.derived?.(this.#unit, (page) => valuesIn(values, page));
      if (derived) all[name] = { ...values[name], ...derived };
    }
    return all;
  }
}
