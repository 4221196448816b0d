import { createHash, randomBytes, randomInt, timingSafeEqual } from "node:crypto";
import { formatBinary, NegotiationError, type Pair, parseBinary, parseNumber } from "./text.js";

export interface ChapCredentials {
  readonly user: string;
  readonly secret: string;
}

/** By their numbers in IANA's registry of PPP authentication algorithms. */
export const CHAP_ALGORITHMS = { md5: 5, sha1: 6, sha256: 7, "sha3-256": 8 } as const;
export type ChapAlgorithm = keyof typeof CHAP_ALGORITHMS;

/** RFC 7143 §12.1.3 */
const MAX_CHALLENGE_BYTES = 1024;

/** The first of a CHAP_A list that we have. */
export function chooseAlgorithm(list: string): ChapAlgorithm | undefined {
  const known = Object.keys(CHAP_ALGORITHMS) as ChapAlgorithm[];
  const offered = list.split(",").map((number) => known.find((name) => CHAP_ALGORITHMS[name] === parseNumber(number)));
  return offered.find((name) => name !== undefined);
}

function sameBytes(a: Buffer, b: Buffer): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}

/** One direction of CHAP (RFC 1994): a challenge, and the response that proves a secret. */
export class Challenge {
  readonly algorithm: ChapAlgorithm;
  readonly #identifier: number;
  readonly #bytes: Buffer;

  static random(algorithm: ChapAlgorithm): Challenge {
    return new Challenge(algorithm, randomInt(256), randomBytes(createHash(algorithm).digest().length));
  }

  /** The peer's challenge, if the keys hold one. */
  static from(algorithm: ChapAlgorithm, keys: ReadonlyMap<string, string>): Challenge | undefined {
    if (!keys.has("CHAP_I") && !keys.has("CHAP_C")) return undefined;
    const identifier = parseNumber(keys.get("CHAP_I") ?? "");
    const bytes = parseBinary(keys.get("CHAP_C") ?? "");
    if (identifier === undefined || identifier > 255 || !bytes?.length || bytes.length > MAX_CHALLENGE_BYTES) {
      throw new NegotiationError("CHAP_I or CHAP_C is missing or malformed");
    }
    return new Challenge(algorithm, identifier, bytes);
  }

  private constructor(algorithm: ChapAlgorithm, identifier: number, bytes: Buffer) {
    this.algorithm = algorithm;
    this.#identifier = identifier;
    this.#bytes = bytes;
  }

  pairs(): Pair[] {
    return [
      ["CHAP_I", String(this.#identifier)],
      ["CHAP_C", formatBinary(this.#bytes)],
    ];
  }

  /** RFC 7143 §9.2.1: a peer that sends our challenge back wants us to compute its answer. */
  reflects(other: Challenge): boolean {
    return this.#bytes.equals(other.#bytes);
  }

  answer({ user, secret }: ChapCredentials): Pair[] {
    return [
      ["CHAP_N", user],
      ["CHAP_R", formatBinary(this.#response(secret))],
    ];
  }

  isAnsweredBy(keys: ReadonlyMap<string, string>, { user, secret }: ChapCredentials): boolean {
    const response = parseBinary(keys.get("CHAP_R") ?? "");
    return response !== undefined && sameBytes(response, this.#response(secret)) && keys.get("CHAP_N") === user;
  }

  #response(secret: string): Buffer {
    return createHash(this.algorithm).update(Buffer.of(this.#identifier)).update(secret).update(this.#bytes).digest();
  }
}
