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
}

/** One initiator port's path to one target port. The object lives as long as the login does. */
export interface Nexus {
  /** The initiator device, which may have many ports. */
  readonly initiator: string;
  readonly initiatorPort: string;
  readonly port: TargetPort;
  /** The LUNs that this nexus sees, ascending. */
  luns(): number[];
}
