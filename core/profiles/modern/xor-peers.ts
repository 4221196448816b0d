import type { ActiveTask } from "../../scsi/active-task.js";
import { BlockAccess } from "../../scsi/block-access.js";
import { targetAt } from "../../scsi/commands/extended-copy-list.js";
import { addToParity } from "../../scsi/commands/xor.js";
import { type End, endAt, locate, refuse } from "../../scsi/copy-manager.js";
import type { LogicalUnit } from "../../scsi/logical-unit.js";
import type { BlockRange } from "../../scsi/medium.js";
import { neighbourAt } from "../../scsi/neighbour.js";
import { check, isOutcome, type Outcome } from "../../scsi/outcome.js";
import type { Blocks } from "../../scsi/protection.js";
import { Sense, SenseKey } from "../../scsi/sense.js";

/** A LUN of the same target, or a target descriptor of EXTENDED COPY. */
export type PeerAddress = number | Buffer;

const XPWRITE = 0x51;

/** Another unit of an array, if it can do its part. It is used with the initiator's own rights there. */
export function findPeer(
  address: PeerAddress,
  range: BlockRange,
  role: "source" | "parity",
  unit: LogicalUnit,
  { nexus }: ActiveTask,
): End | Outcome {
  const peer =
    typeof address === "number"
      ? endAt(neighbourAt(nexus, address), range.lba, nexus)
      : locate({ ...targetAt(address, 0), blockSize: 0 }, range.lba, unit, nexus);
  if (isOutcome(peer)) return peer;
  const { disk, commands } = peer.unit;
  if (disk.blockSize !== unit.disk.blockSize) return check(Sense.unexpectedInexactSegment);
  if (!disk.contains(range)) return check(Sense.copyOutOfRange);
  if (role === "parity" && commands.withOpcode(XPWRITE).length === 0) return check(Sense.thirdPartyDeviceFailure);
  return refuse(peer, role === "parity") ?? peer;
}

/** Protection information means something across units only if all have the same kind. */
export function shareProtection({ protectionType, profile }: LogicalUnit, peers: readonly End[]): boolean {
  const alike = ({ unit }: End): boolean =>
    unit.protectionType === protectionType && unit.profile.protection === profile.protection;
  return protectionType !== 0 && peers.every(alike);
}

/** A peer's sense would pass for that of the unit which has the command. */
function blamePeer(outcome: Outcome): Outcome {
  return outcome.sense && outcome.sense.key !== SenseKey.copyAborted ? check(Sense.thirdPartyDeviceFailure) : outcome;
}

/** Protection information that is asked for may be parity, and so is not checked. */
export async function readPeer(
  peer: End,
  range: BlockRange,
  withProtection: boolean,
  task: ActiveTask,
): Promise<Blocks | Outcome> {
  const access = new BlockAccess(range, peer.unit, task);
  const blocks =
    refuse(peer, false) ?? access.inspect(range.lba, await peer.unit.disk.read(task, range), !withProtection);
  return isOutcome(blocks) ? blamePeer(blocks) : blocks;
}

/** Does what an XPWRITE to the peer would. */
export async function updateParity(peer: End, change: Blocks, fua: boolean, task: ActiveTask): Promise<Outcome> {
  const range = { lba: peer.lba, blocks: change.data.length / peer.unit.disk.blockSize };
  const access = new BlockAccess({ ...range, fua }, peer.unit, task);
  return blamePeer(
    await access.change(range, async (medium) => refuse(peer, true) ?? addToParity(access, medium, range, change)),
  );
}
