import type { Decoded } from "../wire/layout.js";
import { CAPABILITIES, DEFAULTS, formatValue, isKey, KEYS, type Parameters, resolve } from "./keys.js";
import { LoginFailure } from "./login-failure.js";
import { foldName, isTolerableName } from "./names.js";
import { LoginStatus, type loginRequest, Stage } from "./pdu.js";
import { type AccessPolicy, type Account, SECURITY_KEYS, TargetAuthentication } from "./target-authentication.js";
import { NegotiationError, type Pair, TextBuffer } from "./text.js";

export type LoginRequest = Decoded<typeof loginRequest>;

export interface LoginIdentity {
  readonly initiatorName: string;
  /** Absent in a discovery session. */
  readonly targetName: string | undefined;
}

export interface LoginReply {
  readonly transit: boolean;
  readonly continues: boolean;
  readonly currentStage: number;
  readonly nextStage: number;
  readonly text: Buffer;
}

/** Enough for the longest text in 8 KiB pieces, several times over. */
const MAX_REQUESTS = 128;
const DECLARATIONS = ["InitiatorName", "InitiatorAlias", "TargetName", "SessionType", "X#NodeArchitecture"];
/** Keys that an initiator has no business sending at login, and the obsolete ones of §13.25. */
const REJECTED = ["SendTargets", "TargetAlias", "TargetAddress", "TargetPortalGroupTag", "IFMarkInt", "OFMarkInt"];
const NO_OFFER = ["NotUnderstood", "Irrelevant", "Reject"];

/** The target's side of one connection's login (RFC 7143 §6.3). It throws LoginFailure or NegotiationError. */
export class TargetLogin {
  readonly parameters: Parameters = { ...DEFAULTS };
  identity: LoginIdentity | undefined;
  readonly #portalGroupTag: number;
  readonly #policyFor: (identity: LoginIdentity) => AccessPolicy;
  readonly #text = new TextBuffer();
  readonly #seen = new Map<string, string>();
  #authentication: TargetAuthentication | undefined;
  #capabilities = CAPABILITIES;
  #first: LoginRequest | undefined;
  #stage: number = Stage.security;
  #requests = 0;
  #declared = false;

  /** `policyFor` throws LoginFailure for a target that is not there, or not for this initiator. */
  constructor(portalGroupTag: number, policyFor: (identity: LoginIdentity) => AccessPolicy) {
    this.#portalGroupTag = portalGroupTag;
    this.#policyFor = policyFor;
  }

  get complete(): boolean {
    return this.#stage === Stage.fullFeature;
  }

  get account(): Account | undefined {
    return this.#authentication?.account;
  }

  get initiatorAlias(): string | undefined {
    return this.#seen.get("InitiatorAlias");
  }

  step(request: LoginRequest, data: Buffer): LoginReply {
    this.#checkHeader(request);
    if (this.#text.sending) {
      if (data.length > 0) throw new NegotiationError("new keys came before our answer was complete");
    } else {
      const pairs = this.#text.receive(data, request.continues);
      if (pairs) this.#text.send(this.#answer(pairs, request));
    }
    const text = this.#text.nextPiece(DEFAULTS.MaxRecvDataSegmentLength);
    const continues = this.#text.sending;
    // iPXE asks to move on in every request, so an early wish is not an error: we just stay.
    const transit = request.transit && !continues && this.#authentication?.mayProceed() === true;
    if (transit) this.#stage = request.nextStage;
    for (const key of this.complete ? (["HeaderDigest", "DataDigest"] as const) : []) {
      if (!this.#capabilities[key].includes(this.parameters[key]))
        throw new NegotiationError(`the target requires ${key}=CRC32C`);
    }
    return { transit, continues, currentStage: request.currentStage, nextStage: transit ? request.nextStage : 0, text };
  }

  #checkHeader(request: LoginRequest): void {
    const { transit, continues, currentStage, nextStage } = request;
    if (!this.#first) {
      if (request.versionMin > 0) throw new LoginFailure(LoginStatus.unsupportedVersion, "only iSCSI version 0 exists");
      this.#first = request;
      if (currentStage === Stage.operational) this.#stage = currentStage;
    }
    const { isid, tsih, cid } = this.#first;
    if (++this.#requests > MAX_REQUESTS) throw new NegotiationError(`the login took over ${MAX_REQUESTS} requests`);
    if (request.isid !== isid || request.tsih !== tsih || request.cid !== cid) {
      throw new NegotiationError("ISID, TSIH or CID changed during the login");
    }
    const onward = nextStage > currentStage && (nextStage === Stage.operational || nextStage === Stage.fullFeature);
    if (currentStage !== this.#stage || (transit && (continues || !onward))) {
      throw new NegotiationError("the login stages are out of order");
    }
  }

  #answer(pairs: readonly Pair[], request: LoginRequest): Pair[] {
    for (const [key, value] of pairs) {
      // §6.3 forbids sending a key twice, but libiscsi repeats its names in each stage.
      if ((this.#seen.get(key) ?? value) !== value)
        throw new NegotiationError(`${key} came twice, with different values`);
      if (isKey(key) || DECLARATIONS.includes(key)) this.#seen.set(key, value);
    }
    const answers: Pair[] = [];
    if (!this.#authentication) {
      this.identity = this.#identify();
      const policy = this.#policyFor(this.identity);
      this.#authentication = new TargetAuthentication(policy);
      if (policy.requiredDigests.header) this.#capabilities = { ...this.#capabilities, HeaderDigest: ["CRC32C"] };
      if (policy.requiredDigests.data) this.#capabilities = { ...this.#capabilities, DataDigest: ["CRC32C"] };
      if (this.identity.targetName) answers.push(["TargetPortalGroupTag", String(this.#portalGroupTag)]);
    }
    const security = new Map(pairs.filter(([key]) => SECURITY_KEYS.includes(key)));
    // Some initiators skip the security stage and still say AuthMethod=None; that is answered like any other.
    answers.push(...this.#authentication.answer(security));
    if (this.#stage === Stage.operational && !this.#authentication.mayProceed()) {
      throw new LoginFailure(LoginStatus.authenticationFailed, "CHAP belongs in the security stage");
    }
    answers.push(
      ...this.#negotiate(
        pairs.filter(([key]) => !security.has(key) && !DECLARATIONS.includes(key)),
        request,
      ),
    );
    if (this.#stage === Stage.operational && !this.#declared) {
      this.#declared = true;
      answers.push(["MaxRecvDataSegmentLength", formatValue(CAPABILITIES.MaxRecvDataSegmentLength)]);
    }
    return answers;
  }

  #identify(): LoginIdentity {
    const name = (key: string): string => {
      const value = this.#seen.get(key);
      if (!value) throw new LoginFailure(LoginStatus.missingParameter, `${key} is missing`);
      if (!isTolerableName(value)) throw new NegotiationError(`${key} is too long, or has control characters`);
      return foldName(value);
    };
    const initiatorName = name("InitiatorName");
    const type = this.#seen.get("SessionType") ?? "Normal";
    if (type === "Discovery") return { initiatorName, targetName: undefined };
    if (type === "Normal") return { initiatorName, targetName: name("TargetName") };
    throw new LoginFailure(LoginStatus.sessionTypeNotSupported, "SessionType is neither Normal nor Discovery");
  }

  #negotiate(offers: readonly Pair[], { tsih }: LoginRequest): Pair[] {
    const { parameters } = this;
    const answers = new Map<string, string>();
    for (const [key, offer] of offers) {
      if (NO_OFFER.includes(offer)) continue;
      if (!isKey(key)) {
        answers.set(key, REJECTED.includes(key) ? "Reject" : "NotUnderstood");
        continue;
      }
      const { rule, scope } = KEYS[key];
      const irrelevant = (scope !== "connection" && tsih !== 0) || (scope === "transfer" && !this.identity?.targetName);
      const result = irrelevant ? undefined : resolve(key, offer, this.#capabilities);
      if (result !== undefined) Object.assign(parameters, { [key]: result });
      if (rule !== "declared")
        answers.set(key, result === undefined ? (irrelevant ? "Irrelevant" : "Reject") : formatValue(result));
      else if (result === undefined) throw new NegotiationError(`${key} is out of range`);
    }
    // §13.14: the first burst may not be longer than any other.
    if (parameters.FirstBurstLength > parameters.MaxBurstLength) {
      parameters.FirstBurstLength = parameters.MaxBurstLength;
      if (answers.has("FirstBurstLength")) answers.set("FirstBurstLength", formatValue(parameters.FirstBurstLength));
    }
    return [...answers];
  }
}
