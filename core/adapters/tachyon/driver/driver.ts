import { covers, MANAGEMENT_FLAGS, MAX_CDB_BYTES, MAX_TRANSFER_BYTES } from "../../../fc/fcp/information-units.js";
import type { LoopInitiator } from "../../../fc/fcp/initiator.js";
import { removeFrom } from "../../../list.js";
import { MAX_LUN } from "../../../scsi/lun.js";
import { Sense, type SenseCode } from "../../../scsi/sense.js";
import type { Exchange, Request, Result, SetFunction } from "../../../sim/interconnect.js";
import { failure } from "../../../sim/interconnect.js";
import { SpindleError } from "../../../spindle-error.js";
import { EMPTY } from "../../../wire/layout.js";
import type { AdapterDriver } from "../../adapter.js";
import { ChipControl, ChipStatus, LinkConfiguration, LinkStatus, Register } from "../registers.js";
import { ENTRY_BYTES, FrameHeader, Message, MessageType, type MessageValues, Outcome } from "../structures.js";
import type { Tachyon } from "../tachyon.js";
import type { TachyonBoard } from "./board.js";
import { At, Entries, FRAME_BUFFER_BYTES } from "./memory-map.js";
import type { Order } from "./order.js";
import { Outbox } from "./outbox.js";
import { type Host, RemotePort } from "./remote-port.js";
import { offerBuffers, setUp } from "./setup.js";
import { Slots } from "./slots.js";

const MAX_ALPA = 0xff;

function within(value: number, least: number, most: number): boolean {
  return Number.isInteger(value) && value >= least && value <= most;
}

/** The reference driver: an FCP initiator that logs in to a target when it first has a command for it. */
export class TachyonDriver implements AdapterDriver, LoopInitiator {
  readonly adapter: Tachyon;
  readonly luns: number = MAX_LUN + 1;
  readonly #host: Host;
  readonly #remotes = new Map<number, RemotePort>();
  #consumer = 0;

  constructor(adapter: Tachyon, board: TachyonBoard) {
    if (adapter.memory.bytes.length <= At.data)
      throw new SpindleError("invalid-option", `the Tachyon driver needs more than ${At.data} bytes of host memory`);
    if (!/^[0-9a-f]{16}$/.test(board.portName))
      throw new SpindleError(
        "invalid-option",
        `a port name is 16 lower-case hexadecimal digits, not "${board.portName}"`,
      );
    this.adapter = adapter;
    this.#host = {
      simulation: adapter.simulation,
      board,
      outbox: new Outbox(adapter),
      slots: new Slots(adapter),
      exchanges: [],
      isShutOut: false,
      dispatch: (): void => {
        for (const remote of this.#remotes.values()) remote.dispatch();
      },
    };
    adapter.interrupt.handler = (): void => this.#service();
    adapter.memory.bytes.fill(0, At.sest, At.sest + Entries.sest * ENTRY_BYTES);
    setUp(adapter, board);
  }

  submit(request: Request, done: (result: Result) => void): Exchange {
    const { address, lun, cdb, attribute, dataOut, dataInSize } = request;
    const refusal = this.#refusal(request);
    if (refusal) {
      done(failure(refusal));
      return { abort: () => undefined };
    }
    const command = { lun, attribute, management: 0, cdb, dataInSize, dataOutSize: dataOut.length };
    const order: Order = { command, dataOut, done };
    const remote = this.#remote(address);
    remote.submit(order);
    return { abort: () => remote.abort(order) };
  }

  /** FCP leaves it to the initiator to end, with ABTS, the exchanges that the function has cleared. */
  manage(address: number, lun: number, what: SetFunction, done: (delivered: boolean) => void): void {
    if (!within(address, 0, MAX_ALPA) || !within(lun, 0, MAX_LUN)) {
      done(false);
      return;
    }
    const remote = this.#remote(address);
    const barrier = (other: number): boolean => covers(what, lun, other);
    const covered = remote.orders.filter(({ command }) => command.management === 0 && barrier(command.lun));
    let delivered = false;
    let outstanding = covered.length + 1;
    const oneEnded = (): void => {
      if (--outstanding > 0) return;
      removeFrom(remote.barriers, barrier);
      done(delivered);
      remote.dispatch();
    };
    remote.barriers.push(barrier);
    remote.renumber(barrier);
    for (const order of covered) {
      const report = order.done;
      order.done = (result): void => {
        report(result);
        oneEnded();
      };
    }
    for (const order of covered) {
      if (order.io) order.io.cover();
      else remote.abort(order);
    }
    const management = MANAGEMENT_FLAGS[what];
    remote.submit({
      command: { lun, attribute: "simple", management, cdb: EMPTY, dataInSize: 0, dataOutSize: 0 },
      dataOut: EMPTY,
      done(result): void {
        delivered = result.kind === "status";
        for (const { io } of covered) io?.abort();
        oneEnded();
      },
    });
  }

  unplugged(address: number): void {
    this.#remotes.get(address)?.vanish();
  }

  #refusal({ address, lun, cdb, dataOut, dataInSize }: Request): SenseCode | undefined {
    const size = dataInSize + dataOut.length;
    if (!within(address, 0, MAX_ALPA)) return Sense.selectFailure;
    if (!within(lun, 0, MAX_LUN)) return Sense.logicalUnitNotSupported;
    // A SEST entry has one direction.
    const isBidirectional = dataInSize > 0 && dataOut.length > 0;
    const fits = dataInSize >= 0 && within(size, 0, MAX_TRANSFER_BYTES) && this.#host.slots.canEverHold(size);
    return isBidirectional || !fits || !within(cdb.length, 1, MAX_CDB_BYTES) ? Sense.invalidFieldInCdb : undefined;
  }

  #remote(address: number): RemotePort {
    const remote = this.#remotes.get(address) ?? new RemotePort(this.#host, address);
    this.#remotes.set(address, remote);
    return remote;
  }

  /** The interrupt service routine. */
  #service(): void {
    const { adapter } = this;
    const { bytes } = adapter.memory;
    if (adapter.read(Register.status) & ChipStatus.fatalError) {
      this.#restart();
      return;
    }
    let linkChanged = false;
    while (this.#consumer !== bytes.readUInt32BE(At.imqProducer) % Entries.imq) {
      const at = At.imq + this.#consumer * ENTRY_BYTES;
      const message = Message.decode(bytes.subarray(at, at + ENTRY_BYTES));
      this.#consumer = (this.#consumer + 1) % Entries.imq;
      if (message.type === MessageType.frameManager) linkChanged = true;
      else this.#onMessage(message);
    }
    // Last, because the status is that of now, and the other messages may be from before a LIP that it shows.
    if (linkChanged) this.#onLinkChange(adapter.read(Register.linkStatus));
    offerBuffers(adapter);
    adapter.write(Register.imqConsumer, this.#consumer);
  }

  #onMessage({ type, outcome, assisted, id, position, length }: MessageValues): void {
    const { adapter } = this;
    if (type === MessageType.outbound) {
      if (outcome === Outcome.ackTimeout) this.#host.board.recovery.errors++;
      if (assisted) this.#host.exchanges[id]?.inquire();
      else this.#host.outbox.completed(id, outcome);
      if (outcome !== Outcome.sent) adapter.write(Register.control, ChipControl.unfreeze);
    } else if (type === MessageType.inboundSfs || type === MessageType.inboundScsiStatus) {
      const at = At.sfsBuffers + position * FRAME_BUFFER_BYTES;
      const buffer = adapter.memory.bytes.subarray(at, at + FrameHeader.size + length);
      const frame = { ...FrameHeader.decode(buffer), payload: buffer.subarray(FrameHeader.size) };
      if (frame.source <= MAX_ALPA) this.#remote(frame.source).receive(frame);
    }
  }

  #onLinkChange(status: number): void {
    const host = this.#host;
    if (status & LinkStatus.down) this.#onLinkDown();
    if (!(status & LinkStatus.up) || !(status & LinkStatus.loop)) return;
    host.isShutOut = (status & LinkStatus.nonParticipating) !== 0;
    if (!host.isShutOut)
      host.outbox.alpa = this.adapter.read(Register.linkConfiguration) >>> LinkConfiguration.alpaShift;
    this.adapter.write(Register.control, ChipControl.unfreeze);
    for (const remote of this.#remotes.values()) remote.connect();
  }

  #onLinkDown(): void {
    this.#host.isShutOut = false;
    for (const remote of this.#remotes.values()) remote.suspend();
    this.#host.outbox.recall();
  }

  /** The SEST outlasts a reset, so the exchanges recover as from a LIP. */
  #restart(): void {
    this.#host.board.recovery.errors++;
    this.#onLinkDown();
    this.#consumer = 0;
    setUp(this.adapter, this.#host.board);
  }
}
