import { Sense, type SenseCode } from "../../scsi/sense.js";
import type { Exchange, Request, Result, SetFunction } from "../../sim/interconnect.js";
import { ABORTED, failure } from "../../sim/interconnect.js";
import type { SimEvent } from "../../sim/simulation.js";
import type { BusInitiator } from "../../spi/index.js";
import { SpindleError } from "../../spindle-error.js";
import type { AdapterDriver } from "../adapter.js";
import { Allocator } from "../allocator.js";
import { checkNarrowId, isNarrowId, isNarrowLun, NARROW_IDS, NARROW_LUNS } from "../narrow-ids.js";
import { type OpenRequest, OpenRequests } from "../open-requests.js";
import type { BusLogicAdapter } from "./adapter.js";
import { blockSize, readResult, writeCommand } from "./driver-ccb.js";
import { MAILBOX_BYTES, MailboxLink } from "./mailbox-link.js";
import { BtStat } from "./registers.js";
import { Action, CCB_SLOTS, CcbOpcode, Completion, ccb32, LONGEST_CDB } from "./structures.js";

export interface BusLogicDriverOptions {
  /** Default true. */
  readonly tags?: boolean;
  /** Whether targets may disconnect. Default true. */
  readonly disconnect?: boolean;
  /** Tagged commands in one logical unit. By default, as many as the driver has out in all. */
  readonly queueDepth?: number;
}

/** The board must keep room for a device reset of each target. Their CCBs follow the mailboxes. */
const MOST_COMMANDS = CCB_SLOTS - NARROW_IDS;
const resetCcbOf = (address: number): number => MAILBOX_BYTES + address * ccb32.size;
const LEAST_MEMORY = 4096;
/** In nanoseconds: how long an abort may take before its target is reset, and that reset before the bus is. */
const ABORT_GRACE = 500e6;
const RESET_GRACE = 5e9;

interface Issued {
  readonly request: OpenRequest;
  readonly pointer: number;
  timer?: SimEvent;
}

interface DeviceReset {
  readonly waiting: ((delivered: boolean) => void)[];
  /** Set once the board has its CCB. */
  timer?: SimEvent;
}

/** The reference driver of the BusLogic adapter. */
export class BusLogicDriver implements AdapterDriver, BusInitiator {
  readonly adapter: BusLogicAdapter;
  readonly ids: number = NARROW_IDS;
  readonly luns: number = NARROW_LUNS;
  readonly #id: number;
  readonly #options: Required<BusLogicDriverOptions>;
  readonly #allocator: Allocator;
  readonly #requests: OpenRequests;
  readonly #link: MailboxLink;
  readonly #issued = new Set<Issued>();
  /** By target. */
  readonly #resets = new Map<number, DeviceReset>();
  /** Targets that have had a command, and those of them that have rejected its tag. */
  readonly #used = new Set<number>();
  readonly #tagless = new Set<number>();

  constructor(adapter: BusLogicAdapter, id: number, options: BusLogicDriverOptions = {}) {
    const { tags = true, disconnect = true, queueDepth = MOST_COMMANDS } = options;
    const { length } = adapter.memory.bytes;
    checkNarrowId("buslogic", id);
    if (length < LEAST_MEMORY)
      throw new SpindleError("invalid-option", `the buslogic driver needs ${LEAST_MEMORY} bytes of host memory`);
    if (!(queueDepth >= 1)) throw new SpindleError("invalid-option", `queueDepth must be 1 or more, not ${queueDepth}`);
    this.adapter = adapter;
    this.#id = id;
    this.#options = { tags, disconnect, queueDepth };
    this.#allocator = new Allocator(resetCcbOf(NARROW_IDS), length);
    this.#requests = new OpenRequests(adapter.simulation, {
      refuse: (request): SenseCode | undefined => this.#refuse(request),
      stir: (): void => this.#issue(),
      recall: (request): void => this.#recall(request),
    });
    this.#link = new MailboxLink(adapter, {
      ready: (): void => this.#issue(),
      completed: ({ pointer, code, btstat }): void => this.#completed(pointer, code, btstat),
      busReset: (): void => {
        for (const issued of this.#issued) this.#end(issued, failure(Sense.busReset));
        for (const address of this.#resets.keys()) this.#endReset(address, true);
      },
    });
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    return this.#requests.submit(request, done);
  }

  /** The board can abort CCBs and reset a target. For any other function it can only do the former. */
  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    if (what === "clear-aca" || !this.#isTarget(address)) {
      this.adapter.simulation.after(0, () => done(false));
    } else if (what === "hard-reset") {
      this.#requests.cancelAll(address, undefined, ABORTED);
      this.#resetDevice(address).waiting.push(done);
    } else {
      this.#requests.cancelAll(address, lun, ABORTED, () => done(what === "abort-task-set"));
    }
  }

  /** A device reset is what makes the board give up a target's CCBs, and its agreement with it. */
  unplugged(address: number): void {
    this.#requests.cancelAll(address, undefined, failure(Sense.selectFailure));
    this.#tagless.delete(address);
    if (this.#used.delete(address)) this.#resetDevice(address);
  }

  #isTarget(address: number): boolean {
    return isNarrowId(address) && address !== this.#id;
  }

  #refuse(request: Request): SenseCode | undefined {
    if (!this.#isTarget(request.address)) return Sense.selectFailure;
    if (!isNarrowLun(request.lun)) return Sense.logicalUnitNotSupported;
    if (request.cdb.length > LONGEST_CDB) return Sense.invalidOperationCode;
    return blockSize(request) > this.#allocator.capacity ? Sense.invalidFieldInCdb : undefined;
  }

  /** Hands the board all that may go to it now. */
  #issue(): void {
    if (!this.#link.ready) return;
    for (const [target, reset] of this.#resets) {
      if (reset.timer) continue;
      ccb32.encode({ opcode: CcbOpcode.deviceReset, target }).copy(this.adapter.memory.bytes, resetCcbOf(target));
      this.#link.send(Action.start, resetCcbOf(target));
      reset.timer = this.adapter.simulation.timeout(RESET_GRACE, () => this.#link.resetBus());
    }
    for (const request of this.#requests.all) {
      if (this.#issued.size === MOST_COMMANDS) return;
      if (request.started || this.#resets.has(request.address)) continue;
      const { tags, disconnect, queueDepth } = this.#options;
      const tagged = tags && !this.#tagless.has(request.address);
      if (this.#depthAt(request) >= (tagged ? queueDepth : 1)) continue;
      const pointer = this.#allocator.take(blockSize(request));
      if (pointer === undefined) return;
      request.started = true;
      this.#issued.add({ request, pointer });
      this.#used.add(request.address);
      writeCommand(this.adapter.memory.bytes.subarray(pointer), pointer, request, tagged, disconnect);
      this.#link.send(Action.start, pointer);
    }
  }

  #depthAt({ address, lun }: Request): number {
    let depth = 0;
    for (const { request } of this.#issued) if (request.address === address && request.lun === lun) depth++;
    return depth;
  }

  /** The board cannot abort a tagged command until its target reselects, and a hung one never does. */
  #recall(request: OpenRequest): void {
    const issued = [...this.#issued].find((other) => other.request === request);
    if (!issued) return;
    this.#link.send(Action.abort, issued.pointer);
    issued.timer = this.adapter.simulation.timeout(ABORT_GRACE, () => this.#resetDevice(request.address));
  }

  #resetDevice(address: number): DeviceReset {
    const reset = this.#resets.get(address) ?? { waiting: [] };
    this.#resets.set(address, reset);
    this.#issue();
    return reset;
  }

  #completed(pointer: number, code: number, btstat: number): void {
    const issued = [...this.#issued].find((other) => other.pointer === pointer);
    if (!issued) {
      this.#endReset((pointer - resetCcbOf(0)) / ccb32.size, btstat !== BtStat.selectionTimeout);
    } else if (btstat === BtStat.tagRejected && !issued.request.ending) {
      // The command has not been sent, and keeps its place in line.
      this.#tagless.add(issued.request.address);
      this.#release(issued);
    } else {
      const block = this.adapter.memory.bytes.subarray(pointer);
      this.#end(issued, code === Completion.aborted ? ABORTED : readResult(block, issued.request));
    }
    this.#issue();
  }

  #release(issued: Issued): void {
    this.adapter.simulation.cancel(issued.timer);
    this.#issued.delete(issued);
    this.#allocator.give(issued.pointer, blockSize(issued.request));
    issued.request.started = false;
  }

  #end(issued: Issued, result: Result): void {
    this.#release(issued);
    this.#requests.end(issued.request, result);
  }

  #endReset(address: number, delivered: boolean): void {
    const { simulation } = this.adapter;
    const reset = this.#resets.get(address);
    this.#resets.delete(address);
    simulation.cancel(reset?.timer);
    for (const done of reset?.waiting ?? []) simulation.after(0, () => done(delivered));
  }
}
