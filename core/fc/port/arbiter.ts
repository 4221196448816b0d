/** A fill word is the AL_PA of an ARB, or one of these. The lower has priority. */
export const IDLE = 0x100;
const ARB_F0 = 0xf0;

export interface ArbiterWiring {
  /** The fill word that the port transmits has changed. */
  transmit(word: number): void;
  /** The fairness window has ended, or the port's own ARB has come back. */
  changed(): void;
}

/** A port's part in arbitration and the fairness window. It hears and sends only changes of the fill word. */
export class Arbiter {
  /** FC-AL's ACCESS: the port has not yet won in this window. */
  access = true;
  requesting = false;
  owner = false;
  readonly #wiring: ArbiterWiring;
  #alpa = Number.NaN;
  #input = IDLE;
  #output = IDLE;
  /** The rest of the port's own ARB(F0) is still arriving, and would circle for ever if it were repeated. */
  #draining = false;

  constructor(wiring: ArbiterWiring) {
    this.#wiring = wiring;
  }

  get hasWon(): boolean {
    return this.requesting && this.#input === this.#alpa;
  }

  /** For the owner: whether another port is arbitrating. */
  get contended(): boolean {
    return this.#input < ARB_F0 && this.#input !== this.#alpa;
  }

  reset(alpa: number | undefined): void {
    this.#alpa = alpa ?? Number.NaN;
    [this.#input, this.#output] = [IDLE, IDLE];
    [this.access, this.requesting, this.owner, this.#draining] = [true, false, false, false];
  }

  receive(word: number): void {
    this.#input = word;
    if (this.owner) {
      if (word !== ARB_F0) return;
      this.access = true;
      this.#transmit(IDLE);
      return;
    }
    this.#draining = false;
    const reopens = word === IDLE && !this.access;
    if (word === IDLE) {
      // Even an arbitrating port passes IDLE on first, so that every port sees the window end (FC-AL-2's XMIT_2_IDLES).
      this.access = true;
      this.#transmit(IDLE);
    }
    this.#repeat();
    if (reopens || this.hasWon) this.#wiring.changed();
  }

  request(requesting: boolean): void {
    this.requesting = requesting;
    this.#repeat();
  }

  /** The owner repeats no ARB, so no other port can win until `release`. */
  take(): void {
    [this.owner, this.requesting] = [true, false];
    this.#transmit(ARB_F0);
  }

  /** Uses up the owner's turn, unless the window in which it won has already ended. */
  spendTurn(): void {
    if (this.#output === ARB_F0) this.access = false;
  }

  release(): void {
    this.owner = false;
    this.#draining = this.#input === ARB_F0;
    this.#repeat();
  }

  #repeat(): void {
    if (this.requesting) this.#transmit(Math.min(this.#input, this.#alpa));
    else this.#transmit(this.#draining || this.#input === this.#alpa ? IDLE : this.#input);
  }

  #transmit(word: number): void {
    if (word === this.#output) return;
    this.#output = word;
    this.#wiring.transmit(word);
  }
}
