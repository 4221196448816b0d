import { expect, test } from "vitest";
import { Aic7770, Aic7770Driver } from "../../../core/adapters/aic7770/index.js";
import { HostMemory } from "../../../core/adapters/host-memory.js";
import { ParallelBus } from "../../../core/spi/index.js";
import { digest, hex, pattern } from "../../support/bytes.js";
import { bench, contents, FakeUnit, transfer, verdict } from "../spi/bench.js";
import { Bit, bareChip, Reg, STOP } from "./aic7770-bench.js";

test.each([
  [0x00, 256],
  [0x08, 128],
  [0x10, 64],
  [0x18, 32],
])("with STIMESEL %i, an absent ID times out after %i ms", (stimesel, milliseconds) => {
  const { set, get, run, simulation, bus, chip } = bareChip();
  set({ HCNTRL: Bit.PAUSE | Bit.INTEN, SXFRCTL1: Bit.ENSTIMER | stimesel, SIMODE1: Bit.ENSELTIMO });
  set({ SCSIID: 0x36, SCSISEQ: Bit.ENSELO });
  simulation.run(20e6);
  expect([get("SSTAT0"), get("SCSIBUSL"), get("SELTIMER") >> 2]).toEqual([Bit.SELINGO, 0x48, 1]);
  run();
  expect([Math.floor(simulation.now / 1e6), get("INTSTAT"), chip.interrupt.asserted]).toEqual([milliseconds, 4, true]);
  set({ SCSISEQ: 0, CLRSINT1: Bit.CLRSELTIMO });
  expect([get("INTSTAT"), chip.interrupt.asserted, bus.wires.lines]).toEqual([0, false, 0]);
});

test("without the timer, SEL stays until ENSELO is cleared", () => {
  const { set, get, run } = bareChip();
  set({ SCSIID: 0x36, SCSISEQ: Bit.ENSELO });
  run();
  expect(get("SCSISIGI")).toBe(Bit.SELI);
  set({ SCSISEQ: 0 });
  expect(get("SCSISIGI")).toBe(0);
});

test("a host can select and run a command by manual PIO", () => {
  const { set, get, run, unit } = bareChip();
  const step = (values) => {
    set(values);
    run();
  };
  step({ SCSISIGO: Bit.SELO, SCSIDATL: 0x41 });
  expect(get("SCSISIGI")).toBe(Bit.SELI | Bit.BSYI);
  step({ SCSISIGO: 0 });
  const cdb = [...transfer(0, 3)];
  const received = [];
  while (get("SCSISIGI") & Bit.REQI) {
    if (get("SCSISIGI") & Bit.IOI) received.push(get("SCSIDATL"));
    else set({ SCSIDATL: cdb.shift() });
    step({ SCSISIGO: Bit.ACKO });
    step({ SCSISIGO: 0 });
  }
  expect([unit.arrivals[0].cdb, received]).toEqual([transfer(0, 3), [...contents(3), 0, 0]]);
});

/** Selects ID 0 without ATN, sends a CDB by automatic PIO, and stops at the first REQ for data. */
function inDataPhase(cdb) {
  const made = bareChip();
  const { set, get, run } = made;
  set({ SCSISEQ: Bit.ENSELO, SXFRCTL0: Bit.SPIOEN });
  run();
  set({ SCSISEQ: 0 });
  for (const SCSIDATL of cdb) {
    expect(get("SSTAT0") & (Bit.SELDO | Bit.SPIORDY)).toBe(Bit.SELDO | Bit.SPIORDY);
    set({ SCSIDATL });
    run();
  }
  return made;
}

test("reading SCSIDATL acknowledges, and reading SCSIBUSL does not", () => {
  const { get, run } = inDataPhase(transfer(0, 2));
  const take = (name) => [get(name), run()][0];
  const [first, second] = contents(2);
  expect(["SCSIBUSL", "SCSIBUSL", "SCSIDATL", "SCSIDATL"].map(take)).toEqual([first, first, first, second]);
});

test("DMA waits for the expected phase, stops at a full FIFO, and counts past zero under SWRAPEN", () => {
  const { chip, get, set, run, memory } = inDataPhase(transfer(0, 1000));
  set({ SXFRCTL1: Bit.SWRAPEN, STCNT0: 100, DFCNTRL: Bit.SCSIEN | Bit.SDMAEN | Bit.FIFORESET });
  run();
  expect([get("SSTAT1") & Bit.PHASEMIS, get("STCNT0")]).toEqual([Bit.PHASEMIS, 100]);
  set({ SCSISIGO: Bit.IOO });
  run();
  expect([get("DFSTATUS") & Bit.FIFOFULL, get("STCNT0", 4) & 0xffffff]).toEqual([Bit.FIFOFULL, 2 ** 24 - 156]);
  expect(get("SSTAT0") & Bit.SWRAP).toBe(Bit.SWRAP);
  chip.write(Reg.HCNT0, 2000, 2);
  set({ DFCNTRL: Bit.SCSIEN | Bit.SDMAEN | Bit.HDMAEN });
  run();
  expect([get("SHADDR0", 4), get("HCNT0", 2), memory.subarray(0, 1000)]).toEqual([1000, 1000, contents(1000)]);
});

test("a bus reset clears SCSISEQ, and SCSIRSTI tells only of another's", () => {
  const { set, get, run, bus, unit } = bareChip();
  set({ SCSISEQ: Bit.ENRSELI | Bit.SCSIRSTO });
  run();
  expect([get("SCSISEQ"), get("SSTAT1") & Bit.SCSIRSTI, unit.resets]).toEqual([Bit.SCSIRSTO, 0, 1]);
  set({ SCSISEQ: Bit.ENRSELI });
  bus.inject("reset");
  run();
  expect([get("SCSISEQ"), get("SSTAT1") & Bit.SCSIRSTI]).toEqual([0, Bit.SCSIRSTI]);
});

/** A one-block disk of 64 KiB, which disconnects after the command. It has no SCBs at all. */
const TARGET = `
WHO = 0x20
CDB = 0x21
start:  mvi SCSISEQ, ENSELI
        test SSTAT0, SELDI jz .
        test SSTAT0, TARGET jz fail
        mov WHO, SELID
        mvi DINDEX, 0x30
        mvi SCSISIGO, CDO | MSGO | BSYO
listen: call inb
        test SSTAT1, ATNTARG jnz listen
        mvi SCSISIGO, CDO | BSYO
        mvi DINDEX, CDB
cdb:    call inb
        cmp DINDEX, CDB + 6 jne cdb
        mvi 4 call message
        mvi SCSISIGO, 0
        or SCSIID, 6, WHO
        mvi SCSISIGO, CDO | IOO | MSGO
        mvi SCSISEQ, ENSELO | TEMODEO
        test SSTAT0, SELDO jz .
        mvi SCSISEQ, 0
        mvi 0x80 call message
        mvi SXFRCTL0, CLRSTCNT
        mvi HADDR2, 0
        mvi HCNT2, 1
        mvi STCNT2, 1
        cmp CDB, 8 je read
        mvi SCSISIGO, BSYO
        mvi DFCNTRL, SCSIEN | SDMAEN | HDMAEN | FIFORESET
        jmp moving
read:   mvi SCSISIGO, IOO | BSYO
        mvi DFCNTRL, SCSIEN | SDMAEN | HDMAEN | FIFORESET | DIRECTION
moving: test SSTAT0, DMADONE jz .
        mvi DFCNTRL, 0
        mvi SCSISIGO, CDO | IOO | BSYO
        mvi 0 call outb
        mvi 0 call message
        mvi SCSISIGO, 0
        jmp start
message: mvi SCSISIGO, CDO | IOO | MSGO | BSYO
outb:   mvi SXFRCTL0, SPIOEN
        test SSTAT0, SPIORDY jz .
        mov SCSIDATL, SINDEX
        test SSTAT0, SPIORDY jz .
        mvi SXFRCTL0, 0 ret
inb:    mvi SXFRCTL0, SPIOEN
        test SSTAT0, SPIORDY jz .
        mvi SXFRCTL0, 0
        mov DINDIR, SCSIDATL ret
fail:   ${STOP}`;

const PLAIN = { wide: false, offset: 0, tags: false };
test.each([
  ["the model's own initiator", undefined],
  ["a second AIC-7770", (wires, id) => new Aic7770Driver(new Aic7770(wires, new HostMemory(1 << 20)), id, PLAIN)],
])("in the target role it serves %s, and reselects it", (_, makeInitiator) => {
  const { load, go, send, memory, get, bus } = bareChip(
    {},
    {},
    bench({ generation: "fast", ...PLAIN }, { makeInitiator }),
  );
  load(TARGET);
  go();
  const data = pattern(1 << 16);
  expect(verdict(send("0a 00 00 00 80 00", { address: 6, dataOut: data }))).toBe("GOOD");
  expect(digest(memory.subarray(0, data.length))).toBe(digest(data));
  expect(digest(send("08 00 00 00 80 00", { address: 6, dataInSize: data.length }).data)).toBe(digest(data));
  expect([get("INTSTAT"), get("ERROR"), bus.counters().reselections]).toEqual([0, 0, 2]);
});

test("SBLKCTL shows the layout, and banks the SCSI registers", () => {
  const made = bench({ generation: "fast" });
  const channelB = new ParallelBus(made.simulation).wires;
  expect([{}, { wide: false }].map((options) => bareChip(options).get("SBLKCTL"))).toEqual([2, 0]);
  expect(() => bareChip({ wide: true, channelB }, {}, made)).toThrow("a wide channel takes the pins of channel B");
  expect(() => bareChip({ channelB })).toThrow("another bus of the same simulation");
  const { get, set } = bareChip({ channelB }, {}, made);
  expect(get("SBLKCTL")).toBe(8);
  set({ SCSIRATE: 0x11, SBLKCTL: 0 });
  expect(get("SCSIRATE")).toBe(0);
  set({ SBLKCTL: 8 });
  expect(get("SCSIRATE")).toBe(0x11);
  set({ SBLKCTL: 0x0a });
  expect([get("SBLKCTL"), get("SCSIRATE")]).toEqual([2, 0]);
});

test("two channels carry commands side by side, and a reset of one spares the other", () => {
  let second: ParallelBus;
  const settings = { generation: "fast", wide: false };
  const makeInitiator = (wires, id) => {
    second = new ParallelBus(wires.simulation, { ...settings, initiatorId: 5 });
    return new Aic7770Driver(new Aic7770(wires, new HostMemory(1 << 20), { channelB: second.wires }), id);
  };
  const { simulation, unit, submit, run } = bench(settings, { makeInitiator });
  const other = new FakeUnit(simulation);
  second.connect(other);
  unit.delay = other.delay = () => 1e6;
  const read = (address, id) => submit(transfer(0, 999, id), { address, dataInSize: 999 });
  const reads = [0, 8, 8, 0, 8].map(read);
  run();
  expect(reads.map(({ result }) => result.data)).toEqual([0, 1, 2, 3, 4].map((id) => contents(999, id)));
  expect([unit.arrivals.length, other.arrivals.length]).toEqual([2, 3]);
  const later = [0, 8].map(read);
  simulation.after(5e5, () => second.inject("reset"));
  run();
  expect(later.map(({ result }) => verdict(result))).toEqual(["GOOD", "failure 06/29/02"]);
  expect(other.arrivals.at(-1).cdb).toEqual(hex("88 00 00000000 000003e7 00000001 0000"));
});
