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

/** What an async function would make of `work`, without the cost of one. */
function attempt<T>(work: () => Promise<T>): Promise<T> {
  try {
    return work();
  } catch (error) {
    return Promise.reject(error);
  }
}

/** A readers-writer lock over half-open ranges. Claims that conflict are granted in the order they were made. */
export class RangeLock {
  readonly #claims: Claim[] = [];
  #writers = 0;
  #waiting = 0;

  hold<T>(start: number, end: number, exclusive: boolean, work: () => Promise<T>): Promise<T> {
    const claim: Claim = { start, end, exclusive, blockers: 0, grant: undefined };
    if (exclusive || this.#writers > 0) for (const older of this.#claims) if (conflict(older, claim)) claim.blockers++;
    this.#claims.push(claim);
    if (exclusive) this.#writers++;
    const result = claim.blockers > 0 ? this.#turnOf(claim).then(work) : attempt(work);
    const release = (): void => this.#release(claim);
    result.then(release, release);
    return result;
  }

  #turnOf(claim: Claim): Promise<void> {
    this.#waiting++;
    return new Promise((resolve) => {
      claim.grant = resolve;
    });
  }

  #release(claim: Claim): void {
    const position = removeFrom(this.#claims, claim);
    if (claim.exclusive) this.#writers--;
    if (this.#waiting === 0) return;
    for (const newer of this.#claims.slice(position)) {
      if (!conflict(claim, newer) || --newer.blockers > 0) continue;
      this.#waiting--;
      newer.grant?.();
    }
  }
}
