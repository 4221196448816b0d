import type { Socket } from "node:net";
import { join } from "../../core/slab.js";

/** Up to this size on average, copying pieces together is cheaper than passing each through the stream. */
const JOINED_BYTES = 4096;

/** What a connection sends. All that becomes ready in one turn of the event loop leaves in one system call. */
export class Outbox {
  /** Status PDUs that the kernel does not have yet. */
  unsentReplies = 0;
  readonly #socket: Socket;
  readonly #onSent: () => void;
  #pieces: Buffer[] = [];
  #whenSent: (() => void)[] = [];
  #bytes = 0;
  #replies = 0;

  constructor(socket: Socket, onSent: () => void) {
    this.#socket = socket;
    this.#onSent = onSent;
  }

  /** `whenSent` is called once the kernel has the bytes, or never will. */
  add(pieces: readonly Buffer[], isReply: boolean, whenSent: (() => void) | undefined): void {
    if (this.#pieces.length === 0) process.nextTick(this.flush);
    for (const piece of pieces) {
      this.#pieces.push(piece);
      this.#bytes += piece.length;
    }
    if (whenSent) this.#whenSent.push(whenSent);
    if (!isReply) return;
    this.#replies++;
    this.unsentReplies++;
  }

  readonly flush = (): void => {
    const pieces = this.#pieces;
    if (pieces.length === 0) return;
    const whenSent = this.#whenSent;
    const replies = this.#replies;
    const bytes = this.#bytes;
    this.#pieces = [];
    this.#whenSent = [];
    this.#replies = 0;
    this.#bytes = 0;
    const sent = (): void => {
      this.unsentReplies -= replies;
      for (const callback of whenSent) callback();
      this.#onSent();
    };
    const socket = this.#socket;
    if (!socket.writable) {
      sent();
    } else if (pieces.length === 1 || bytes <= JOINED_BYTES * pieces.length) {
      socket.write(join(pieces), sent);
    } else {
      socket.cork();
      for (const [index, piece] of pieces.entries()) socket.write(piece, index + 1 < pieces.length ? undefined : sent);
      socket.uncork();
    }
  };
}
