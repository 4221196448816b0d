import { removeFrom } from "../../list.js";
import type { SimEvent, Simulation } from "../../sim/simulation.js";
import { type Frame, Routing } from "../frame.js";
import type { Settings } from "../settings.js";

/** Incoming data is moved in DMA requests of this size, each but the first of which has to be scheduled on the way. */
const DMA_REQUEST_BYTES = 64 * 1024;

/** A part of an adapter that does one thing at a time, in order of arrival. */
class Stage {
  readonly #simulation: Simulation;
  #freeAt = 0;

  constructor(simulation: Simulation) {
    this.#simulation = simulation;
  }

  /** Books work that can start `after` nanoseconds from now. Returns the nanoseconds from now to its end. */
  book(microseconds: number, after = 0): number {
    const { now } = this.#simulation;
    this.#freeAt = Math.max(this.#freeAt, now + after) + microseconds * 1e3;
    return this.#freeAt - now;
  }
}

/** The SANSim thesis's adapter (its §4.3.2): a processor, a DMA engine and a single-frame engine, working side by side. */
export class AdapterTiming {
  readonly #simulation: Simulation;
  readonly #settings: Settings;
  readonly #processor: Stage;
  readonly #incoming: Stage;
  readonly #dma: Stage;
  readonly #singleFrame: Stage;
  readonly #transferReady: Stage;
  /** Bursts of data-out. The first is in the port. */
  readonly #bursts: (() => void)[] = [];

  constructor(simulation: Simulation, settings: Settings) {
    this.#simulation = simulation;
    this.#settings = settings;
    this.#processor = new Stage(simulation);
    this.#incoming = new Stage(simulation);
    this.#dma = new Stage(simulation);
    this.#singleFrame = new Stage(simulation);
    this.#transferReady = new Stage(simulation);
  }

  /** The nanoseconds until a frame has left its receive buffer. */
  absorb({ routing, payload, parameter }: Frame): number {
    const examined = this.#incoming.book(this.#settings.incomingFrameMicroseconds);
    if (routing !== Routing.data) return examined;
    const startsRequest = parameter >= DMA_REQUEST_BYTES && parameter % DMA_REQUEST_BYTES < payload.length;
    const setup = startsRequest ? this.#settings.dmaSetupMicroseconds : 0;
    return this.#dma.book(setup + this.#dmaMicroseconds(payload.length), examined);
  }

  /** Keeps the processor busy with work that nothing waits for. */
  occupy(microseconds: number): void {
    this.#processor.book(microseconds);
  }

  process(microseconds: number, then: () => void): void {
    this.#simulation.after(this.#processor.book(microseconds), then);
  }

  /** Passes a command or status, which has just arrived, on to the host. */
  transferSingleFrame(then: () => void): void {
    const { singleFrameMicroseconds } = this.#settings;
    this.#simulation.after(this.#singleFrame.book(singleFrameMicroseconds, this.#incoming.book(0)), then);
  }

  /** Fetches the first frame of outgoing data, while the processor spends `microseconds`. The rest keeps ahead of the loop. */
  fetch(bytes: number, microseconds: number, then: () => void): SimEvent {
    const { dmaSetupMicroseconds, frameSize } = this.#settings;
    const fetched =
      bytes > 0 ? this.#dma.book(dmaSetupMicroseconds + this.#dmaMicroseconds(Math.min(bytes, frameSize))) : 0;
    return this.#simulation.after(Math.max(fetched, microseconds > 0 ? this.#processor.book(microseconds) : 0), then);
  }

  /**
   * Acts on an FCP_XFER_RDY. Bursts wait here with their first frame fetched, not in the port, so that a command is
   * behind one at most. Returns the function that ends this one's turn, or its wait.
   */
  queueBurst(bytes: number, send: () => void): () => void {
    const bursts = this.#bursts;
    const begin = (): void => {
      event = this.#simulation.after(0, send);
    };
    let event = this.#simulation.after(this.#transferReady.book(this.#settings.transferReadyMicroseconds), () => {
      event = this.fetch(bytes, 0, () => {
        if (bursts.push(begin) === 1) begin();
      });
    });
    return () => {
      this.#simulation.cancel(event);
      if (bursts.includes(begin) && removeFrom(bursts, begin) === 0) bursts[0]?.();
    };
  }

  #dmaMicroseconds(bytes: number): number {
    return (bytes / 2 ** 20 / this.#settings.dmaMibPerSecond) * 1e6;
  }
}
