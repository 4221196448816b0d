import type { SimEvent, Simulation } from "../../sim/simulation.js";
import type { Frame } from "../frame.js";
import type { Settings } from "../settings.js";
import { Arbiter } from "./arbiter.js";
import { Circuit } from "./circuit.js";
import { Initialization } from "./initialization.js";
import {
  type AddressClaim,
  type Fate,
  type Port,
  type PortClient,
  type PortCounters,
  PortState,
  type Transmission,
} from "./port.js";
import type { Ring } from "./ring.js";
import { type Policy, Schedule } from "./schedule.js";
import type { Entry } from "./transmit-queue.js";

export interface PortDesign {
  readonly portName: string;
  readonly hardAddress: number;
  readonly buffers: number;
  readonly policy: Policy;
}

/** FC-AL's loop port state machine. What `Port` does not name is for the ring and the other ports. */
export class LoopPort implements Port {
  readonly simulation: Simulation;
  readonly settings: Settings;
  readonly carriesData: boolean;
  readonly recovery: Port["recovery"];
  readonly initialization: Initialization;
  readonly arbiter: Arbiter;
  readonly counters: PortCounters = {
    framesSent: 0,
    framesReceived: 0,
    crcErrors: 0,
    overruns: 0,
    stalls: 0,
    linkFailures: 0,
  };
  portName: string;
  claim: AddressClaim;
  client: PortClient | undefined;
  state: PortState = PortState.initializing;
  isUp = false;
  alpa: number | undefined;
  positions: readonly number[] = [];
  position = 0;
  readonly #ring: Ring;
  readonly #schedule: Schedule;
  readonly #loginCredits = new Map<number, number>();
  #freeBuffers: number;
  #circuit: Circuit | undefined;
  /** The transmitter is occupied, and the machine goes on when it is done. */
  #busy: SimEvent | undefined;
  #waitingSince: number | undefined;

  constructor(ring: Ring, design: PortDesign) {
    this.#ring = ring;
    this.simulation = ring.simulation;
    this.settings = ring.settings;
    this.carriesData = ring.carriesData;
    this.recovery = ring.totals;
    this.portName = design.portName;
    this.claim = { hard: design.hardAddress, soft: true };
    this.#freeBuffers = design.buffers;
    this.initialization = new Initialization(ring, this);
    this.arbiter = new Arbiter({
      transmit: (word) => ring.fill(this, word),
      changed: () => this.resume(),
    });
    this.#schedule = new Schedule(design.policy, this.arbiter);
  }

  get lap(): number {
    return this.#ring.lap;
  }

  send(transmission: Transmission): void {
    this.#schedule.queue.add(transmission);
    this.resume();
  }

  withdraw(test: (transmission: Transmission) => boolean): Transmission[] {
    const taken = this.#schedule.withdraw(test);
    if (!this.#schedule.queue.head) this.#waitingSince = undefined;
    if (taken.length > 0) this.#ring.later(0, () => this.resume());
    return taken;
  }

  setLoginCredit(alpa: number, credit: number): void {
    this.#loginCredits.set(alpa, credit);
  }

  close(): void {
    if (this.#circuit) this.#circuit.closeWanted = true;
    this.resume();
  }

  initialize(): void {
    this.#ring.lip(this, false);
  }

  halt(cause: "lip" | "failure" | "removed"): void {
    const { isUp } = this;
    const { current } = this.#schedule;
    this.#circuit?.stopWatching();
    this.simulation.cancel(this.#busy);
    this.state = cause === "removed" ? PortState.loopFail : PortState.initializing;
    [this.isUp, this.#busy, this.#circuit, this.#waitingSince] = [false, undefined, undefined, undefined];
    this.initialization.reset();
    this.#loginCredits.clear();
    this.#schedule.released();
    if (current?.transmission.dedicated) this.#finish(current, "interrupted");
    if (isUp && cause !== "lip") this.counters.linkFailures++;
    if (isUp) this.client?.down(cause !== "lip");
  }

  start(alpa: number | undefined, positions: readonly number[]): void {
    [this.state, this.isUp, this.alpa, this.positions] = [PortState.monitoring, true, alpa, positions];
    this.claim.previous = alpa;
    this.arbiter.reset(alpa);
    this.client?.up();
    this.resume();
  }

  countError(kind: "crcErrors" | "overruns" | "stalls"): void {
    this.counters[kind]++;
    this.recovery.errors++;
  }

  readonly onReady = (): void => {
    this.#circuit?.onReady();
    this.resume();
  };

  readonly onFrame = (frame: Frame | undefined): void => {
    if (this.#freeBuffers === 0) {
      this.countError("overruns");
      return;
    }
    this.#freeBuffers--;
    if (this.#circuit) this.#circuit.granted--;
    if (frame) this.counters.framesReceived++;
    else this.countError("crcErrors");
    this.simulation.after((frame && this.client?.receive(frame)) ?? 0, this.#onBufferFree);
  };

  readonly #onBufferFree = (): void => {
    this.#freeBuffers++;
    this.#grant();
    this.resume();
  };

  readonly #onTransmitted = (): void => {
    this.#busy = undefined;
    this.resume();
  };

  resume(): void {
    if (!this.isUp || this.alpa === undefined) return;
    const { arbiter } = this;
    if (!arbiter.owner && this.#schedule.queue.head) {
      this.#waitingSince ??= this.simulation.now;
      if (!arbiter.requesting && this.#schedule.mayArbitrate) arbiter.request(true);
    }
    if (this.#busy) return;
    const circuit = this.#circuit;
    if (circuit?.closeSent) this.#endCircuit(circuit);
    else if (circuit) this.#serve(circuit);
    else if (arbiter.owner) this.#release();
    else if (arbiter.hasWon) this.#win();
    else this.state = arbiter.requesting ? PortState.arbitrating : PortState.monitoring;
  }

  #occupy(nanoseconds: number, then: () => void = this.#onTransmitted): void {
    this.#busy = this.simulation.after(nanoseconds, then);
  }

  #win(): void {
    this.state = PortState.arbitrationWon;
    this.#ring.won(this.simulation.now - (this.#waitingSince ?? this.simulation.now));
    this.#waitingSince = undefined;
    this.arbiter.take();
    this.#occupy(this.#ring.word, () => this.#open(this.#schedule.won()));
  }

  #open(entry: Entry | undefined): void {
    const ring = this.#ring;
    const destination = entry?.transmission.destination;
    const peer = entry && ring.ports.find((port) => port.alpa === destination && port !== this);
    this.state = PortState.open;
    if (!entry || !peer) {
      // The OPN comes back unanswered, and so does the CLS after it. A winner with nothing left to send opens itself.
      this.#occupy(2 * ring.lap);
      for (const lost of this.#schedule.withdraw((other) => other.destination === destination)) lost.left("unanswered");
      return;
    }
    const fullDuplex =
      this.settings.duplex === "full" || this.settings.serviceClass === 1 || entry.transmission.dedicated;
    const circuit = this.#connect(peer, fullDuplex);
    ring.totals.circuits++;
    this.#schedule.opening(entry);
    this.#occupy(circuit.signal(() => peer.#onOpen(this, fullDuplex)));
    this.#grant();
  }

  #onOpen(owner: LoopPort, fullDuplex: boolean): void {
    this.state = PortState.opened;
    this.#connect(owner, fullDuplex);
    this.#grant();
    this.resume();
  }

  #connect(peer: LoopPort, fullDuplex: boolean): Circuit {
    this.#circuit = new Circuit(
      this.#ring,
      this,
      peer,
      fullDuplex,
      this.#loginCredits.get(peer.alpa ?? Number.NaN) ?? 0,
    );
    return this.#circuit;
  }

  #grant(): void {
    const circuit = this.#circuit;
    if (!circuit || circuit.closeSent || circuit.closeReceived || circuit.closeWanted) return;
    if (circuit.fullDuplex || !this.arbiter.owner) circuit.grant(this.#freeBuffers);
  }

  #serve(circuit: Circuit): void {
    const { owner } = this.arbiter;
    const maySend = (owner || circuit.fullDuplex) && !circuit.closeWanted;
    const entry = !maySend
      ? undefined
      : owner
        ? this.#schedule.nextAsOwner(circuit.peerAlpa)
        : this.#schedule.nextAsOpened(circuit.peerAlpa);
    if (entry?.transmission.finished) {
      this.#occupy(0);
      this.#finish(entry, "sent");
    } else if (entry?.transmission.ready && circuit.credit > 0) {
      this.#occupy(circuit.send(entry.transmission.take()));
      if (entry.transmission.finished) this.#finish(entry, "sent");
    } else if (circuit.closeReceived || circuit.closeWanted || (owner && !entry)) this.#sendClose(circuit);
    else if (owner) circuit.watch();
  }

  #finish(entry: Entry, fate: Fate): void {
    this.#schedule.remove(entry);
    entry.transmission.left(fate);
  }

  #sendClose(circuit: Circuit): void {
    const { owner, requesting } = this.arbiter;
    const { current, queue } = this.#schedule;
    // An opened port can be opened again as soon as its CLS has arrived, and must then honour its login credit.
    const mayStillCome = circuit.closeReceived ? 0 : circuit.granted;
    if (!owner && this.#freeBuffers - mayStillCome < this.settings.loginCredit) return;
    // Only now can a port stop arbitrating: the owner still swallows the ARBs that it has sent.
    if (requesting && !queue.head) this.arbiter.request(false);
    if (!queue.head) this.#waitingSince = undefined;
    const keepsLoop = owner && !circuit.closeReceived && !circuit.closeWanted && this.#schedule.transferTo();
    this.state = keepsLoop ? PortState.transfer : PortState.transmittedClose;
    circuit.closeSent = true;
    circuit.stopWatching();
    this.#occupy(circuit.signal(() => circuit.peer.#onClose()));
    this.#schedule.current = undefined;
    if (current?.transmission.dedicated) this.#finish(current, "interrupted");
  }

  #onClose(): void {
    if (!this.#circuit) return;
    this.#circuit.closeReceived = true;
    if (!this.#circuit.closeSent) this.state = PortState.receivedClose;
    this.resume();
  }

  #endCircuit(circuit: Circuit): void {
    const { owner } = this.arbiter;
    if (!circuit.closeReceived || (owner && this.#freeBuffers < this.settings.loginCredit)) return;
    this.#circuit = undefined;
    const next = this.state === PortState.transfer ? this.#schedule.transferTo() : undefined;
    if (next) this.#open(next);
    else this.resume();
  }

  #release(): void {
    this.#schedule.released();
    this.#ring.released();
    this.arbiter.release();
    this.resume();
  }
}
