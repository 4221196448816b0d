import { Loop } from "../../../core/fc/index.js";
import { controlFrame } from "../../../core/fc/link/sequences.js";
import { Simulation } from "../../../core/sim/simulation.js";
import { backend } from "./rig.js";

export function hex(text) {
  return Buffer.from(text.replaceAll(" ", ""), "hex");
}

export const NAMES = "1000000000000001 2000000000000001";
/** Only the fields that a target reads: the credit, the receive size and both names. */
export const PLOGI = `03000000 20200000 88000200 00ff0002 000007d0 ${NAMES}${"00".repeat(80)}`;
export const PRLI = "20100014 08002000 00000000 00000000 00000022";

/** A loop whose initiator is only a port, on which a test sends single frames of its own making. */
export function rawPort({ unit = backend(), options = {}, settings = {} } = {}) {
  const simulation = new Simulation();
  const frames = [];
  let port = null;
  const initiator = (given) => {
    port = given;
    port.client = { receive: (frame) => frames.push(frame) && 0, up() {}, down() {} };
    return { luns: 1 };
  };
  const loop = new Loop(simulation, settings, { initiator });
  const destination = loop.connect(unit, options);
  const settle = () => simulation.run(simulation.now + 30e6);
  let originatorId = 0x100;
  /** Gives the frames that come back. */
  const send = (routing, type, payload, more = {}) => {
    const header = {
      sof: 0xbcb55656,
      eof: 0xbc957575,
      routing,
      destination,
      source: port.alpa,
      type,
      control: 0x290000,
    };
    const ids = { sequenceId: 0, sequenceCount: 0, originatorId: originatorId++, responderId: 0xffff, parameter: 0 };
    port.send(controlFrame({ ...header, ...ids, payload: hex(payload), ...more }));
    settle();
    return frames.splice(0);
  };
  const service = (payload, more) => send(0x22, 0x01, payload, more)[0]?.payload;
  const logIn = () => [PLOGI, PRLI].map((payload) => service(payload));
  settle();
  return { loop, unit, send, service, logIn, settle, simulation };
}
