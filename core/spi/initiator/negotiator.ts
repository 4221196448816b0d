import {
  type Agreement,
  legal,
  NARROW_ASYNC,
  Option,
  restrict,
  sameAgreement,
  uses,
  usesUnits,
} from "../wire/agreement.js";
import { agreementAfter, type Negotiation } from "../wire/messages.js";

function keepsWithin(answer: Agreement, asked: Agreement): boolean {
  const pace = answer.offset === 0 || (answer.offset <= asked.offset && answer.periodFactor >= asked.periodFactor);
  return pace && (asked.wide || !answer.wide) && (answer.options & ~asked.options & ~Option.precompensation) === 0;
}

/** An initiator's agreement with one target, and the way to the best that both can do. */
export class Negotiator {
  agreement: Agreement = NARROW_ASYNC;
  /** Our limits, less what the target has refused. */
  #ceiling: Agreement;
  #limits: Agreement;
  #asked: Negotiation | undefined;

  constructor(limits: Agreement) {
    this.#limits = this.#ceiling = limits;
  }

  get limits(): Agreement {
    return this.#limits;
  }

  set limits(limits: Agreement) {
    this.#limits = this.#ceiling = limits;
  }

  /** Whether commands will go in information units, for all that is known. */
  get expectsUnits(): boolean {
    return usesUnits(this.#ceiling);
  }

  reset(): void {
    this.agreement = NARROW_ASYNC;
    this.#ceiling = this.#limits;
    this.#asked = undefined;
  }

  /** The next message to send, unless the agreement is as good as it gets. */
  propose(narrow: boolean): Negotiation | undefined {
    const { agreement } = this;
    const terms = this.#goal(narrow);
    const ppr = usesUnits(agreement) || uses(terms, Option.doubleTransition);
    const type = ppr ? "ppr" : agreement.wide === terms.wide ? "sdtr" : "wdtr";
    this.#asked = sameAgreement(agreement, terms) ? undefined : { type, terms };
    return this.#asked;
  }

  /** Takes a target's message. Gives what to send in return: an answer if the target began, or a rejection. */
  hear(message: Negotiation, narrow: boolean): Negotiation | "reject" | undefined {
    const asked = this.#asked;
    const { type, terms } = message;
    if (asked?.type !== type) {
      // Only initiators begin with PPR.
      if (type === "ppr") return "reject";
      const answer = { type, terms: restrict(terms, { ...this.#goal(narrow), options: 0 }) };
      this.agreement = agreementAfter(this.agreement, answer);
      return answer;
    }
    if (!keepsWithin(terms, asked.terms)) {
      this.lose();
      this.rejected();
      return "reject";
    }
    this.#asked = undefined;
    this.agreement = agreementAfter(this.agreement, message);
    if (type === "ppr") this.#ceiling = terms;
    else if (type === "wdtr") this.#lower({ wide: this.#ceiling.wide && terms.wide === asked.terms.wide });
    else if (!sameAgreement(this.agreement, asked.terms))
      this.#lower({ periodFactor: terms.periodFactor, offset: terms.offset });
    return undefined;
  }

  /** The target does not know the message that we sent. */
  rejected(): void {
    const type = this.#asked?.type;
    this.#asked = undefined;
    if (type) this.#lower(type === "ppr" ? { options: 0 } : type === "wdtr" ? { wide: false } : { offset: 0 });
  }

  /** The answer has been damaged. Both sides fall back, until it has been sent again. */
  lose(): void {
    if (this.#asked) this.agreement = agreementAfter(this.agreement, { type: this.#asked.type, terms: NARROW_ASYNC });
  }

  /** At the end of a connection. */
  drop(): void {
    this.#asked = undefined;
  }

  #lower(terms: Partial<Agreement>): void {
    this.#ceiling = legal({ ...this.#ceiling, ...terms });
  }

  #goal(narrow: boolean): Agreement {
    const goal = narrow && !this.expectsUnits ? legal({ ...this.#ceiling, wide: false }) : this.#ceiling;
    return uses(goal, Option.doubleTransition) ? goal : { ...goal, options: 0 };
  }
}
