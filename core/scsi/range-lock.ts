import { removeFrom } from "../list.js";

export interface Claim {
  readonly start: number;
  readonly end: number;
  readonly exclusive: boolean;
  /** How many older claims are still in the way. */
  blockers: number;
  grant: (() => void) | undefined;
}

function conflict(a: Claim, b: Claim): boolean {
  return a.start < b.end && b.start < a.end && (a.exclusive || b.exclusive);
}

/** A readers-writer lock over half-open ranges. Claims that conflict are granted in the order they were made. */
export class RangeLock {
  readonly #claims: Claim[] = [];
  #waiting = 0;

  async hold<T>(start: number, end: number, exclusive: boolean, work: () => Promise<T>): Promise<T> {
    const claim: Claim = { start, end, exclusive, blockers: 0, grant: undefined };
    for (const older of this.#claims) if (conflict(older, claim)) claim.blockers++;
    this.#claims.push(claim);
    if (claim.blockers > 0) {
      this.#waiting++;
      await new Promise<void>((resolve) => {
        claim.grant = resolve;
      });
    }
    try {
      return await work();
    } finally {
      this.#release(claim);
    }
  }

  #release(claim: Claim): void {
    const position = removeFrom(this.#claims, claim);
    if (this.#waiting === 0) return;
    for (const newer of this.#claims.slice(position)) {
      if (!conflict(claim, newer) || --newer.blockers > 0) continue;
      this.#waiting--;
      newer.grant?.();
    }
  }
}
