import { LoginFailure } from "../../core/iscsi/login-failure.js";
import { LoginStatus, loginRequest, loginResponse, Opcode, type Pdu } from "../../core/iscsi/pdu.js";
import { type LoginIdentity, type LoginReply, type LoginRequest, TargetLogin } from "../../core/iscsi/target-login.js";
import { NegotiationError } from "../../core/iscsi/text.js";
import type { Connection, Owner } from "./connection.js";
import { LOGIN_SECONDS } from "./limits.js";
import type { Admission } from "./session.js";
import type { SessionRegistry } from "./session-registry.js";

/** Owns a connection from its first byte until a session adopts it. */
export class LoginPhase implements Owner {
  readonly window = { expCmdSn: 0, maxCmdSn: 0 };
  readonly #connection: Connection;
  readonly #registry: SessionRegistry;
  readonly #login: TargetLogin;
  #request: LoginRequest | undefined;
  #seconds = 0;

  /** With `refusal`, the first request is answered with just that. */
  constructor(connection: Connection, registry: SessionRegistry, refusal?: LoginFailure) {
    this.#connection = connection;
    this.#registry = registry;
    connection.capture = registry.topology.capture;
    this.#login = new TargetLogin(connection.portal.groupTag, (identity) => {
      if (refusal) throw refusal;
      return registry.policyFor(identity);
    });
  }

  receive(pdu: Pdu): void {
    if (pdu.opcode !== Opcode.loginRequest) {
      this.#refuse(new LoginFailure(LoginStatus.invalidDuringLogin, "not a login request"));
      return;
    }
    const request = loginRequest.decode(pdu.header);
    this.#request = request;
    const window = this.#registry.withTsih(request.tsih)?.window;
    this.window.expCmdSn = window?.expCmdSn ?? request.cmdSn;
    this.window.maxCmdSn = window?.maxCmdSn ?? request.cmdSn;
    try {
      const reply = this.#login.step(request, pdu.data);
      const { complete, identity } = this.#login;
      if (!complete || !identity) this.#reply(request, reply, request.tsih);
      else void this.#connection.hold(this.#admit(identity, request, reply).catch((error) => this.#refuse(error)));
    } catch (error) {
      this.#refuse(error);
    }
  }

  tick(): void {
    if (++this.#seconds <= LOGIN_SECONDS) return;
    // A bare TCP connect is how load balancers and Proxmox check that we are up.
    if (this.#request) this.#connection.drop(`the login took over ${LOGIN_SECONDS} s`);
    else this.#connection.destroy();
  }

  closed(): void {
    this.#connection.log.debug("closed before login");
  }

  async #admit(identity: LoginIdentity, request: LoginRequest, reply: LoginReply): Promise<void> {
    const connection = this.#connection;
    const registry = this.#registry;
    const { tsih, cid } = request;
    let admission = this.#admission(identity, request);
    for (let old = tsih === 0 && registry.clearWayFor(admission); old; old = registry.clearWayFor(admission)) {
      await old;
      if (!connection.open) return;
      admission = this.#admission(identity, request);
    }
    const session = tsih === 0 ? registry.open(admission) : registry.toJoin(tsih, cid, admission);
    session.adopt(connection, cid);
    this.#reply(request, reply, session.tsih);
    connection.useParameters(this.#login.parameters);
  }

  /** Looks the target up afresh, since it may have changed while the login went on. */
  #admission(identity: LoginIdentity, { isid, cmdSn }: LoginRequest): Admission {
    const { account, parameters } = this.#login;
    const target = this.#registry.targetFor(identity);
    if (target && !target.accepts(account))
      throw new LoginFailure(LoginStatus.authenticationFailed, "the CHAP secret has changed");
    const { portal } = this.#connection;
    const { groupTag } = portal;
    if (!this.#registry.topology.portals.bound().includes(portal))
      throw new LoginFailure(LoginStatus.serviceUnavailable, "the portal has been removed");
    if (target && this.#registry.topology.faults.blocks({ target, initiator: identity.initiatorName, portal }))
      throw new LoginFailure(LoginStatus.serviceUnavailable, "a fault has taken the path down");
    return { initiatorName: identity.initiatorName, isid, target, groupTag, account, parameters, firstCmdSn: cmdSn };
  }

  #reply({ isid, itt }: LoginRequest, { text, ...stages }: LoginReply, tsih: number): void {
    this.#connection.send(loginResponse.encode({ ...stages, isid, tsih, itt }), text);
  }

  #refuse(error: unknown): void {
    if (!(error instanceof LoginFailure || error instanceof NegotiationError)) throw error;
    const status = error instanceof LoginFailure ? error.status : LoginStatus.initiatorError;
    const { initiatorName: initiator, targetName: target } = this.#login.identity ?? {};
    const { isid, tsih, itt } = this.#request ?? {};
    this.#connection.log.warn({ initiator, target, reason: error.message }, "login refused");
    this.#connection.send(loginResponse.encode({ isid, tsih, itt, status }));
    this.#connection.end();
  }
}
