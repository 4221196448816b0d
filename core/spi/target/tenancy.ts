import { megabytesPerSecond } from "../wire/agreement.js";
import type { Dialogue } from "./dialogue.js";
import { BURST_UNIT, Dtdc, TIME_LIMIT_UNIT } from "./port-pages.js";
import type { TargetTask } from "./task.js";

/** The most that moves before the target saves the pointer and looks at ATN. It is also what an error costs. */
export const CHUNK = 256 * 1024;

/** How much longer a target may keep the bus, under the disconnect-reconnect page. */
export class Tenancy {
  readonly #dialogue: Dialogue;
  readonly #first: boolean;
  readonly #since: number;
  #moved = 0;

  /** `first` is for a connection that has brought a command. */
  constructor(dialogue: Dialogue, first: boolean) {
    this.#dialogue = dialogue;
    this.#first = first;
    this.#since = dialogue.end.bus.simulation.now;
  }

  /** Counts data that has arrived intact. */
  add(task: TargetTask, bytes: number): void {
    this.#moved += bytes;
    this.#dialogue.end.bus.tally.bytes += bytes;
    task.moved = true;
  }

  /** How many bytes may still move: a multiple of 512, or Infinity. */
  allowance(task: TargetTask): number {
    const { state, partner, end } = this.#dialogue;
    const { maximumBurstSize, firstBurstSize, connectTimeLimit, dtdc } = state.rules;
    if (!task.mayDisconnect || dtdc !== Dtdc.unused) return Number.POSITIVE_INFINITY;
    const bursts = [maximumBurstSize, this.#first ? firstBurstSize : 0].filter(Boolean);
    let units = Math.min(...bursts) - Math.ceil(this.#moved / BURST_UNIT);
    if (connectTimeLimit > 0) {
      const microseconds = (this.#since + connectTimeLimit * TIME_LIMIT_UNIT - end.bus.simulation.now) / 1000;
      const fits = Math.floor((microseconds * megabytesPerSecond(partner.agreement, end.bus.timing)) / BURST_UNIT);
      units = Math.min(units, Math.max(fits, this.#moved === 0 ? 1 : 0));
    }
    return Math.max(0, units) * BURST_UNIT;
  }

  /** How long to keep the bus for a task that waits for its unit, in nanoseconds. */
  patience(task: TargetTask): number {
    const { dtdc, busInactivityLimit } = this.#dialogue.state.rules;
    const stays = !task.mayDisconnect || (dtdc === Dtdc.untilComplete && task.moved);
    return stays ? Number.POSITIVE_INFINITY : busInactivityLimit * TIME_LIMIT_UNIT;
  }

  /** How long a task that now disconnects stays away. */
  get rest(): number {
    const { state, disconnectAsked, end } = this.#dialogue;
    return Math.max(
      state.rules.disconnectTimeLimit * TIME_LIMIT_UNIT,
      disconnectAsked ? end.bus.timing.disconnection : 0,
    );
  }
}
