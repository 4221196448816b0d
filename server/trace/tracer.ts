import { isOpcode, namesCommand, overlapOf, type Subject, subjectOf } from "../../core/faults/subject.js";
import { foldName } from "../../core/iscsi/names.js";
import { nameOf } from "../../core/iscsi/pdu.js";
import { modern } from "../../core/profiles/modern/profile.js";
import { Status } from "../../core/scsi/outcome.js";
import { describeSense, formatSenseCode, spellOut } from "../../core/scsi/sense.js";
import { parseSense } from "../../core/scsi/sense-format.js";
import type { Completion, Task } from "../../core/scsi/task.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { Target } from "../topology/target.js";
import type { TracedCommand, TraceFilter } from "./schemas.js";

const MAX_READERS = 16;
const NO_OPCODE = -1;

/** Where a command came from. */
export interface Source {
  readonly tsih: number;
  readonly initiatorName: string;
  readonly target: Target | undefined;
}

export interface TraceReader {
  readonly filter: TraceFilter;
  /** `describe` is costly, and a reader that is behind does not call it. */
  take(describe: () => TracedCommand): void;
}

function statusName(status: number): string {
  const name = nameOf(Status, status);
  return name ? spellOut(name).replaceAll(" ", "-") : `0x${status.toString(16).padStart(2, "0")}`;
}

function wants(
  filter: TraceFilter,
  source: Source,
  lun: number,
  subject: Subject,
  failed: boolean,
  milliseconds: number,
): boolean {
  const { volume, target, initiator, on, command, lba, blocks = 1, errors, slowerThan = 0 } = filter;
  if (volume !== undefined && volume !== source.target?.volumes.get(lun)?.name) return false;
  if (target !== undefined && target !== source.target?.name) return false;
  if (initiator !== undefined && foldName(initiator) !== source.initiatorName) return false;
  if ((on !== undefined && on !== subject.access) || (errors && !failed) || milliseconds < slowerThan) return false;
  if (
    command !== undefined &&
    !(isOpcode(command) ? Number(command) === subject.opcode : namesCommand(command, subject.name))
  )
    return false;
  return lba === undefined || (subject.range !== undefined && overlapOf(subject.range, { lba, blocks }) !== undefined);
}

/** Tells its readers of each command that ends. Callers ask `on` first, so that with no reader it costs nothing. */
export class Tracer {
  on = false;
  readonly #readers = new Set<TraceReader>();
  readonly #faults = new WeakMap<Task, string[]>();

  /** Returns what ends the subscription. */
  subscribe(reader: TraceReader): () => void {
    if (this.#readers.size >= MAX_READERS)
      throw new SpindleError("limit-reached", `a server has at most ${MAX_READERS} readers of its trace`);
    this.#readers.add(reader);
    this.on = true;
    return () => {
      this.#readers.delete(reader);
      this.on = this.#readers.size > 0;
    };
  }

  noteFault(task: Task | undefined, id: string): void {
    if (task) this.#faults.set(task, [...(this.#faults.get(task) ?? []), id]);
  }

  /** Without a completion, the task was aborted. */
  command(source: Source, task: Task, completion: Completion | undefined, bytes: number, milliseconds: number): void {
    const { lun, tag, cdb } = task;
    const row = (source.target?.volumes.get(lun)?.unit.commands ?? modern.commands).find(cdb);
    const values = row?.layout.decode(cdb) ?? {};
    const opcode = cdb.readUInt8(0);
    const subject = row
      ? subjectOf(row, values)
      : unknown(`OPCODE ${cdb.toString("hex", 0, 1).toUpperCase()}h`, opcode);
    const faults = this.#faults.get(task);
    const failed = completion?.status !== Status.good || faults !== undefined;
    this.#offer(source, lun, subject, failed, milliseconds, () => {
      const sense = completion && parseSense(completion.sense);
      const shown = Object.entries(values).filter(
        ([name, value]) => value && !Buffer.isBuffer(value) && !(subject.range && name in subject.range),
      );
      return {
        tag,
        cdb: cdb.toString("hex", 0, row?.length),
        fields: shown.length > 0 ? (Object.fromEntries(shown) as TracedCommand["fields"]) : undefined,
        ...(Number.isFinite(subject.range?.lba) && subject.range),
        bytes,
        status: completion ? statusName(completion.status) : "aborted",
        ...(sense && { sense: formatSenseCode(sense), senseText: describeSense(sense) }),
        faults,
      };
    });
  }

  /** Task management is a sign of trouble, so a filter for errors shows it. */
  management(source: Source, name: string, lun: number, tag: number, response: string, milliseconds: number): void {
    const subject = unknown(name.replaceAll("-", " ").toUpperCase(), NO_OPCODE);
    this.#offer(source, lun, subject, true, milliseconds, () => ({ tag, bytes: 0, status: response }));
  }

  #offer(
    source: Source,
    lun: number,
    subject: Subject,
    failed: boolean,
    milliseconds: number,
    details: () => Pick<TracedCommand, "tag" | "bytes" | "status">,
  ): void {
    let traced: TracedCommand | undefined;
    const describe = (): TracedCommand => {
      traced ??= {
        type: "command",
        time: Math.round((performance.timeOrigin + performance.now()) * 1000) / 1000,
        session: source.tsih,
        initiator: source.initiatorName,
        target: source.target?.name ?? "",
        lun,
        volume: source.target?.volumes.get(lun)?.name,
        command: subject.name,
        ...details(),
        milliseconds: Math.round(milliseconds * 1000) / 1000,
      };
      return traced;
    };
    for (const reader of this.#readers) {
      if (wants(reader.filter, source, lun, subject, failed, milliseconds)) reader.take(describe);
    }
  }
}

function unknown(name: string, opcode: number): Subject {
  return { name, opcode, access: undefined, range: undefined };
}
