import { formatSize } from "../../core/size.js";
import { discover } from "../initiator/index.js";
import { printReport } from "./output.js";
import { loginOptions, type ScsiFlags, withSession } from "./scsi-login.js";
import { properties, table } from "./table.js";

/** SPC-4 §6.6.2 */
const DEVICE_TYPES: Readonly<Record<number, string>> = {
  0: "disk",
  1: "tape",
  2: "printer",
  3: "processor",
  4: "write-once",
  5: "CD or DVD",
  7: "optical memory",
  8: "medium changer",
  12: "array controller",
  13: "enclosure",
  31: "no device",
};

export async function listTargets(portal: string, flags: ScsiFlags): Promise<void> {
  const targets = await discover(portal, await loginOptions(flags));
  const lines = table(
    targets,
    [
      ["TARGET", ({ name }) => name],
      ["PORTALS", ({ portals }) => portals.map(({ address, groupTag }) => `${address},${groupTag}`).join(" ")],
    ],
    "No targets.",
  );
  await printReport({ json: targets, lines }, flags);
}

export async function showIdentity(url: string, flags: ScsiFlags): Promise<void> {
  const identity = await withSession(url, flags, (session) => session.inquiry());
  const lines = properties({
    Vendor: identity.vendor,
    Product: identity.product,
    Revision: identity.revision,
    Type: `${DEVICE_TYPES[identity.deviceType] ?? "other"} (${identity.deviceType})`,
    Removable: identity.removable,
  });
  await printReport({ json: identity, lines }, flags);
}

export async function showCapacity(url: string, flags: ScsiFlags): Promise<void> {
  const { blocks, blockSize } = await withSession(url, flags, (session) => session.capacity());
  const size = blocks * blockSize;
  const lines = properties({ Size: `${formatSize(size)} (${size} bytes)`, Blocks: blocks, "Block size": blockSize });
  await printReport({ json: { size, blocks, blockSize }, lines }, flags);
}

export async function listLuns(url: string, flags: ScsiFlags): Promise<void> {
  const luns = await withSession(url, flags, (session) => session.luns());
  await printReport({ json: luns, lines: luns.map(String) }, flags);
}
