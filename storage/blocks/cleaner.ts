import { StoreFailure } from "../../core/scsi/medium.js";
import { Turnstile } from "../../core/turnstile.js";
import { isAddress } from "./address.js";
import type { BlockLog } from "./block-log.js";
import type { Change } from "./change.js";
import { REGION_CHUNKS, regionOf } from "./chunk-index.js";
import { commitCopies } from "./copies.js";
import type { Segment } from "./segment.js";

/** Near enough, whatever the block size. */
const CHUNK_BYTES = 4200;
/**
 * How many chunks the segments may hold for each live one. The more, the less of a segment has to be copied before it
 * can go. Cleaning starts at `busy`, writes keep to its pace beyond `most`, and a quiet store goes down to `settled`.
 */
const Ratio = { settled: 1.25, busy: 2.5, most: 3 } as const;
/** What they may hold besides. */
const SPARE_SEGMENTS = { busy: 2, most: 4 } as const;
const SETTLED_SPARE_CHUNKS = 64;
/** A store is quiet after this many seconds in each of which it has read and written less than a megabyte or so. */
const QUIET_SECONDS = 10;
const QUIET_CHUNKS = 256;
/** Every start begins a segment. Beyond this many that are mostly empty, they are gathered. */
const SMALL_SEGMENTS = 16;
const RETRY_STUCK_SECONDS = 600;
const STEP_RECORDS = 256;

function garbageOf({ chunks, live }: Segment): number {
  return chunks - live;
}

/** Frees the space of overwritten and unmapped chunks, by copying what is still live out of a segment. */
export class Cleaner {
  /** The chunks that users have read and written in this second. */
  traffic = 0;
  readonly #log: BlockLog;
  readonly #onError: (error: unknown) => void;
  readonly #turnstile = new Turnstile();
  readonly #timer = setInterval(() => this.#tick(), 1000).unref();
  /** Segments that damage keeps from being emptied. They stay, for whoever wants to salvage them. */
  readonly #stuck = new Set<Segment>();
  #step: Promise<boolean> | undefined;
  #background = false;
  /** What has been let in beyond the `most` ratio since a segment was last freed. */
  #overdraft = 0;
  #seconds = 0;
  #quietSeconds = 0;
  #stopped = false;

  constructor(log: BlockLog, onError: (error: unknown) => void) {
    this.#log = log;
    this.#onError = onError;
  }

  /** Returns a promise if new data must wait for space to be freed. That rejects if the disk stays full. */
  admit(bytes: number): Promise<void> | undefined {
    if (this.#exceeds("busy")) this.#inBackground(() => this.#cleanWhile(() => this.#exceeds("busy")));
    this.#overdraft = this.#exceeds("most") ? this.#overdraft + bytes : 0;
    const { space } = this.#log;
    return this.#overdraft > space.segmentBytes / 2 || !space.admits(bytes) ? this.#makeRoom(bytes) : undefined;
  }

  /** For other copying, which a purge must not overtake. */
  inTurn(work: () => Promise<void>): Promise<void> {
    return this.#turnstile.run(work);
  }

  /** Frees all that is worth the copying, unless `interrupted` says to stop. It does not chase later writes. */
  async settle(interrupted: () => boolean = () => false): Promise<void> {
    const { segments } = this.#log;
    let steps = segments.all().length;
    await this.#cleanWhile(() => !interrupted() && steps-- > 0 && this.#unsettled);
    const small = segments.all().filter((segment) => this.#isSmall(segment));
    for (const segment of small.length > SMALL_SEGMENTS ? small : []) {
      if (!interrupted()) await this.#turnstile.run(() => this.#clean(segment));
    }
    await segments.removed();
  }

  /** Removes every chunk that was written to a layer and that it no longer has. */
  async purge(layer: number): Promise<void> {
    const { segments } = this.#log;
    const all = await this.#turnstile.run(() => this.#log.rotate().then(() => segments.all()));
    for (const segment of all) {
      await this.#turnstile.run(async () => {
        if (!(await this.#holdsGarbageOf(segment, layer)) || (await this.#clean(segment))) return;
        throw new StoreFailure("write", `segment ${segment.id} cannot be emptied`);
      });
    }
    await segments.removed();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearInterval(this.#timer);
    await this.#turnstile.drained();
  }

  get #unsettled(): boolean {
    return this.#held > Ratio.settled * this.#log.segments.live + SETTLED_SPARE_CHUNKS;
  }

  /** How many chunks the segments hold, but for the garbage that cannot be freed. */
  get #held(): number {
    let held = this.#log.segments.chunks;
    if (this.#stuck.size > 0) for (const segment of this.#stuck) held -= garbageOf(segment);
    return held;
  }

  #exceeds(limit: keyof typeof SPARE_SEGMENTS): boolean {
    const { segments, space } = this.#log;
    return this.#held > Ratio[limit] * segments.live + (SPARE_SEGMENTS[limit] * space.segmentBytes) / CHUNK_BYTES;
  }

  #isSmall(segment: Segment): boolean {
    const small = segment.live * CHUNK_BYTES < this.#log.space.segmentBytes / 8;
    return small && segment !== this.#log.active && !this.#stuck.has(segment);
  }

  #tick(): void {
    this.#quietSeconds = this.traffic < QUIET_CHUNKS ? this.#quietSeconds + 1 : 0;
    this.traffic = 0;
    // The cause may have passed.
    const retry = ++this.#seconds % RETRY_STUCK_SECONDS === 0;
    for (const segment of this.#stuck) if (retry || !this.#log.segments.get(segment.id)) this.#stuck.delete(segment);
    if (this.#quietSeconds === 0 || this.#quietSeconds % QUIET_SECONDS !== 0) return;
    this.#inBackground(async () => {
      await this.#log.sealRetired();
      await this.settle(() => this.#quietSeconds < QUIET_SECONDS);
    });
  }

  #inBackground(work: () => Promise<void>): void {
    if (this.#background) return;
    this.#background = true;
    work()
      .catch(this.#onError)
      .finally(() => {
        this.#background = false;
      });
  }

  async #makeRoom(bytes: number): Promise<void> {
    const { space, segments } = this.#log;
    if (this.#overdraft > space.segmentBytes / 2) await this.#cleanBest();
    while (!space.admits(bytes)) {
      const gained = await this.#cleanBest();
      await segments.removed();
      if (gained) continue;
      if (space.admits(bytes)) return;
      throw new StoreFailure("full", "the disk of the data directory is full");
    }
  }

  async #cleanWhile(wanted: () => boolean): Promise<void> {
    while (wanted()) if (!(await this.#cleanBest())) return;
  }

  /** Resolves to whether there was anything to gain. Callers that come together share one step. */
  #cleanBest(): Promise<boolean> {
    this.#step ??= this.#turnstile
      .run(async () => {
        const share = (segment: Segment): number => (segment.chunks === 0 ? 1 : garbageOf(segment) / segment.chunks);
        const candidates = this.#log.segments.all().filter((segment) => !this.#stuck.has(segment));
        const [best] = candidates.filter((segment) => share(segment) > 0.1).sort((a, b) => share(b) - share(a));
        return best !== undefined && ((await this.#clean(best)) || this.#stuck.has(best));
      })
      .finally(() => {
        this.#step = undefined;
        this.#overdraft = 0;
      });
    return this.#step;
  }

  /** Resolves to whether the segment is gone. */
  async #clean(segment: Segment): Promise<boolean> {
    const log = this.#log;
    const gone = (): boolean => !log.segments.get(segment.id);
    if (gone()) return true;
    if (this.#stopped || (segment.live > 0 && !log.space.admitsCopy(segment.live * CHUNK_BYTES))) return false;
    if (segment === log.active) await log.rotate();
    if (segment.live > 0) await segment.seal();
    if (segment.live > 0 && !segment.sealed) return false;
    try {
      await this.#empty(segment);
    } catch (error) {
      if (!(error instanceof StoreFailure && error.kind === "read")) throw error;
      if (!gone()) this.#onError(error);
    }
    if (this.#stopped) return false;
    if (segment.live === 0) await log.checkpoint();
    if (!gone()) this.#stuck.add(segment);
    return gone();
  }

  async #empty(segment: Segment): Promise<void> {
    if (segment.live === 0) return;
    for await (const manifests of segment.manifests()) {
      const changes = manifests.flatMap(({ manifest }) => manifest?.changes ?? []);
      await this.#log.index.readable();
      const moves = changes.flatMap((change) => this.#liveRuns(change));
      for (let first = 0; first < moves.length && segment.live > 0; first += STEP_RECORDS) {
        await commitCopies(this.#log, moves.slice(first, first + STEP_RECORDS));
      }
      if (this.#stopped || segment.live === 0) return;
    }
  }

  async #holdsGarbageOf(segment: Segment, layer: number): Promise<boolean> {
    if (garbageOf(segment) === 0 || !this.#log.segments.get(segment.id)) return false;
    if (segment.live === 0 || !segment.sealed) return true;
    const outdated = (change: Change): boolean =>
      change.layer === layer && isAddress(change.to) && this.#liveRuns(change)[0]?.count !== change.count;
    try {
      for await (const manifests of segment.manifests()) {
        await this.#log.index.readable();
        if (manifests.some(({ manifest }) => !manifest || manifest.changes.some(outdated))) return true;
      }
    } catch (error) {
      // Unless it has died, and been removed, meanwhile.
      if (this.#log.segments.get(segment.id)) throw error;
    } finally {
      await segment.close();
    }
    return false;
  }

  /** The parts of a logged record that the index still points to, as changes that would move them. */
  #liveRuns({ layer, chunk, count, to }: Change): Change[] {
    const runs: Change[] = [];
    if (!isAddress(to)) return runs;
    const entries = this.#log.index.region(layer, regionOf(chunk));
    const isLive = (offset: number): boolean => entries[(chunk % REGION_CHUNKS) + offset] === to + offset;
    for (let start = 0, end = 0; start < count; start = ++end) {
      while (end < count && isLive(end)) end++;
      if (end > start)
        runs.push({ layer, chunk: chunk + start, count: end - start, to: to + start, expected: to + start });
    }
    return runs;
  }
}
