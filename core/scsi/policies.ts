import type { Policy } from "./command.js";

/** The kinds of command that the standards treat alike. A row spreads one of these and states where it differs. */

export const readsMedium: Policy = {
  offered: "always",
  transfer: "in",
  reservation: "read",
  path: "active",
  unitAttention: "reports",
  aca: "stops",
  needs: "medium",
  writesMedium: false,
};

export const writesMedium: Policy = { ...readsMedium, transfer: "out", reservation: "write", writesMedium: true };

/** Reads state of the unit that is not on the medium. */
export const reportsState: Policy = { ...readsMedium, path: "standby", needs: "unit" };

export const changesState: Policy = { ...reportsState, transfer: "out", reservation: "write" };

/** What an initiator needs to find out what is wrong, and which therefore always runs. */
export const alwaysAnswers: Policy = {
  offered: "always",
  transfer: "in",
  reservation: "none",
  path: "any",
  unitAttention: "passes",
  aca: "stops",
  needs: "nothing",
  writesMedium: false,
};
