import { List } from "../list.js";
import { Status } from "../scsi/outcome.js";
import { EMPTY } from "../wire/layout.js";
import type { Initiator } from "./interconnect.js";
import { accessCdb, blank } from "./model-disk.js";
import { BLOCK_BYTES, type Workload } from "./workload-settings.js";
import type { Access } from "./workload-trace.js";

const MAX_MERGED_BYTES = 2 ** 20;

export interface Issued {
  readonly access: Access;
  readonly at: number;
}

/** The host's queue for one disk. */
export class HostQueue {
  readonly #initiator: Initiator;
  readonly #address: number;
  readonly #workload: Workload;
  readonly #onEnd: (request: Issued, good: boolean) => void;
  /** Each entry becomes one command. */
  readonly #waiting = new List<Command>();
  #last: Command | undefined;
  #outstanding = 0;

  constructor(
    initiator: Initiator,
    address: number,
    workload: Workload,
    onEnd: (request: Issued, good: boolean) => void,
  ) {
    this.#initiator = initiator;
    this.#address = address;
    this.#workload = workload;
    this.#onEnd = onEnd;
  }

  add(request: Issued): void {
    const { read, lba, bytes } = request.access;
    const last = this.#workload.merge ? this.#last : undefined;
    if (last?.read === read && last.lba + last.bytes / BLOCK_BYTES === lba && last.bytes + bytes <= MAX_MERGED_BYTES) {
      last.bytes += bytes;
      last.requests.push(request);
      return;
    }
    const command: Command = { read, lba, bytes, requests: [request], leave: () => this.#waiting.remove(link) };
    const link = this.#waiting.add(command);
    this.#last = command;
    this.#dispatch();
  }

  #dispatch(): void {
    while (this.#outstanding < this.#workload.queueDepth && this.#waiting.first) this.#submit(this.#waiting.first);
  }

  #submit(command: Command): void {
    const { read, lba, bytes } = command;
    command.leave();
    if (command === this.#last) this.#last = undefined;
    this.#outstanding++;
    const transfer = { dataOut: read ? EMPTY : blank(bytes), dataInSize: read ? bytes : 0 };
    const cdb = accessCdb(read, lba, bytes);
    this.#initiator.submit({ address: this.#address, lun: 0, cdb, attribute: "simple", ...transfer }, (result) => {
      this.#outstanding--;
      this.#dispatch();
      const good = result.kind === "status" && result.status === Status.good;
      for (const request of command.requests) this.#onEnd(request, good);
    });
  }
}

interface Command {
  readonly read: boolean;
  readonly lba: number;
  bytes: number;
  readonly requests: Issued[];
  leave(): void;
}
