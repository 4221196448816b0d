import type { Port } from "../port.js";
import type { Configuration } from "../settings.js";
import { type Agreement, NARROW_ASYNC, Option, sameAgreement, uses } from "../wire/agreement.js";
import { BchGuard } from "../wire/bch.js";
import { type DisconnectRules, disconnectReconnectPage, FAIR, marginPage, portControlPage } from "./port-pages.js";

/** What a target port keeps for one initiator. */
export class Partner {
  readonly id: number;
  readonly guard: BchGuard | undefined;
  agreement: Agreement = NARROW_ASYNC;
  /** The initiator may still believe in an agreement that another's TARGET RESET has ended. */
  mustNegotiate = false;
  receivedPrecompensation = false;
  /** The DT phases that have had their training pattern, as bits. */
  trained = 0;
  control = portControlPage.defaults;
  margins = marginPage.defaults;
  /** Another initiator has changed the disconnect-reconnect page. */
  rulesChanged = false;

  constructor(id: number, { bch }: Configuration) {
    this.id = id;
    this.guard = bch && new BchGuard(bch);
  }

  agree(agreement: Agreement): void {
    this.agreement = agreement;
    this.trained = 0;
  }

  /** After a negotiation that has succeeded. */
  settle(agreement: Agreement): void {
    this.agree(agreement);
    if (!uses(agreement, Option.holdMargins)) this.resetPages();
  }

  resetPages(): void {
    this.control = portControlPage.defaults;
    this.margins = marginPage.defaults;
  }
}

/** A target port's agreements and mode parameters. */
export class PortState {
  readonly settings: Configuration;
  readonly defaultRules: DisconnectRules;
  readonly partners = new Map<number, Partner>();
  readonly #port: Port;
  #rules: DisconnectRules;

  constructor(port: Port, settings: Configuration) {
    this.#port = port;
    this.settings = settings;
    this.defaultRules = this.#rules = {
      ...disconnectReconnectPage.defaults,
      maximumBurstSize: settings.maximumBurstSize,
      fairArbitration: settings.fairness ? FAIR : 0,
    };
    port.fair = settings.fairness;
  }

  get rules(): DisconnectRules {
    return this.#rules;
  }

  set rules(rules: DisconnectRules) {
    this.#rules = rules;
    this.#port.fair = this.settings.qas || rules.fairArbitration !== 0;
  }

  partner(id: number): Partner {
    const partner = this.partners.get(id) ?? new Partner(id, this.settings);
    this.partners.set(id, partner);
    return partner;
  }

  /** A bus reset, which all initiators see, or the TARGET RESET of `author`. */
  reset(author?: Partner): void {
    for (const partner of this.partners.values()) {
      const misled = partner.mustNegotiate || !sameAgreement(partner.agreement, NARROW_ASYNC);
      partner.mustNegotiate = misled && author !== undefined && partner !== author;
      partner.agree(NARROW_ASYNC);
      partner.guard?.reset();
    }
    this.resetPages();
  }

  resetPages(): void {
    this.rules = this.defaultRules;
    for (const partner of this.partners.values()) {
      partner.resetPages();
      partner.rulesChanged = false;
    }
  }
}
