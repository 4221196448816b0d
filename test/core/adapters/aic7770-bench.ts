import {
  Aic7770,
  assembleSequencer,
  Aic7770Bit as Bit,
  downloadSequencer,
  Aic7770Register as Reg,
} from "../../../core/adapters/aic7770/index.js";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import { bench } from "../spi/bench.js";

export { Bit, Reg };

/** The end of a test's program. */
export const STOP = "mvi INTSTAT, SEQINT";

/** A chip without a driver, as ID 6 on a bus that has a fake unit at 0 and the model's own initiator at 7. */
export function bareChip(options = {}, settings = {}, made = bench({ generation: "fast", ...settings })) {
  const chip = new Aic7770(made.bus.wires, new HostMemory(1 << 17), options);
  const get = (name, width?) => chip.read(Reg[name] ?? name, width);
  const set = (values) => {
    for (const [name, value] of Object.entries(values)) chip.write(Reg[name], value);
  };
  const load = (source) => downloadSequencer(chip, assembleSequencer(source).words);
  /** Unpauses, and returns the addresses that run. */
  const go = () => {
    const trace = [];
    chip.onInstruction = (address) => trace.push(address);
    set({ CLRINT: 0xff, HCNTRL: Bit.INTEN });
    made.run();
    return trace;
  };
  const execute = (source) => {
    load(`${source}\n${STOP}`);
    return go();
  };
  const scratch = (length) => Array.from({ length }, (_, at) => chip.read(Reg.SCRATCH + at));
  if (options.hostBus !== "isa") set({ BCTL: Bit.ENABLE, SCSIID: 6 });
  return { ...made, chip, memory: chip.memory.bytes, get, set, load, go, execute, scratch };
}
