import { Control, type Frame, FrameType, Routing, UNASSIGNED } from "../../../fc/frame.js";
import { removeFrom } from "../../../list.js";
import type { SimEvent, Simulation } from "../../../sim/simulation.js";
import { EMPTY } from "../../../wire/layout.js";
import type { TachyonBoard } from "./board.js";
import { Entries } from "./memory-map.js";
import type { Departure, Letter } from "./outbox.js";

/** A reply may only be queued behind much data, so the wait doubles up to this many E_D_TOVs. */
const MOST_PATIENCE = 64;

export interface Inquiry {
  readonly letter: Letter;
  readonly onReply: (payload: Buffer) => void;
  /** Set for a step of logging in, which goes out while others are held, and gives up in the end. */
  readonly onSilence?: (() => void) | undefined;
  attempts: number;
  isLeaving: boolean;
  timer?: SimEvent | undefined;
}

const LOGIN_ATTEMPTS = 16;

/** The link service requests to one port that await a reply. Each is repeated until it has one. */
export class Inquiries {
  readonly #simulation: Simulation;
  readonly #board: TachyonBoard;
  readonly #send: (letter: Letter, left: (departure: Departure) => void) => void;
  readonly #pending: Inquiry[] = [];
  #isHeld = true;
  /** Link services take the OX_IDs beyond the SEST. */
  #lastId: number = Entries.sest;

  constructor(
    simulation: Simulation,
    board: TachyonBoard,
    send: (letter: Letter, left: (departure: Departure) => void) => void,
  ) {
    this.#simulation = simulation;
    this.#board = board;
    this.#send = send;
  }

  extended(payload: Buffer, onReply: Inquiry["onReply"], parameter = 0, onSilence?: () => void): Inquiry {
    const letter = { routing: Routing.extendedRequest, type: FrameType.extended, payload, parameter };
    return this.#begin({ ...letter, ...this.#newExchange() }, onReply, onSilence);
  }

  /** An FC-4 link service. */
  fcp(payload: Buffer, onReply: Inquiry["onReply"], parameter: number): Inquiry {
    const letter = { routing: Routing.fcpRequest, type: FrameType.fcp, payload, parameter };
    return this.#begin({ ...letter, ...this.#newExchange() }, onReply);
  }

  /** ABTS. After BA_ACC and BA_RJT alike, the other port no longer has the exchange. */
  abort(originatorId: number, responderId: number, onReply: () => void): Inquiry {
    const letter = { routing: Routing.abortSequence, type: FrameType.basic, control: Control.initiative };
    return this.#begin({ ...letter, originatorId, responderId, payload: EMPTY }, onReply);
  }

  onReply({ originatorId, type, control, payload }: Frame): void {
    const inquiry = this.#pending.find(({ letter }) => letter.originatorId === originatorId && letter.type === type);
    if (!inquiry || !(control & Control.responder)) return;
    this.cancel(inquiry);
    inquiry.onReply(payload);
  }

  cancel(inquiry: Inquiry | undefined): void {
    if (!inquiry || !this.#pending.includes(inquiry)) return;
    this.#simulation.cancel(inquiry.timer);
    removeFrom(this.#pending, inquiry);
  }

  /** Until `release`, only steps of logging in go out. */
  hold(): void {
    this.#isHeld = true;
  }

  release(): void {
    this.#isHeld = false;
    for (const inquiry of this.#pending) this.#attempt(inquiry);
  }

  #newExchange(): Pick<Letter, "control" | "originatorId" | "responderId"> {
    const isTaken = ({ letter }: Inquiry): boolean => letter.originatorId === this.#lastId;
    do this.#lastId = this.#lastId + 1 < UNASSIGNED ? this.#lastId + 1 : Entries.sest;
    while (this.#pending.some(isTaken));
    return { control: Control.firstSequence | Control.initiative, originatorId: this.#lastId, responderId: UNASSIGNED };
  }

  #begin(letter: Letter, onReply: Inquiry["onReply"], onSilence?: () => void): Inquiry {
    const inquiry = { letter, onReply, onSilence, attempts: 0, isLeaving: false };
    this.#pending.push(inquiry);
    this.#attempt(inquiry);
    return inquiry;
  }

  #attempt(inquiry: Inquiry): void {
    if (inquiry.isLeaving || (this.#isHeld && !inquiry.onSilence)) return;
    this.#simulation.cancel(inquiry.timer);
    if (inquiry.attempts++ > 0) this.#board.recovery.retries++;
    inquiry.isLeaving = true;
    this.#send(inquiry.letter, () => {
      inquiry.isLeaving = false;
      if (!this.#pending.includes(inquiry)) return;
      const patience = Math.min(2 ** (inquiry.attempts - 1), MOST_PATIENCE);
      inquiry.timer = this.#simulation.timeout(patience * this.#board.timeoutMilliseconds * 1e6, () => {
        this.#board.recovery.errors++;
        if (inquiry.onSilence && inquiry.attempts === LOGIN_ATTEMPTS) inquiry.onSilence();
        else this.#attempt(inquiry);
      });
    });
  }
}
