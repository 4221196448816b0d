import { References } from "../../../fc/fcp/command-order.js";
import { type Frame, Routing, UNASSIGNED } from "../../../fc/frame.js";
import { SEQUENCE_ONLY, Service } from "../../../fc/link/payloads.js";
import { removeFrom } from "../../../list.js";
import { Sense, type SenseCode } from "../../../scsi/sense.js";
import { ABORTED, failure } from "../../../sim/interconnect.js";
import type { Simulation } from "../../../sim/simulation.js";
import { answerAbort, answerService } from "./answers.js";
import type { TachyonBoard } from "./board.js";
import { Inquiries, type Inquiry } from "./inquiries.js";
import { Io } from "./io.js";
import {
  confirms,
  deliveryBeforeLogin,
  discovery,
  type Login,
  PROCESS_LOGIN,
  portLogin,
  readPortLogin,
  readProcessLogin,
} from "./login.js";
import type { Order, Peer } from "./order.js";
import type { Departure, Letter, Outbox } from "./outbox.js";
import type { Slot, Slots } from "./slots.js";

const MAX_WAITING = 65_536;

/** What all remote ports share. */
export interface Host {
  readonly simulation: Simulation;
  readonly board: TachyonBoard;
  readonly outbox: Outbox;
  readonly slots: Slots;
  /** By OX_ID. */
  readonly exchanges: (Io | undefined)[];
  /** The loop is up, but has no address for this port. */
  isShutOut: boolean;
  /** A slot has become free. */
  dispatch(): void;
}

/** Another port of the loop: its login, and the commands for it. */
export class RemotePort implements Peer {
  readonly simulation: Simulation;
  readonly board: TachyonBoard;
  readonly inquiries: Inquiries;
  /** Logged in, and proved to be the same port since the last LIP. */
  isReady = false;
  /** For each task management function under way, which LUNs it covers. Their new commands wait for its end. */
  readonly barriers: ((lun: number) => boolean)[] = [];
  readonly #host: Host;
  readonly #address: number;
  readonly #open: Io[] = [];
  /** By LUN. Numbered commands do not overtake one that is lost and sent again. */
  readonly #references = new Map<number, References>();
  #waiting: Order[] = [];
  #login: Login | undefined;
  #handshake: Inquiry | undefined;
  #retryId = 0;

  constructor(host: Host, address: number) {
    this.#host = host;
    this.#address = address;
    this.simulation = host.simulation;
    this.board = host.board;
    this.inquiries = new Inquiries(host.simulation, host.board, (letter, left) => this.send(letter, left));
  }

  get alpa(): number {
    return this.#host.outbox.alpa ?? 0;
  }

  get recovers(): boolean {
    return this.#login?.recovers === true;
  }

  /** Those that have not ended. */
  get orders(): Order[] {
    return [...this.#open.filter((io) => io.state !== "ended").map((io) => io.order), ...this.#waiting];
  }

  submit(order: Order): void {
    if (this.#waiting.length >= MAX_WAITING && order.command.management === 0) {
      order.done(failure(Sense.insufficientResources));
      return;
    }
    this.#waiting.push(order);
    this.dispatch();
    this.connect();
  }

  abort(order: Order): void {
    order.io?.abort();
    if (order.io || !this.#waiting.includes(order)) return;
    removeFrom(this.#waiting, order);
    order.done(ABORTED);
    this.dispatch();
  }

  /** Starts what waits, in its order. Only task management gets past a command that finds no room. */
  dispatch(): void {
    if (!this.isReady || this.#waiting.length === 0) return;
    let isFull = false;
    const stuck: number[] = [];
    this.#waiting = this.#waiting.filter((order) => {
      const { management, lun, dataInSize, dataOutSize } = order.command;
      const mustWait = isFull || stuck.includes(lun) || this.barriers.some((covers) => covers(lun));
      if (mustWait && management === 0) return true;
      const slot = this.#host.slots.take(dataInSize + dataOutSize, management !== 0);
      if (!slot) isFull = true;
      else if (!this.#start(order, slot)) stuck.push(lun);
      return !order.io;
    });
  }

  /** Task management has the target count the commands of the LUNs that it covers afresh. */
  renumber(covers: (lun: number) => boolean): void {
    for (const lun of this.#references.keys()) if (covers(lun)) this.#references.delete(lun);
  }

  send(letter: Letter, left?: (departure: Departure) => void): void {
    this.#host.outbox.send(
      this.#address,
      this.#login?.delivery ?? deliveryBeforeLogin(this.board),
      letter,
      (departure) => {
        left?.(departure);
        if (departure === "absent") this.vanish();
      },
    );
  }

  release(slot: Slot): void {
    const io = this.#host.exchanges[slot.id];
    if (io?.slot !== slot) return;
    removeFrom(this.#open, io);
    this.#references.get(io.order.command.lun)?.release(io.reference, io);
    this.#host.exchanges[slot.id] = undefined;
    this.#host.slots.give(slot);
    this.#host.dispatch();
  }

  receive(frame: Frame): void {
    const found = this.#host.exchanges[frame.originatorId];
    const io = found && this.#open.includes(found) ? found : undefined;
    switch (frame.routing) {
      case Routing.status:
        io?.onStatus(frame);
        return;
      case Routing.transferReady:
        io?.onTransferReady(frame);
        return;
      case Routing.abortSequence:
        this.#onAbort(frame, io);
        return;
      case Routing.extendedRequest:
      case Routing.fcpRequest:
        this.#onRequest(frame);
        return;
      case Routing.extendedReply:
      case Routing.fcpReply:
      case Routing.basicAccept:
      case Routing.basicReject:
        this.inquiries.onReply(frame);
    }
  }

  /** Logs in if there is work, or proves after a LIP the login that there is. */
  connect(): void {
    if (this.isReady || this.#handshake) return;
    const { alpa } = this.#host.outbox;
    const login = this.#login;
    if (this.#host.isShutOut) this.vanish();
    else if (alpa !== undefined && login) {
      this.#shake(discovery(this.board, alpa), (reply) => {
        if (confirms(reply, login, this.board)) this.#resume(login);
        else this.#logOut(Sense.communicationFailure);
      });
    } else if (alpa !== undefined && this.#waiting.length > 0) this.#logIn();
  }

  suspend(): void {
    this.isReady = false;
    this.inquiries.hold();
    this.inquiries.cancel(this.#handshake);
    this.#handshake = undefined;
  }

  /** No target is there, and whatever has the address next is another. */
  vanish(): void {
    const waiting = this.#waiting.splice(0);
    this.#logOut(Sense.selectFailure);
    for (const order of waiting) order.done(failure(Sense.selectFailure));
  }

  /** Returns false, and gives the slot back, if the command has to wait for a reference number. */
  #start(order: Order, slot: Slot): boolean {
    const { lun, management } = order.command;
    this.#retryId = (this.#retryId % 0xffffffff) + 1;
    const io = new Io(this, order, slot, this.#retryId);
    const references = this.#references.get(lun) ?? new References();
    this.#references.set(lun, references);
    const reference = management === 0 && this.recovers ? references.assign(io) : 0;
    if (reference === undefined) {
      this.#host.slots.give(slot);
      return false;
    }
    io.reference = reference;
    const route = { remote: this.#address, responderId: UNASSIGNED, sequenceId: this.#host.outbox.nextSequenceId() };
    slot.open({ ...this.#login?.delivery, ...route }, order.dataOut);
    order.io = io;
    this.#open.push(io);
    this.#host.exchanges[slot.id] = io;
    io.sendCommand();
    return true;
  }

  #logIn(): void {
    this.#shake(portLogin(this.board), (portReply) => {
      const port = readPortLogin(portReply, this.board);
      if (!port) return this.vanish();
      this.#shake(PROCESS_LOGIN, (reply) => {
        const login = readProcessLogin(reply, port);
        if (login) this.#resume(login);
        else this.vanish();
      });
    });
  }

  #shake(payload: Buffer, onReply: (reply: Buffer) => void): void {
    this.#handshake = this.inquiries.extended(payload, onReply, 0, () => this.vanish());
  }

  #resume(login: Login): void {
    [this.#login, this.#handshake, this.isReady] = [login, undefined, true];
    this.inquiries.release();
    for (const io of this.#open) io.inquire();
    this.dispatch();
  }

  /** Commands that have not begun wait for the next login. */
  #logOut(sense: SenseCode): void {
    this.suspend();
    this.#login = undefined;
    this.#references.clear();
    for (const io of [...this.#open]) io.lose(sense);
    if (this.#waiting.length > 0) this.connect();
  }

  #onAbort(frame: Frame, io: Io | undefined): void {
    const meant = io?.responderId === UNASSIGNED || io?.responderId === frame.responderId ? io : undefined;
    this.send(answerAbort(frame));
    if (frame.parameter & SEQUENCE_ONLY) meant?.inquire();
    else meant?.onCleared();
  }

  #onRequest(frame: Frame): void {
    const code = frame.routing === Routing.extendedRequest ? frame.payload[0] : undefined;
    this.send(answerService(frame, code));
    if (code === Service.logo || code === Service.prlo) this.#logOut(Sense.communicationFailure);
  }
}
