import type { Port, PortCounters } from "../../fc/port/port.js";
import type { SimEvent } from "../../sim/simulation.js";
import type { MessageQueue } from "./queues.js";
import { LinkConfiguration, LinkControl, LinkStatus } from "./registers.js";
import { MessageType } from "./structures.js";

const { alpaShift, fabricAddress, previousAddress, hardAddress, softAddress } = LinkConfiguration;
const ADDRESS_BITS = fabricAddress | previousAddress | hardAddress | softAddress;
const RESET_TIMEOUTS = 0x001001f5;
const HOST_CONTROL_STATE = 0xc;
/** The second characters of the ordered sets LIP and CLS. */
const Primitive = { lip: 0x15, close: 0x85 } as const;
/** What a LIP carries in place of an AL_PA. The loop's model does not say who reported a failure. */
const NO_ALPA = 0xf7;

type LinkEvent = "stateTimeout" | "badAlpa" | "primitiveSent" | "up";

function packBytes(...counts: number[]): number {
  return counts.reduce((word, count) => word * 0x100 + (count & 0xff), 0);
}

/** The Frame Manager's registers, over a port that runs the loop's state machine. */
export class FrameManager {
  configuration = 0;
  timeouts = RESET_TIMEOUTS;
  wwnHigh = 0;
  wwnLow = 0;
  primitive = 0;
  receivedAlpa = 0;
  readonly #port: Port;
  readonly #messages: MessageQueue;
  readonly #onDown: () => void;
  /** The port's counters as they were when the host last read them. */
  readonly #seen: PortCounters;
  #online = false;
  #hostControl = false;
  #events = 0;

  constructor(port: Port, messages: MessageQueue, onDown: () => void) {
    this.#port = port;
    this.#messages = messages;
    this.#onDown = onDown;
    this.#seen = { ...port.counters };
  }

  /** The port's address, while it may send and receive frames. */
  get alpa(): number | undefined {
    return this.#online && this.#port.isUp && !this.#hostControl ? this.#port.alpa : undefined;
  }

  /** Also true for a link that has come back, until the host has read that it was down. */
  get isDown(): boolean {
    return (this.#events & LinkStatus.down) !== 0 || !this.#online || !this.#port.isUp;
  }

  get status(): number {
    if (!this.#online) return this.#events;
    const { isUp, alpa, state } = this.#port;
    const loop = !isUp ? 0 : LinkStatus.loop + (alpa === undefined ? LinkStatus.nonParticipating : 0);
    return loop + this.#events + ((this.#hostControl ? HOST_CONTROL_STATE : state) << LinkStatus.stateShift);
  }

  /** Loss of signal, bad characters, loss of synchronization, link failures. */
  get errors1(): number {
    return packBytes(0, 0, 0, this.#since("linkFailures"));
  }

  /** EOFa received, EOFa generated, bad CRCs, protocol errors. */
  get errors2(): number {
    return packBytes(0, 0, this.#since("crcErrors"), this.#since("overruns") + this.#since("stalls"));
  }

  clearEvents(): void {
    this.#events = 0;
  }

  clearCounters(...names: (keyof PortCounters)[]): void {
    for (const name of names) this.#seen[name] = this.#port.counters[name];
  }

  /** Runs an action after E_D_TOV, or after `most` nanoseconds if that is sooner. */
  startTimer(action: () => void, most: number = Number.POSITIVE_INFINITY): SimEvent | undefined {
    if (this.configuration & LinkConfiguration.noTimer) return undefined;
    return this.#port.simulation.timeout(Math.min((this.timeouts & 0xffff) * 1e6, most), action);
  }

  control(value: number): void {
    if (value & LinkControl.closeLoop) this.#port.close();
    if (value & LinkControl.sendPrimitive && this.#hostControl) this.#sendPrimitive();
    const command = value & LinkControl.command;
    if (command === LinkControl.initialize) this.#initialize();
    else if (command === LinkControl.offline) this.goOffline();
    else if (command === LinkControl.exitHostControl) this.#hostControl = false;
    else if (command === LinkControl.hostControl) this.#hostControl = this.#online && this.#port.isUp;
  }

  /** The port gives up its address, which takes a LIP, and from then on only repeats. */
  goOffline(): void {
    const port = this.#port;
    port.claim = { soft: false };
    if (this.#online || port.alpa !== undefined) port.initialize();
    this.#online = false;
  }

  report(event: LinkEvent): void {
    this.#raise(LinkStatus[event]);
  }

  reportBadAlpa(alpa: number): void {
    this.receivedAlpa = (alpa << 8) | (this.receivedAlpa & 0xff);
    this.report("badAlpa");
  }

  down(failure: boolean): void {
    if (!this.#online) return;
    this.#hostControl = false;
    this.#onDown();
    if (failure) this.receivedAlpa = (this.receivedAlpa & 0xff00) | NO_ALPA;
    this.#raise(LinkStatus.down | (failure ? LinkStatus.failureLip : 0));
  }

  up(): void {
    if (!this.#online) return;
    const { alpa } = this.#port;
    if (alpa !== undefined) {
      const kept = alpa === this.configuration >>> alpaShift ? this.configuration & fabricAddress : 0;
      const others = this.configuration & (2 ** alpaShift - 1) & ~ADDRESS_BITS;
      this.configuration = ((alpa << alpaShift) | others | kept | previousAddress) >>> 0;
      this.#claim();
    }
    this.report("up");
  }

  /** One message stands for all events until the host reads the status. */
  #raise(events: number): void {
    const isFirst = this.#events === 0;
    this.#events |= events;
    if (isFirst) this.#messages.notify(MessageType.frameManager, this.status);
  }

  #initialize(): void {
    const port = this.#port;
    port.portName = [this.wwnHigh, this.wwnLow].map((word) => word.toString(16).padStart(8, "0")).join("");
    this.#claim();
    port.initialize();
    this.#online = true;
  }

  #claim(): void {
    const { configuration } = this;
    const wish = (flag: number): number | undefined => (configuration & flag ? configuration >>> alpaShift : undefined);
    this.#port.claim = {
      fabric: wish(fabricAddress),
      previous: wish(previousAddress),
      hard: wish(hardAddress),
      soft: (configuration & ADDRESS_BITS) !== 0,
    };
  }

  /** The loop's model has no use for any other ordered set from a host. */
  #sendPrimitive(): void {
    const kind = (this.primitive >> 16) & 0xff;
    if (kind === Primitive.lip) this.#port.initialize();
    else if (kind === Primitive.close) this.#port.close();
    this.report("primitiveSent");
  }

  #since(name: keyof PortCounters): number {
    return this.#port.counters[name] - this.#seen[name];
  }
}
