import Type, { type Static, type TArray, type TObject, type TOptional, type TSchema, type TString } from "typebox";

const DEFAULT_LIMIT = 100;

export const ListQuery = Type.Object(
  {
    limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, default: DEFAULT_LIMIT })),
    after: Type.Optional(Type.String({ maxLength: 256, description: "The `next` of the page before" })),
  },
  { additionalProperties: false },
);

export function ListOf<T extends TSchema>(item: T): TObject<{ items: TArray<T>; next: TOptional<TString> }> {
  return Type.Object({ items: Type.Array(item), next: Type.Optional(Type.String()) });
}

/** One page of a list that is sorted by `keyOf`. Paging by key stays right while items come and go. */
export function pageOf<T, View>(
  sorted: readonly T[],
  { limit = DEFAULT_LIMIT, after = "" }: Static<typeof ListQuery>,
  keyOf: (item: T) => string,
  view: (item: T) => View,
): { items: View[]; next?: string } {
  const rest = sorted.filter((item) => keyOf(item) > after);
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return { items: rest.slice(0, limit).map(view), ...(last && { next: keyOf(last) }) };
}
