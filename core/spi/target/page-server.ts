import { type ModeHeader, modeHeader6, modeHeader10 } from "../../scsi/commands/mode-data.js";
import { type ModePage, pageHead, subpageHead } from "../../scsi/mode-page.js";
import { invalidCdbAt, invalidParameter, type Outcome, Status } from "../../scsi/outcome.js";
import { Sense, type SenseCode, SenseKey } from "../../scsi/sense.js";
import type { Completion, TaskManagement } from "../../scsi/task.js";
import type { Arrival, Backend } from "../../sim/interconnect.js";
import { bit, bits, type Fields, Layout, uint, type Values } from "../../wire/layout.js";
import { type Agreement, Option, PeriodFactor, uses } from "../wire/agreement.js";
import { Opcode, passesAttention } from "../wire/cdb.js";
import {
  capabilitiesPage,
  disconnectReconnectPage,
  marginPage,
  negotiatedPage,
  portControlPage,
  Transceiver,
  trainingPage,
} from "./port-pages.js";
import type { Partner, PortState } from "./port-state.js";
import { checkCondition, completionOf } from "./task.js";

const fields = { sp: bit(1, 0), view: bits(2, 7, 2), pageCode: bits(2, 5, 6), subpageCode: uint(3, 1) };
const cdb6 = new Layout(6, { ...fields, length: uint(4, 1) });
const cdb10 = new Layout(10, { ...fields, length: uint(7, 2) });
const View = { current: 0, changeable: 1, default: 2, saved: 3 } as const;
const ALL_SUBPAGES = 0xff;
const SAVING_NOT_SUPPORTED: SenseCode = { key: SenseKey.illegalRequest, asc: 0x39, ascq: 0x00 };

/** A page with the values that one initiator sees in it. */
interface Served {
  readonly code: number;
  readonly subpage: number;
  readonly size: number;
  encode(view: number): Buffer;
  select(bytes: Buffer, base: number): Outcome | undefined;
}

function serve<F extends Fields>(
  page: ModePage<F>,
  current: Readonly<Values<F>>,
  apply?: (values: Values<F>) => void,
  defaults: Readonly<Values<F>> = apply ? page.defaults : current,
): Served {
  return {
    code: page.code,
    subpage: page.subpage,
    size: page.layout.size,
    encode(view: number): Buffer {
      const bytes =
        view === View.changeable ? page.encodeChangeable() : page.encode(view === View.default ? defaults : current);
      pageHead.fields.ps.set(bytes, false);
      return bytes;
    },
    select(bytes: Buffer, base: number): Outcome | undefined {
      const refusal = page.refuse(bytes, base, current);
      if (!refusal) apply?.(page.layout.decode(bytes));
      return refusal;
    },
  };
}

function termsOf({ periodFactor, offset, wide }: Agreement): {
  periodFactor: number;
  offset: number;
  widthExponent: number;
} {
  return { periodFactor, offset, widthExponent: Number(wide) };
}

/** The same command, for a backend that will ask for data-out which has already been fetched. */
function withData(arrival: Arrival, fetched: Buffer): Arrival {
  const { initiator, lun, tag, attribute, cdb, dataInSize, dataOutSize } = arrival;
  let at = 0;
  return {
    ...{ initiator, lun, tag, attribute, cdb, dataInSize, dataOutSize },
    receive(length: number, done: (data: Buffer) => void): void {
      at += length;
      done(fetched.subarray(at - length, at));
    },
    complete: (completion) => arrival.complete(completion),
    abandon: () => arrival.abandon(),
  };
}

/** Answers a MODE SENSE or MODE SELECT that is about one of the port's pages alone, and passes on all else. */
export class PageServer implements Backend {
  readonly #state: PortState;
  readonly #backend: Backend;

  constructor(state: PortState, backend: Backend) {
    this.#state = state;
    this.#backend = backend;
  }

  execute(arrival: Arrival): void {
    const partner = this.#state.partner(arrival.initiator);
    const opcode = arrival.cdb[0];
    const short = opcode === Opcode.modeSense6 || opcode === Opcode.modeSelect6;
    const [layout, header] = short ? [cdb6, modeHeader6] : [cdb10, modeHeader10];
    const settle = (completion: Completion | undefined, onward: Arrival): void =>
      completion ? arrival.complete(completion) : this.#backend.execute(onward);

    if (partner.rulesChanged && !passesAttention(arrival.cdb)) {
      partner.rulesChanged = false;
      arrival.complete(checkCondition(Sense.modeParametersChanged));
    } else if (opcode === Opcode.modeSense6 || opcode === Opcode.modeSense10) {
      settle(this.#sense(this.#pages(partner, arrival.lun), layout.decode(arrival.cdb), header), arrival);
    } else if (opcode === Opcode.modeSelect6 || opcode === Opcode.modeSelect10) {
      const { sp, length } = layout.decode(arrival.cdb);
      arrival.receive(length, (list) => {
        if (!Buffer.isBuffer(list)) arrival.complete(checkCondition(list));
        else settle(this.#select(this.#pages(partner, arrival.lun), list, header, sp), withData(arrival, list));
      });
    } else {
      this.#backend.execute(arrival);
    }
  }

  manage(initiator: number, lun: number, request: TaskManagement, done: (accepted: boolean) => void): void {
    if (request.function === "logical-unit-reset" && lun === 0) this.#state.resetPages();
    this.#backend.manage(initiator, lun, request, done);
  }

  lost(initiator: number): void {
    this.#backend.lost(initiator);
  }

  reset(): void {
    this.#backend.reset();
  }

  #sense(pages: Served[], cdb: Values<typeof cdb6.fields>, header: ModeHeader): Completion | undefined {
    const { view, pageCode, subpageCode, length } = cdb;
    const asked = pages.filter(
      ({ code, subpage }) => code === pageCode && [subpage, ALL_SUBPAGES].includes(subpageCode),
    );
    if (asked.length === 0) return undefined;
    if (view === View.saved) return checkCondition(SAVING_NOT_SUPPORTED);
    const data = header.encode(
      {},
      asked.map((page) => page.encode(view)),
    );
    return completionOf(Status.good, data.subarray(0, length));
  }

  #select(pages: Served[], list: Buffer, header: ModeHeader, save: boolean): Completion | undefined {
    if (list.length < header.size) return undefined;
    const bytes = list.subarray(header.size);
    // A block descriptor or a second page is the unit's business.
    if (header.decode(list).descriptorLength > 0 || bytes.length < subpageHead.size) return undefined;
    const { spf, pageCode, subpageCode, pageLength } = subpageHead.decode(bytes);
    const page = pages.find(({ code, subpage }) => code === pageCode && subpage === (spf ? subpageCode || -1 : 0));
    const size = spf ? subpageHead.size + pageLength : pageHead.size + pageHead.decode(bytes).pageLength;
    if (!page || size !== bytes.length) return undefined;
    let refusal: Outcome | undefined;
    if (save) refusal = invalidCdbAt(fields.sp);
    else if (size !== page.size)
      refusal = invalidParameter((spf ? subpageHead : pageHead).fields.pageLength, header.size);
    else refusal = page.select(bytes, header.size);
    return refusal?.sense ? checkCondition(refusal.sense) : completionOf(Status.good);
  }

  #pages(partner: Partner, lun: number): Served[] {
    const state = this.#state;
    const { agreement, receivedPrecompensation } = partner;
    const { limits } = state.settings;
    const rules = serve(
      disconnectReconnectPage,
      state.rules,
      (values) => {
        const changed = !disconnectReconnectPage.encode(values).equals(disconnectReconnectPage.encode(state.rules));
        for (const other of state.partners.values()) other.rulesChanged ||= changed && other !== partner;
        state.rules = values;
      },
      state.defaultRules,
    );
    if (lun !== 0) return [rules];
    return [
      rules,
      serve(portControlPage, partner.control, (control) => Object.assign(partner, { control })),
      serve(marginPage, partner.margins, (margins) => Object.assign(partner, { margins })),
      serve(trainingPage, trainingPage.defaults),
      serve(negotiatedPage, {
        ...negotiatedPage.defaults,
        ...termsOf(agreement),
        options: agreement.options & ~Option.precompensation,
        transceiver:
          limits.periodFactor < PeriodFactor.fast20 ? Transceiver.lowVoltageDifferential : Transceiver.singleEnded,
        sentPrecompensation: uses(agreement, Option.precompensation),
        receivedPrecompensation,
      }),
      serve(capabilitiesPage, { ...capabilitiesPage.defaults, ...termsOf(limits), options: limits.options }),
    ];
  }
}
