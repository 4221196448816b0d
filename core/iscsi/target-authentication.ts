import { CHAP_ALGORITHMS, Challenge, type ChapCredentials, chooseAlgorithm } from "./chap.js";
import type { Digests } from "./framing.js";
import { LoginFailure } from "./login-failure.js";
import { LoginStatus } from "./pdu.js";
import type { Pair } from "./text.js";

export interface Account {
  /** What the initiator must prove. */
  readonly chap: ChapCredentials;
  /** What the target proves, if the initiator asks. */
  readonly mutualChap?: ChapCredentials | undefined;
}

export interface AccessPolicy {
  /** Whether a login may go without CHAP. */
  readonly anonymous: boolean;
  readonly accounts: readonly Account[];
  readonly requiredDigests: Digests;
}

export const SECURITY_KEYS = ["AuthMethod", "CHAP_A", "CHAP_I", "CHAP_C", "CHAP_N", "CHAP_R"];

function failed(reason: string): LoginFailure {
  return new LoginFailure(LoginStatus.authenticationFailed, reason);
}

/** The target's side of the security stage (RFC 7143 §12). */
export class TargetAuthentication {
  /** The credentials that the initiator has proved. */
  account: Account | undefined;
  readonly #policy: AccessPolicy;
  #state: "method" | "algorithm" | Challenge | "done" = "method";

  constructor(policy: AccessPolicy) {
    this.#policy = policy;
  }

  /** Whether the initiator may leave the security stage. Throws if it wants to and never will. */
  mayProceed(): boolean {
    if (this.#state !== "method") return this.#state === "done";
    if (!this.#policy.anonymous) throw failed("the target requires CHAP");
    return true;
  }

  answer(keys: ReadonlyMap<string, string>): Pair[] {
    const answers: Pair[] = [];
    const methods = keys.get("AuthMethod");
    const algorithms = keys.get("CHAP_A");
    if (this.#state instanceof Challenge) return keys.size > 0 ? this.#verify(this.#state, keys) : answers;
    if (this.#state === "method" && methods !== undefined) answers.push(this.#chooseMethod(methods.split(",")));
    if (this.#state === "algorithm" && algorithms !== undefined) answers.push(...this.#challenge(algorithms));
    else if ([...keys.keys()].some((key) => key !== "AuthMethod")) throw failed("CHAP keys came out of order");
    return answers;
  }

  #chooseMethod(offered: readonly string[]): Pair {
    const { anonymous, accounts } = this.#policy;
    const method = offered.find((name) => (name === "None" && anonymous) || (name === "CHAP" && accounts.length > 0));
    if (!method)
      throw failed(
        anonymous
          ? "the initiator insists on authentication, and the target has no secret"
          : "the target requires CHAP",
      );
    this.#state = method === "CHAP" ? "algorithm" : "done";
    return ["AuthMethod", method];
  }

  #challenge(list: string): Pair[] {
    const algorithm = chooseAlgorithm(list);
    if (!algorithm) throw failed("no CHAP algorithm in common");
    this.#state = Challenge.random(algorithm);
    return [["CHAP_A", String(CHAP_ALGORITHMS[algorithm])], ...this.#state.pairs()];
  }

  #verify(ours: Challenge, keys: ReadonlyMap<string, string>): Pair[] {
    const account = this.#policy.accounts.find(({ chap }) => ours.isAnsweredBy(keys, chap));
    if (!account) throw failed("wrong CHAP user or secret");
    const theirs = Challenge.from(ours.algorithm, keys);
    if (theirs?.reflects(ours)) throw failed("the initiator sent our own challenge back");
    if (theirs && !account.mutualChap)
      throw failed("the initiator asks for mutual CHAP, and the target has no mutualChap");
    this.account = account;
    this.#state = "done";
    return theirs && account.mutualChap ? theirs.answer(account.mutualChap) : [];
  }
}
