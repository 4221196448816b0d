import { expect, test } from "vitest";
import { hex } from "../../support/bytes.js";
import { cluster, reserveOut } from "../../support/scsi.js";

/**
 * What a nexus that a reservation does not admit may send, from SPC-4 table 66 (with ALLOW COMMANDS 011b),
 * SBC-3 table 13 and, for RESERVE (6), SPC-2 table 10 and SBC-2 table 3.
 * The columns are RESERVE (6), the write-exclusive types and the exclusive-access types. A: allowed. C: conflict.
 * The CDBs are harmless: most have no length, or a block address that is out of range.
 */
const STANDARD = `
  00          TEST UNIT READY                | CAA
  03          REQUEST SENSE                  | AAA
  0440        FORMAT UNIT                    | CCC
  07          REASSIGN BLOCKS                | CCC
  081fffff    READ (6)                       | CAC
  0a1fffff    WRITE (6)                      | CCC
  12          INQUIRY                        | AAA
  15          MODE SELECT (6)                | CCC
  1a003f      MODE SENSE (6)                 | CAC
  1b00000001  START                          | AAA
  1b00000002  STOP                           | CCC
  1b00000011  START with a power condition   | CCC
  1c          RECEIVE DIAGNOSTIC RESULTS     | CAC
  1d          SEND DIAGNOSTIC                | CCC
  1e00000001  PREVENT                        | CCC
  1e          ALLOW                          | AAA
  25          READ CAPACITY (10)             | AAA
  28          READ (10)                      | CAC
  2a          WRITE (10)                     | CCC
  2e          WRITE AND VERIFY (10)          | CCC
  2f          VERIFY (10)                    | CAC
  34          PRE-FETCH (10)                 | CAC
  35          SYNCHRONIZE CACHE (10)         | CCC
  37          READ DEFECT DATA (10)          | CAC
  3b02        WRITE BUFFER                   | CCC
  3c02        READ BUFFER                    | CAC
  3e          READ LONG (10)                 | CCC
  3f          WRITE LONG (10)                | CCC
  41          WRITE SAME (10)                | CCC
  42          UNMAP                          | CCC
  4801        SANITIZE overwrite             | CCC
  4802000000000000ff SANITIZE block erase    | CCC
  4803000000000000ff SANITIZE cryptographic  | CCC
  481f        SANITIZE exit failure mode     | CCC
  4c          LOG SELECT                     | CCC
  4d          LOG SENSE                      | AAA
  50          XDWRITE (10)                   | CCC
  51          XPWRITE (10)                   | CCC
  52          XDREAD (10)                    | CAC
  53          XDWRITEREAD (10)               | CCC
  55          MODE SELECT (10)               | CCC
  5a003f      MODE SENSE (10)                | CAC
  7f000000000000180003 XDREAD (32)           | CAC
  7f000000000000180004 XDWRITE (32)          | CCC
  7f000000000000180006 XPWRITE (32)          | CCC
  7f000000000000180007 XDWRITEREAD (32)      | CCC
  7f000000000000180009 READ (32)             | CAC
  7f00000000000018000a VERIFY (32)           | CAC
  7f00000000000018000b WRITE (32)            | CCC
  7f00000000000018000c WRITE AND VERIFY (32) | CCC
  7f00000000000018000d WRITE SAME (32)       | CCC
  7f00000000000018000f WRITE ATOMIC (32)     | CCC
  8300        EXTENDED COPY                  | CCC
  8400        RECEIVE COPY STATUS            | CCC
  8403        RECEIVE COPY OPERATING PARAMS  | CCC
  8404        RECEIVE COPY FAILURE DETAILS   | CCC
  88          READ (16)                      | CAC
  89          COMPARE AND WRITE              | CCC
  8a          WRITE (16)                     | CCC
  8b          ORWRITE (16)                   | CCC
  8e          WRITE AND VERIFY (16)          | CCC
  8f          VERIFY (16)                    | CAC
  90          PRE-FETCH (16)                 | CAC
  91          SYNCHRONIZE CACHE (16)         | CCC
  93          WRITE SAME (16)                | CCC
  9c          WRITE ATOMIC (16)              | CCC
  9e10        READ CAPACITY (16)             | AAA
  9e11        READ LONG (16)                 | CCC
  9e12        GET LBA STATUS                 | CAC
  9f11        WRITE LONG (16)                | CCC
  a0          REPORT LUNS                    | AAA
  a305        REPORT IDENTIFYING INFORMATION | AAA
  a30a        REPORT TARGET PORT GROUPS      | AAA
  a30c        REPORT SUPPORTED OPCODES       | CAC
  a30d        REPORT SUPPORTED TMFS          | CAC
  a406000000000000ffff SET IDENTIFYING INFO  | CCC
  a40a        SET TARGET PORT GROUPS         | CCC
  a8          READ (12)                      | CAC
  aa          WRITE (12)                     | CCC
  ae          WRITE AND VERIFY (12)          | CCC
  af          VERIFY (12)                    | CAC
  b7          READ DEFECT DATA (12)          | CAC`
  .trim()
  .split("\n")
  .map((line) => {
    const [, cdb, name, columns] = /(\w+) +(.*?) *\| (...)/.exec(line);
    return { cdb: Buffer.concat([hex(cdb)], 32), name, columns };
  });

/** The reservation commands have rules of their own, and tests of their own. */
const RESERVATION_OPCODES = [0x16, 0x17, 0x56, 0x57, 0x5e, 0x5f];
const EVERYTHING = { protectionType: 2, options: { encrypted: true } };

async function conflicts(unit) {
  const found = [];
  for (const { cdb, name } of STANDARD) {
    const { status, sense } = await unit.command({ cdb });
    expect([name, sense?.key === 6 || sense?.asc === 0x20]).toEqual([name, false]);
    if (status === 0x18) found.push(name);
  }
  return found;
}

const expected = (column) => STANDARD.filter(({ columns }) => columns[column] === "C").map(({ name }) => name);

test("the table names every command that the unit has", async () => {
  const [unit] = await cluster(1, EVERYTHING);
  const list = await unit.get("a3 0c 00 00 0000 0000ffff 00 00");
  const missing = [];
  for (let at = 4; at < list.length; at += 8) {
    const [opcode, action, hasAction] = [list[at], list.readUInt16BE(at + 2), list[at + 5] & 1];
    const names = ({ cdb }) =>
      cdb[0] === opcode && (!hasAction || action === (opcode === 0x7f ? cdb.readUInt16BE(8) : cdb[1] & 0x1f));
    if (!RESERVATION_OPCODES.includes(opcode) && !STANDARD.some(names)) missing.push([opcode, action]);
  }
  expect(missing).toEqual([]);
});

test.each([
  ["write exclusive", 1, 1, false],
  ["exclusive access", 3, 2, false],
  ["write exclusive, registrants only", 5, 1, true],
  ["exclusive access, registrants only", 6, 2, true],
  ["write exclusive, all registrants", 7, 1, true],
  ["exclusive access, all registrants", 8, 2, true],
])("%s", async (_name, type, column, admitsRegistrants) => {
  const [holder, registrant, stranger] = await cluster(3, EVERYTHING);
  await reserveOut(holder, "register", { actionKey: 1 });
  await reserveOut(registrant, "register", { actionKey: 2 });
  expect(await reserveOut(holder, "reserve", { key: 1, type })).toBe("GOOD");
  expect(await conflicts(holder)).toEqual([]);
  expect(await conflicts(registrant)).toEqual(admitsRegistrants ? [] : expected(column));
  expect(await conflicts(stranger)).toEqual(expected(column));
  // SPC-4 §5.13.3 for RESERVE and RELEASE; PERSISTENT RESERVE IN passes every type.
  for (const cdb of ["16", "17", "56", "57"]) {
    const verdicts = [await holder.ask(cdb), await registrant.ask(cdb), await stranger.ask(cdb)];
    expect(verdicts).toEqual(["GOOD", admitsRegistrants ? "GOOD" : "status 18", "status 18"]);
  }
  for (const action of [0, 1, 2, 3]) expect(await stranger.ask(`5e 0${action}`)).toBe("GOOD");
});

test.each(["16", "56"])("RESERVE by opcode %s", async (opcode) => {
  const [holder, stranger] = await cluster(2, EVERYTHING);
  expect(await holder.ask(opcode)).toBe("GOOD");
  expect(await conflicts(holder)).toEqual([]);
  expect(await conflicts(stranger)).toEqual(expected(0));
  // SPC-2 §5.5.1: the persistent commands conflict even for the holder.
  for (const unit of [holder, stranger])
    expect([await unit.ask("5e"), await reserveOut(unit, "register")]).toEqual(["status 18", "status 18"]);
  expect([
    await stranger.ask("17"),
    await stranger.ask("16"),
    await holder.ask("57"),
    await stranger.ask("16"),
  ]).toEqual(["GOOD", "status 18", "GOOD", "GOOD"]);
});
