import type { Bus, Loop } from "../../../server/api/types.js";

export type Kind = "bus" | "loop";

export const KINDS = {
  bus: {
    collection: "buses",
    title: "Parallel SCSI bus",
    trace: "vcd",
    main: ["generation", "adapter", "paced", "trace"],
  },
  loop: {
    collection: "loops",
    title: "Fibre Channel arbitrated loop",
    trace: "pcap",
    main: ["speed", "adapter", "paced", "trace"],
  },
} as const;

export function settingsOf({
  name: _name,
  capacity: _capacity,
  devices: _devices,
  counters: _counters,
  ...settings
}: Bus | Loop): Record<string, unknown> {
  return settings;
}

export function hexByte(value: number): string {
  return value.toString(16).padStart(2, "0").toUpperCase();
}

export function formatNanoseconds(nanoseconds: number): string {
  const [unit, size] =
    nanoseconds < 1e3 ? ["ns", 1] : nanoseconds < 1e6 ? ["µs", 1e3] : nanoseconds < 1e9 ? ["ms", 1e6] : ["s", 1e9];
  return `${Number((nanoseconds / size).toPrecision(4))} ${unit}`;
}
