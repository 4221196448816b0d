import { type Packet, pcapFile } from "../../wire/pcap.js";

/** LINKTYPE_FC_2_WITH_FRAME_DELIMS, which has the CRC too. */
const LINK_TYPE = 225;

/** The latest frames on a loop. */
export class FrameTrace {
  #capacity = 0;
  #packets: Packet[] = [];
  #oldest = 0;

  get isOn(): boolean {
    return this.#capacity > 0;
  }

  resize(capacity: number): void {
    this.#packets = capacity === 0 ? [] : this.#inOrder().slice(-capacity);
    this.#oldest = 0;
    this.#capacity = capacity;
  }

  record(nanoseconds: number, bytes: Buffer): void {
    const packet = { microseconds: nanoseconds / 1e3, bytes };
    if (this.#packets.length < this.#capacity) {
      this.#packets.push(packet);
      return;
    }
    this.#packets[this.#oldest] = packet;
    this.#oldest = (this.#oldest + 1) % this.#capacity;
  }

  pcap(): Buffer {
    return pcapFile(LINK_TYPE, this.#inOrder());
  }

  #inOrder(): Packet[] {
    return [...this.#packets.slice(this.#oldest), ...this.#packets.slice(0, this.#oldest)];
  }
}
