import { bit, bits, type Fields, Layout, remaining, uint, type Values } from "../wire/layout.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { TargetPort } from "./nexus.js";
import { invalidParameter, type Outcome } from "./outcome.js";

/** SPC-4 §7.5.7 */
const common = { ps: bit(0, 7), spf: bit(0, 6), pageCode: bits(0, 5, 6) };
export const pageHead = new Layout(2, { ...common, pageLength: remaining(1, 1) });
export const subpageHead = new Layout(4, { ...common, subpageCode: uint(1, 1), pageLength: remaining(2, 2) });

/** The current, saved or default values of all of a unit's pages. */
export type ModeView = <F extends Fields>(page: ModePage<F>) => Readonly<Values<F>>;

export interface ModePageDefinition<F extends Fields> {
  /** The key under which its values are saved. */
  readonly name: string;
  readonly code: number;
  readonly subpage?: number;
  /** With the head. Field offsets count from the head too, as in the standard. */
  readonly size: number;
  readonly fields: F;
  /** What each field does here, for people. */
  readonly descriptions: NoInfer<Record<keyof F, string>>;
  readonly defaults: Partial<NoInfer<Values<F>>>;
  readonly changeable: readonly NoInfer<keyof F & string>[];
  /** Names the field whose value, though changeable, is not one that we support. */
  unsupported?(values: NoInfer<Values<F>>): NoInfer<keyof F & string> | undefined;
  /** The PS bit. By default, a page can be saved if it can be changed. */
  readonly savable?: boolean;
  /** Fixed fields that follow from the unit's size and settings, or from changeable fields. */
  derived?(unit: LogicalUnit, view: ModeView): Partial<NoInfer<Values<F>>>;
  /** For a page that depends on the transport: the fields that do, or nothing where the port lacks the page. */
  onPort?(port: TargetPort): Partial<NoInfer<Values<F>>> | undefined;
}

export class ModePage<F extends Fields = Fields> {
  readonly name: string;
  readonly code: number;
  readonly subpage: number;
  readonly layout: Layout<F>;
  readonly defaults: Readonly<Values<F>>;
  readonly changeable: readonly string[];
  readonly descriptions: Readonly<Record<string, string>>;
  /** For the profiles that have a variant of the page. */
  readonly definition: ModePageDefinition<F>;
  readonly #headSize: number;
  readonly #changeableMask: Buffer;
  readonly #unsupported: (page: Buffer) => string | undefined;

  constructor(definition: ModePageDefinition<F>) {
    const { name, code, subpage = 0, size, fields, descriptions, defaults, changeable, unsupported } = definition;
    this.definition = definition;
    this.name = name;
    this.code = code;
    this.subpage = subpage;
    this.layout = new Layout(size, fields);
    this.defaults = this.layout.decode(this.layout.encode(defaults));
    this.changeable = changeable;
    this.descriptions = descriptions;
    this.#headSize = (subpage === 0 ? pageHead : subpageHead).size;
    this.#changeableMask = Buffer.alloc(size);
    for (const field of changeable) fields[field]?.cover(this.#changeableMask);
    this.#unsupported = (page) => unsupported?.(this.layout.decode(page));
  }

  encode(values: Readonly<Values<F>>): Buffer {
    return this.#withHead(this.layout.encode(values));
  }

  encodeChangeable(): Buffer {
    return this.#withHead(this.#changeableMask);
  }

  isOn(port: TargetPort): boolean {
    return !this.definition.onPort || this.definition.onPort(port) !== undefined;
  }

  /** The values as they show through a port. */
  through(port: TargetPort, values: Readonly<Values<F>>): Readonly<Values<F>> {
    return { ...values, ...this.definition.onPort?.(port) };
  }

  /** `page` with all but its changeable fields put back as they are in `current`. */
  keepFixed(page: Buffer, current: Readonly<Values<F>>): Buffer {
    const given: Values<Fields> = this.layout.decode(page);
    return this.encode({ ...current, ...Object.fromEntries(this.changeable.map((name) => [name, given[name]])) });
  }

  /** Why `page`, found at byte `base` of a parameter list, cannot replace `current`. */
  refuse(page: Buffer, base: number, current: Readonly<Values<F>>): Outcome | undefined {
    const before = this.layout.encode(current);
    for (let offset = this.#headSize; offset < page.length; offset++) {
      const fixed = (page.readUInt8(offset) ^ before.readUInt8(offset)) & ~this.#changeableMask.readUInt8(offset);
      if (fixed !== 0) return invalidParameter(this.layout.fieldAt(offset, 31 - Math.clz32(fixed)), base);
    }
    const name = this.#unsupported(page);
    const field = name === undefined ? undefined : this.layout.fields[name];
    return field && invalidParameter(field, base);
  }

  #withHead(page: Buffer): Buffer {
    const head = { ps: this.definition.savable ?? this.changeable.length > 0, pageCode: this.code };
    const body = [page.subarray(this.#headSize)];
    if (this.subpage === 0) return pageHead.encode(head, body);
    return subpageHead.encode({ ...head, spf: true, subpageCode: this.subpage }, body);
  }
}
