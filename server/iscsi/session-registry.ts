import type { Logger } from "pino";
import { LoginFailure } from "../../core/iscsi/login-failure.js";
import { AsyncEvent, LoginStatus } from "../../core/iscsi/pdu.js";
import type { AccessPolicy } from "../../core/iscsi/target-authentication.js";
import type { LoginIdentity } from "../../core/iscsi/target-login.js";
import { Sense } from "../../core/scsi/sense.js";
import type { Target } from "../topology/target.js";
import type { Route, TargetObserver } from "../topology/targets.js";
import type { Topology } from "../topology/topology.js";
import { Commons } from "./commons.js";
import type { PingSettings } from "./path.js";
import type { Portal } from "./portal.js";
import { type Admission, Session } from "./session.js";

const MAX_TSIH = 0xffff;

/** The ISID rule of RFC 7143 §4.4.3: there is one session at most for each of these. */
function nexusKey({ initiatorName, isid, target, groupTag }: Admission): string {
  return JSON.stringify([initiatorName, isid, target?.iqn, groupTag]);
}

/** All sessions: who may open one, which one a new login replaces, and which must go when a target changes. */
export class SessionRegistry implements TargetObserver {
  readonly topology: Topology;
  readonly ping: PingSettings;
  readonly commons = new Commons();
  readonly #log: Logger;
  readonly #sessions = new Map<number, Session>();
  readonly #byNexus = new Map<string, Session>();
  /** Sessions that have ended while a handler was still at work for them. */
  readonly #draining = new Map<string, Promise<void>>();
  #lastTsih = 0;

  constructor(topology: Topology, ping: PingSettings, log: Logger) {
    this.topology = topology;
    this.ping = ping;
    this.#log = log;
  }

  all(): Session[] {
    return [...this.#sessions.values()];
  }

  /** All but discovery sessions, by TSIH. */
  normal(): Session[] {
    return this.all()
      .filter(({ target }) => target)
      .sort((a, b) => a.tsih - b.tsih);
  }

  changed({ target }: Session): void {
    if (!target) return;
    this.topology.changes.note("session");
    // Whether a registration is stale goes by the sessions.
    this.topology.changes.note("volume");
  }

  withTsih(tsih: number): Session | undefined {
    return this.#sessions.get(tsih);
  }

  of(target: Target | undefined): Session[] {
    return this.all().filter((session) => session.target === target);
  }

  targetFor({ initiatorName, targetName }: LoginIdentity): Target | undefined {
    if (targetName === undefined) return undefined;
    const target = this.topology.targets.withIqn(targetName);
    if (!target) throw new LoginFailure(LoginStatus.targetNotFound, "no such target");
    if (!target.allows(initiatorName))
      throw new LoginFailure(LoginStatus.notAuthorized, "not on the target's allow-list");
    return target;
  }

  /** Discovery is open to all, but an initiator that prefers CHAP may use any target's credentials. */
  policyFor(identity: LoginIdentity): AccessPolicy {
    const target = this.targetFor(identity);
    const accounts = (target ? [target] : this.topology.targets.list()).flatMap(({ account }) => account ?? []);
    const { requireHeaderDigest: header = false, requireDataDigest: data = false } = target?.record ?? {};
    return { anonymous: !target?.account, accounts, requiredDigests: { header, data } };
  }

  /**
   * Session reinstatement (§6.3.5): ends the nexus's old session, and returns a promise while that drains.
   * So it does while a power cut is being worked out, since the unit would only say that it is not ready.
   */
  clearWayFor(admission: Admission): Promise<void> | undefined {
    const key = nexusKey(admission);
    this.#byNexus.get(key)?.end("reinstated by a new login");
    const { power } = this.topology;
    const dark = [...(admission.target?.volumes.values() ?? [])].find((volume) => power.cutting(volume));
    return this.#draining.get(key) ?? (dark && power.settled(dark));
  }

  open(admission: Admission): Session {
    // There are far fewer connections than handles, so one is always free.
    do this.#lastTsih = (this.#lastTsih % MAX_TSIH) + 1;
    while (this.#sessions.has(this.#lastTsih));
    const session = new Session(this, this.#lastTsih, admission, this.#log);
    this.#sessions.set(session.tsih, session);
    // Discovery sessions have no nexus, and tools run several at once under one ISID.
    if (admission.target) this.#byNexus.set(nexusKey(admission), session);
    return session;
  }

  /** The session that a further connection asks to join. */
  toJoin(tsih: number, cid: number, admission: Admission): Session {
    const session = this.#sessions.get(tsih);
    if (!session || nexusKey({ ...session.admission, groupTag: admission.groupTag }) !== nexusKey(admission)) {
      throw new LoginFailure(LoginStatus.sessionDoesNotExist, "no such session");
    }
    if (session.admission.groupTag !== admission.groupTag) {
      throw new LoginFailure(LoginStatus.cannotIncludeInSession, "the session is in another portal group");
    }
    if (!session.paths.has(cid) && session.paths.size >= session.admission.parameters.MaxConnections) {
      throw new LoginFailure(LoginStatus.tooManyConnections, "the session has all the connections that it negotiated");
    }
    return session;
  }

  forget(session: Session, drained: Promise<void> | undefined): void {
    this.#sessions.delete(session.tsih);
    this.changed(session);
    if (!drained) return;
    const key = nexusKey(session.admission);
    this.#byNexus.delete(key);
    this.#draining.set(
      key,
      drained.then(() => void this.#draining.delete(key)),
    );
  }

  async drained(): Promise<void> {
    await Promise.all(this.#draining.values());
  }

  usersOf(target: Target): string[] {
    return this.of(target).map(({ initiatorName }) => initiatorName);
  }

  usersOfPortal(portal: Portal): string[] {
    return this.normal()
      .filter(({ paths }) => [...paths.values()].some(({ connection }) => connection.portal === portal))
      .map(({ initiatorName }) => initiatorName);
  }

  portalRemoved(portal: Portal): void {
    for (const { connection } of this.all().flatMap(({ paths }) => [...paths.values()]))
      if (connection.portal === portal) connection.destroy();
  }

  sever(test: (route: Route) => boolean, reason: string): void {
    const doomed = this.all().flatMap(({ target, initiatorName: initiator, paths }) =>
      [...paths.values()].filter(({ connection: { portal } }) => target && test({ target, initiator, portal })),
    );
    for (const { connection } of doomed) connection.sever(reason);
  }

  targetChanged(target: Target, lunsChanged: boolean): void {
    for (const session of this.of(target)) {
      if (!target.allows(session.initiatorName) || !target.accepts(session.account)) session.evict("access revoked");
      // An idle initiator would not see the unit attention; open-iscsi rescans on this message.
      else if (lunsChanged) session.announce({ event: AsyncEvent.scsi }, Sense.reportedLunsChanged);
    }
  }

  targetRemoved(target: Target): void {
    for (const session of this.of(target)) session.evict("target removed");
  }
}
