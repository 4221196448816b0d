import type { Connection } from "./connection.js";
import { MAX_UNSENT_ANSWER_BYTES } from "./limits.js";

/** Sends replies whose size the peer decides. While too much of them is unsent, its connection is not read. */
export class Answers {
  readonly #connection: Connection;
  #unsent = 0;
  #resume: (() => void) | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  send(header: Buffer, data: Buffer): void {
    this.#unsent += data.length;
    this.#connection.send(header, data, "numbered", () => {
      this.#unsent -= data.length;
      if (this.#unsent > MAX_UNSENT_ANSWER_BYTES) return;
      this.#resume?.();
      this.#resume = undefined;
    });
    if (this.#unsent <= MAX_UNSENT_ANSWER_BYTES || this.#resume) return;
    void this.#connection.hold(
      new Promise((resolve) => {
        this.#resume = resolve;
      }),
    );
  }
}
