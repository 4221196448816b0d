/** In nanoseconds. Devices wait exactly the minimum. */
export interface Timing {
  readonly arbitration: number;
  readonly busClear: number;
  readonly busFree: number;
  readonly busSet: number;
  readonly busSettle: number;
  readonly cableSkew: number;
  readonly dataRelease: number;
  readonly deskew: number;
  readonly disconnection: number;
  readonly qasArbitration: number;
  readonly qasAssertion: number;
  readonly qasRelease: number;
  readonly resetHold: number;
  readonly selectionAbort: number;
  readonly selectionTimeout: number;
  /** From an edge to a device's answer to it. No standard gives this; it sets the asynchronous rate. */
  readonly response: number;
}

/** Seagate's Parallel SCSI Interface manual, §2.5 */
export const SPI_TIMING: Timing = {
  arbitration: 2400,
  busClear: 800,
  busFree: 800,
  busSet: 1600,
  busSettle: 400,
  cableSkew: 4,
  dataRelease: 400,
  deskew: 45,
  disconnection: 200_000,
  qasArbitration: 1000,
  qasAssertion: 200,
  qasRelease: 200,
  resetHold: 25_000,
  selectionAbort: 200_000,
  selectionTimeout: 250_000_000,
  response: 40,
};

/** ECMA-111 */
export const SCSI_1_TIMING: Timing = { ...SPI_TIMING, arbitration: 2200, busSet: 1800, cableSkew: 10, response: 150 };

/** The three sections of a paced transfer's training pattern, and how long SEL stays asserted in the first. */
export const Training = { sectionA: 1200, sectionB: 400, sectionC: 800, flagged: 400 } as const;

/** How often a device sends something again before it gives up. */
export const RETRIES = 3;
