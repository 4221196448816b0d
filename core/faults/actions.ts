import type { ActiveTask } from "../scsi/active-task.js";
import { MAX_TRANSFER_BYTES } from "../scsi/limits.js";
import type { LogicalUnit } from "../scsi/logical-unit.js";
import type { BlockRange, Medium } from "../scsi/medium.js";
import { check, type Outcome, Status } from "../scsi/outcome.js";
import { Sense, type SenseCode } from "../scsi/sense.js";
import { TaskAborted } from "../scsi/task.js";
import type { ActionName } from "./action-fields.js";
import { Corrupting, HalfWriting, Omitting, type Written } from "./lenses.js";
import type { Rule, RuleSpec } from "./rule.js";
import { ACCESSES, type Access, type Subject } from "./subject.js";

/** A command for which a rule has fired. */
export interface Hit {
  readonly rule: Rule;
  readonly unit: LogicalUnit;
  readonly active: ActiveTask;
  readonly subject: Subject;
  /** Sends the command on its way: to later rules, and then its handler. */
  next(): Promise<Outcome>;
  /** Brings about the rule's event, which is the server's business. */
  begin(): void;
}

export interface Action {
  /** What it can apply to, and what it does apply to unless the rule says. Left out, every command. */
  readonly can?: readonly Access[];
  readonly usual?: readonly Access[];
  /** An event acts on more than the command. With no condition it happens at once; it happens once unless told more. */
  readonly isEvent?: boolean;
  /** Whether it acts on the blocks that a CDB names. */
  readonly onBlocks?: boolean;
  /** Whether it could do anything to this command. One that it could not is not counted. */
  possible?(rule: Rule, unit: LogicalUnit, active: ActiveTask, subject: Subject): boolean;
  run(hit: Hit): Promise<Outcome>;
}

/** A throttle lets this much unused time be made up for, since timers are late. */
const BURST_MILLISECONDS = 20;

/** "03/11/00" */
export function parseSenseCode(text: string): SenseCode {
  const [key = 0, asc = 0, ascq = 0] = text.split("/").map((part) => Number.parseInt(part, 16));
  return { key, asc, ascq };
}

/** With `afterRunning` the command takes effect first, and the initiator cannot tell. */
function failWith(outcome: (hit: Hit) => Outcome): Action["run"] {
  return async (hit) => {
    const own = hit.rule.spec.afterRunning ? await hit.next() : undefined;
    return own && hit.rule.gone ? own : outcome(hit);
  };
}

function holdFor(wait: (hit: Hit, signal: AbortSignal) => Promise<unknown>): Action["run"] {
  return async (hit) => {
    const outcome = hit.rule.spec.afterRunning ? await hit.next() : undefined;
    if (!hit.rule.gone) await hit.rule.hold(hit.active, (signal) => wait(hit, signal));
    return outcome ?? hit.next();
  };
}

function look({ active }: Hit, lens: (medium: Medium) => Medium): void {
  const earlier = active.lens;
  active.lens = earlier ? (medium): Medium => earlier(lens(medium)) : lens;
}

/** An action on the data of the blocks that the command and the rule share. */
function onBlocks(can: readonly Access[], run: (hit: Hit, range: BlockRange) => Promise<Outcome>): Action {
  return {
    can,
    usual: can,
    onBlocks: true,
    possible(rule, { disk }, _active, subject) {
      const range = rule.blocksOf(subject);
      const moved = can.some((access) => access === subject.access);
      return moved && range !== undefined && range.blocks <= disk.maxTransferBlocks && disk.contains(range);
    },
    run(hit) {
      const range = hit.rule.blocksOf(hit.subject);
      return range ? run(hit, range) : hit.next();
    },
  };
}

function corrupt(hit: Hit, { lba, blocks }: BlockRange): Promise<Outcome> {
  const { random } = hit.rule;
  const [victim, bit] = [lba + random.below(blocks), random.below(8 * hit.unit.disk.blockSize)];
  look(hit, (medium) => new Corrupting(medium, hit.subject.access === "read" ? "read" : "write", victim, bit));
  return hit.next();
}

function tear(hit: Hit, { lba, blocks }: BlockRange): Promise<Outcome> {
  if (blocks === 1) look(hit, (medium) => new HalfWriting(medium, lba));
  else {
    const written = 1 + hit.rule.random.below(blocks - 1);
    look(hit, (medium) => new Omitting(medium, { lba: lba + written, blocks: blocks - written }));
  }
  return hit.next();
}

function lose(hit: Hit, range: BlockRange): Promise<Outcome> {
  look(hit, (medium) => new Omitting(medium, range));
  return hit.next();
}

/** The other place needs a lock of its own, so it is written after the command has given up the first. */
async function misdirect(hit: Hit, range: BlockRange): Promise<Outcome> {
  const { disk } = hit.unit;
  const strays: Written[] = [];
  look(hit, (medium) => new Omitting(medium, range, (written) => strays.push(written)));
  const outcome = await hit.next();
  const places = disk.blocks - range.blocks + 1;
  const start = (((range.lba + (hit.rule.spec.shift ?? range.blocks)) % places) + places) % places;
  const author = { throwIfAborted: (): void => hit.active.throwIfAborted() };
  for (const { lba: meant, blocks, data, protection, flushFollows } of strays) {
    const lba = start + meant - range.lba;
    await disk.change(author, { lba, blocks }, (medium) => medium.write(lba, data, protection, flushFollows));
  }
  await disk.flush("announced");
  return outcome;
}

async function throttle({ rule, unit, active, subject, next }: Hit): Promise<Outcome> {
  const { bytesPerSecond = Number.POSITIVE_INFINITY, iops = Number.POSITIVE_INFINITY } = rule.spec;
  const { dataInSize, dataOutSize = 0 } = active.task;
  const bytes = subject.range
    ? Math.min(subject.range.blocks, unit.disk.maxTransferBlocks) * unit.disk.blockSize
    : Math.min(dataInSize + dataOutSize, MAX_TRANSFER_BYTES);
  const cost = 1000 * Math.max(bytes / bytesPerSecond, 1 / iops);
  const now = unit.clock.now();
  rule.bookedUntil = Math.max(rule.bookedUntil, now - BURST_MILLISECONDS) + cost;
  const wait = rule.bookedUntil - now;
  try {
    if (wait > 0) await rule.hold(active, (signal) => unit.clock.sleep(wait, signal));
  } catch (error) {
    rule.bookedUntil -= cost;
    throw error;
  }
  return next();
}

/** The command is lost together with its connection. */
function cutOff(cut: (hit: Hit) => void): Action["run"] {
  return async (hit) => {
    const own = hit.rule.spec.afterRunning ? await hit.next() : undefined;
    if (own && hit.rule.gone) return own;
    cut(hit);
    hit.active.end(undefined);
    throw new TaskAborted();
  };
}

function beginAndGoOn(hit: Hit): Promise<Outcome> {
  hit.begin();
  return hit.next();
}

const MOVES = ["read", "write"] as const;

export const ACTIONS: Readonly<Record<ActionName, Action>> = {
  "medium-error": {
    can: ACCESSES,
    usual: MOVES,
    run: failWith(({ rule, subject }) =>
      check(subject.access === "read" ? Sense.unrecoveredReadError : Sense.writeError, {
        information: rule.blocksOf(subject)?.lba,
      }),
    ),
  },
  sense: {
    run: failWith(({ rule, subject }) =>
      check(parseSenseCode(rule.spec.sense ?? ""), { information: rule.blocksOf(subject)?.lba }),
    ),
  },
  status: {
    run: failWith(({ rule }) => ({ status: rule.spec.status ?? Status.good })),
  },
  busy: { run: failWith(() => ({ status: Status.busy })) },
  "task-set-full": { run: failWith(() => ({ status: Status.taskSetFull })) },
  "out-of-space": {
    can: ["write"],
    usual: ["write"],
    run: failWith(() => check(Sense.spaceAllocationFailed)),
  },
  delay: {
    run: holdFor(({ rule, unit }, signal) => unit.clock.sleep(rule.spec.milliseconds ?? 0, signal)),
  },
  hang: {
    run: holdFor((_hit, signal) => new Promise((resolve) => signal.addEventListener("abort", resolve))),
  },
  throttle: { usual: MOVES, run: throttle },
  corrupt: onBlocks(MOVES, corrupt),
  "torn-write": onBlocks(["write"], tear),
  "lost-write": onBlocks(["write"], lose),
  "misdirected-write": onBlocks(["write"], misdirect),
  "predict-failure": { isEvent: true, run: beginAndGoOn },
  "drop-connection": { run: cutOff(({ active }) => active.task.link?.drop()) },
  "bad-digest": {
    possible({ spec }, _unit, { task }) {
      const { digest = "header" } = spec;
      return task.link?.spoilDigest[digest] !== undefined && (digest === "header" || task.dataInSize > 0);
    },
    run({ rule, active, next }) {
      active.task.link?.spoilDigest[rule.spec.digest ?? "header"]?.();
      return next();
    },
  },
  "path-down": { isEvent: true, run: cutOff((hit) => hit.begin()) },
  "power-cut": {
    isEvent: true,
    run: cutOff((hit) => hit.begin()),
  },
  "parity-error": { run: beginAndGoOn },
  "crc-error": {
    // On a bus it waits for data, and would hit a later command.
    possible: ({ spec }, _unit, { task }) => spec.bus === undefined || task.dataInSize > 0 || Boolean(task.dataOutSize),
    run: beginAndGoOn,
  },
  "lost-frame": { run: beginAndGoOn },
  reset: { isEvent: true, run: beginAndGoOn },
  lip: { isEvent: true, run: beginAndGoOn },
};

export function actionOf({ action }: RuleSpec): Action {
  return ACTIONS[action];
}
