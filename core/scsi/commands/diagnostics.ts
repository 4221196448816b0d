import { bit, bits, Layout, remaining, uint } from "../../wire/layout.js";
import type { ActiveTask } from "../active-task.js";
import { command } from "../command.js";
import type { LogicalUnit } from "../logical-unit.js";
import { check, good, invalidField, invalidParameter, type Outcome, reply } from "../outcome.js";
import { changesState, reportsState } from "../policies.js";
import { SelfTestCode } from "../self-tests.js";
import { Sense } from "../sense.js";

/** SPC-4 §7.2.2. The list of pages is the only page. */
export const page = new Layout(4, { pageCode: uint(0, 1), pageLength: remaining(2, 2) });
export const SUPPORTED_PAGES = 0x00;

async function selfTest(code: number, unit: LogicalUnit, task: ActiveTask): Promise<Outcome<"selfTestCode">> {
  const { selfTests, drive } = unit;
  const running = selfTests.condition();
  if (code === SelfTestCode.abort) {
    if (!running) return invalidField("selfTestCode");
    await selfTests.abort("command");
    return good;
  }
  const obstacle = running ?? drive.condition();
  if (obstacle) return check(obstacle);
  const operation = selfTests.start(code);
  if (code === SelfTestCode.backgroundShort || code === SelfTestCode.backgroundExtended) return good;
  try {
    return (await task.waitFor(drive.occupy(operation))) ? good : check(Sense.selfTestFailed);
  } finally {
    // SPC-4 §5.15.4.2: a foreground test ends with its command.
    await operation.stop();
  }
}

export const sendDiagnostic = command({
  name: "SEND DIAGNOSTIC",
  opcode: 0x1d,
  length: 6,
  ...changesState,
  fields: { selfTestCode: bits(1, 7, 3), pf: bit(1, 4), selftest: bit(1, 2), parameterListLength: uint(3, 2) },
  // DEVOFFL and UNITOFFL permit what our tests never do.
  ignores: [bits(1, 1, 2)],
  async run({ selfTestCode, pf, selftest, parameterListLength }, unit, task) {
    if (!Object.values<number>(SelfTestCode).includes(selfTestCode) || (selftest && selfTestCode !== 0))
      return invalidField("selfTestCode");
    if (selftest || selfTestCode !== 0)
      return parameterListLength === 0 ? selfTest(selfTestCode, unit, task) : invalidField("parameterListLength");
    if (parameterListLength === 0) return good;
    if (!pf) return invalidField("pf");
    const list = await task.receive(parameterListLength);
    if (list.length < page.size) return invalidField("parameterListLength");
    const { pageCode, pageLength } = page.decode(list);
    if (pageCode !== SUPPORTED_PAGES) return invalidParameter(page.fields.pageCode);
    return pageLength === 0 ? good : invalidParameter(page.fields.pageLength);
  },
});

export const receiveDiagnosticResults = command({
  name: "RECEIVE DIAGNOSTIC RESULTS",
  opcode: 0x1c,
  length: 6,
  ...reportsState,
  fields: { pcv: bit(1, 0), pageCode: uint(2, 1), allocationLength: uint(3, 2) },
  run: ({ pcv, pageCode, allocationLength }) =>
    pcv && pageCode !== SUPPORTED_PAGES
      ? invalidField("pageCode")
      : reply(page.encode({}, [Buffer.of(SUPPORTED_PAGES)]), allocationLength),
});
