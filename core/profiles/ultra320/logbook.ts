import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { Nexus } from "../../scsi/nexus.js";
import type { SenseCode } from "../../scsi/sense.js";
import { Turnstile } from "../../turnstile.js";
import { COUNTERS, type Counter, eventsOf, maximumOf } from "./counters.js";
import { controlPage } from "./mode-pages.js";
import { type DeferredSense, DriveSense, encodeSense } from "./sense.js";

export interface Count {
  value: number;
  threshold: number;
  /** Disable update. */
  du: boolean;
  /** Enable threshold comparison, by the criterion `tmc`. */
  etc: boolean;
  tmc: number;
}

export const NEW_COUNT: Readonly<Count> = { value: 0, threshold: 0, du: false, etc: false, tmc: 0 };

/** By TMC. */
const CRITERIA: readonly ((count: Count) => boolean)[] = [
  () => true,
  ({ value, threshold }) => value === threshold,
  ({ value, threshold }) => value !== threshold,
  ({ value, threshold }) => value > threshold,
];

interface State {
  readonly counts: Record<string, Count>;
  /** What initiators have written, in hex. */
  readonly notes: Record<string, string>;
  /** Oldest first. */
  readonly events: string[];
  /** Sense data in hex, oldest first. */
  readonly deferred: string[];
  readonly milliseconds: number;
  readonly stops: number;
}

const MEMORY_NAME = "logbook";
const MAX_ENTRIES = 16;
const MILLISECONDS_PER_MINUTE = 60_000;
const SAVE_INTERVAL = 10 * MILLISECONDS_PER_MINUTE;

export function keyOf({ page, code }: { readonly page: number; readonly code: number }): string {
  return `${page}/${code}`;
}

function append(list: string[], entry: string): void {
  list.push(entry);
  if (list.length > MAX_ENTRIES) list.shift();
}

/** All that the drive's log pages keep through a restart. */
export class Logbook {
  readonly state: State;
  readonly #unit: LogicalUnit;
  readonly #saving = new Turnstile();
  readonly #unreported = new WeakMap<Nexus, DeferredSense>();
  #seen: readonly number[] = [];
  #savedCounts: State["counts"];
  #savedAt: number;
  #filledUp = false;

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    const saved = structuredClone(unit.memory.load(MEMORY_NAME)) as State | undefined;
    this.state = { counts: {}, notes: {}, events: [], deferred: [], milliseconds: 0, stops: 0, ...saved };
    this.#savedCounts = structuredClone(this.state.counts);
    this.#savedAt = unit.clock.now();
    unit.selfTests.powerOnHours = (): number => Math.floor(this.minutes / 60);
  }

  get minutes(): number {
    return Math.floor(this.#milliseconds / MILLISECONDS_PER_MINUTE);
  }

  get stops(): number {
    return this.state.stops + this.#unit.counters.cycles.stops;
  }

  count(counter: Counter): Count {
    const key = keyOf(counter);
    this.state.counts[key] ??= { ...NEW_COUNT };
    return this.state.counts[key];
  }

  /** Adds what has happened since the last call to the counters, and saves now and then. */
  update(): void {
    const events = eventsOf(this.#unit);
    for (const [index, counter] of COUNTERS.entries()) {
      const added = (events[index] ?? 0) - (this.#seen[index] ?? 0);
      if (added > 0) this.#add(counter, added);
    }
    this.#seen = events;
    if (this.#unit.clock.now() - this.#savedAt >= SAVE_INTERVAL) void this.#saveUnasked();
  }

  /** Whether a counter has filled up that RLEC wants reported. Asking counts as reporting it. */
  takeFilledUp(): boolean {
    const filledUp = this.#filledUp;
    this.#filledUp = false;
    return filledUp;
  }

  recordEvent(text: string): void {
    append(this.state.events, text);
  }

  /** Logs the failure of work whose command has ended, and holds it for the initiator of that command. */
  defer(code: SenseCode, nexus: Nexus): void {
    const sense: DeferredSense = { ...code, deferred: true };
    append(this.state.deferred, encodeSense(sense).toString("hex"));
    this.#unreported.set(nexus, sense);
  }

  takeDeferred(nexus: Nexus): DeferredSense | undefined {
    const sense = this.#unreported.get(nexus);
    if (sense) this.#unreported.delete(nexus);
    return sense;
  }

  save(withCounts: boolean): Promise<void> {
    if (withCounts) this.#savedCounts = structuredClone(this.state.counts);
    this.#savedAt = this.#unit.clock.now();
    const state = structuredClone({
      ...this.state,
      counts: this.#savedCounts,
      milliseconds: this.#milliseconds,
      stops: this.stops,
    });
    return this.#saving.run(() => this.#unit.memory.save(MEMORY_NAME, state));
  }

  quiesce(): Promise<void> {
    this.update();
    return this.#saveUnasked();
  }

  get #milliseconds(): number {
    return this.state.milliseconds + this.#unit.clock.now() - this.#unit.counters.since;
  }

  #saveUnasked(): Promise<void> {
    return this.save(!this.#unit.modes.current(controlPage).gltsd).catch((error) => void this.#unit.senseOf(error));
  }

  /** Seagate's Parallel SCSI Interface manual, table 113: a counter that fills up stops its whole page. */
  #add(counter: Counter, added: number): void {
    const count = this.count(counter);
    if (count.du) return;
    const { rlec } = this.#unit.modes.current(controlPage);
    count.value = Math.min(count.value + added, maximumOf(counter));
    if (rlec && count.etc && CRITERIA[count.tmc]?.(count))
      this.#unit.attentions.broadcast(DriveSense.thresholdConditionMet);
    if (count.value < maximumOf(counter)) return;
    for (const other of COUNTERS) if (other.page === counter.page) this.count(other).du = true;
    this.#filledUp ||= rlec;
  }
}

const newLogbook = (unit: LogicalUnit): Logbook => new Logbook(unit);

export function logbookOf(unit: LogicalUnit): Logbook {
  return unit.lasting(newLogbook);
}
