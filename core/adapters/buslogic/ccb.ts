import { Status } from "../../scsi/outcome.js";
import { type Decoded, EMPTY } from "../../wire/layout.js";
import type { HostMemory } from "../host-memory.js";
import { DataPath } from "./data-path.js";
import type { Incoming } from "./mailboxes.js";
import { BtStat } from "./registers.js";
import {
  CcbOpcode,
  Completion,
  ccb24,
  ccb32,
  Direction,
  type Format,
  LONGEST_CDB,
  MOST_SEGMENTS,
  TAG_TYPES,
} from "./structures.js";
import type { Ending, Order } from "./task.js";

/** The values of a CCB's sense length below `shortest`. */
const SenseLength = { standard: 0, none: 1, shortest: 8 } as const;
const STANDARD_SENSE = 14;
const OPCODES: readonly number[] = Object.values(CcbOpcode);
const WITH_SEGMENTS: readonly number[] = [CcbOpcode.scatterGather, CcbOpcode.scatterGatherResidual];
const WITH_RESIDUAL: readonly number[] = [CcbOpcode.residual, CcbOpcode.scatterGatherResidual];
const ALL_CLEAR = ccb32.decode(ccb32.encode({}));

/** What a CCB asks for, but for the adapter's own options. */
export type Wish = Pick<Order, "target" | "lun" | "cdb" | "attribute" | "mayDisconnect" | "data" | "sense">;

/** A command control block in host memory, as it was when the board fetched it. */
export class Ccb {
  readonly address: number;
  readonly format: Format;
  /** A 24-bit CCB reads as a 32-bit one without tag and flags. */
  readonly values: Decoded<typeof ccb32> = ALL_CLEAR;
  readonly #memory: HostMemory;
  readonly #bytes: Buffer | undefined;
  #data: DataPath | undefined;

  constructor(memory: HostMemory, format: Format, address: number) {
    this.address = address;
    this.format = format;
    this.#memory = memory;
    this.#bytes = memory.dma(address, format.ccb.size);
    if (!this.#bytes) return;
    this.values = { ...ALL_CLEAR, ...format.ccb.decode(this.#bytes) };
    if (format.ccb !== ccb24) return;
    const { cdbLength } = this.values;
    this.values.cdb = memory.dma(address + ccb24.size, cdbLength) ?? EMPTY;
    this.values.sensePointer = address + ccb24.size + cdbLength;
  }

  get resetsDevice(): boolean {
    return this.values.opcode === CcbOpcode.deviceReset;
  }

  /** Gives a BTSTAT for a faulty CCB. All of the memory that it names is checked here, before anything is sent. */
  interpret(): Wish | number {
    const { opcode, target, lun, cdb, cdbLength, direction, tagged, tagType, noData, noDisconnect } = this.values;
    if (!this.#bytes) return BtStat.invalidParameter;
    if (!OPCODES.includes(opcode)) return BtStat.invalidOpcode;
    const bare = { target, lun, attribute: undefined, mayDisconnect: !noDisconnect, sense: undefined };
    if (this.resetsDevice) return { ...bare, cdb: undefined, data: new DataPath() };
    const attribute = tagged ? TAG_TYPES[tagType] : undefined;
    const segments = direction === Direction.none ? [] : this.#segments();
    const sense = this.#sense();
    const cdbFits = cdbLength > 0 && cdbLength <= Math.min(cdb.length, LONGEST_CDB);
    if (!cdbFits || !segments || !sense || (tagged && !attribute)) return BtStat.invalidParameter;
    this.#data = new DataPath(segments, direction, noData);
    const command = { cdb: Buffer.from(cdb.subarray(0, cdbLength)), attribute, data: this.#data };
    return { ...bare, ...command, sense: sense === "none" ? undefined : sense };
  }

  /** Writes the outcome into the CCB, and gives the entry for the incoming mailbox. */
  report(ending: Ending, sdstat: number = Status.good): Incoming {
    const { opcode, noStatus, noInterrupt } = this.values;
    const { space, ccb } = this.format;
    const linked = ending === BtStat.linked || ending === BtStat.linkedWithFlag;
    const wrongLength = ((ending === BtStat.ok && sdstat === Status.good) || linked) && this.#hasWrongLength;
    const btstat = wrongLength ? BtStat.overOrUnderrun : ending === "aborted" ? BtStat.ok : ending;
    if (this.#bytes) {
      if (btstat !== BtStat.ok || !noStatus) ccb.fields.btstat.set(this.#bytes, btstat);
      if (sdstat !== Status.good || !noStatus) ccb.fields.sdstat.set(this.#bytes, sdstat);
      // After an overrun the residual is negative, in two's complement.
      if (this.#data && WITH_RESIDUAL.includes(opcode))
        ccb.fields.dataLength.set(this.#bytes, ((this.#data.residual % space) + space) % space);
    }
    const good = linked ? !wrongLength : btstat === BtStat.ok && sdstat === Status.good;
    const code = ending === "aborted" ? Completion.aborted : good ? Completion.good : Completion.error;
    return { code, pointer: this.address, btstat, sdstat, quiet: noInterrupt || btstat === BtStat.linked };
  }

  get #hasWrongLength(): boolean {
    const data = this.#data;
    if (!data || this.values.noLengthError || data.direction === Direction.unchecked) return false;
    return data.misdirected || data.residual !== 0;
  }

  #segments(): Buffer[] | undefined {
    const { opcode, dataPointer, dataLength } = this.values;
    const { segment } = this.format;
    const area = this.#area(dataPointer, dataLength);
    if (!WITH_SEGMENTS.includes(opcode)) return area && [area];
    const count = dataLength / segment.size;
    if (!area || !Number.isInteger(count) || count < 1 || count > MOST_SEGMENTS) return undefined;
    const segments = segment.decodeList(area).map(({ address, length }) => this.#area(address, length));
    return segments.every((found) => found !== undefined) ? segments : undefined;
  }

  #sense(): Buffer | "none" | undefined {
    const { senseLength, sensePointer } = this.values;
    if (senseLength === SenseLength.none) return "none";
    const length = senseLength === SenseLength.standard ? STANDARD_SENSE : senseLength;
    return length < SenseLength.shortest ? undefined : this.#area(sensePointer, length);
  }

  /** The pointer of an empty area is never used, so it may be anything. */
  #area(address: number, length: number): Buffer | undefined {
    return length === 0 ? EMPTY : this.#memory.dma(address, length);
  }
}
