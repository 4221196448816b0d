import { setTimeout } from "node:timers/promises";
import { modern } from "../../core/profiles/modern/profile.js";
import { LogicalUnit } from "../../core/scsi/logical-unit.js";
import {
  type BlockRange,
  type Extent,
  type Medium,
  PROTECTION_BYTES,
  type StoredBlocks,
} from "../../core/scsi/medium.js";
import { TargetDevice } from "../../core/scsi/target-device.js";
import { DeviceBackend, parallelPort } from "../../core/sim/device-backend.js";
import type { Arrival, Backend } from "../../core/sim/interconnect.js";
import type { Simulation } from "../../core/sim/simulation.js";

const BLOCKS = 32_768;
const BLOCK_SIZE = 512;
const State = { unmapped: 0, written: 1, bad: 2 } as const;

class MemoryMedium implements Medium {
  readonly blockSize = BLOCK_SIZE;
  readonly blocksPerPhysicalBlock = 1;
  readonly destroyKey = undefined;
  readonly #data = Buffer.alloc(BLOCKS * BLOCK_SIZE);
  readonly #protection = Buffer.alloc(BLOCKS * PROTECTION_BYTES, 0xff);
  readonly #states = Buffer.alloc(BLOCKS, State.unmapped);

  async read({ lba, blocks }: BlockRange): Promise<StoredBlocks> {
    const copy = (bytes: Buffer, size: number): Buffer =>
      Buffer.from(bytes.subarray(lba * size, (lba + blocks) * size));
    const protection = copy(this.#protection, PROTECTION_BYTES);
    const bad = this.#states.subarray(lba, lba + blocks).indexOf(State.bad);
    return {
      data: copy(this.#data, BLOCK_SIZE),
      protection: protection.some((byte) => byte !== 0xff) ? protection : undefined,
      unreadable: bad < 0 ? undefined : lba + bad,
    };
  }

  async write(lba: number, data: Buffer, protection?: Buffer): Promise<void> {
    this.#clear({ lba, blocks: data.length / BLOCK_SIZE }, State.written);
    data.copy(this.#data, lba * BLOCK_SIZE);
    protection?.copy(this.#protection, lba * PROTECTION_BYTES);
  }

  async unmap(range: BlockRange): Promise<void> {
    this.#clear(range, State.unmapped);
  }

  async markBad(range: BlockRange): Promise<void> {
    this.#clear(range, State.bad);
  }

  async extents({ lba, blocks }: BlockRange, limit: number): Promise<Extent[]> {
    const extents: Extent[] = [];
    const isMapped = (block: number): boolean => this.#states[block] !== State.unmapped;
    for (let start = lba, end = lba; start < lba + blocks && extents.length < limit; start = end) {
      while (end < lba + blocks && isMapped(end) === isMapped(start)) end++;
      extents.push({ lba: start, blocks: end - start, mapped: isMapped(start) });
    }
    return extents;
  }

  async flush(): Promise<void> {}

  async purge(): Promise<void> {}

  #clear({ lba, blocks }: BlockRange, state: number): void {
    this.#data.fill(0, lba * BLOCK_SIZE, (lba + blocks) * BLOCK_SIZE);
    this.#protection.fill(0xff, lba * PROTECTION_BYTES, (lba + blocks) * PROTECTION_BYTES);
    this.#states.fill(state, lba, lba + blocks);
  }
}

/** A disk of 16 MiB that lasts as long as the process, and has no unit attention left for this initiator. */
export async function memoryVolume(
  simulation: Simulation,
  initiator: number,
  onError: (error: unknown) => void,
): Promise<Backend> {
  const saved = new Map<string, unknown>();
  const unit = new LogicalUnit({
    profile: modern,
    settings: {
      ...{ naa: "3000000000000001", blocks: BLOCKS, protectionType: 0, removable: false, readOnly: false },
      ...{ queueDepth: 256, blocksPerPhysicalBlock: undefined, operationSeconds: undefined },
    },
    medium: new MemoryMedium(),
    memory: { load: (name) => saved.get(name), save: async (name, value) => void saved.set(name, value) },
    clock: {
      now: () => performance.now(),
      sleep: (milliseconds, signal) => setTimeout(milliseconds, undefined, { signal }).catch(() => undefined),
    },
    findUnit: () => undefined,
    onChange: () => {},
    onError,
  });
  const device = new TargetDevice();
  const port = parallelPort("scripts", 1);
  device.ports = [port];
  device.map(new Map([[0, unit]]));
  const backend = new DeviceBackend(simulation, device, port, onError);
  await new Promise((complete) => {
    const testUnitReady = { initiator, lun: 0, tag: 0, attribute: "simple", cdb: Buffer.alloc(16) } as const;
    const rest = { dataInSize: 0, dataOutSize: 0, receive: () => {}, abandon: () => complete(undefined), complete };
    backend.execute({ ...testUnitReady, ...rest } satisfies Arrival);
  });
  return backend;
}
