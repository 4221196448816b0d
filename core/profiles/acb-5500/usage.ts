import { command } from "../../scsi/command.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { check, good, reply, Status } from "../../scsi/outcome.js";
import type { Rule } from "../../scsi/profile.js";
import { type SenseData, SenseKey } from "../../scsi/sense.js";
import { Turnstile } from "../../turnstile.js";
import { type Decoded, Layout, uint } from "../../wire/layout.js";
import { changesSetting, reportsSetting } from "../scsi1/common-commands.js";
import { rezeroUnit } from "../scsi1/drive-commands.js";
import { OldSense } from "../scsi1/sense.js";
import { cylindersOf } from "./cylinders.js";

const counterData = new Layout(9, {
  sectorsRead: uint(0, 3),
  seeks: uint(3, 3),
  uncorrectable: uint(6, 1),
  correctable: uint(7, 1),
  seekErrors: uint(8, 1),
});
type Counts = Decoded<typeof counterData>;

interface State {
  counts: Counts;
  threshold: number;
  /** A counter has been incremented to or past its limit, and no command has been told yet. */
  overflowed: boolean;
}

const MEMORY_NAME = "usage";
const USAGE_LIMIT = 2 ** 23;
/** Saving is durable, and would cost more than the read that it counts. */
const INCREMENTS_PER_SAVE = 1024;
const SEEK_ERROR_CODES = [0x02, 0x06, 0x15];

const zeros = (): Counts => counterData.decode(Buffer.alloc(counterData.size));

/** The five counters of a drive, and where its arm stands. */
class Usage {
  readonly state: State;
  #cylinder = 0;
  #unsaved = 0;
  readonly #unit: LogicalUnit;
  readonly #saving = new Turnstile();

  constructor(unit: LogicalUnit) {
    this.#unit = unit;
    const saved = unit.memory.load(MEMORY_NAME) as State | undefined;
    this.state = structuredClone(saved) ?? { counts: zeros(), threshold: 128, overflowed: false };
  }

  add(name: keyof Counts, amount = 1): void {
    const { state } = this;
    const bytes = counterData.fields[name].length;
    const isError = bytes === 1;
    state.counts[name] = Math.min(256 ** bytes - 1, state.counts[name] + amount);
    state.overflowed ||= state.counts[name] >= (isError ? state.threshold : USAGE_LIMIT);
    if (++this.#unsaved >= INCREMENTS_PER_SAVE || isError) this.save().catch((error) => this.#unit.senseOf(error));
  }

  /** Moves the arm to `first`, and from there a cylinder at a time to `last`. */
  travel(first: number, last: number): void {
    const seeks = Number(first !== this.#cylinder) + last - first;
    this.#cylinder = last;
    if (seeks > 0) this.add("seeks", seeks);
  }

  /** Whether there is an overflow to report. Asking counts as reporting it. */
  takeOverflow(): boolean {
    if (!this.state.overflowed) return false;
    this.state.overflowed = false;
    this.#unsaved++;
    return true;
  }

  save(): Promise<void> {
    this.#unsaved = 0;
    return this.#saving.run(() => this.#unit.memory.save(MEMORY_NAME, structuredClone(this.state)));
  }

  quiesce(): Promise<void> {
    return this.#unsaved > 0 ? this.save().catch((error) => void this.#unit.senseOf(error)) : this.#saving.drained();
  }
}

const newUsage = (unit: LogicalUnit): Usage => new Usage(unit);

export const setThreshold = command({
  name: "SET THRESHOLD",
  opcode: 0x10,
  length: 6,
  ...changesSetting,
  transfer: "none",
  fields: { threshold: uint(4, 1) },
  async run({ threshold }, unit) {
    const usage = unit.lasting(newUsage);
    usage.state.threshold = threshold;
    await usage.save();
    return good;
  },
});

export const readAndResetUsage = command({
  name: "READ/RESET USAGE COUNTER",
  opcode: 0x11,
  length: 6,
  ...reportsSetting,
  fields: {},
  async run(_cdb, unit) {
    const usage = unit.lasting(newUsage);
    const data = counterData.encode(usage.state.counts);
    Object.assign(usage.state, { counts: zeros(), overflowed: false });
    await usage.save();
    return reply(data, data.length);
  },
});

function counterFor({ key, asc }: SenseData): keyof Counts | undefined {
  if (key === SenseKey.recoveredError) return "correctable";
  if (key !== SenseKey.mediumError && key !== SenseKey.hardwareError) return undefined;
  if (SEEK_ERROR_CODES.includes(asc)) return "seekErrors";
  return key === SenseKey.mediumError ? "uncorrectable" : undefined;
}

export const countsUsage: Rule = {
  admit(admission, unit) {
    const { unitAttention, opcode } = admission.row;
    const hears = unitAttention === "reports" && opcode !== readAndResetUsage.opcode;
    return hears && unit.lasting(newUsage).takeOverflow() ? check(OldSense.counterOverflow) : admission;
  },

  conclude(outcome, unit, { admission }) {
    if (!admission) return outcome;
    const usage = unit.lasting(newUsage);
    const { row, cdb } = admission;
    const { status, sense } = outcome;
    const reach = "lba" in cdb ? row.reach?.(cdb, unit) : undefined;
    const error = sense && counterFor(sense);
    if (row.opcode === rezeroUnit.opcode) usage.travel(0, 0);
    if (reach && reach.blocks > 0 && (error || status !== Status.checkCondition || sense?.key === SenseKey.noSense)) {
      // An error or a search that is satisfied names the block where it stopped.
      const end = reach.lba + reach.blocks - 1;
      const last = Math.max(reach.lba, Math.min(end, sense?.information ?? end));
      const cylinders = cylindersOf(unit);
      usage.travel(cylinders.cylinderOf(reach.lba), cylinders.cylinderOf(last));
      if (reach.reads) usage.add("sectorsRead", last - reach.lba + 1);
    }
    if (error && reach) usage.add(error);
    return outcome;
  },
};
