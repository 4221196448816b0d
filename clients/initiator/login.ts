import { randomInt } from "node:crypto";
import { CHAP_ALGORITHMS, Challenge, type ChapCredentials, chooseAlgorithm } from "../../core/iscsi/chap.js";
import {
  CAPABILITIES,
  type Capabilities,
  DEFAULTS,
  digestsOf,
  formatValue,
  isKey,
  KEYS,
  type KeyName,
  type Parameters,
  resolve,
} from "../../core/iscsi/keys.js";
import { LoginStatus, loginRequest, loginResponse, Opcode, Stage } from "../../core/iscsi/pdu.js";
import { type Pair, TextBuffer } from "../../core/iscsi/text.js";
import { SpindleError } from "../../core/spindle-error.js";
import { LoginError, protocolError } from "./errors.js";
import { Link } from "./link.js";
import type { LoginOptions } from "./options.js";
import type { IscsiUrl } from "./url.js";

/** RFC 7143 §11.12.5: the top two bits 10b mark an ISID as random. */
const RANDOM_ISID = 0x80 * 2 ** 40;
const MAX_ROUNDS = 64;
/** Keys that we leave at their defaults, because many targets do not know them. */
const UNSAID: readonly string[] = ["TaskReporting", "IFMarker", "OFMarker"];

function unproven(problem: string): SpindleError {
  return new SpindleError("target-not-authentic", `mutual CHAP failed: ${problem}`);
}

/** The initiator's side of a login (RFC 7143 §6.3). */
class Login {
  readonly #link: Link;
  readonly #options: LoginOptions;
  readonly #isid: number;
  readonly #tag: number;
  #stage: number = Stage.security;
  #rounds = 0;

  constructor(link: Link, options: LoginOptions) {
    this.#link = link;
    this.#options = options;
    this.#isid = options.isid ?? RANDOM_ISID + randomInt(2 ** 40);
    this.#tag = link.newTag();
  }

  async authenticate(target: string | undefined, chap: ChapCredentials | undefined): Promise<void> {
    const { initiatorName = "iqn.2026-12.local.spindle:initiator", mutualChap } = this.#options;
    if (mutualChap && !chap) throw new SpindleError("invalid-option", "mutualChap needs chap as well");
    const identity: Pair[] = [
      ["InitiatorName", initiatorName],
      ["SessionType", target ? "Normal" : "Discovery"],
    ];
    if (target) identity.push(["TargetName", target]);
    const methods = mutualChap ? "CHAP" : chap ? "CHAP,None" : "None";
    const answer = await this.#round([...identity, ["AuthMethod", methods]], chap ? undefined : Stage.operational);
    if (chap && answer.get("AuthMethod") === "CHAP") await this.#chap(chap);
    else if (mutualChap) throw unproven("the target did not agree to CHAP");
    while (this.#stage === Stage.security) await this.#round([], Stage.operational);
  }

  async negotiate(normal: boolean): Promise<Parameters> {
    const { headerDigest, dataDigest, immediateData = true, initialR2T = false } = this.#options;
    const ours: Capabilities = {
      ...CAPABILITIES,
      HeaderDigest: [headerDigest ? "CRC32C" : "None"],
      DataDigest: [dataDigest ? "CRC32C" : "None"],
      ImmediateData: immediateData,
      InitialR2T: initialR2T,
      MaxConnections: 1,
    };
    const offered = (Object.keys(KEYS) as KeyName[]).filter(
      (key) => !UNSAID.includes(key) && (normal || KEYS[key].scope !== "transfer"),
    );
    const parameters = { ...DEFAULTS };
    let pairs = offered.map((key): Pair => [key, formatValue(ours[key])]);
    while (this.#stage !== Stage.fullFeature) {
      const answers = await this.#round(pairs, Stage.fullFeature);
      pairs = [];
      for (const [key, text] of answers) {
        const value = isKey(key) ? resolve(key, text, ours) : undefined;
        if (value !== undefined) Object.assign(parameters, { [key]: value });
        if (key.startsWith("Target") || offered.includes(key as KeyName)) continue;
        pairs.push([key, value === undefined ? "NotUnderstood" : formatValue(value)]);
      }
    }
    const digests = digestsOf(parameters);
    if ((headerDigest && !digests.header) || (dataDigest && !digests.data)) {
      throw new SpindleError("digest-refused", "the target does not agree to CRC32C digests");
    }
    this.#link.useDigests(digests);
    return parameters;
  }

  async #chap(chap: ChapCredentials): Promise<void> {
    // SHA-256 comes last because tgt takes its number to mean SHA-1.
    const { mutualChap, chapAlgorithms = ["sha3-256", "sha1", "md5", "sha256"] } = this.#options;
    const keys = await this.#round([["CHAP_A", chapAlgorithms.map((name) => CHAP_ALGORITHMS[name]).join(",")]]);
    const algorithm = chooseAlgorithm(keys.get("CHAP_A") ?? "");
    const theirs = algorithm && chapAlgorithms.includes(algorithm) && Challenge.from(algorithm, keys);
    if (!theirs) throw protocolError("it sent no CHAP challenge in an algorithm that we offered");
    const ours = mutualChap && Challenge.random(theirs.algorithm);
    const proof = await this.#round([...theirs.answer(chap), ...(ours?.pairs() ?? [])], Stage.operational);
    if (mutualChap && !ours?.isAnsweredBy(proof, mutualChap)) throw unproven("the target's user or secret is wrong");
  }

  /** Sends keys, asking to go on to `nextStage` if one is given, and returns the target's keys. */
  async #round(pairs: readonly Pair[], nextStage?: number): Promise<Map<string, string>> {
    const text = new TextBuffer();
    text.send(pairs);
    for (;;) {
      if (++this.#rounds > MAX_ROUNDS) throw protocolError("the login does not end");
      const piece = text.nextPiece(DEFAULTS.MaxRecvDataSegmentLength);
      const continues = text.sending;
      const transit = nextStage !== undefined && !continues;
      const header = loginRequest.encode({
        isid: this.#isid,
        currentStage: this.#stage,
        continues,
        transit,
        nextStage: transit ? nextStage : 0,
      });
      const pdu = await this.#link.ask(header, piece, Opcode.loginResponse, this.#tag);
      const response = loginResponse.decode(pdu.header);
      if (response.status !== LoginStatus.success) throw new LoginError(response.status);
      if (response.transit) this.#stage = response.nextStage;
      const answer = text.receive(pdu.data, response.continues);
      if (answer && !continues) return new Map(answer);
    }
  }
}

/** Connects and logs in: to `target`, or without one for discovery. */
export async function logIn(
  url: IscsiUrl,
  target: string | undefined,
  options: LoginOptions,
): Promise<{ link: Link; parameters: Parameters }> {
  const link = new Link(url.host, url.port, options.timeout ?? 60_000);
  try {
    const login = new Login(link, options);
    await login.authenticate(target, options.chap ?? url.chap);
    return { link, parameters: await login.negotiate(target !== undefined) };
  } catch (error) {
    link.close(error as Error);
    throw error;
  }
}
