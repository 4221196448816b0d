import { Sense } from "../../../scsi/sense.js";
import type { Exchange, Request, Result, SetFunction } from "../../../sim/interconnect.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import type { SimEvent } from "../../../sim/simulation.js";
import type { BusInitiator, BusSettings } from "../../../spi/index.js";
import { Peer } from "../../../spi/initiator/peer.js";
import { InitiatorTask } from "../../../spi/initiator/task.js";
import { type Configuration, configure } from "../../../spi/settings.js";
import { restrict } from "../../../spi/wire/agreement.js";
import type { AdapterDriver } from "../../adapter.js";
import type { ScriptsAdapter } from "../chip/adapter.js";
import type { Cause } from "../chip/causes.js";
import { Common, Scntl1 } from "../registers.js";
import { Host } from "./host.js";
import { Vector } from "./program.js";
import { Session } from "./session.js";
import { takeCauses } from "./setup.js";

const MOST_QUEUED = 65_536;
/** How long an abort may wait for the bus, in nanoseconds, before a bus reset takes its place. */
const PATIENCE = 30e9;
/** The causes with which a connection goes on. */
const STOPS: readonly Cause[] = ["INT instruction", "phase mismatch", "parity error"];
/** The target has done what the program has no answer to. */
const FAULTS: readonly Cause[] = ["illegal instruction", "bus fault"];

/** The reference driver of all three chips. `Peer` queues a target's work, and a `Session` follows one connection. */
export class ScriptsDriver implements AdapterDriver, BusInitiator {
  readonly adapter: ScriptsAdapter;
  readonly ids: number;
  readonly luns: number;
  readonly #id: number;
  readonly #host: Host;
  readonly #settings: Configuration;
  /** The target whose turn it is comes first. */
  readonly #peers = new Map<number, Peer>();
  #session: Session | undefined;
  #resetting = false;
  #watchdog: SimEvent | undefined;

  /** It takes over the start of the adapter's memory, and asks for no more than the bus's `settings` allow. */
  constructor(adapter: ScriptsAdapter, id: number, settings: BusSettings | Configuration = {}) {
    const bus = "limits" in settings ? settings : configure(settings);
    this.adapter = adapter;
    this.#id = id;
    this.#host = new Host(adapter, id);
    const limits = { ...restrict(this.#host.model.limits, bus.limits), options: 0 };
    this.#settings = { ...bus, limits, informationUnits: false, domainValidation: false, bch: undefined };
    this.ids = limits.wide ? 16 : 8;
    this.luns = bus.luns;
    adapter.interrupt.handler = (): void => this.#serve();
    this.#next();
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    const report = (result: Result): void => void this.adapter.simulation.after(0, () => done(result));
    const peer = this.#peer(request.address);
    if (!peer) report(failure(Sense.selectFailure));
    else if (!this.#hasLun(request.lun)) report(failure(Sense.logicalUnitNotSupported));
    else if (!peer.mayCarry(request.cdb)) report(failure(Sense.invalidFieldInCdb));
    else if (peer.queue.length >= MOST_QUEUED) report(failure(Sense.insufficientResources));
    else {
      const task = new InitiatorTask(request, report);
      peer.queue.push(task);
      this.#stir();
      const abort = (): void => {
        peer.abort(task, ABORTED);
        this.#stir();
      };
      return { abort };
    }
    return { abort: () => {} };
  }

  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    const report = (delivered: boolean): void => void this.adapter.simulation.after(0, () => done(delivered));
    const peer = this.#peer(address);
    if (!peer || !this.#hasLun(lun) || peer.jobs.length >= MOST_QUEUED) report(false);
    else peer.manage({ function: what, lun, done: report, attempts: 0 });
    this.#stir();
  }

  unplugged(address: number): void {
    this.#peers.get(address)?.abandon(Sense.selectFailure);
  }

  /** The interrupt service routine. */
  #serve(): void {
    const host = this.#host;
    const session = this.#session;
    const causes = takeCauses(this.adapter);
    const any = (...wanted: readonly Cause[]): boolean => wanted.some((cause) => causes.has(cause));
    if (!any(...STOPS, ...FAULTS, "bus reset", "unexpected disconnect", "selection timeout")) {
      this.#poked();
      return;
    }
    const progress = host.progress();
    if (progress) session?.account(progress, !any("parity error"));
    const vector = any("INT instruction") ? host.vector : undefined;
    if (any("bus reset")) this.#recover();
    else if (any(...FAULTS) || vector === Vector.badPhase) this.#resetBus();
    else if (any("selection timeout")) {
      session?.peer.abandon(Sense.selectFailure);
      this.#next();
    } else if (any("unexpected disconnect") || vector === Vector.left) {
      if (session?.conclude() === false) this.#resetBus();
      else this.#next();
    } else if (vector === Vector.reselected) {
      session?.withdraw();
      this.#session = new Session(host, this.#peer(host.caller) ?? new Peer(host.caller, this.#settings));
      host.start(this.#session.prepare());
    } else if (!session || vector === Vector.signalled || vector === Vector.selected) {
      session?.withdraw();
      this.#next();
    } else {
      if (vector === Vector.repeat) session.mail.repeat();
      host.start(vector === Vector.wantsData ? session.prepareData() : session.prepare());
    }
  }

  /** After ABRT. The program is taken up elsewhere only from where it may wait for ever. */
  #poked(): void {
    const host = this.#host;
    if (!this.#session && host.isAt("idle")) this.#next();
    else if (this.#session?.doomed && host.isAt("dispatch")) host.start(this.#session.prepare());
    else host.resume();
  }

  /** Starts the next selection, or else waits to be reselected. */
  #next(): void {
    const host = this.#host;
    this.#session = undefined;
    if (this.#resetting) return;
    const peer = [...this.#peers.values()].find(({ hasWork }) => hasWork);
    this.#watch(true);
    if (!peer) {
      host.start("idle");
      return;
    }
    this.#peers.delete(peer.id);
    this.#peers.set(peer.id, peer);
    this.#session = new Session(host, peer, peer.take(), this.#settings.disconnect);
    this.#session.prepare();
    host.aim(peer.id, peer.negotiator.agreement);
    host.start("select");
  }

  #stir(): void {
    if (this.#resetting) return;
    if (this.#session?.doomed ?? true) this.#host.poke(!this.#session);
    this.#watch(false);
  }

  /** Times an abort or another function that waits, afresh whenever the bus has changed hands. */
  #watch(afresh: boolean): void {
    const { simulation } = this.adapter;
    if (this.#watchdog && !afresh) return;
    simulation.cancel(this.#watchdog);
    const waits = (): boolean => [...this.#peers.values()].some(({ jobs }) => jobs.length > 0);
    const expire = (): void => (waits() ? this.#resetBus() : this.#watch(true));
    this.#watchdog = waits() ? simulation.timeout(PATIENCE, expire) : undefined;
  }

  #resetBus(): void {
    const { adapter } = this;
    const scntl1 = adapter.read(Common.SCNTL1) & ~Scntl1.reset;
    this.#resetting = true;
    adapter.write(Common.SCNTL1, scntl1 | Scntl1.reset);
    adapter.simulation.after(this.#settings.timing.resetHold, () => {
      adapter.write(Common.SCNTL1, scntl1);
      this.#resetting = false;
      this.#recover();
    });
  }

  #recover(): void {
    for (const peer of this.#peers.values()) {
      peer.forgetAgreement();
      peer.loseTasks(Sense.busReset);
    }
    this.#next();
  }

  #peer(address: number): Peer | undefined {
    if (!Number.isInteger(address) || address < 0 || address >= this.ids || address === this.#id) return undefined;
    if (this.#peers.get(address)?.gone !== false) this.#peers.set(address, new Peer(address, this.#settings));
    return this.#peers.get(address);
  }

  #hasLun(lun: number): boolean {
    return Number.isInteger(lun) && lun >= 0 && lun < this.luns;
  }
}
