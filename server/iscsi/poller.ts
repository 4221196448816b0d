/** How long the event loop stays awake after a reply, and so the longest gap between commands that polling bridges. */
const POLL_MILLISECONDS = 0.15;

let deadline = 0;
let polling = false;

function poll(): void {
  polling = performance.now() < deadline;
  if (polling) setImmediate(poll);
}

/**
 * Keeps the event loop from going to sleep between a reply and the next request of a peer that has been that quick.
 * Waking up costs more than a small command does. A peer that pauses gets no polling, so an idle server burns nothing.
 */
export class Poller {
  #repliedAt = 0;
  #quick = false;

  received(): void {
    if (this.#repliedAt > 0) this.#quick = performance.now() - this.#repliedAt < POLL_MILLISECONDS;
    this.#repliedAt = 0;
    // The thread pool may need the core now.
    deadline = 0;
  }

  replied(): void {
    this.#repliedAt = performance.now();
    if (!this.#quick) return;
    deadline = this.#repliedAt + POLL_MILLISECONDS;
    if (!polling) poll();
  }
}
