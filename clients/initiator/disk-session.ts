import { buildCdb, type Command } from "../../core/scsi/command.js";
import { synchronizeCache10 } from "../../core/scsi/commands/cache.js";
import { inquiry } from "../../core/scsi/commands/inquiry.js";
import { unmap, unmapDescriptor, unmapHeader } from "../../core/scsi/commands/provisioning.js";
import {
  capacityData10,
  capacityData16,
  readCapacity10,
  readCapacity16,
} from "../../core/scsi/commands/read-capacity.js";
import { read10, read16, write10, write16 } from "../../core/scsi/commands/read-write.js";
import { lunList, lunListEntry, reportLuns } from "../../core/scsi/commands/report-luns.js";
import { testUnitReady } from "../../core/scsi/commands/request-sense.js";
import { MAX_LUN } from "../../core/scsi/lun.js";
import { Status } from "../../core/scsi/outcome.js";
import { standardInquiryData } from "../../core/scsi/pages/standard-inquiry.js";
import { SenseKey } from "../../core/scsi/sense.js";
import { SpindleError } from "../../core/spindle-error.js";
import type { Fields, Layout, Values } from "../../core/wire/layout.js";
import { ScsiError } from "./errors.js";
import { logIn } from "./login.js";
import type { ConnectOptions } from "./options.js";
import type { CommandRequest, CommandResult } from "./scsi-exchange.js";
import { Session } from "./session.js";
import { parseUrl } from "./url.js";

export interface Identity {
  /** 0 for a disk. */
  readonly deviceType: number;
  readonly vendor: string;
  readonly product: string;
  readonly revision: string;
  readonly removable: boolean;
}

export interface Capacity {
  readonly blocks: number;
  readonly blockSize: number;
}

type Plan = [row: Command, fields: Record<string, unknown>, transfer?: Omit<CommandRequest, "cdb">];

/** More unit attentions in a row than a target can have queued. */
const MAX_ATTEMPTS = 32;

/** Decodes a reply that may stop short of its layout's end. */
function decodeReply<F extends Fields>(layout: Layout<F>, data: Buffer): Values<F> {
  return layout.decode(Buffer.concat([data], layout.size));
}

function needsLongCdb(lba: number, blocks: number): boolean {
  return lba + blocks > 2 ** 32 || blocks > 0xffff;
}

/** A session with the everyday commands for its LUN. They retry past unit attentions and throw ScsiError on failure. */
export class DiskSession extends Session {
  #blockSize: number | undefined;

  async testUnitReady(): Promise<void> {
    await this.#run(testUnitReady, {});
  }

  async inquiry(): Promise<Identity> {
    const { size } = standardInquiryData;
    const data = await this.#run(inquiry, { allocationLength: size }, { dataInLength: size });
    const { deviceType, vendor, product, revision, rmb } = decodeReply(standardInquiryData, data);
    return { deviceType, vendor, product, revision, removable: rmb };
  }

  async luns(): Promise<number[]> {
    const size = lunList.size + (MAX_LUN + 1) * lunListEntry.size;
    const data = await this.#run(reportLuns, { allocationLength: size }, { dataInLength: size });
    const list = data.subarray(lunList.size, lunList.size + decodeReply(lunList, data).listLength);
    return lunListEntry.decodeList(list).map(({ lun }) => lun);
  }

  async capacity(): Promise<Capacity> {
    let { lastLba, blockSize } = decodeReply(
      capacityData10,
      await this.#run(readCapacity10, {}, { dataInLength: capacityData10.size }),
    );
    if (lastLba === 0xffffffff) {
      const { size } = capacityData16;
      ({ lastLba, blockSize } = decodeReply(
        capacityData16,
        await this.#run(readCapacity16, { allocationLength: size }, { dataInLength: size }),
      ));
    }
    this.#blockSize = blockSize;
    return { blocks: lastLba + 1, blockSize };
  }

  read(lba: number, blocks: number, { fua }: { fua?: boolean } = {}): Promise<Buffer> {
    return this.#transfer((blockSize) => [
      needsLongCdb(lba, blocks) ? read16 : read10,
      { lba, blocks, fua },
      { dataInLength: blocks * blockSize },
    ]);
  }

  /** With `fua`, the data is durable when this resolves. */
  async write(lba: number, data: Uint8Array, { fua }: { fua?: boolean } = {}): Promise<void> {
    await this.#transfer((blockSize) => {
      const blocks = data.length / blockSize;
      if (!Number.isInteger(blocks)) {
        throw new SpindleError(
          "invalid-argument",
          `${data.length} bytes are not a whole number of ${blockSize}-byte blocks`,
        );
      }
      return [needsLongCdb(lba, blocks) ? write16 : write10, { lba, blocks, fua }, { dataOut: data }];
    });
  }

  async unmap(lba: number, blocks: number): Promise<void> {
    const list = unmapHeader.encode({}, [unmapDescriptor.encode({ lba, blocks })]);
    await this.#run(unmap, { parameterListLength: list.length }, { dataOut: list });
  }

  /** SYNCHRONIZE CACHE for the whole disk. */
  async flush(): Promise<void> {
    await this.#run(synchronizeCache10, {});
  }

  async #run(...plan: Plan): Promise<Buffer> {
    return (await this.#attempt(() => plan)).data;
  }

  async #transfer(planFor: (blockSize: number) => Plan): Promise<Buffer> {
    const { data, residual } = await this.#attempt(async () =>
      planFor(this.#blockSize ?? (await this.capacity()).blockSize),
    );
    if (residual === 0) return data;
    this.#blockSize = undefined;
    throw new SpindleError(
      "short-transfer",
      `the target's blocks and our buffer differ by ${Math.abs(residual)} bytes`,
    );
  }

  async #attempt(makePlan: () => Plan | Promise<Plan>): Promise<CommandResult> {
    for (let attempt = 1; ; attempt++) {
      const [row, fields, transfer] = await makePlan();
      const result = await this.command({ cdb: buildCdb(row, fields), ...transfer });
      if (result.status === Status.good || result.sense?.key === SenseKey.recoveredError) return result;
      if (result.sense?.key !== SenseKey.unitAttention || attempt === MAX_ATTEMPTS)
        throw new ScsiError(row.name, result);
      // Another medium may be behind the LUN now.
      this.#blockSize = undefined;
    }
  }
}

/** Logs in to `iscsi://[USER%SECRET@]HOST[:PORT]/IQN[/LUN]`. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<DiskSession> {
  const parsed = parseUrl(url);
  if (!parsed.target) throw new SpindleError("invalid-url", "the URL names no target; `discover` lists them");
  const { link, parameters } = await logIn(parsed, parsed.target, options);
  const session = new DiskSession(link, parameters, parsed.lun);
  // A unit that is absent, stopped or reserved is no reason to refuse the session.
  if (!options.keepUnitAttention)
    await session.testUnitReady().catch((error) => (error instanceof ScsiError ? undefined : Promise.reject(error)));
  return session;
}
