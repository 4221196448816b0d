import { type Link, List } from "../../core/list.js";
import { MAX_BUFFERED_BYTES, MOVING_BYTES, PATIENCE_SECONDS } from "./limits.js";

/** A share that is held for this long is taken to be standing still. */
const MOVING_MILLISECONDS = 500;
const REVIEW_MILLISECONDS = 100;

export interface Borrower {
  /** Its share has stood still for long, and others need the room. If its peer is the cause, it drops the peer. */
  overdue(): void;
}

export interface Share {
  readonly bytes: number;
  readonly borrower: Borrower;
  /** Set while it waits. */
  grant: (() => void) | undefined;
  granted: Promise<void> | undefined;
  moving: boolean;
  reviews: number;
  link: Link<Share> | undefined;
}

/**
 * The memory for the data of all sessions' large commands, first come, first served. Little of it is in motion at a
 * time, since more would be no faster. A share that stands still, behind a slow peer or a hung command, soon stops
 * holding others up, and counts only against a higher limit.
 */
export class BufferPool {
  readonly #waiting = new List<Share>();
  readonly #held = new List<Share>();
  #total = 0;
  #moving = 0;
  #timer: NodeJS.Timeout | undefined;

  /** The share's `granted` is a promise if the caller must wait. */
  take(bytes: number, borrower: Borrower): Share {
    const share: Share = {
      bytes,
      borrower,
      grant: undefined,
      granted: undefined,
      moving: true,
      reviews: 0,
      link: undefined,
    };
    if (this.#waiting.size === 0 && this.#fits(bytes)) {
      this.#hold(share);
      return share;
    }
    share.link = this.#waiting.add(share);
    share.granted = new Promise((resolve) => {
      share.grant = resolve;
    });
    this.#timer ??= setInterval(() => this.#review(), REVIEW_MILLISECONDS);
    return share;
  }

  /** Gives a share back, or ends its wait. */
  give(share: Share): void {
    if (!share.link) return;
    (share.grant ? this.#waiting : this.#held).remove(share.link);
    share.link = undefined;
    if (share.grant) share.grant();
    else {
      this.#total -= share.bytes;
      if (share.moving) this.#moving -= share.bytes;
    }
    this.#serve();
  }

  #fits(bytes: number): boolean {
    const hasRoom = this.#total === 0 || this.#total + bytes <= MAX_BUFFERED_BYTES;
    return hasRoom && (this.#moving === 0 || this.#moving + bytes <= MOVING_BYTES);
  }

  #hold(share: Share): void {
    share.link = this.#held.add(share);
    this.#total += share.bytes;
    this.#moving += share.bytes;
  }

  #serve(): void {
    for (let next = this.#waiting.first; next?.link && this.#fits(next.bytes); next = this.#waiting.first) {
      this.#waiting.remove(next.link);
      this.#hold(next);
      next.grant?.();
      next.grant = undefined;
    }
    if (this.#waiting.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Shares age only while somebody waits. */
  #review(): void {
    for (const share of this.#held.filter(() => true)) {
      const milliseconds = ++share.reviews * REVIEW_MILLISECONDS;
      if (share.link && share.moving && milliseconds >= MOVING_MILLISECONDS) {
        share.moving = false;
        this.#moving -= share.bytes;
      }
    }
    if (this.#total + (this.#waiting.first?.bytes ?? 0) > MAX_BUFFERED_BYTES) {
      const overdue = this.#held.filter(({ reviews }) => reviews * REVIEW_MILLISECONDS >= PATIENCE_SECONDS * 1000);
      for (const { borrower } of overdue) borrower.overdue();
    }
    this.#serve();
  }
}
