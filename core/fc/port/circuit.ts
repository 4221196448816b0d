import type { SimEvent } from "../../sim/simulation.js";
import { type Frame, wordsIn } from "../frame.js";
import type { LoopPort } from "./loop-port.js";
import { AL_TIME, type Ring } from "./ring.js";

const FRAME_GAP_WORDS = 6;
/** An ordered set such as R_RDY or CLS has two fill words on either side. */
const SIGNAL_GAP_WORDS = 2;
/** How long a circuit may stand still, beyond AL_TIME. */
const STALL_LAPS = 4;

/** One port's end of a loop circuit: its transmitter, and the alternate BB_Credit in both directions. */
export class Circuit {
  readonly peer: LoopPort;
  readonly peerAlpa: number;
  readonly fullDuplex: boolean;
  /** Frames that this end may send. */
  credit: number;
  /** Frames that the other end may send. */
  granted = 0;
  closeWanted = false;
  closeSent = false;
  closeReceived = false;
  readonly #ring: Ring;
  readonly #port: LoopPort;
  readonly #delay: number;
  readonly #deliverReady: () => void;
  #framesSent = 0;
  #watchdog: SimEvent | undefined;
  /** The first R_RDYs stand for the login credit, which is already counted. */
  #discards: number;
  /** When the transmitter can next start an ordered set. */
  #freeAt = 0;

  constructor(ring: Ring, port: LoopPort, peer: LoopPort, fullDuplex: boolean, loginCredit: number) {
    this.#ring = ring;
    this.#delay = ring.delay(port, peer);
    this.#port = port;
    this.#deliverReady = ring.guard(peer.onReady);
    this.peer = peer;
    this.peerAlpa = peer.alpa ?? Number.NaN;
    this.fullDuplex = fullDuplex;
    this.credit = loginCredit;
    this.#discards = loginCredit;
  }

  onReady(): void {
    if (this.#discards > 0) this.#discards--;
    else this.credit++;
  }

  /** Sends an R_RDY for each free buffer that has not had one. */
  grant(freeBuffers: number): void {
    for (; this.granted < freeBuffers; this.granted++) this.#signal(this.#deliverReady);
  }

  /** A lost frame takes its credit with it, so the owner closes a circuit that stands still. Credit starts afresh in the next. */
  watch(): void {
    if (this.#watchdog) return;
    const framesSent = this.#framesSent;
    this.#watchdog = this.#ring.simulation.timeout(AL_TIME + STALL_LAPS * this.#ring.lap, () => {
      this.#watchdog = undefined;
      if (this.#framesSent === framesSent) {
        this.#port.countError("stalls");
        this.closeWanted = true;
      }
      this.#port.resume();
    });
  }

  stopWatching(): void {
    this.#ring.simulation.cancel(this.#watchdog);
  }

  /** Sends an ordered set at the first chance. Returns the nanoseconds until it and its fill words have left. */
  signal(arrive: () => void): number {
    return this.#signal(this.#ring.guard(arrive));
  }

  #signal(arrive: () => void): number {
    const { simulation, word } = this.#ring;
    const start = Math.max(0, this.#freeAt - simulation.now);
    simulation.after(start + word + this.#delay, arrive);
    const end = start + (1 + SIGNAL_GAP_WORDS) * word;
    this.#freeAt = simulation.now + end;
    return end;
  }

  /** Returns the nanoseconds until the next frame may start. */
  send(frame: Frame): number {
    const { simulation, word } = this.#ring;
    const words = wordsIn(frame);
    this.credit--;
    this.#framesSent++;
    this.#port.counters.framesSent++;
    this.#ring.carry(frame, this.#delay, this.peer.onFrame);
    this.#freeAt = Math.max(this.#freeAt, simulation.now + (words + SIGNAL_GAP_WORDS) * word);
    return (words + FRAME_GAP_WORDS) * word;
  }
}
