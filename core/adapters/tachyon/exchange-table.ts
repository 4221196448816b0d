import { Control, type Frame } from "../../fc/frame.js";
import type { Backplane } from "./backplane.js";
import { entryAddress, lengthMask } from "./queues.js";
import { Configuration } from "./registers.js";
import { ENTRY_BYTES, type EntryValues, ExchangeEntry, POINTER_BYTES } from "./structures.js";

const MAX_INDEX = 0x3fff;
const CACHE_LINES = 16;
const MAX_BURSTS = 0xff;
const LEAST_UNORDERED_BYTES = 512;

export interface Exchange extends EntryValues {
  readonly index: number;
}

/** The SEST, with the cache in which the chip keeps inbound entries while their data comes. */
export class ExchangeTable {
  base = 0;
  mask = 0;
  bufferLength = 0;
  readonly #backplane: Backplane;
  readonly #cache: (Exchange | undefined)[] = Array.from({ length: CACHE_LINES }, () => undefined);

  constructor(backplane: Backplane) {
    this.#backplane = backplane;
  }

  setLength(value: number): void {
    this.mask = lengthMask(value & MAX_INDEX);
  }

  /** The valid entry that a frame belongs to. The index is this port's own identifier for the exchange. */
  find(frame: Frame): Exchange | undefined {
    const index = frame.control & Control.responder ? frame.originatorId : frame.responderId;
    const cached = this.#cache[index % CACHE_LINES];
    const exchange = cached?.index === index ? cached : this.#read(index);
    return exchange?.valid && exchange.remote === frame.source ? exchange : undefined;
  }

  /** Puts a frame's data where its relative offset says. */
  store(exchange: Exchange, { parameter, payload, responderId, control }: Frame): void {
    const line = exchange.index % CACHE_LINES;
    const evicted = this.#cache[line];
    if (evicted && evicted !== exchange) this.#writeBack(evicted);
    this.#cache[line] = exchange;
    exchange.responderId = responderId;

    const inOrder = this.#backplane.has(Configuration.inOrderOnly);
    const start = control & Control.relativeOffset ? parameter - exchange.offset : exchange.transferred;
    const fits = start >= 0 && Math.max(start, exchange.transferred) + payload.length <= exchange.length;
    if (!fits || (inOrder && start !== exchange.transferred)) {
      exchange.discarded = true;
      return;
    }
    const size = inOrder
      ? (this.bufferLength | 3) + 1
      : Math.max(LEAST_UNORDERED_BYTES, lengthMask(this.bufferLength) + 1);
    for (let done = 0; done < payload.length; ) {
      const within = (start + done) % size;
      const pointer = this.#backplane.dma(exchange.list + Math.floor((start + done) / size) * POINTER_BYTES, 4);
      const length = Math.min(size - within, payload.length - done);
      const target = pointer && this.#backplane.dma(pointer.readUInt32BE() + within, length);
      if (!target) return;
      done += payload.copy(target, 0, done);
    }
    exchange.transferred += payload.length;
  }

  /** Takes on an FCP_XFER_RDY. Returns a test for whether the host still wants that data sent. */
  beginBurst({ index, bursts: before }: Exchange, responderId: number): () => boolean {
    const bursts = (before % MAX_BURSTS) + 1;
    const entry = this.#entry(index);
    if (entry) ExchangeEntry.update(entry, { bursts, responderId });
    const { fields } = ExchangeEntry;
    return () => entry !== undefined && fields.valid.get(entry) && fields.bursts.get(entry) === bursts;
  }

  /** Writes the entry back as no longer valid. */
  retire(exchange: Exchange): void {
    const line = exchange.index % CACHE_LINES;
    if (this.#cache[line] === exchange) this.#cache[line] = undefined;
    const entry = this.#writeBack(exchange);
    if (entry) ExchangeEntry.fields.valid.set(entry, false);
  }

  flush(index: number): void {
    const cached = this.#cache[index % CACHE_LINES];
    if (cached?.index === index) this.retire(cached);
  }

  #writeBack({ index, transferred, discarded, responderId }: Exchange): Buffer | undefined {
    const entry = this.#entry(index);
    if (entry) ExchangeEntry.update(entry, { transferred, discarded, responderId });
    return entry;
  }

  #read(index: number): Exchange | undefined {
    const entry = this.#entry(index);
    return entry && Object.assign(ExchangeEntry.decode(entry), { index });
  }

  #entry(index: number): Buffer | undefined {
    return index > this.mask ? undefined : this.#backplane.dma(entryAddress(this.base, this.mask, index), ENTRY_BYTES);
  }
}
