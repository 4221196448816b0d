/** Something that is due to happen. */
export class SimEvent {
  readonly at: number;
  /** Events of one instant happen in the order in which they were scheduled. */
  readonly order: number;
  readonly isTimeout: boolean;
  action: (() => void) | undefined;
  /** Its place in the heap, while it has one. */
  index = -1;

  constructor(at: number, order: number, isTimeout: boolean, action: () => void) {
    this.at = at;
    this.order = order;
    this.isTimeout = isTimeout;
    this.action = action;
  }
}

function before(a: SimEvent, b: SimEvent): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order);
}

/** A discrete-event clock. It counts nanoseconds, and moves only from one event to the next. */
export class Simulation {
  now = 0;
  /** Hears of each new event and of the end of outside work. Whoever drives the clock sets it. */
  onWork: (() => void) | undefined;
  readonly #heap: SimEvent[] = [];
  #scheduled = 0;
  #outside = 0;

  get next(): SimEvent | undefined {
    return this.#heap[0];
  }

  /** Whether the model waits for something that takes real time, such as a logical unit's answer. */
  get waitsForOutside(): boolean {
    return this.#outside > 0;
  }

  after(nanoseconds: number, action: () => void): SimEvent {
    return this.#add(nanoseconds, false, action);
  }

  /** Like `after`, but for giving up: while outside work is under way, the clock does not leap ahead to it. */
  timeout(nanoseconds: number, action: () => void): SimEvent {
    return this.#add(nanoseconds, true, action);
  }

  /** Harmless for an event that has happened. */
  cancel(event: SimEvent | undefined): void {
    if (event && event.index >= 0) this.#remove(event);
  }

  /** Marks the start of outside work. The function that it returns marks the end, however often it is called. */
  beginOutside(): () => void {
    let ended = false;
    this.#outside++;
    return () => {
      if (ended) return;
      ended = true;
      this.#outside--;
      this.onWork?.();
    };
  }

  /** Runs the next event. Returns false if there is none. */
  step(): boolean {
    const event = this.#heap[0];
    if (!event) return false;
    const { action } = event;
    this.#remove(event);
    this.now = event.at;
    action?.();
    return true;
  }

  /** Runs all events, or those up to a time, which the clock then shows. */
  run(until: number = Number.POSITIVE_INFINITY): void {
    while (this.next && this.next.at <= until) this.step();
    if (Number.isFinite(until)) this.now = Math.max(this.now, until);
  }

  #add(nanoseconds: number, isTimeout: boolean, action: () => void): SimEvent {
    if (!(nanoseconds >= 0)) throw new RangeError(`cannot schedule an event ${nanoseconds} ns from now`);
    const event = new SimEvent(this.now + nanoseconds, this.#scheduled++, isTimeout, action);
    this.#settle(event, this.#heap.push(event) - 1);
    this.onWork?.();
    return event;
  }

  #remove(event: SimEvent): void {
    const last = this.#heap.pop();
    if (last && last !== event) this.#settle(last, event.index);
    event.index = -1;
    event.action = undefined;
  }

  /** Moves an event up or down from a free place to where it belongs. */
  #settle(event: SimEvent, from: number): void {
    const heap = this.#heap;
    let index = from;
    const swapWith = (other: SimEvent): void => {
      const place = other.index;
      heap[index] = other;
      other.index = index;
      index = place;
    };
    while (index > 0) {
      const parent = heap[(index - 1) >> 1];
      if (!parent || !before(event, parent)) break;
      swapWith(parent);
    }
    while (2 * index + 1 < heap.length) {
      const left = heap[2 * index + 1];
      const right = 2 * index + 2 < heap.length ? heap[2 * index + 2] : undefined;
      const child = left && right && before(right, left) ? right : left;
      if (!child || !before(child, event)) break;
      swapWith(child);
    }
    heap[index] = event;
    event.index = index;
  }
}
