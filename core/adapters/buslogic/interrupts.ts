import { spellOut } from "../../scsi/sense.js";
import type { InterruptLine } from "../adapter.js";
import { BusLogicInterrupt } from "./registers.js";

const BY_PRIORITY = ["busReset", "commandComplete", "mailboxLoaded", "mailboxReady"] as const;
type Cause = (typeof BY_PRIORITY)[number];

const URGENT = BusLogicInterrupt.busReset | BusLogicInterrupt.commandComplete;

/** The interrupt register. It shows one cause at a time, and the others wait. */
export class Interrupts {
  register = 0;
  readonly #line: InterruptLine;
  readonly #replyUnread: () => boolean;
  #waiting = 0;

  constructor(line: InterruptLine, replyUnread: () => boolean) {
    this.#line = line;
    this.#replyUnread = replyUnread;
  }

  post(cause: Cause): void {
    const bit = BusLogicInterrupt[cause];
    // One mailbox interrupt stands for all entries up to its acknowledgement.
    if (bit & URGENT || !(this.register & bit)) this.#waiting |= bit;
    this.present();
  }

  acknowledge(): void {
    this.register = 0;
    this.#line.lower();
    this.present();
  }

  reset(): void {
    this.#waiting = 0;
    this.acknowledge();
  }

  present(): void {
    const cause = BY_PRIORITY.find((name) => this.#waiting & BusLogicInterrupt[name]);
    if (!cause || this.register !== 0 || (this.#waiting & URGENT && this.#replyUnread())) return;
    this.#waiting &= ~BusLogicInterrupt[cause];
    this.register = BusLogicInterrupt.valid | BusLogicInterrupt[cause];
    this.#line.raise(spellOut(cause));
  }
}
