export interface Link<T> {
  readonly value: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/**
 * A linked list, for what comes and goes with every command. A Set or Map would do, but V8 chains each of their
 * outgrown tables to the next, which carries every entry, with its buffers, into the old generation.
 */
export class List<T> {
  size = 0;
  #first: Link<T> | undefined;
  #last: Link<T> | undefined;

  get first(): T | undefined {
    return this.#first?.value;
  }

  add(value: T): Link<T> {
    const link = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.size++;
    return link;
  }

  /** Once for each link. */
  remove(link: Link<T>): void {
    const { previous, next } = link;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    link.previous = undefined;
    link.next = undefined;
    this.size--;
  }

  /** Oldest first. */
  filter(test: (value: T) => boolean): T[] {
    const values: T[] = [];
    for (let link = this.#first; link; link = link.next) if (test(link.value)) values.push(link.value);
    return values;
  }
}

/** Takes an item out of an array that holds it, and returns where it was. Unlike `splice`, it allocates nothing. */
export function removeFrom<T>(items: T[], item: T): number {
  const position = items.indexOf(item);
  for (let index = position + 1; index < items.length; index++) items[index - 1] = items[index] as T;
  items.pop();
  return position;
}
