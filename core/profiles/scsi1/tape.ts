import type { ActiveTask } from "../../scsi/active-task.js";
import { BLANK_BYTE, ByteStore, UnreadableBlock } from "../../scsi/byte-store.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import { Pace } from "./pace.js";

/**
 * The volume's bytes are a tape image as SIMH has it, so that export and import need no conversion. A record is its
 * length, its data padded to an even size, and its length again. A file mark is a length of 0, and all ones end the
 * data. Lengths are four bytes, little-endian.
 */
const WORD = 4;
const END_OF_DATA = 0xffffffff;
export const MAX_RECORD_BYTES = 0xffffff;
const EARLY_WARNING_BYTES = 2 ** 20;

/** What a drive knows while it has power. A reset rewinds, and brings back the default modes. */
export interface TapeDrive {
  position: number;
  /** The contents that the position is in. */
  epoch: number;
  /** Zero in variable-length mode. */
  blockLength: number;
  density: number;
  speed: number;
  buffered: boolean;
  /** Records that were taken in buffered mode, and for which the tape had no room. */
  stranded: Buffer[];
}

const newDrive = (): TapeDrive => ({
  position: 0,
  epoch: 0,
  blockLength: 0,
  density: 0,
  speed: 0,
  buffered: false,
  stranded: [],
});

export function driveOf(unit: LogicalUnit): TapeDrive {
  const drive = unit.volatile(newDrive);
  if (drive.epoch !== unit.epoch) Object.assign(drive, { position: 0, epoch: unit.epoch, stranded: [] });
  return drive;
}

export type Direction = 1 | -1;

export interface TapeRecord {
  readonly offset: number;
  readonly length: number;
}

/** What ends a run of records: a file mark, the end of the data, the end of the tape, or its beginning. */
export type Boundary = "mark" | "blank" | "end" | "beginning";

/** What a record takes up. An empty one is a file mark. */
export function framedSize(length: number): number {
  return length === 0 ? WORD : 2 * WORD + length + (length % 2);
}

/** The tape under the heads, for one command. */
export class Tape {
  readonly drive: TapeDrive;
  readonly #bytes: ByteStore;
  readonly #pace: Pace;
  readonly #blockSize: number;

  /** Gives a command the tape to itself, with no snapshot or rollback in the middle. */
  static use<T>(unit: LogicalUnit, task: ActiveTask, work: (tape: Tape) => Promise<T>): Promise<T> {
    return unit.turnstile.run(() => {
      task.throwIfAborted();
      return work(new Tape(unit, task));
    });
  }

  private constructor(unit: LogicalUnit, task: ActiveTask) {
    this.drive = driveOf(unit);
    this.#bytes = new ByteStore(unit.disk, task);
    this.#blockSize = unit.disk.blockSize;
    this.#pace = new Pace(unit, task);
  }

  /** The bytes that can still be written. */
  get room(): number {
    return Math.max(0, this.#bytes.size - WORD - this.drive.position);
  }

  get pastEarlyWarning(): boolean {
    return this.room < Math.min(EARLY_WARNING_BYTES, this.#bytes.size / 8);
  }

  /** Moves over one record or file mark. */
  async step(direction: Direction): Promise<TapeRecord | Boundary> {
    if (this.#pace.due()) await this.#pace.rest();
    const { position } = this.drive;
    if (direction < 0 && position === 0) return "beginning";
    if (direction > 0 && position + WORD > this.#bytes.size) return "end";
    const length = await this.#word(direction > 0 ? position : position - WORD);
    if (length === END_OF_DATA && direction > 0) return "blank";
    const next = position + direction * framedSize(length);
    const fits = length <= MAX_RECORD_BYTES && next >= 0 && next <= this.#bytes.size;
    if (!fits || (await this.#word(direction > 0 ? next - WORD : next)) !== length)
      throw new UnreadableBlock(Math.floor(position / this.#blockSize));
    this.drive.position = next;
    return length === 0 ? "mark" : { offset: Math.min(position, next) + WORD, length };
  }

  read({ offset, length }: TapeRecord): Promise<Buffer> {
    return this.#bytes.read(offset, length);
  }

  /** Writes records that fit, in one step with the end of data that follows them. */
  async writeRecords(records: readonly Buffer[]): Promise<void> {
    const image = Buffer.alloc(records.reduce((sum, { length }) => sum + framedSize(length), WORD));
    let at = 0;
    for (const record of records) {
      image.writeUInt32LE(record.length, at);
      record.copy(image, at + WORD);
      at += framedSize(record.length);
      image.writeUInt32LE(record.length, at - WORD);
    }
    await this.#append(image);
  }

  /** With a count of 0, this only ends the data here. */
  writeMarks(count: number): Promise<void> {
    return this.#append(Buffer.alloc((count + 1) * WORD));
  }

  /** Ends the data at this position. With `all`, the space of what followed is freed too. */
  async erase(all: boolean): Promise<void> {
    if (this.drive.position + WORD > this.#bytes.size) return;
    await this.writeMarks(0);
    if (all) await this.#bytes.blankFrom(this.drive.position + WORD);
  }

  /** The last word of `image` becomes the end of data. */
  async #append(image: Buffer): Promise<void> {
    await this.#bytes.write(this.drive.position, image.fill(BLANK_BYTE, image.length - WORD));
    this.drive.position += image.length - WORD;
  }

  async #word(offset: number): Promise<number> {
    return (await this.#bytes.read(offset, WORD)).readUInt32LE();
  }
}
