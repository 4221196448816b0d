import type { Adapter } from "../../adapter.js";
import { Ram } from "../firmware/contract.js";
import { Bit } from "../registers.js";
import type { Job } from "./job.js";
import { Peer, type PeerLimits } from "./peer.js";

/** With two channels, the addresses of channel B's targets. */
const CHANNEL_B = 8;
export const ADDRESSES = 16;

/** The targets by their addresses. */
export class Targets {
  readonly #adapter: Adapter;
  readonly #twin: boolean;
  readonly #limits: PeerLimits;
  readonly #jobs: readonly Job[];
  readonly #peers: (Peer | undefined)[] = [];

  constructor(adapter: Adapter, twin: boolean, limits: PeerLimits, jobs: readonly Job[]) {
    this.#adapter = adapter;
    this.#twin = twin;
    this.#limits = limits;
    this.#jobs = jobs;
  }

  peer(address: number): Peer {
    this.#peers[address] ??= new Peer(this.#limits);
    return this.#peers[address];
  }

  /** After a reset, or when the target has gone. It needs a paused sequencer. */
  forget(address: number): void {
    this.#peers[address] = undefined;
    this.#adapter.write(Ram.rates + address, 0);
  }

  /** An address as the `target` of an SCB. */
  targetOf(address: number): number {
    return this.#twin && address >= CHANNEL_B ? ((address - CHANNEL_B) << 4) | Bit.SELBUS1 : address << 4;
  }

  addressOf(target: number): number {
    return (target >> 4) + (target & Bit.SELBUS1 ? CHANNEL_B : 0);
  }

  /**
   * On a wide bus an odd last byte of data-out travels with a dummy, which a target that wants more would take for
   * data. Any write that is under way on a narrow agreement may have come to an odd pointer.
   */
  needsNarrow(job: Job): boolean {
    const { address } = job.request;
    const narrow = !this.peer(address).agreement.wide;
    return this.#jobs.some(({ request, held }) => {
      const { length } = request.dataOut;
      return request.address === address && (length % 2 === 1 || (narrow && length > 0 && held));
    });
  }
}
