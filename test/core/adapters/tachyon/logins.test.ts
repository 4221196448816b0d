import { expect, test } from "vitest";
import { createTachyon } from "../../../../core/adapters/tachyon/index.js";
import { FcpInitiator } from "../../../../core/fc/fcp/initiator.js";
import { FcpTarget } from "../../../../core/fc/fcp/target.js";
import { hex } from "../../../support/bytes.js";
import { FakeUnit, NOTHING, verdict } from "../../spi/bench.js";
import { OWN, PEER, ring } from "./bare.js";

/** The driver, and a port on which a test puts what it likes. */
function pair() {
  const { plug, pass, simulation } = ring();
  const driver = createTachyon(plug(OWN));
  const port = plug(PEER);
  const unit = new FakeUnit(simulation);
  const results = [];
  const request = { address: PEER, lun: 0, cdb: Buffer.alloc(6), attribute: "simple", dataOut: NOTHING, dataInSize: 0 };
  const send = (milliseconds = 50) => {
    driver.submit(request, (result) => results.push(verdict(result)));
    pass(milliseconds);
  };
  const serve = () => new FcpTarget(port, unit, { commands: 0, bytes: 0 }, {}).node;
  return { simulation, pass, port, unit, results, send, serve };
}

test("logs in again when a target has forgotten it and says LOGO", () => {
  const { send, serve, results } = pair();
  const node = serve();
  send();
  node.logOut(OWN);
  send();
  send();
  expect(results).toEqual(["GOOD", "failure 0B/08/00", "GOOD"]);
});

test("does not carry a command over to another port that has the address after a LIP", () => {
  const { send, serve, results, unit, port, pass } = pair();
  serve();
  unit.handle = () => {};
  send();
  unit.handle = unit.move;
  port.portName = "2100000000000099";
  port.initialize();
  pass(50);
  send();
  expect([results, unit.arrivals.length]).toEqual([["failure 0B/08/00", "GOOD"], 2]);
});

test("gives up on a port that is no target, or never answers", () => {
  for (const occupy of [(port) => new FcpInitiator(port), () => {}]) {
    const { send, results, port, simulation } = pair();
    occupy(port);
    send(3_600_000);
    expect([results, simulation.next]).toEqual([["failure 0B/45/00"], undefined]);
  }
});

test("rejects a link service that it does not have", () => {
  const { send, serve, pass } = pair();
  const node = serve();
  send();
  const replies = [];
  node.requests.send(OWN, hex("0e000000"), (reply) => replies.push(reply));
  pass();
  expect(replies).toEqual([hex("01000000 000b0000")]);
});
