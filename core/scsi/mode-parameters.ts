import type { Fields, Values } from "../wire/layout.js";
import type { UnitMemory } from "./medium.js";
import type { ModePage } from "./mode-page.js";

/** Field values by page name. */
export type ModeValues = Readonly<Record<string, Readonly<Values<Fields>>>>;

const MEMORY_NAME = "mode-pages";

/** The current and saved values of a unit's mode pages, shared by all nexuses. */
export class ModeParameters {
  readonly #pages: readonly ModePage[];
  readonly #memory: UnitMemory;
  #saved: ModeValues;
  #current: ModeValues;

  constructor(pages: readonly ModePage[], memory: UnitMemory) {
    this.#pages = pages;
    this.#memory = memory;
    const stored = (memory.load(MEMORY_NAME) ?? {}) as ModeValues;
    this.#saved = Object.fromEntries(pages.map(({ name, defaults }) => [name, { ...defaults, ...stored[name] }]));
    this.#current = this.#saved;
  }

  /** A page that the profile lacks reads as its defaults, so shared code may ask for any. */
  current<F extends Fields>(page: ModePage<F>): Readonly<Values<F>> {
    return (this.#current[page.name] as Values<F> | undefined) ?? page.defaults;
  }

  saved<F extends Fields>(page: ModePage<F>): Readonly<Values<F>> {
    return (this.#saved[page.name] as Values<F> | undefined) ?? page.defaults;
  }

  /** Applies checked values, all or none, and returns whether any current value changed. */
  async change(changes: ModeValues, save: boolean): Promise<boolean> {
    const next = { ...this.#current, ...changes };
    if (save) {
      // Only what can be changed is stored, so that a later release may correct a fixed field.
      const stored = this.#pages.map(({ name, changeable }) => [
        name,
        Object.fromEntries(changeable.map((field) => [field, next[name]?.[field]])),
      ]);
      await this.#memory.save(MEMORY_NAME, Object.fromEntries(stored));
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
}
