import type { Steps } from "../../sim/process.js";
import { answer, arbitrate, type Bus, InitiatorEnd, isReselected, Line, type Port } from "../../spi/index.js";
import { Negotiator } from "../../spi/initiator/negotiator.js";
import { type Agreement, PeriodFactor, restrict } from "../../spi/wire/agreement.js";
import { Connection } from "./connection.js";
import type { Firmware } from "./firmware.js";
import { BtStat } from "./registers.js";
import type { Task } from "./task.js";
import { TaskList } from "./task-list.js";

const FAST_NARROW: Agreement = { periodFactor: PeriodFactor.fast10, offset: 15, wide: false, options: 0 };
/** After so many reselections in a row that name no task, only a reset frees the bus for others. */
const MOST_STRAYS = 64;

/** The part of the board that faces the SCSI bus. */
export class ScsiSide implements Firmware {
  readonly tasks: TaskList;
  readonly end: InitiatorEnd;
  readonly limits: Agreement;
  /** In nanoseconds, or Infinity. */
  selectionTimeout = 0;
  /** A bit for each target. */
  noDisconnect = 0;
  noBusyRetry = 0;
  readonly #port: Port;
  readonly #negotiators = new Map<number, Negotiator>();
  #stirred = false;
  #strays = 0;
  /** Set from the board's own RST until it notices that. */
  #ownReset: { readonly culprit: Task | undefined; readonly btstat: number } | undefined;

  /** `onBusReset` is given a function that ends all tasks with their BTSTAT. */
  constructor(bus: Bus, id: number, onBusReset: (flush: () => void) => void) {
    this.#port = bus.attach(id);
    this.end = new InitiatorEnd(this.#port);
    this.limits = restrict(FAST_NARROW, bus.settings.limits);
    this.tasks = new TaskList(bus.simulation, () => {
      this.#stirred = true;
      this.#port.nudge();
    });
    this.#port.onReset = (): void => {
      const own = this.#ownReset;
      this.#ownReset = undefined;
      this.#negotiators.clear();
      this.#strays = 0;
      this.#port.run(this.#run());
      onBusReset(() => {
        if (own?.culprit) this.tasks.finish(own.culprit, own.btstat);
        this.tasks.flush(this.tasks.all, own ? BtStat.ownBusReset : BtStat.otherBusReset);
      });
    };
    this.#port.run(this.#run());
  }

  get id(): number {
    return this.#port.id;
  }

  negotiator(target: number): Negotiator {
    const negotiator = this.#negotiators.get(target) ?? new Negotiator(this.limits);
    this.#negotiators.set(target, negotiator);
    return negotiator;
  }

  resetBus(culprit?: Task, btstat: number = BtStat.ownBusReset): void {
    const { bus } = this.#port;
    if (bus.has(Line.rst)) return;
    this.#ownReset = { culprit, btstat };
    bus.reset();
  }

  *#run(): Steps {
    const port = this.#port;
    const reselected = (): boolean => isReselected(port);
    for (;;) {
      this.#stirred = false;
      if (reselected()) {
        yield* this.#beReselected();
      } else if (!this.tasks.next()) {
        yield port.until(() => this.#stirred || reselected());
      } else if (yield* arbitrate(port, { giveUp: reselected })) {
        const task = this.tasks.next();
        if (task) yield* new Connection(this, task.order.target).originate(task);
        else port.release();
      }
    }
  }

  *#beReselected(): Steps {
    const target = (yield* answer(this.#port))?.from;
    if (target === undefined) return;
    const connection = new Connection(this, target);
    yield* connection.converse();
    this.#strays = connection.task ? 0 : this.#strays + 1;
    if (this.#strays === MOST_STRAYS) this.resetBus();
  }
}
