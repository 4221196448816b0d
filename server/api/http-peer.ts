import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { PROBLEM_TYPE, type Problem, problem } from "./problem.js";

/** For a request's head, and again for a body that is not an image. */
const REQUEST_SECONDS = 30;
/** An import may take hours, so it is silence that is limited, not its length. */
const SILENCE_SECONDS = 300;
/** Node starts on every request that it has read, and each may hold a buffer until its turn to be sent. */
const MAX_PIPELINED = 16;
const IMAGE_PATH = /^[^?]*\/image(\?|$)/;

export function overLimit(detail: string): Problem {
  return { ...problem("limit-reached", detail), status: 503, title: "Service Unavailable" };
}

function tooSlow(part: string): Problem {
  const detail = `the request's ${part} took over ${REQUEST_SECONDS} s`;
  return { ...problem("invalid-request", detail), status: 408, title: "Request Timeout" };
}

/** One HTTP connection, and the limits on its time and memory. */
export class HttpPeer {
  /** What its first request is answered with, if it came over the limit. */
  readonly refusal: Problem | undefined;
  upgraded = false;
  /** For how long it has owed us a request's head. */
  idleSeconds = 0;
  readonly #socket: Socket;
  #unanswered = 0;
  #latest: { readonly request: IncomingMessage; readonly response: ServerResponse; seconds: number } | undefined;
  #traffic = 0;
  #silentSeconds = 0;
  #dismissed = false;

  constructor(socket: Socket, refusal: Problem | undefined) {
    this.#socket = socket;
    this.refusal = refusal;
  }

  /** Returns whether the request is to be served. */
  admit(request: IncomingMessage, response: ServerResponse): boolean {
    if (this.refusal) this.dismiss(this.refusal);
    else if (this.#unanswered >= MAX_PIPELINED) this.destroy();
    if (this.#dismissed) return false;
    this.#unanswered++;
    this.idleSeconds = 0;
    this.#latest = { request, response, seconds: 0 };
    response.once("close", () => this.#unanswered--);
    return true;
  }

  upgrade(): void {
    this.upgraded = true;
    this.idleSeconds = 0;
  }

  /** Answers and closes. The peer has until the next tick but one to read that. */
  dismiss(body: Problem): void {
    if (this.#dismissed) return;
    this.#dismissed = true;
    this.#silentSeconds = 0;
    const text = JSON.stringify(body);
    const fields = `content-type: ${PROBLEM_TYPE}\r\ncontent-length: ${Buffer.byteLength(text)}\r\nconnection: close`;
    this.#socket.on("error", () => undefined).end(`HTTP/1.1 ${body.status} ${body.title}\r\n${fields}\r\n\r\n${text}`);
  }

  destroy(): void {
    this.#dismissed = true;
    this.#socket.destroy();
  }

  /** Called once a second. */
  tick(): void {
    if (this.upgraded) return;
    const traffic = this.#socket.bytesRead + this.#socket.bytesWritten;
    this.#silentSeconds = traffic === this.#traffic || this.#dismissed ? this.#silentSeconds + 1 : 0;
    this.#traffic = traffic;
    const latest = this.#latest;
    if (this.#silentSeconds > (this.#dismissed ? 1 : SILENCE_SECONDS)) this.destroy();
    else if (this.#unanswered === 0 && ++this.idleSeconds > REQUEST_SECONDS) this.#timeOut("head");
    else if (latest && !latest.request.complete && !IMAGE_PATH.test(latest.request.url ?? "")) {
      if (++latest.seconds > REQUEST_SECONDS) this.#timeOut("body");
    }
  }

  #timeOut(part: "head" | "body"): void {
    // A request that has been refused must not take effect if the rest of it comes after all.
    if (part === "body") this.#latest?.request.pause();
    if (part === "body" && this.#latest?.response.headersSent) this.destroy();
    else this.dismiss(tooSlow(part));
  }
}
