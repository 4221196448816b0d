import { bit, type Field, uint } from "../wire/layout.js";
import type { ActiveTask } from "./active-task.js";
import { refuseRange } from "./block-access.js";
import { type Command, command, controlOffset, type Reach, revise } from "./command.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { Nexus } from "./nexus.js";
import { check, good, invalidCdbAt, Status } from "./outcome.js";
import { readsMedium } from "./policies.js";
import type { Profile, Rule } from "./profile.js";
import { Sense } from "./sense.js";

/** What linked commands hand on to one another (ECMA-111 §6.1.4). */
export interface Chain {
  /** The Link bit of the command that is running. */
  continues: boolean;
  /** The block that relative addresses count from. */
  lastBlock: number | undefined;
  /** Set by SET LIMITS: where the rest of the chain may go, and what it may do there. */
  limits: Reach | undefined;
}

/** The chains that wait for their next command. One that is running belongs to its task, and ends if that is aborted. */
const waitingChains = (): WeakMap<Nexus, Chain> => new WeakMap();

const relative = bit(1, 0);

/** The block that a 32-bit two's complement displacement names, if the chain has accessed any. It may be negative. */
export function displaced({ chain }: ActiveTask, displacement: number): number | undefined {
  return chain?.lastBlock === undefined ? undefined : chain.lastBlock + (displacement | 0);
}

function breaches(limits: Reach, { lba, blocks, reads, writes }: Reach): boolean {
  if (blocks === 0) return false;
  const outside = lba < limits.lba || lba + blocks > limits.lba + limits.blocks;
  return outside || (reads && !limits.reads) || (writes && !limits.writes);
}

/** Whether SET LIMITS forbids an access that only the command's parameter list has shown. */
export function outOfLimits({ chain }: ActiveTask, reach: Reach): boolean {
  return chain?.limits !== undefined && breaches(chain.limits, reach);
}

const linking: Rule = {
  admit(admission, unit, task) {
    const { row, cdb } = admission;
    const waiting = unit.volatile(waitingChains);
    task.chain = { lastBlock: undefined, limits: undefined, ...waiting.get(task.nexus), continues: cdb.link === true };
    waiting.delete(task.nexus);
    if (cdb.relative) {
      const lba = displaced(task, Number(cdb.lba));
      if (lba === undefined) return invalidCdbAt(relative);
      if (lba < 0) return check(Sense.lbaOutOfRange);
      cdb.lba = lba;
    }
    return row.reach && outOfLimits(task, row.reach(cdb, unit)) ? check(Sense.accessDenied) : admission;
  },

  conclude(outcome, unit, { nexus, chain, admission }) {
    const met = outcome.status === Status.conditionMet;
    const waiting = unit.volatile(waitingChains);
    if (!chain?.continues || !(met || outcome.status === Status.good)) {
      waiting.delete(nexus);
      return outcome;
    }
    const reach = admission?.row.reach?.(admission.cdb, unit);
    if (reach && reach.blocks > 0 && (reach.reads || reach.writes) && "lba" in (admission?.cdb ?? {})) {
      // A search that is satisfied names the block where it stopped.
      chain.lastBlock = outcome.sense?.information ?? reach.lba + reach.blocks - 1;
    }
    waiting.set(nexus, chain);
    return { ...outcome, status: met ? Status.intermediateConditionMet : Status.intermediate };
  },
};

function setLimits(opcode: number, length: number, blocks: Field<number>): Command {
  return command({
    name: `SET LIMITS (${length})`,
    opcode,
    length,
    ...readsMedium,
    transfer: "none",
    reservation: "unit",
    fields: { readInhibit: bit(1, 1), writeInhibit: bit(1, 0), lba: uint(2, 4), blocks },
    run(cdb, unit: LogicalUnit, { chain }) {
      if (chain?.limits) return check(Sense.accessDenied);
      const refusal = refuseRange(unit, cdb);
      if (refusal || !chain) return refusal ?? good;
      const { lba, readInhibit, writeInhibit } = cdb;
      chain.limits = { lba, blocks: cdb.blocks || unit.disk.blocks - lba, reads: !readInhibit, writes: !writeInhibit };
      return good;
    },
  });
}

export const setLimits10 = setLimits(0x33, 10, uint(7, 2));
export const setLimits12 = setLimits(0xb3, 12, uint(6, 4));

/** A row with the Link bit and, if asked for, the RelAdr bit. Acting on the Flag bit is the transport's business. */
export function linkable(row: Command, relativeAddress = false): Command {
  const control = controlOffset(row.opcode, row.length);
  return revise(row, {
    fields: { link: bit(control, 0), flag: bit(control, 1), ...(relativeAddress && { relative }) },
  });
}

/** Lets all of a profile's commands be linked, and those with the given opcodes be addressed relatively. */
export function withLinking(profile: Profile, relativeOpcodes: readonly number[]): Profile {
  const commands = profile.commands.map((row) => linkable(row, relativeOpcodes.includes(row.opcode)));
  // First, so that the other rules see absolute addresses.
  return { ...profile, commands, rules: [linking, ...profile.rules] };
}
