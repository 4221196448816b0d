import { FrameType } from "../frame.js";
import { addressPayload, type Login, loginParameters, loginPayload, sameNames } from "../link/login.js";
import type { NodePort } from "../link/node-port.js";
import { AddressDiscovery, isAccept, PortLogin, ProcessLogin, ProcessResponse, Service } from "../link/payloads.js";
import type { PendingRequest } from "../link/requests.js";

const WISHES = { retry: true, taskRetryId: true, confirm: true, initiator: true, readTransferReadyDisabled: true };

/** An initiator's login to one target: PLOGI and PRLI, and ADISC or PDISC after a LIP (FC-PLDA). */
export class TargetLogin {
  ready = false;
  readonly #node: NodePort;
  readonly #address: number;
  readonly #onOutcome: (ready: boolean) => void;
  #step: PendingRequest | undefined;

  constructor(node: NodePort, address: number, onOutcome: (ready: boolean) => void) {
    this.#node = node;
    this.#address = address;
    this.#onOutcome = onOutcome;
  }

  /** Starts, unless that is done, under way or has to wait for the loop. */
  ensure(): void {
    if (this.#node.port.isUp && !this.ready && !this.#step) this.discover();
  }

  suspend(): void {
    this.ready = false;
    this.#step?.cancel();
    this.#step = undefined;
  }

  /** Logs in, or proves the login that there is. */
  discover(): void {
    const { port, logins } = this.#node;
    const login = logins.get(this.#address);
    this.suspend();
    if (!port.positions.includes(this.#address) || port.alpa === undefined || port.alpa === this.#address) {
      const event = port.simulation.after(0, () => this.#conclude(false));
      this.#step = { cancel: () => port.simulation.cancel(event) };
    } else if (login?.process) this.#prove(login);
    else this.#logIn();
  }

  #prove(login: Login): void {
    const { port } = this.#node;
    const byAddress = port.settings.discovery === "adisc";
    const layout = byAddress ? AddressDiscovery : PortLogin;
    this.#ask(byAddress ? addressPayload(port, Service.adisc) : loginPayload(port, Service.pdisc), (reply) => {
      if (isAccept(reply, layout.size) && sameNames(login, layout.decode(reply))) {
        this.#node.prove(login);
        this.#conclude(true);
      } else {
        this.#node.logOut(this.#address);
        this.discover();
      }
    });
  }

  #logIn(): void {
    this.#ask(loginPayload(this.#node.port, Service.plogi), (reply) => {
      if (isAccept(reply, PortLogin.size)) this.#logInProcess(this.#node.logIn(this.#address, loginParameters(reply)));
      else this.#conclude(false);
    });
  }

  #logInProcess(login: Login): void {
    this.#ask(ProcessLogin.encode({ code: Service.prli, type: FrameType.fcp, imagePair: true, ...WISHES }), (reply) => {
      const agreed = isAccept(reply, ProcessLogin.size) ? ProcessLogin.decode(reply) : undefined;
      if (agreed?.response === ProcessResponse.executed && agreed.target) login.process = agreed;
      this.#conclude(login.process !== undefined);
    });
  }

  #ask(payload: Buffer, onReply: (reply: Buffer) => void): void {
    this.#step = this.#node.requests.send(this.#address, payload, onReply, { isLogin: true });
  }

  #conclude(ready: boolean): void {
    [this.ready, this.#step] = [ready, undefined];
    this.#onOutcome(ready);
  }
}
