import { bit, bits, hexadecimal, Layout, remaining, uint } from "../../wire/layout.js";
import { type Command, command } from "../command.js";
import { reply } from "../outcome.js";
import { reportsState } from "../policies.js";
import { holds, NO_KEY, type PersistentState } from "../reservations/state.js";
import { encodeTransportId } from "../reservations/transport-id.js";

/** SPC-4 §6.15 */
const header = new Layout(8, { generation: uint(0, 4), additionalLength: remaining(4, 4) });
const key = hexadecimal(0, 8);
const keyEntry = new Layout(8, { key });
const reservationEntry = new Layout(16, { key, type: bits(13, 3, 4) });
const statusEntry = new Layout(24, {
  key,
  holder: bit(12, 0),
  type: bits(13, 3, 4),
  relativePort: uint(18, 2),
  additionalLength: remaining(20, 4),
});

/** TEST UNIT READY passes every type, and MODE SENSE and its kin pass the write-exclusive ones. */
const ALLOW_COMMANDS = 0b011;
const ALL_SIX_TYPES = 0xea01;
const capabilities = new Layout(
  8,
  {
    length: remaining(0, 2, 0),
    crh: bit(2, 4),
    sipC: bit(2, 3),
    atpC: bit(2, 2),
    ptplC: bit(2, 0),
    tmv: bit(3, 7),
    allowCommands: bits(3, 6, 3),
    ptplA: bit(3, 0),
    typeMask: uint(4, 2),
  },
  { crh: true, sipC: true, atpC: true, ptplC: true, tmv: true, allowCommands: ALLOW_COMMANDS, typeMask: ALL_SIX_TYPES },
);

function row(name: string, serviceAction: number, build: (state: PersistentState) => Buffer): Command {
  return command({
    name: `PERSISTENT RESERVE IN: ${name}`,
    opcode: 0x5e,
    serviceAction,
    length: 10,
    ...reportsState,
    reservation: "persistent",
    fields: { allocationLength: uint(7, 2) },
    run: ({ allocationLength }, { reservations }) => reply(build(reservations.persistent), allocationLength),
  });
}

export const persistentReserveIn = [
  row("READ KEYS", 0, ({ generation, registrations }) =>
    header.encode(
      { generation },
      registrations.map(({ key }) => keyEntry.encode({ key })),
    ),
  ),
  row("READ RESERVATION", 1, ({ generation, type, registrations }) => {
    const key = registrations.find(({ holder }) => holder)?.key ?? NO_KEY;
    return header.encode({ generation }, type === undefined ? [] : [reservationEntry.encode({ key, type })]);
  }),
  row("REPORT CAPABILITIES", 2, ({ aptpl }) => capabilities.encode({ ptplA: aptpl })),
  row("READ FULL STATUS", 3, (state) => {
    const entries = state.registrations.map((registration) => {
      const { key, relativePort, initiatorPort } = registration;
      const holder = holds(state, registration);
      return statusEntry.encode({ key, holder, type: holder ? state.type : 0, relativePort }, [
        encodeTransportId(initiatorPort),
      ]);
    });
    return header.encode({ generation: state.generation }, entries);
  }),
];
