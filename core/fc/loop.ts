import type { Backend, Interconnect, InterconnectCounters } from "../sim/interconnect.js";
import type { Simulation } from "../sim/simulation.js";
import { checked } from "../sim/workload-limits.js";
import { SpindleError } from "../spindle-error.js";
import { FcpInitiator, type LoopInitiator } from "./fcp/initiator.js";
import { FcpTarget, type TargetOptions } from "./fcp/target.js";
import type { Traffic } from "./fcp/target-exchange.js";
import { HIGHEST_PRIORITY, NODE_ALPAS } from "./port/alpa.js";
import { LoopPort } from "./port/loop-port.js";
import { type Port, PortState } from "./port/port.js";
import { Ring } from "./port/ring.js";
import { FAIR } from "./port/schedule.js";
import { LOOP_LIMITS, type LoopSettings, resolveSettings, type Settings } from "./settings.js";

export const LOOP_FAULTS = ["crc-error", "lost-frame", "lip"] as const;
export type LoopFault = (typeof LOOP_FAULTS)[number];

export interface LoopParts {
  /** Builds another adapter on the initiator's port, before the loop first initializes. */
  readonly initiator?: ((port: Port) => LoopInitiator) | undefined;
  /** Carries only the lengths of data, and neither its bytes nor a CRC. For modelled disks. */
  readonly synthetic?: boolean | undefined;
}

export interface LoopCounters extends InterconnectCounters {
  readonly frames: number;
  readonly circuits: number;
  readonly crcErrors: number;
  /** Injected faults that still wait for a frame. */
  readonly pendingFaults: number;
}

export interface PortView {
  /** Absent before the first initialization, and for a port that takes no part. */
  readonly alpa: number | undefined;
  readonly wwn: string;
  readonly role: "initiator" | "target";
  readonly state: keyof typeof PortState;
  readonly framesSent: number;
  readonly framesReceived: number;
  /** For a target, whether it has a process login from the initiator; for the initiator, whether any target has. */
  readonly loggedIn: boolean;
}

const STATE_NAMES = Object.keys(PortState) as readonly (keyof typeof PortState)[];
/** The names have the locally administered bit where a company's identifier would be. */
const INITIATOR_NAME = "1000025350000000";
const TARGET_PREFIX = "21000253";

/** A private Fibre Channel arbitrated loop with one initiator. */
export class Loop implements Interconnect<LoopFault> {
  readonly simulation: Simulation;
  readonly settings: Settings;
  readonly initiator: LoopInitiator;
  readonly capacity: number = NODE_ALPAS.length - 1;
  readonly #ring: Ring;
  readonly #port: LoopPort;
  readonly #targets = new Map<number, { readonly port: LoopPort; readonly target: FcpTarget }>();
  readonly #traffic: Traffic = { commands: 0, bytes: 0 };
  /** Addresses for targets. One that is given back goes to the end, so that it is reused as late as can be. */
  readonly #free: number[] = NODE_ALPAS.toReversed();
  #plugged = 0;
  #departedCrcErrors = 0;

  constructor(simulation: Simulation, settings: LoopSettings = {}, parts: LoopParts = {}) {
    this.simulation = simulation;
    this.settings = resolveSettings(settings);
    const {
      initiatorBuffers: buffers,
      schedule,
      commandQueuing,
      commandArbitration,
      commandPreemption,
    } = this.settings;
    const policy = { fair: schedule !== "unfair", commandQueuing, commandArbitration, commandPreemption };
    this.#ring = new Ring(simulation, this.settings, !parts.synthetic);
    this.#port = new LoopPort(this.#ring, { portName: INITIATOR_NAME, hardAddress: HIGHEST_PRIORITY, buffers, policy });
    this.#ring.insert(this.#port);
    this.initiator = parts.initiator?.(this.#port) ?? new FcpInitiator(this.#port);
  }

  /** The address is the target's hard AL_PA. */
  connect(backend: Backend, options: TargetOptions = backend): number {
    const { fabric, previous, hard } = this.#port.claim;
    const index = this.#free.findIndex((alpa) => alpa !== (fabric ?? previous ?? hard));
    const [hardAddress] = index < 0 || this.#targets.size === this.capacity ? [] : this.#free.splice(index, 1);
    if (hardAddress === undefined)
      throw new SpindleError("limit-reached", `a loop has room for ${this.capacity} targets`);
    // With names that fall along the ring, all LISMs but two stop at the next port.
    const portName = TARGET_PREFIX + (0xffffffff - this.#plugged++).toString(16).padStart(8, "0");
    const port = new LoopPort(this.#ring, {
      portName,
      hardAddress,
      buffers: this.settings.targetBuffers,
      policy: FAIR,
    });
    this.#targets.set(hardAddress, { port, target: new FcpTarget(port, backend, this.#traffic, options) });
    this.#ring.insert(port);
    backend.pluggedInAt?.(hardAddress);
    return hardAddress;
  }

  disconnect(address: number): void {
    const plugged = this.#targets.get(address);
    if (!plugged) throw new SpindleError("not-found", `the loop has no target at AL_PA ${address}`);
    const { node } = plugged.target;
    this.#targets.delete(address);
    this.#free.push(address);
    this.#departedCrcErrors += plugged.port.counters.crcErrors;
    this.#ring.remove(plugged.port);
    for (const alpa of node.logins.keys()) node.logOut(alpa);
    node.requests.cancel(() => true);
    this.initiator.unplugged?.(address);
  }

  inject(fault: LoopFault): void {
    if (!LOOP_FAULTS.includes(fault)) {
      throw new SpindleError(
        "invalid-option",
        `a loop's fault must be one of ${LOOP_FAULTS.join(", ")}, not "${fault}"`,
      );
    }
    if (fault === "lip") this.#port.initialize();
    else this.#ring.faults.add(fault);
  }

  counters(): LoopCounters {
    const { totals, busyNanoseconds, ports, faults } = this.#ring;
    const crcErrors = ports.reduce((sum, port) => sum + port.counters.crcErrors, this.#departedCrcErrors);
    return { ...this.#traffic, ...totals, busyNanoseconds, crcErrors, pendingFaults: faults.pending };
  }

  /** In ring order, from the initiator. */
  ports(): PortView[] {
    const targets = [...this.#targets.values()].map(({ port, target }) => {
      return view(
        port,
        "target",
        [...target.node.logins.values()].some((login) => login.process),
      );
    });
    return [
      view(
        this.#port,
        "initiator",
        targets.some((target) => target.loggedIn),
      ),
      ...targets,
    ];
  }

  /** Sets how many of the latest frames are kept. Zero turns the trace off and empties it. */
  trace(frames: number): void {
    checked<LoopSettings>({ traceFrames: frames }, LOOP_LIMITS);
    this.#ring.trace.resize(frames);
  }

  /** The kept frames as an FC-2 capture, on the simulated clock. */
  pcap(): Buffer {
    return this.#ring.trace.pcap();
  }
}

function view(port: Port, role: PortView["role"], loggedIn: boolean): PortView {
  const { framesSent, framesReceived } = port.counters;
  const state = STATE_NAMES.find((name) => PortState[name] === port.state) ?? "loopFail";
  return {
    alpa: port.alpa,
    wwn: port.portName.replace(/..(?!$)/g, "$&:"),
    role,
    state,
    framesSent,
    framesReceived,
    loggedIn,
  };
}
