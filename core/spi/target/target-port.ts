import type { Backend } from "../../sim/interconnect.js";
import type { Steps } from "../../sim/process.js";
import { arbitrate } from "../arbitration.js";
import type { Bus } from "../bus.js";
import type { Port } from "../port.js";
import { answer, isSelected, reselect } from "../selection.js";
import type { Configuration } from "../settings.js";
import { TargetEnd } from "../target-end.js";
import { type Agreement, NARROW_ASYNC, usesQas, usesUnits } from "../wire/agreement.js";
import { Dialogue, HANG_UP } from "./dialogue.js";
import { PageServer } from "./page-server.js";
import { PhasedService } from "./phased-service.js";
import { PortState } from "./port-state.js";
import type { TargetTask } from "./task.js";
import { TaskRouter } from "./task-router.js";
import { UnitService } from "./unit-service.js";

const NANOSECONDS_PER_MILLISECOND = 1e6;
const UNLIMITED_TIMEOUT = 0xffff;

/** A target on the bus, in front of a backend. */
export class TargetPort {
  readonly #port: Port;
  readonly #end: TargetEnd;
  readonly #state: PortState;
  readonly #backend: Backend;
  readonly #tasks: TaskRouter;

  constructor(bus: Bus, id: number, backend: Backend, settings: Configuration) {
    this.#port = bus.attach(id);
    this.#end = new TargetEnd(this.#port);
    this.#state = new PortState(this.#port, settings);
    this.#backend = settings.portPages ? new PageServer(this.#state, backend) : backend;
    this.#tasks = new TaskRouter(this.#port, settings, this.#backend);
    this.#port.onReset = (): void => {
      this.#tasks.clear();
      this.#state.reset();
      this.#port.run(this.#run());
      this.#backend.reset();
    };
    this.#port.run(this.#run());
  }

  agreementWith(initiator: number): Agreement {
    return this.#state.partners.get(initiator)?.agreement ?? NARROW_ASYNC;
  }

  unplug(): void {
    this.#port.onReset = undefined;
    this.#port.bus.detach(this.#port);
    this.#tasks.clear();
    for (const initiator of this.#state.partners.keys()) this.#backend.lost(initiator);
  }

  *#run(): Steps {
    const port = this.#port;
    const tasks = this.#tasks;
    const selected = (): boolean => isSelected(port);
    for (;;) {
      tasks.stirred = false;
      const initiator = tasks.next()?.initiator;
      if (selected()) {
        yield* this.#beSelected();
      } else if (initiator === undefined) {
        yield port.until(() => tasks.stirred || selected());
      } else if (yield* arbitrate(port, { quick: usesQas(this.agreementWith(initiator)), giveUp: selected })) {
        const task = tasks.next(initiator);
        if (task) yield* this.#reconnect(task);
        port.release();
      }
    }
  }

  *#beSelected(): Steps {
    const call = yield* answer(this.#port);
    if (!call) return;
    // Only a sole initiator may leave its ID out.
    yield* this.#converse(call.from ?? this.#port.bus.settings.initiatorId, function* (dialogue) {
      if (dialogue.end.attention) yield* dialogue.greet();
      if (usesUnits(dialogue.partner.agreement)) yield* new UnitService(dialogue, true).accept();
      else yield* new PhasedService(dialogue, true).accept(call.from === undefined);
    });
    this.#port.release();
  }

  *#reconnect(task: TargetTask): Steps {
    if (!(yield* reselect(this.#port, task.initiator))) return this.#tasks.abort(task);
    yield* this.#converse(task.initiator, (dialogue) =>
      (dialogue.beganWithUnits ? new UnitService(dialogue, false) : new PhasedService(dialogue, false)).resume(task),
    );
  }

  *#converse(initiator: number, conversation: (dialogue: Dialogue) => Steps): Steps {
    const partner = this.#state.partner(initiator);
    const timeout = partner.control.synchronousTimeout % UNLIMITED_TIMEOUT;
    this.#end.patience = timeout * NANOSECONDS_PER_MILLISECOND || Number.POSITIVE_INFINITY;
    const dialogue = new Dialogue(this.#end, this.#state, partner, this.#tasks);
    try {
      yield* conversation(dialogue);
    } catch (error) {
      if (error !== HANG_UP) throw error;
    }
    if (dialogue.task && dialogue.identified) this.#tasks.abort(dialogue.task);
    if (dialogue.unitsToggled) this.#tasks.abortAll((task) => task.initiator === initiator);
  }
}
