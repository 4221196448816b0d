import type { Backend, Interconnect, InterconnectCounters } from "../sim/interconnect.js";
import type { Simulation } from "../sim/simulation.js";
import { SpindleError } from "../spindle-error.js";
import { Bus, type Tally } from "./bus.js";
import { BIT_FAULTS, type BitFault } from "./cable.js";
import { type BusInitiator, Driver } from "./initiator/driver.js";
import { type BusSettings, checkLimit, configure } from "./settings.js";
import { SignalTrace } from "./signal-trace.js";
import { TargetPort } from "./target/target-port.js";
import { type Span, Timeline } from "./timeline.js";
import { type Agreement, describeAgreement, megabytesPerSecond } from "./wire/agreement.js";

export type BusFault = BitFault | "reset";
export const BUS_FAULTS: readonly BusFault[] = [...BIT_FAULTS, "reset"];

/** Makes an initiator, which attaches itself to the wires with this ID. */
export type InitiatorFactory<I extends BusInitiator = BusInitiator> = (bus: Bus, id: number) => I;

export type BusCounters = InterconnectCounters & Readonly<Omit<Tally, "detected">>;

export interface TargetView {
  readonly id: number;
  /** With the first initiator. */
  readonly agreement: Agreement;
  readonly megabytesPerSecond: number;
  readonly description: string;
}

const ownDriver: InitiatorFactory = (bus, id) => new Driver(bus, id);

/** A parallel SCSI bus with its initiators and targets. */
export class ParallelBus implements Interconnect<BusFault> {
  readonly simulation: Simulation;
  readonly wires: Bus;
  readonly initiator: BusInitiator;
  readonly #settings: BusSettings;
  readonly #initiators = new Map<number, BusInitiator>();
  readonly #targets = new Map<number, TargetPort>();
  readonly #timeline: Timeline | undefined;
  #trace: SignalTrace | undefined;

  constructor(simulation: Simulation, settings: BusSettings = {}, makeInitiator: InitiatorFactory = ownDriver) {
    const configuration = configure(settings);
    this.simulation = simulation;
    this.#settings = settings;
    this.wires = new Bus(simulation, configuration);
    this.#timeline = configuration.timeline > 0 ? new Timeline(this.wires, configuration.timeline) : undefined;
    this.trace(configuration.trace);
    this.initiator = makeInitiator(this.wires, configuration.initiatorId);
    this.#initiators.set(configuration.initiatorId, this.initiator);
  }

  get capacity(): number {
    return this.#targets.size + this.#freeIds().length;
  }

  /** The target gets the lowest free ID. `overrides` can make it a device of another generation than the bus. */
  connect(backend: Backend, overrides: BusSettings = {}): number {
    const [id] = this.#freeIds();
    if (id === undefined) throw new SpindleError("bus-full", `the bus has room for only ${this.capacity} targets`);
    const settings = configure({ ...this.#settings, ...overrides });
    this.#targets.set(id, new TargetPort(this.wires, id, backend, settings));
    backend.pluggedInAt?.(id);
    return id;
  }

  disconnect(address: number): void {
    const target = this.#targets.get(address);
    if (!target) return;
    this.#targets.delete(address);
    target.unplug();
    for (const initiator of this.#initiators.values()) initiator.unplugged?.(address);
  }

  addInitiator(id: number): BusInitiator;
  addInitiator<I extends BusInitiator>(id: number, make: InitiatorFactory<I>): I;
  addInitiator(id: number, make: InitiatorFactory = ownDriver): BusInitiator {
    if (!this.#freeIds(this.wires.settings.ids).includes(id))
      throw new SpindleError("bus-id-taken", `ID ${id} is not free on the bus`);
    const initiator = make(this.wires, id);
    this.#initiators.set(id, initiator);
    return initiator;
  }

  inject(fault: BusFault): void {
    if (fault === "reset") this.wires.reset();
    else this.wires.cable.inject(fault);
  }

  counters(): BusCounters {
    return { ...this.wires.tally, busyNanoseconds: this.wires.busyNanoseconds };
  }

  targets(): TargetView[] {
    const { settings, timing } = this.wires;
    const views = [...this.#targets].map(([id, target]) => {
      const agreement = target.agreementWith(settings.initiatorId);
      return {
        id,
        agreement,
        megabytesPerSecond: megabytesPerSecond(agreement, timing),
        description: describeAgreement(agreement),
      };
    });
    return views.sort((a, b) => a.id - b.id);
  }

  /** The latest phases, oldest first. */
  timeline(): Span[] {
    return this.#timeline?.spans() ?? [];
  }

  /** Starts a new signal trace that keeps so many changes. Zero stops it and drops what it held. */
  trace(changes: number): void {
    checkLimit("trace", changes);
    this.#trace?.stop();
    this.#trace = changes > 0 ? new SignalTrace(this.wires, changes) : undefined;
  }

  /** The signal trace as a value change dump, if one is being kept. */
  vcd(): string | undefined {
    return this.#trace?.vcd();
  }

  #freeIds(ids: number = Math.min(this.wires.settings.ids, this.initiator.ids ?? Number.POSITIVE_INFINITY)): number[] {
    const taken = (id: number): boolean => this.#initiators.has(id) || this.wires.ports.some((port) => port.id === id);
    return Array.from({ length: ids }, (_, id) => id).filter((id) => !taken(id));
  }
}
