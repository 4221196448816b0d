import { CAPABILITIES, isKey, resolve } from "../../core/iscsi/keys.js";
import { NO_TAG, type Pdu, RejectReason, textRequest, textResponse } from "../../core/iscsi/pdu.js";
import { NegotiationError, type Pair, TextBuffer } from "../../core/iscsi/text.js";
import { EMPTY } from "../../core/wire/layout.js";
import { Answers } from "./answers.js";
import type { Connection } from "./connection.js";

/** The Text requests of one connection (RFC 7143 §11.10), of which one exchange is under way at a time. */
export class TextExchange {
  readonly #connection: Connection;
  readonly #sendTargets: (value: string) => Pair[];
  readonly #answers: Answers;
  #text = new TextBuffer();
  #ttt = NO_TAG;
  #maxSegment: number | undefined;

  constructor(connection: Connection, sendTargets: (value: string) => Pair[]) {
    this.#connection = connection;
    this.#answers = new Answers(connection);
    this.#sendTargets = sendTargets;
  }

  accept(pdu: Pdu): void {
    const connection = this.#connection;
    const { itt, ttt, final, continues } = textRequest.decode(pdu.header);
    if (ttt === NO_TAG) {
      this.#text = new TextBuffer();
      this.#maxSegment = undefined;
    } else if (ttt !== this.#ttt) {
      connection.reject(pdu, RejectReason.invalidPduField);
      return;
    }
    try {
      const pairs = this.#text.sending ? undefined : this.#text.receive(pdu.data, continues);
      if (pairs) this.#text.send([...new Map(pairs)].flatMap(([key, value]) => this.#answer(key, value)));
    } catch (error) {
      if (!(error instanceof NegotiationError)) throw error;
      this.#ttt = NO_TAG;
      connection.reject(pdu, RejectReason.protocolError);
      return;
    }
    const piece = continues ? EMPTY : this.#text.nextPiece(connection.maxSegment);
    const done = final && !continues && !this.#text.sending;
    this.#ttt = done ? NO_TAG : connection.nextTransferTag();
    this.#answers.send(textResponse.encode({ itt, ttt: this.#ttt, final: done, continues: this.#text.sending }), piece);
    // §6.4: what was negotiated takes effect only when the exchange ends.
    if (done && this.#maxSegment) connection.maxSegment = this.#maxSegment;
  }

  #answer(key: string, value: string): Pair[] {
    if (key === "SendTargets") return this.#sendTargets(value);
    if (key === "InitiatorAlias") return [];
    if (key !== "MaxRecvDataSegmentLength") return [[key, isKey(key) ? "Reject" : "NotUnderstood"]];
    const declared = resolve(key, value, CAPABILITIES);
    if (typeof declared !== "number") return [[key, "Reject"]];
    this.#maxSegment = declared;
    return [];
  }
}
