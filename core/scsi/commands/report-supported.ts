import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import { type Command, command } from "../command.js";
import { invalidField, reply } from "../outcome.js";
import { reportsState } from "../policies.js";

/** SPC-4 §6.35 */
const allCommands = new Layout(4, { dataLength: remaining(0, 4) });
const commandDescriptor = new Layout(8, {
  opcode: uint(0, 1),
  serviceAction: uint(2, 2),
  ctdp: bit(5, 1),
  servactv: bit(5, 0),
  cdbLength: uint(6, 2),
});
const oneCommand = new Layout(4, { ctdp: bit(1, 7), support: bits(1, 2, 3), cdbSize: uint(2, 2) });
/** Timeouts of zero: we name none, since they depend on the host's disk. */
const timeouts = new Layout(12, { descriptorLength: remaining(0, 2) }).encode({});

const Reporting = { all: 0, opcode: 1, serviceAction: 2, either: 3 } as const;
const Support = { none: 0b001, standard: 0b011 } as const;

function describe({ opcode, serviceAction, length }: Command, rctd: boolean): Buffer {
  const values = { opcode, serviceAction, ctdp: rctd, servactv: serviceAction !== undefined, cdbLength: length };
  return commandDescriptor.encode(values, rctd ? [timeouts] : []);
}

export const reportSupportedOperationCodes = command({
  name: "REPORT SUPPORTED OPERATION CODES",
  opcode: 0xa3,
  serviceAction: 0x0c,
  length: 12,
  ...reportsState,
  fields: {
    rctd: bit(2, 7),
    reportingOptions: bits(2, 2, 3),
    requestedOpcode: uint(3, 1),
    requestedServiceAction: uint(4, 2),
    allocationLength: uint(6, 4),
  },
  run({ rctd, reportingOptions, requestedOpcode, requestedServiceAction, allocationLength }, { commands }) {
    if (reportingOptions === Reporting.all) {
      return reply(
        allCommands.encode(
          {},
          commands.rows.map((row) => describe(row, rctd)),
        ),
        allocationLength,
      );
    }
    const rows = commands.withOpcode(requestedOpcode);
    const wrongOption = rows[0]?.serviceAction === undefined ? Reporting.serviceAction : Reporting.opcode;
    if (reportingOptions > Reporting.either || (rows.length > 0 && reportingOptions === wrongOption)) {
      return invalidField("reportingOptions");
    }
    const action = reportingOptions === Reporting.opcode ? 0 : requestedServiceAction;
    const row = rows.find(({ serviceAction = 0 }) => serviceAction === action);
    if (!row) return reply(oneCommand.encode({ support: Support.none }), allocationLength);
    const values = { ctdp: rctd, support: Support.standard, cdbSize: row.length };
    return reply(oneCommand.encode(values, rctd ? [row.usage, timeouts] : [row.usage]), allocationLength);
  },
});

/** SPC-4 §6.36 */
const functionFlags = {
  abortTask: bit(0, 7),
  abortTaskSet: bit(0, 6),
  clearAca: bit(0, 5),
  clearTaskSet: bit(0, 4),
  logicalUnitReset: bit(0, 3),
  queryTask: bit(0, 2),
  targetReset: bit(0, 1),
  queryAsynchronousEvent: bit(1, 2),
  queryTaskSet: bit(1, 1),
  nexusReset: bit(1, 0),
};
const allFunctions = Object.fromEntries(Object.keys(functionFlags).map((name) => [name, true]));
const basicFunctions = new Layout(4, functionFlags).encode(allFunctions);
const extendedFunctions = new Layout(16, { ...functionFlags, additionalLength: remaining(3, 1) }).encode(allFunctions);

export const reportSupportedTaskManagementFunctions = command({
  name: "REPORT SUPPORTED TASK MANAGEMENT FUNCTIONS",
  opcode: 0xa3,
  serviceAction: 0x0d,
  length: 12,
  ...reportsState,
  fields: { repd: bit(2, 7), allocationLength: uint(6, 4) },
  run: ({ repd, allocationLength }) => reply(repd ? extendedFunctions : basicFunctions, allocationLength),
});
