import type { Unit } from "./task.js";

/** SPC-4 §7.6.1 */
export const Protocol = { fibreChannel: 0x0, parallel: 0x1, iscsi: 0x5 } as const;

export interface TargetPort {
  readonly protocol: number;
  /** The version descriptor of the transport standard, for INQUIRY. */
  readonly versionDescriptor: number;
  readonly name: string;
  readonly deviceName: string;
  /** Unique in the server and kept across restarts, since one unit may be seen through several targets. */
  readonly relativeId: number;
  /** The target port group, which shares one asymmetric access state. */
  readonly group: number;
  /** Its ID, on a transport that numbers its devices. It gets one when it is plugged in. */
  busId?: number | undefined;
}

/** One initiator port's path to one target port. The object lives as long as the login does. */
export interface Nexus {
  /** The initiator device, which may have many ports. */
  readonly initiator: string;
  readonly initiatorPort: string;
  readonly port: TargetPort;
  /** The initiator's ID, on a transport that numbers its devices. */
  readonly busId?: number | undefined;
  /** For the commands that a COPY sends: the nexus that asked for the copy. */
  readonly onBehalfOf?: Nexus;
  unitAt?(lun: number): Unit | undefined;
  /** The LUNs that this nexus sees, ascending. */
  luns(): number[];
}
