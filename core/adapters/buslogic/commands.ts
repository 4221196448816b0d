import { PeriodFactor } from "../../spi/wire/agreement.js";
import { EMPTY, Layout, uint } from "../../wire/layout.js";
import type { HostMemory } from "../host-memory.js";
import { NARROW_IDS, NARROW_LUNS } from "../narrow-ids.js";
import type { AdapterCommand, Answer } from "./command-port.js";
import { scanDevices } from "./device-scan.js";
import type { Dispatcher } from "./dispatcher.js";
import { BusLogicCommand as Command } from "./registers.js";
import * as replies from "./replies.js";
import type { ScsiSide } from "./scsi-side.js";
import { adapterOptions, FORMAT_24, FORMAT_32, type Format } from "./structures.js";

const NANOSECONDS_PER_MILLISECOND = 1e6;
const DEFAULT_SELECTION_TIMEOUT = 250 * NANOSECONDS_PER_MILLISECOND;
const LOCAL_RAM_BYTES = 64;
const FIFO_BYTES = 54;
const LONGEST_TIME_ON_BUS = 15;
const HOST_BUS_DEFAULTS = { transferRate: 0, timeOnBus: 7, timeOffBus: 0 };
/** The unit of INQUIRE SYNCHRONOUS PERIOD, in nanoseconds. */
const PERIOD_UNIT = 10;
const TARGETS = Array.from({ length: NARROW_IDS }, (_, id) => id);

const selectionTimeout = new Layout(4, { enabled: uint(0, 1), reserved: uint(1, 1), milliseconds: uint(2, 2) });
const hostAddress = uint(0, 3);

/** What the commands act on. */
export interface Board {
  readonly memory: HostMemory;
  readonly scsi: ScsiSide;
  readonly dispatcher: Dispatcher;
  /** Ends a command that has answered `later`. */
  reply(bytes: Buffer): void;
  /** Resets the board but not the bus, and raises CMDC after the self-test. */
  diagnose(): void;
}

const fixed = (reply: () => Answer): AdapterCommand => ({ parameters: 0, run: reply });

/** Its parameter says how many bytes to return. */
const sized = (reply: () => Buffer): AdapterCommand => ({
  parameters: 1,
  run: ([length]): Answer => Buffer.concat([reply()], length),
});

const setting = (highest: number, set: (value: number) => void, answer: Answer = EMPTY): AdapterCommand => ({
  parameters: 1,
  run([value = 0]): Answer {
    if (value > highest) return "invalid";
    set(value);
    return answer;
  },
});

/** The adapter commands, with the settings that only they use. */
export class Commands {
  readonly table: Readonly<Record<number, AdapterCommand>>;
  readonly #board: Board;
  readonly #localRam = Buffer.alloc(LOCAL_RAM_BYTES);
  readonly #fifo = Buffer.alloc(FIFO_BYTES);
  readonly #hostBus = { ...HOST_BUS_DEFAULTS };
  #isaPort: number = replies.IsaPort.disabled;

  constructor(board: Board) {
    const { scsi, dispatcher } = board;
    const { mailboxes } = dispatcher;
    const hostBus = this.#hostBus;
    const text = (value: string): Buffer => Buffer.from(value, "latin1");
    this.#board = board;
    this.table = {
      [Command.testInterrupt]: fixed(() => EMPTY),
      [Command.initializeMailboxes]: this.#initialize(FORMAT_24),
      [Command.startMailboxes]: { ...fixed(() => this.#start()), anyTime: true },
      // Only the BIOS may use it, and there is none.
      [Command.startBios]: fixed(() => "invalid"),
      [Command.inquireBoardId]: fixed(() => replies.boardId),
      [Command.enableMailboxReady]: {
        ...setting(1, (value) => (mailboxes.announcesFree = value === 1), "silent"),
        anyTime: true,
      },
      [Command.setSelectionTimeout]: { parameters: selectionTimeout.size, run: (bytes) => this.#setTimeout(bytes) },
      [Command.setTimeOnBus]: setting(LONGEST_TIME_ON_BUS, (value) => (hostBus.timeOnBus = value)),
      [Command.setTimeOffBus]: setting(0xff, (value) => (hostBus.timeOffBus = value)),
      [Command.setTransferRate]: setting(0xff, (value) => (hostBus.transferRate = value)),
      [Command.inquireInstalledDevices]: this.#scan(NARROW_LUNS, (installed) => installed),
      [Command.inquireConfiguration]: fixed(() => replies.configuration.encode({ id: scsi.id })),
      [Command.inquireSetup]: sized(() => this.#setup()),
      [Command.writeLocalRam]: this.#dma(this.#localRam, "fetch"),
      [Command.readLocalRam]: this.#dma(this.#localRam, "store"),
      [Command.writeFifo]: this.#dma(this.#fifo, "fetch"),
      [Command.readFifo]: this.#dma(this.#fifo, "store"),
      [Command.echo]: { parameters: 1, run: (byte) => byte },
      [Command.diagnostic]: fixed(() => this.#diagnose()),
      [Command.setOptions]: { parameters: adapterOptions.size, run: (bytes) => this.#setOptions(bytes) },
      [Command.inquireTargets]: this.#scan(1, (installed) =>
        Buffer.of(
          installed.reduce((targets, present, id) => targets | (present << id), 0),
          0,
        ),
      ),
      [Command.initializeExtendedMailboxes]: this.#initialize(FORMAT_32),
      [Command.inquireFirmwareDigit]: fixed(() => text(replies.Version.digit)),
      [Command.inquireFirmwareLetter]: fixed(() => text(replies.Version.letter)),
      [Command.inquirePciInformation]: fixed(() => replies.pciInformation.encode({ isaPort: this.#isaPort })),
      [Command.inquireModel]: sized(() => text(replies.MODEL)),
      [Command.inquireSynchronousPeriods]: sized(() =>
        Buffer.from(TARGETS.map((id) => Math.round(replies.periodOf(scsi.negotiator(id).agreement) / PERIOD_UNIT))),
      ),
      [Command.inquireExtendedSetup]: sized(() => {
        const { count = 0, base = 0 } = mailboxes.ring ?? {};
        return replies.extendedSetup.encode({ mailboxes: count, base });
      }),
      // The manual has the two values the other way round. This is the way of Linux, which runs on real boards.
      [Command.setRoundRobin]: setting(1, (value) => (mailboxes.strict = value === 1)),
      [Command.fetchLocalRam]: {
        parameters: 2,
        run: ([offset, length]) => Buffer.concat([this.#wholeRam().subarray(offset)], length),
      },
      [Command.setIsaAddress]: setting(replies.IsaPort.last, (value) => (this.#isaPort = value), "silent"),
    };
  }

  restoreDefaults(): void {
    const { scsi, dispatcher } = this.#board;
    Object.assign(this.#hostBus, HOST_BUS_DEFAULTS);
    scsi.selectionTimeout = DEFAULT_SELECTION_TIMEOUT;
    scsi.noDisconnect = scsi.noBusyRetry = 0;
    dispatcher.mailboxes.strict = dispatcher.mailboxes.announcesFree = false;
  }

  #initialize(format: Format): AdapterCommand {
    const { mailboxes } = this.#board.dispatcher;
    return {
      parameters: format.ring.size,
      run: (bytes): Answer => (mailboxes.initialize({ format, ...format.ring.decode(bytes) }) ? EMPTY : "invalid"),
    };
  }

  #start(): Answer {
    const { dispatcher } = this.#board;
    if (!dispatcher.mailboxes.ring) return "invalid";
    dispatcher.scan();
    return "silent";
  }

  #diagnose(): Answer {
    this.#board.diagnose();
    return "later";
  }

  #scan(luns: number, encode: (installed: Buffer) => Buffer): AdapterCommand {
    return fixed(() => {
      scanDevices(this.#board.scsi, luns, (installed) => this.#board.reply(encode(installed)));
      return "later";
    });
  }

  #dma(local: Buffer, way: "fetch" | "store"): AdapterCommand {
    return {
      parameters: hostAddress.length,
      run: (bytes): Answer => {
        const host = this.#board.memory.dma(hostAddress.get(bytes), local.length);
        if (!host) return "invalid";
        if (way === "fetch") host.copy(local);
        else local.copy(host);
        return EMPTY;
      },
    };
  }

  #setTimeout(bytes: Buffer): Answer {
    const { enabled, reserved, milliseconds } = selectionTimeout.decode(bytes);
    if (enabled > 1 || reserved !== 0) return "invalid";
    this.#board.scsi.selectionTimeout = enabled ? milliseconds * NANOSECONDS_PER_MILLISECOND : Number.POSITIVE_INFINITY;
    return EMPTY;
  }

  #setOptions(bytes: Buffer): Answer {
    const { length, ...masks } = adapterOptions.decode(bytes);
    if (length !== adapterOptions.size - 1) return "invalid";
    Object.assign(this.#board.scsi, masks);
    return EMPTY;
  }

  #setup(): Buffer {
    const { scsi, dispatcher } = this.#board;
    const { count = 0, base = 0 } = dispatcher.mailboxes.ring ?? {};
    return replies.setup.encode({
      ...this.#hostBus,
      synchronous: scsi.limits.offset > 0,
      mailboxes: count,
      base: base % FORMAT_24.space,
      agreements: Buffer.concat(TARGETS.map((id) => replies.synchronousValueOf(scsi.negotiator(id).agreement))),
      noDisconnect: scsi.noDisconnect,
    });
  }

  #wholeRam(): Buffer {
    const { id, limits, noDisconnect } = this.#board.scsi;
    const synchronous = limits.offset > 0 ? 0xff : 0;
    const fast = limits.periodFactor < PeriodFactor.fast5 ? synchronous : 0;
    const settings = replies.autoScsi.encode({ id, synchronous, fast, disconnect: ~noDisconnect & 0xff });
    return Buffer.concat([this.#localRam, settings]);
  }
}
