import { simulateLoop } from "../../../core/fc/index.js";

/** The thesis's table 6.5, in MiB/s: KiB, then read, write and 66% read, each fair and with Command-First. */
export const BASELINE = [
  [1, 7.32, 7.32, 7.27, 7.27, 7.31, 7.31],
  [2, 14.47, 14.47, 14.37, 14.37, 14.44, 14.44],
  [4, 28.29, 28.29, 27.97, 27.97, 28.21, 28.21],
  [8, 54.13, 54.13, 53.18, 53.18, 53.86, 53.86],
  [16, 75.66, 98.1, 96.62, 97.81, 74.26, 99.05],
  [32, 102.56, 165.09, 163.09, 161.5, 107.54, 157.69],
  [64, 117.72, 193.14, 182.93, 183.63, 146.05, 190.66],
  [128, 134.22, 194.09, 186.07, 186.43, 162.0, 192.19],
  [256, 144.33, 194.57, 187.42, 187.42, 176.0, 192.81],
  [512, 149.98, 194.82, 188.23, 188.23, 183.59, 192.9],
  [1024, 152.97, 194.94, 188.57, 188.57, 186.37, 193.03],
];

export function cellsOf([kib, ...cells]) {
  return cells.map((published, index) => ({
    published,
    parameters: {
      size: kib * 1024,
      readFraction: [1, 0, 0.66][index >> 1],
      schedule: index % 2 ? "command-first" : "fair",
    },
  }));
}

/** Its tables 5.1 and 5.2: KiB, and the nanoseconds that one more port adds to a read and to a write. */
export const PER_PORT = [
  [2, 1355.28, 1807.06],
  [4, 1581.16, 2032.94],
  [8, 2032.91, 2484.71],
  [16, 2936.48, 3388.24],
  [32, 4743.54, 5195.29],
  [64, 8357.61, 8809.41],
  [128, 15585.97, 16037.65],
];

/** The rig of its chapter 5: one fast disk at 1 Gbit/s. It says of the overheads only that they are small. */
export const ONE_TO_ONE = {
  speed: 1,
  disks: 1,
  accessMilliseconds: 0.05,
  diskMibPerSecond: 1e6,
  dmaSetupMicroseconds: 0,
  dmaMibPerSecond: 1e6,
  warmUp: 4,
  requests: 16,
};

export function nanosecondsPerPort(kib, readFraction) {
  const rig = { ...ONE_TO_ONE, size: kib * 1024, readFraction, initiatorBuffers: 1, targetBuffers: 1 };
  const [short, long] = [0, 124].map((idlePorts) => simulateLoop({ ...rig, idlePorts }).latencyMilliseconds.mean);
  return ((long - short) * 1e6) / 124;
}
