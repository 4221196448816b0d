import { removeFrom } from "../../list.js";
import type { Transmission } from "./port.js";

export interface Entry {
  readonly transmission: Transmission;
  readonly rank: number;
  /** Counts up in order of arrival. */
  readonly serial: number;
}

/** What a port has to send: link control first, then commands if they are favoured, then the rest. */
export class TransmitQueue {
  /** The serial number that the next entry gets. */
  serial = 0;
  commands = 0;
  readonly #commandsFirst: boolean;
  #entries: Entry[] = [];

  constructor(commandsFirst: boolean) {
    this.#commandsFirst = commandsFirst;
  }

  get head(): Entry | undefined {
    return this.#entries[0];
  }

  add(transmission: Transmission): void {
    const isCommand = transmission.kind === "command";
    const rank = transmission.kind === "control" ? 0 : isCommand && this.#commandsFirst ? 1 : 2;
    const place = this.#entries.findLastIndex((entry) => entry.rank <= rank) + 1;
    this.#entries.splice(place, 0, { transmission, rank, serial: this.serial++ });
    if (isCommand) this.commands++;
  }

  firstFor(destination: number): Entry | undefined {
    return this.#entries.find((entry) => entry.transmission.destination === destination);
  }

  firstCommand(): Entry | undefined {
    return this.commands > 0 ? this.#entries.find((entry) => entry.transmission.kind === "command") : undefined;
  }

  remove(entry: Entry): void {
    removeFrom(this.#entries, entry);
    if (entry.transmission.kind === "command") this.commands--;
  }

  withdraw(test: (transmission: Transmission) => boolean): Transmission[] {
    const taken = this.#entries.map((entry) => entry.transmission).filter(test);
    if (taken.length > 0) this.#entries = this.#entries.filter((entry) => !test(entry.transmission));
    this.commands -= taken.filter((transmission) => transmission.kind === "command").length;
    return taken;
  }
}
