import type { Steps } from "../../../sim/process.js";
import { Line, type Phase } from "../../../spi/index.js";
import {
  Bits,
  Class,
  ControlFlag,
  ControlOpcode,
  get,
  IoFlag,
  IoOpcode,
  Latch,
  MemoryFlag,
  MoveFlag,
  Operator,
  signed24,
  WORD_BYTES,
} from "../instruction.js";
import { Common, Istat, R8XX, Scntl0 } from "../registers.js";
import { InitiatorMove, TargetMove } from "./block-move.js";
import { Halt } from "./causes.js";
import { illegalIf, type Machine, needs } from "./machine.js";

/** Towards the instruction limit, a memory move counts once more for each so many bytes. */
const BYTES_PER_INSTRUCTION = 256;
/** The 47 MB/s of the manual. */
const NANOSECONDS_PER_BYTE = 21;
/** The bits between the class and NOFLUSH. */
const RESERVED_IN_MEMORY_MOVE = 0x1e000000;

const isTarget = ({ file }: Machine): boolean => file.has(Common.SCNTL0, Scntl0.target);
const inTable = ({ file }: Machine, offset: number): number => (file.getWord(R8XX.DSA) + signed24(offset)) >>> 0;

function* until({ core }: Machine, test: () => boolean): Steps {
  if (!test()) yield core.port.until(test);
}

function jump({ file }: Machine, relative: number, to: number): void {
  file.setWord(Common.DSP, relative ? file.getWord(Common.DSP) + signed24(to) : to);
}

/** The end of a block move's fetch, which leaves its count in DBC and its address in DNAD. */
export function loadMove(machine: Machine, first: number, second: number): void {
  const { file, space } = machine;
  let address = second;
  if (first & MoveFlag.table) {
    needs(machine, "tables");
    illegalIf(first & MoveFlag.pointer);
    file.count = get(space.word(inTable(machine, second)), Bits.count);
    address = space.word(inTable(machine, second) + WORD_BYTES);
  } else if (first & MoveFlag.pointer) {
    address = space.word(second);
  }
  file.setWord(Common.DNAD, address);
}

function blockMove(machine: Machine, first: number): Steps {
  const phase = get(first, Bits.phase) as Phase;
  const chained = ((first & MoveFlag.opcode) !== 0) === isTarget(machine);
  needs(machine, "wide", chained);
  return new (isTarget(machine) ? TargetMove : InitiatorMove)(machine, phase, chained).run();
}

function* select(machine: Machine, first: number, second: number): Steps {
  const { core, file, space } = machine;
  needs(machine, "tables", first & IoFlag.table);
  const fromTable = first & IoFlag.table ? space.word(inTable(machine, first)) : undefined;
  const mask = get(first, Bits.idMask);
  const id = file.model.is8xx
    ? get(fromTable ?? first, Bits.id) & (file.model.wide ? 0xf : 0x7)
    : 31 - Math.clz32(mask);
  illegalIf(id < 0);
  if (!core.wasCalled) {
    if (fromTable !== undefined) {
      file.set(R8XX.SCNTL3, fromTable >>> 24);
      file.set(Common.SXFER, fromTable >>> 8);
    }
    file.set(file.at.SDID, file.model.is8xx ? id : mask);
    core.bid = { id, asTarget: isTarget(machine), attention: (first & IoFlag.attention) !== 0 };
    core.port.nudge();
    yield* until(machine, () => core.wasCalled || !core.bid);
    core.bid = undefined;
  }
  if (core.wasCalled) jump(machine, first & IoFlag.relative, second);
}

function* disconnect(machine: Machine): Steps {
  const { core } = machine;
  yield* until(machine, () => core.link !== "calling");
  if (isTarget(machine)) return core.leave();
  yield* until(machine, () => !core.isInitiator || core.requested);
  illegalIf(core.requested);
}

function* awaitCall(machine: Machine, first: number, second: number): Steps {
  const { core, file } = machine;
  const wanted = first & Latch.TARGET || (isTarget(machine) && !core.wasCalled) ? "selected" : "reselected";
  if (first & Latch.TARGET && !core.wasCalled) file.turn(Common.SCNTL0, Scntl0.target, true);
  const signalled = (): boolean => file.model.is8xx && file.has(R8XX.ISTAT, Istat.signal);
  yield* until(machine, () => signalled() || core.wasCalled);
  if (signalled() || core.link !== wanted) jump(machine, first & IoFlag.relative, second);
}

function* setLatches(machine: Machine, first: number, on: boolean): Steps {
  const { core, file } = machine;
  needs(machine, "carry", first & Latch.CARRY);
  if (first & Latch.CARRY) file.carry = on;
  if (first & Latch.TARGET) file.turn(Common.SCNTL0, Scntl0.target, on);
  const lines = (first & Latch.ACK ? Line.ack : 0) | (first & Latch.ATN ? Line.atn : 0);
  if (lines) yield* until(machine, () => core.link !== "calling");
  if (!core.isInitiator) return;
  if (on) core.port.assert(lines);
  else core.port.negate(lines);
}

function registerMove(machine: Machine, first: number): void {
  const { file, space } = machine;
  const [opcode, operator, register] = [get(first, Bits.opcode), get(first, Bits.operator), get(first, Bits.register)];
  needs(machine, "registerMoves");
  needs(machine, "sfbrOperand", first & IoFlag.sfbrOperand);
  needs(machine, "shifts", operator === Operator.shl || operator === Operator.shr || operator === Operator.xor);
  needs(machine, "carry", operator === Operator.addWithCarry);
  const b = first & IoFlag.sfbrOperand ? file.get(Common.SFBR) : get(first, Bits.immediate);
  const a =
    operator === Operator.load ? 0 : space.registers.read(opcode === IoOpcode.fromSfbr ? Common.SFBR : register);
  const carry = Number(file.carry);
  // By operator. Bit 8 is the carry out.
  const shiftedRight = (a >> 1) | (carry << 7) | ((a & 1) << 8);
  const result = [b, (a << 1) | carry, a | b, a ^ b, a & b, shiftedRight, a + b, a + b + carry][operator] ?? 0;
  if (operator === Operator.shl || operator >= Operator.shr) file.carry = result > 0xff;
  space.registers.write(opcode === IoOpcode.toSfbr ? Common.SFBR : register, result & 0xff);
}

function* io(machine: Machine, first: number, second: number): Steps {
  const opcode = get(first, Bits.opcode);
  if (opcode >= IoOpcode.fromSfbr) return registerMove(machine, first);
  needs(machine, "relative", first & IoFlag.relative);
  illegalIf(first & IoFlag.attention && opcode !== IoOpcode.select);
  if (opcode === IoOpcode.select) yield* select(machine, first, second);
  else if (opcode === IoOpcode.disconnect) yield* disconnect(machine);
  else if (opcode === IoOpcode.wait) yield* awaitCall(machine, first, second);
  else yield* setLatches(machine, first, opcode === IoOpcode.set);
}

function holds(machine: Machine, first: number): boolean {
  const { core, file } = machine;
  const wanted = (first & ControlFlag.ifTrue) !== 0;
  if (first & ControlFlag.carry) return file.carry === wanted;
  if (!(first & (ControlFlag.phase | ControlFlag.data))) return wanted;
  const phase = isTarget(machine) ? core.target.attention : core.phase === get(first, Bits.phase);
  const data = ((file.get(Common.SFBR) ^ get(first, Bits.data)) & ~get(first, Bits.mask)) === 0;
  return (!(first & ControlFlag.phase) || phase === wanted) && (!(first & ControlFlag.data) || data === wanted);
}

function* control(machine: Machine, first: number, second: number): Steps {
  const { core, file } = machine;
  const opcode = get(first, Bits.opcode);
  illegalIf(
    opcode > ControlOpcode.INT || (first & ControlFlag.carry && first & (ControlFlag.phase | ControlFlag.data)),
  );
  needs(machine, "relative", first & ControlFlag.relative);
  needs(machine, "carry", first & ControlFlag.carry);
  needs(machine, "onTheFly", first & ControlFlag.onTheFly);
  if (isTarget(machine)) yield* until(machine, () => core.link !== "calling" || !(first & ControlFlag.phase));
  else if (first & ControlFlag.wait) yield* until(machine, () => core.requested);
  if (!holds(machine, first)) return;
  if (opcode === ControlOpcode.CALL) file.setWord(Common.TEMP, file.getWord(Common.DSP));
  if (opcode === ControlOpcode.RETURN) jump(machine, 0, file.getWord(Common.TEMP));
  else if (opcode !== ControlOpcode.INT) jump(machine, first & ControlFlag.relative, second);
  else if (first & ControlFlag.onTheFly) machine.interrupts.onTheFly = true;
  else throw new Halt("INT instruction");
}

function loadStore(machine: Machine, first: number, second: number): void {
  const { space } = machine;
  const [register, count] = [get(first, Bits.register), get(first, Bits.loadCount)];
  const address = first & MemoryFlag.dsaRelative ? inTable(machine, second) : second;
  const lane = register % WORD_BYTES;
  needs(machine, "loadStore");
  illegalIf(count === 0 || lane + count > WORD_BYTES || address % WORD_BYTES !== lane);
  illegalIf(space.registerAt(address) !== undefined);
  const bytes = space.view(address, count);
  if (first & MemoryFlag.load) space.writeRegisters(register, bytes);
  else space.readRegisters(register, count).copy(bytes);
}

function* memory(machine: Machine, first: number, from: number, to: number): Steps {
  if (first & MemoryFlag.loadStore) return loadStore(machine, first, from);
  const count = get(first, Bits.count);
  needs(machine, "memoryMoves");
  illegalIf(first & RESERVED_IN_MEMORY_MOVE || from % WORD_BYTES !== to % WORD_BYTES);
  yield count * NANOSECONDS_PER_BYTE;
  machine.work += count / BYTES_PER_INSTRUCTION;
  machine.file.count = 0;
  machine.space.copy(from, to, count);
}

/** Runs an instruction that has been fetched. A fault or an INT throws a `Halt`. */
export function execute(machine: Machine, [first = 0, second = 0, third = 0]: readonly number[]): Steps {
  switch (get(first, Bits.class)) {
    case Class.blockMove:
      return blockMove(machine, first);
    case Class.io:
      return io(machine, first, second);
    case Class.control:
      return control(machine, first, second);
    default:
      return memory(machine, first, second, third);
  }
}
