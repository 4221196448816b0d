import { bit, bits, type Field, type Fields, Layout, uint, type Values } from "../wire/layout.js";
import type { ActiveTask } from "./active-task.js";
import type { LogicalUnit } from "./logical-unit.js";
import type { BlockRange } from "./medium.js";
import { check, invalidCdbAt, type Outcome } from "./outcome.js";
import { Sense } from "./sense.js";

/**
 * Which of another nexus's reservations stop a command (SPC-4 §5.13.1, SBC-3 §4.17, SPC-2 §5.5.1).
 * - `none`: no reservation does, or the handler decides.
 * - `persistent`: any RESERVE (6/10), even its own.
 * - `unit`: only a RESERVE (6/10).
 * - `read`: also the exclusive-access persistent types.
 * - `write`: every type.
 */
export type ReservationClass = "none" | "persistent" | "unit" | "read" | "write";

/** The worst path state in which a command still runs (SPC-4 §5.15.2.4), from best to worst. */
export type PathNeed = "active" | "standby" | "unavailable" | "any";

/** A column whose answer may turn on the CDB. */
type PerCdb<T, Cdb> = T | ((cdb: Cdb) => T);

/** What the gate must know of a command. No column has a default. */
export interface Policy<Cdb = unknown> {
  /** Whether a unit, as it is now, has the command at all. One that it lacks is neither run nor reported. */
  readonly offered: "always" | ((unit: LogicalUnit) => boolean);
  readonly transfer: "none" | "in" | "out" | "both";
  readonly reservation: PerCdb<ReservationClass, Cdb>;
  readonly path: PerCdb<PathNeed, Cdb>;
  readonly unitAttention: "reports" | "passes";
  /** Whether it runs while another nexus has an ACA condition. */
  readonly aca: "stops" | "passes";
  /**
   * Each includes the one before. `unit`: no format, sanitize or foreground self-test is running.
   * `drive`: the medium is loaded and started. `medium`: no format or sanitize has left it unusable.
   */
  readonly needs: "nothing" | "unit" | "drive" | "medium";
  readonly writesMedium: PerCdb<boolean, Cdb>;
}

/** The blocks that a command is about, and what it does with them. A seek neither reads nor writes. */
export interface Reach extends BlockRange {
  readonly reads: boolean;
  readonly writes: boolean;
}

type Result<Name> = Outcome<Name> | Promise<Outcome<Name>>;

export interface Row<F extends Fields> extends Policy<Values<F>> {
  readonly name: string;
  readonly opcode: number;
  readonly serviceAction?: number;
  readonly length: number;
  readonly fields: F;
  /** Obsolete fields and hints that we accept without acting on them. Any other stray bit is refused. */
  readonly ignores?: readonly Field<unknown>[];
  /** For the profiles whose rules go by it, such as SET LIMITS and extent reservations. */
  reach?(cdb: Values<F>, unit: LogicalUnit): Reach;
  run(cdb: Values<F>, unit: LogicalUnit, task: ActiveTask): Result<NoInfer<keyof F>>;
}

export type AnyCdb = Values<Fields>;

/** A row of a profile's table, with what is derived from it. */
export interface Command extends Row<Fields> {
  readonly layout: Layout<Fields>;
  /** Every bit that may be set. */
  readonly accepted: Layout<Fields>;
  /** The CDB usage data of SPC-4 §6.35.3. */
  readonly usage: Buffer;
}

const VARIABLE_LENGTH = 0x7f;
const opcodeField = uint(0, 1);
const shortServiceAction = bits(1, 4, 5);
const variableLength = new Layout(10, { additionalLength: uint(7, 1), serviceAction: uint(8, 2) });
/** A variable-length CDB counts its length from here. */
const VARIABLE_HEAD = 8;

function serviceActionField(opcode: number): Field<number> {
  return opcode === VARIABLE_LENGTH ? variableLength.fields.serviceAction : shortServiceAction;
}

export function controlOffset(opcode: number, length: number): number {
  return opcode === VARIABLE_LENGTH ? 1 : length - 1;
}

/** SPC-4 §4.2.5.1: the opcode's top three bits give the length, but for the vendor-specific and reserved groups. */
const GROUP_LENGTHS = [6, 10, 10, undefined, 16, 12, undefined, undefined] as const;

export function command<F extends Fields>(row: Row<F>): Command {
  const { opcode, serviceAction, length } = row;
  const control = controlOffset(opcode, length);
  const evaluated = {
    ...row.fields,
    opcode: opcodeField,
    naca: bit(control, 2),
    ...(serviceAction !== undefined && { serviceAction: serviceActionField(opcode) }),
    ...(opcode === VARIABLE_LENGTH && { additionalLength: variableLength.fields.additionalLength }),
  };
  const usage = new Layout(length, evaluated).mask;
  opcodeField.set(usage, opcode);
  if (serviceAction !== undefined) serviceActionField(opcode).set(usage, serviceAction);
  const ignored = Object.fromEntries([bits(control, 7, 2), ...(row.ignores ?? [])].entries());
  return {
    // The table erases each row's own CDB type; `layout` is what keeps a row's CDB and its handler together.
    ...(row as unknown as Row<Fields>),
    layout: new Layout(length, row.fields),
    accepted: new Layout(length, { ...evaluated, ...ignored }),
    usage,
  };
}

/** A row with more fields, more ignored bits, or other columns. */
export function revise(row: Command, changes: Partial<Row<Fields>>): Command {
  const ignores = [...(row.ignores ?? []), ...(changes.ignores ?? [])];
  return command({ ...row, ...changes, fields: { ...row.fields, ...changes.fields }, ignores });
}

/** A row that runs only if `refuse` has nothing against its CDB. */
export function guarded(
  row: Command,
  refuse: (cdb: AnyCdb, unit: LogicalUnit) => Outcome<string> | undefined,
  fields: Fields = {},
): Command {
  return revise(row, { fields, run: (cdb, unit, task) => refuse(cdb, unit) ?? row.run(cdb, unit, task) });
}

/** A row of an older standard, in which these fields are still reserved. Its handler finds them undefined. */
export function without(row: Command, ...names: readonly string[]): Command {
  const fields = Object.fromEntries(Object.entries(row.fields).filter(([name]) => !names.includes(name)));
  return command({ ...row, fields });
}

/** A row's CDB, for an initiator. */
export function buildCdb({ layout, opcode, serviceAction, length }: Command, values: Partial<AnyCdb>): Buffer {
  const cdb = layout.encode(values);
  opcodeField.set(cdb, opcode);
  if (serviceAction !== undefined) serviceActionField(opcode).set(cdb, serviceAction);
  if (opcode === VARIABLE_LENGTH) variableLength.fields.additionalLength.set(cdb, length - VARIABLE_HEAD);
  return cdb;
}

export function columnFor<T extends string | boolean>(column: PerCdb<T, AnyCdb>, cdb: AnyCdb): T {
  return typeof column === "function" ? column(cdb) : column;
}

/** Gives an outcome that blames a CDB field by name its field pointer. */
export function withFieldPointer({ layout }: Command, outcome: Outcome<string>): Outcome {
  const field = outcome.cdbField === undefined ? undefined : layout.fields[outcome.cdbField];
  return field ? invalidCdbAt(field, outcome.sense) : (outcome as Outcome);
}

/** Where a device takes CDBs and task management otherwise than SPC-4 and SAM-5 say. */
export interface Dialect {
  readonly ignoresReservedBits?: boolean;
  /** The NACA bit is refused, and no ACA condition ever arises. */
  readonly lacksAca?: boolean;
  /** QUERY TASK and its kin are rejected. */
  readonly lacksQueries?: boolean;
  /** A Fibre Channel port in front of the unit takes the obsolete TERMINATE TASK flag. */
  readonly takesTerminateTask?: boolean;
  /** While the unit's target has no LUN 0, INQUIRY reports a disk there that is not connected. */
  readonly keepsLunZero?: boolean;
}

/** A profile's commands, by opcode and service action. */
export class CommandTable {
  readonly rows: readonly Command[];
  readonly dialect: Dialect;
  readonly #byOpcode = new Map<number, Command[]>();
  readonly #conditions: readonly ((unit: LogicalUnit) => boolean)[];
  readonly #subsets = new Map<number, CommandTable>();

  constructor(rows: readonly Command[], dialect: Dialect = {}) {
    this.dialect = dialect;
    this.#conditions = [...new Set(rows.flatMap(({ offered }) => (offered === "always" ? [] : offered)))];
    this.rows = rows.toSorted((a, b) => a.opcode - b.opcode || (a.serviceAction ?? 0) - (b.serviceAction ?? 0));
    for (const row of this.rows) {
      const siblings = this.withOpcode(row.opcode);
      if (siblings.some(({ serviceAction }) => serviceAction === undefined || serviceAction === row.serviceAction)) {
        throw new Error(`${row.name} collides with another row`);
      }
      this.#byOpcode.set(row.opcode, [...siblings, row]);
    }
  }

  /** The table without the rows that `unit` does not offer. Units that offer the same share one. */
  offeredBy(unit: LogicalUnit): CommandTable {
    let signature = 0;
    for (const condition of this.#conditions) signature = 2 * signature + Number(condition(unit));
    let table = this.#subsets.get(signature);
    if (!table) {
      table = new CommandTable(
        this.rows.filter(({ offered }) => offered === "always" || offered(unit)),
        this.dialect,
      );
      this.#subsets.set(signature, table);
    }
    return table;
  }

  /** The table with these rows too. Each takes the place of the row with its opcode and service action. */
  with(rows: readonly Command[]): CommandTable {
    const replaced = (old: Command): boolean =>
      rows.some(({ opcode, serviceAction }) => opcode === old.opcode && serviceAction === old.serviceAction);
    return new CommandTable([...this.rows.filter((row) => !replaced(row)), ...rows], this.dialect);
  }

  /** The table with each row as `change` gives it back, and without those for which it gives nothing. */
  map(change: (row: Command) => Command | undefined): CommandTable {
    return new CommandTable(
      this.rows.flatMap((row) => change(row) ?? []),
      this.dialect,
    );
  }

  withOpcode(opcode: number): readonly Command[] {
    return this.#byOpcode.get(opcode) ?? [];
  }

  find(cdb: Buffer): Command | undefined {
    const opcode = opcodeField.get(cdb);
    for (const row of this.withOpcode(opcode)) {
      const { length, serviceAction } = row;
      if (cdb.length < length) continue;
      if (serviceAction === undefined || serviceAction === serviceActionField(opcode).get(cdb)) return row;
    }
    return undefined;
  }

  /** The answer to a CDB that `find` has no row for. `whole` is the table that this one is a subset of. */
  unknown(cdb: Buffer, whole: CommandTable): Outcome {
    const opcode = opcodeField.get(cdb);
    const [sibling] = this.withOpcode(opcode);
    // SBC-3 §4.22.2 calls a 32-byte command that the medium's format rules out an invalid operation.
    if (!sibling || (opcode === VARIABLE_LENGTH && whole.find(cdb)))
      return invalidCdbAt(opcodeField, Sense.invalidOperationCode);
    if (cdb.length >= sibling.length) return invalidCdbAt(serviceActionField(opcode));
    if (opcode === VARIABLE_LENGTH) return invalidCdbAt(variableLength.fields.additionalLength);
    return check(Sense.invalidFieldInCommandIu);
  }

  malformed(row: Command, cdb: Buffer): Outcome | undefined {
    const { additionalLength } = variableLength.fields;
    if (row.opcode === VARIABLE_LENGTH && additionalLength.get(cdb) !== row.length - VARIABLE_HEAD) {
      return invalidCdbAt(additionalLength);
    }
    if (this.dialect.lacksAca) {
      const naca = bit(controlOffset(row.opcode, row.length), 2);
      if (naca.get(cdb)) return invalidCdbAt(naca);
    }
    if (this.dialect.ignoresReservedBits) return undefined;
    const reserved = row.accepted.reservedBit(cdb);
    return reserved && invalidCdbAt(reserved);
  }

  /** Whether a CHECK CONDITION for this CDB, known to the table or not, establishes an ACA condition. */
  naca(cdb: Buffer): boolean {
    if (this.dialect.lacksAca) return false;
    const opcode = opcodeField.get(cdb);
    const length = this.withOpcode(opcode)[0]?.length ?? GROUP_LENGTHS[opcode >> 5];
    return length !== undefined && cdb.length >= length && bit(controlOffset(opcode, length), 2).get(cdb);
  }
}
