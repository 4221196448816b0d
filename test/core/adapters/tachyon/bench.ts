import { createTachyon } from "../../../../core/adapters/tachyon/index.js";
import { Loop } from "../../../../core/fc/index.js";
import { Simulation } from "../../../../core/sim/simulation.js";
import { FakeUnit, NOTHING, transfer } from "../../spi/bench.js";

/** A loop with the Tachyon's driver as its initiator, and one fake unit. */
export function bench(settings = {}, initiator = createTachyon) {
  const simulation = new Simulation();
  const loop = new Loop(simulation, settings, { initiator });
  const plug = () => {
    const unit = new FakeUnit(simulation);
    return Object.assign(unit, { address: loop.connect(unit) });
  };
  const unit = plug();
  const pass = (milliseconds) => simulation.run(simulation.now + milliseconds * 1e6);
  /** Runs until nothing at all is pending. */
  const rest = () => {
    pass(3_600_000);
    if (simulation.next) throw new Error("the loop never comes to rest");
  };
  const submit = ({ out = NOTHING, back = 0, id = 0, ...rest } = {}) => {
    const call = { results: [] };
    const request = { address: unit.address, lun: 0, attribute: "simple", dataOut: out, dataInSize: back };
    const exchange = loop.initiator.submit({ ...request, cdb: transfer(out.length, back, id), ...rest }, (result) => {
      call.results.push(result);
      call.result = result;
    });
    return Object.assign(call, exchange);
  };
  const send = (request) => {
    const call = submit(request);
    rest();
    return call.result;
  };
  return {
    simulation,
    loop,
    driver: loop.initiator,
    chip: loop.initiator.adapter,
    unit,
    plug,
    pass,
    rest,
    submit,
    send,
  };
}
