import { fixedSense } from "../../../core/scsi/sense-format.js";
import { be, hex } from "../../support/bytes.js";
import { bench, completion, contents, NOTHING } from "../spi/bench.js";

export const TUR = "00 00 00 00 00 00";

/** A 12-byte CDB that tells the fake unit how many bytes to take and to give, and names the command. */
export const transfer = (out, back, id = 0) => hex(`a8 00 ${be(out, 4)} ${be(back, 4)} ${be(id, 1)} 00`);

/** Teaches a fake unit that CDB. */
export function teach(unit) {
  unit.move = (arrival) => {
    const { cdb } = arrival;
    const [out, back, id] = cdb[0] === 0xa8 ? [cdb.readUInt32BE(2), cdb.readUInt32BE(6), cdb[10]] : [0, 0, 0];
    const finish = () => unit.later(() => arrival.complete(completion(0, contents(back, id))));
    const received = (data) => {
      if (!Buffer.isBuffer(data)) return arrival.complete(completion(2, NOTHING, fixedSense(data)));
      unit.written.set(id, data);
      finish();
    };
    if (out === 0) finish();
    else unit.later(() => arrival.receive(out, received));
  };
  return unit;
}

/** A bus whose initiator `makeInitiator` makes, with one fake unit at ID 0. */
export function narrowBench(makeInitiator, settings = {}, target = {}) {
  const made = bench(settings, { makeInitiator, target });
  teach(made.unit);
  const wait = (nanoseconds) => made.simulation.run(made.simulation.now + nanoseconds);
  return { ...made, wait, add: (overrides?) => teach(made.add(overrides)) };
}
