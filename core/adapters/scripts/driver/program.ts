import { assemble } from "../assembler/assemble.js";
import type { Program } from "../assembler/program.js";
import type { Model } from "../chip/models.js";

/** Why the program has interrupted. */
export const Vector = {
  moved: 1,
  wantsData: 2,
  repeat: 3,
  left: 4,
  reselected: 5,
  signalled: 6,
  selected: 7,
  badPhase: 8,
};

/** The program's block moves, and the phase of each. */
export const MOVES = {
  messageOut: "MSG_OUT",
  command: "CMD",
  dataOut: "DATA_OUT",
  dataIn: "DATA_IN",
  status: "STATUS",
  messageIn: "MSG_IN",
} as const;
export type Move = keyof typeof MOVES;

/**
 * On a 53C8xx the SELECT and the moves take their operands from a table. On a 53C700 the host patches them into the
 * instructions, which have the layout of a table entry.
 */
export function driverProgram({ name, is8xx }: Model): Program {
  const only8xx = (line: string): string => (is8xx ? line : "");
  const move = (label: Move): string =>
    `${label}: MOVE ${is8xx ? `FROM ${label}Entry` : "0, 0"}, WHEN ${MOVES[label]}\n INT movedVector`;
  const constants = Object.entries(Vector).map(([vector, value]) => `${vector}Vector = ${value}`);
  const entries = Object.keys(MOVES).map((label) => `${label}Entry = ??`);
  return assemble(`
    ARCH ${name}
    ABSOLUTE ${constants.join(", ")}
    ${only8xx(`TABLE operands selectEntry = ID{??}, ${entries.join(", ")}`)}

    idle:       WAIT RESELECT REL(woken)
                INT reselectedVector
    woken:      ${only8xx("INT signalledVector")}
                ; A 53C700 cannot be reselected without also answering a selection.
                ${is8xx ? "" : "DISCONNECT \n CLEAR TARGET \n INT selectedVector"}

    select:     SELECT ATN ${is8xx ? "FROM selectEntry" : "0"}, REL(idle)
                JUMP REL(dispatch)

    ; After MESSAGE OUT, the same phase asks for all of it again.
    spoken:     INT repeatVector, WHEN MSG_OUT
                JUMP REL(dispatch)

    ; ACK is still up after a byte of MESSAGE IN, so that ATN can come first.
    attention:  SET ATN
                CLEAR ACK
                JUMP REL(dispatch)
    accept:     CLEAR ACK AND ATN
    dispatch:   JUMP REL(messageIn), WHEN MSG_IN
                JUMP REL(dataIn), IF DATA_IN
                INT wantsDataVector, IF DATA_OUT
                JUMP REL(messageOut), IF MSG_OUT
                JUMP REL(command), IF CMD
                JUMP REL(status), IF STATUS
                INT badPhaseVector

    ${move("messageIn")}
    ${move("messageOut")}
    ${move("command")}
    ${move("dataIn")}
    ${move("status")}
    protest:    SET ATN
    ${move("dataOut")}

    leave:      ${only8xx("MOVE SCNTL2 & 0x7F TO SCNTL2")}
                CLEAR ACK
                WAIT DISCONNECT
                INT leftVector
  `);
}
