import type { ServiceClass } from "../../../fc/frame.js";

/** What a real driver would find in its board's NVRAM and its own parameters. */
export interface TachyonBoard {
  /** Sixteen hexadecimal digits. */
  readonly portName: string;
  /** Without one, the port takes any free AL_PA. */
  readonly hardAddress?: number | undefined;
  readonly serviceClass: ServiceClass;
  /** The largest payload. The chip sends no more than 2,048 bytes. */
  readonly frameSize: number;
  readonly loginCredit: number;
  /** E_D_TOV. */
  readonly timeoutMilliseconds: number;
  readonly discovery: "adisc" | "pdisc";
  /** Where the driver counts what it finds lost, and what it sends again. */
  readonly recovery: { errors: number; retries: number };
}
