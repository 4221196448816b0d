import type { SimEvent, Simulation } from "../../sim/simulation.js";
import type { HostMemory } from "../host-memory.js";
import { isNarrowId } from "../narrow-ids.js";
import { Ccb } from "./ccb.js";
import type { Interrupts } from "./interrupts.js";
import { Mailboxes, type Outgoing } from "./mailboxes.js";
import { BtStat } from "./registers.js";
import type { ScsiSide } from "./scsi-side.js";
import { Action, CCB_SLOTS, Completion } from "./structures.js";
import type { Ending, Order } from "./task.js";

/** How long the board takes for one outgoing mailbox, in nanoseconds. */
const MAILBOX_TIME = 2000;

interface Slot {
  readonly ccb: Ccb;
  readonly order: Order;
  abortAsked: boolean;
}

/** Turns outgoing mailboxes into orders for the SCSI side, and their outcomes into incoming ones. */
export class Dispatcher {
  readonly mailboxes: Mailboxes;
  readonly #simulation: Simulation;
  readonly #memory: HostMemory;
  readonly #scsi: ScsiSide;
  readonly #slots = new Set<Slot>();
  #scanning: SimEvent | undefined;
  /** A scan has stopped for want of room, and goes on when there is some. */
  #stalled = false;

  constructor(simulation: Simulation, memory: HostMemory, interrupts: Interrupts, scsi: ScsiSide) {
    this.#simulation = simulation;
    this.#memory = memory;
    this.#scsi = scsi;
    this.mailboxes = new Mailboxes(simulation, memory, interrupts, () => {
      if (this.#stalled) this.scan();
    });
  }

  scan(): void {
    this.#stalled = false;
    this.#scanning ??= this.#simulation.after(MAILBOX_TIME, () => {
      this.#scanning = undefined;
      const entry = this.mailboxes.take((action) => this.#accepts(action));
      if (!entry) return;
      this.#obey(entry);
      this.scan();
    });
  }

  /** Drops the mailboxes and all CCBs. */
  reset(): void {
    this.#simulation.cancel(this.#scanning);
    this.#scanning = undefined;
    this.#stalled = false;
    this.#slots.clear();
    this.mailboxes.forget();
  }

  /** A completion keeps its slot until it is in a mailbox. An abort needs none, so that a full board can be emptied. */
  #accepts(action: number): boolean {
    const { backlog } = this.mailboxes;
    this.#stalled = this.#slots.size + backlog >= CCB_SLOTS && (action !== Action.abort || backlog > 0);
    return !this.#stalled;
  }

  #obey({ format, code, pointer }: Outgoing): void {
    if (code === Action.abort) {
      this.#abort(pointer);
      return;
    }
    const ccb = new Ccb(this.#memory, format, pointer);
    const order = this.#admit(ccb, code === Action.start ? undefined : BtStat.invalidAction);
    if (order) this.#scsi.tasks.add(order);
  }

  #abort(pointer: number): void {
    const slot = [...this.#slots].find(({ ccb, abortAsked }) => ccb.address === pointer && !abortAsked);
    if (slot) {
      slot.abortAsked = true;
      this.#scsi.tasks.abort(slot.order);
    } else {
      this.mailboxes.post({ code: Completion.notFound, pointer });
    }
  }

  /** Gives the CCB a slot, or else reports what is wrong with it. */
  #admit(ccb: Ccb, fault: number | undefined): Order | undefined {
    const { id, noDisconnect, noBusyRetry } = this.#scsi;
    const wish = fault ?? ccb.interpret();
    if (typeof wish === "number" || !isNarrowId(wish.target) || wish.target === id) {
      this.mailboxes.post(ccb.report(typeof wish === "number" ? wish : BtStat.invalidParameter));
      return undefined;
    }
    const order: Order = {
      ...wish,
      mayDisconnect: wish.mayDisconnect && !(noDisconnect & (1 << wish.target)),
      retriesBusy: !(noBusyRetry & (1 << wish.target)),
      link: (): Order | undefined => this.#link(ccb),
      done: (ending, status): void => this.#report(slot, ending, status),
    };
    const slot: Slot = { ccb, order, abortAsked: false };
    this.#slots.add(slot);
    return order;
  }

  #link({ format, values }: Ccb): Order | undefined {
    const next = new Ccb(this.#memory, format, values.linkPointer);
    if (next.values.target !== values.target || next.values.lun !== values.lun)
      return this.#admit(next, BtStat.linkedToOtherLun);
    // A chain that outruns the incoming mailboxes stops here, as does one that leads into a device reset.
    const faulty = this.mailboxes.backlog >= CCB_SLOTS || next.resetsDevice;
    return this.#admit(next, faulty ? BtStat.invalidParameter : undefined);
  }

  #report(slot: Slot, ending: Ending, status: number): void {
    const { ccb, abortAsked } = slot;
    this.#slots.delete(slot);
    this.mailboxes.post(ccb.report(ending, status));
    // Every abort gets an answer, also one that the command has outrun.
    if (abortAsked && ending !== "aborted") this.mailboxes.post({ code: Completion.notFound, pointer: ccb.address });
  }
}
