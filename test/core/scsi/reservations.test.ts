import { describe, expect, test } from "vitest";
import { be, hex, pattern } from "../../support/bytes.js";
import { serveProcess } from "../../support/process.js";
import { attach, pending, scratch, stall, verdict } from "../../support/rig.js";
import { cluster, node, readKeys, readReservation, reserveOut } from "../../support/scsi.js";

const CONFLICT = "status 18";
const write = (unit, lba = 0) => unit.ask(`2a 00 ${be(lba, 4)} 00 0001 00`, pattern(512));
const generation = async (unit) => (await unit.get("5e 00 0000000000 0008 00")).readUInt32BE(0);

function transportId(index, withPort = true) {
  const name = Buffer.from(`iqn.2026-12.test:node${index}${withPort ? `,i,0x80000000000${index}` : ""}\0`);
  const padded = Buffer.concat([name], Math.ceil(name.length / 4) * 4);
  return `${withPort ? "45" : "05"} 00 ${be(padded.length, 2)} ${padded.toString("hex")}`;
}

/** Nodes registered with the keys 1, 2, 3..., the first of them holding `type`. */
async function reserved(count, type, options?) {
  const nodes = await cluster(count, {}, options);
  for (const [index, unit] of nodes.entries()) await reserveOut(unit, "register", { actionKey: index + 1 });
  if (type) await reserveOut(nodes[0], "reserve", { key: 1, type });
  return nodes;
}

describe("registering", () => {
  test("Windows cluster: register, reserve, read, preempt, clear, and unregister by key 0", async () => {
    const [a, b] = await reserved(2, 5);
    expect(await readReservation(b)).toEqual({ key: 1, type: 5 });
    expect(await reserveOut(b, "reserve", { key: 2, type: 5 })).toBe(CONFLICT);
    expect(await reserveOut(b, "preempt", { key: 2, actionKey: 1, type: 5 })).toBe("GOOD");
    expect([await a.attentions(), await write(a), await readReservation(a)]).toEqual([
      ["06/2A/05"],
      CONFLICT,
      { key: 2, type: 5 },
    ]);
    await reserveOut(a, "registerAndIgnore", { key: 99, actionKey: 1 });
    expect(await reserveOut(a, "registerAndIgnore")).toBe("GOOD");
    expect(await readKeys(a)).toEqual([2]);
    await reserveOut(a, "register", { actionKey: 1 });
    expect(await reserveOut(a, "clear", { key: 1 })).toBe("GOOD");
    expect([await a.attentions(), await b.attentions(), await readKeys(b)]).toEqual([[], ["06/2A/03"], []]);
  });

  test("a wrong key conflicts; the generation counts all but RESERVE and RELEASE; keys keep 64 bits", async () => {
    const [a, b] = await cluster(2);
    expect(await reserveOut(a, "register", { key: 5, actionKey: 1 })).toBe(CONFLICT);
    await reserveOut(a, "register", { actionKey: 1 });
    expect([await reserveOut(a, "register", { actionKey: 2 }), await reserveOut(b, "reserve", { type: 1 })]).toEqual([
      CONFLICT,
      CONFLICT,
    ]);
    await reserveOut(a, "reserve", { key: 1, type: 1 });
    expect(await reserveOut(a, "release", { key: 1, type: 3 })).toBe("05/26/04");
    await reserveOut(a, "release", { key: 1, type: 1 });
    expect(await generation(a)).toBe(1);
    await reserveOut(a, "register", { key: 1, actionKey: 0xfedcba9876543211n });
    expect(await a.get("5e 00 0000000000 ffff 00")).toEqual(hex("00000002 00000008 fedcba9876543211"));
  });

  test("a registration outlives its session and a reset, and belongs to one ISID", async () => {
    const nodes = await reserved(1, 3);
    await nodes[0].manage("target-warm-reset");
    await nodes[0].destroy();
    expect(await write(await attach(nodes.url, { ...node(1), isid: 7 }))).toBe(CONFLICT);
    expect(await write(await attach(nodes.url, node(1)))).toBe("GOOD");
  });

  test("ALL_TG_PT registers the initiator port on every target port", async () => {
    const nodes = await cluster(1, {}, { iscsi: ["127.0.0.1:0", "127.0.0.1:0"] });
    const second = await attach(nodes.bench.urlOf("test", 0, 1), node(1));
    await reserveOut(nodes[0], "register", { actionKey: 1, flags: 4 });
    expect([
      await readKeys(second),
      await reserveOut(second, "reserve", { key: 1, type: 6 }),
      await write(nodes[0]),
    ]).toEqual([[1, 1], "GOOD", "GOOD"]);
    await reserveOut(second, "register", { key: 1, flags: 4 });
    expect([await readKeys(second), await readReservation(second)]).toEqual([[], undefined]);
  });

  test("SPEC_I_PT registers others, by port or by device, all or none", async () => {
    const [a, b, c, d] = await cluster(4);
    const naming = (...ids) => ({ actionKey: 1, flags: 8, tail: be(hex(ids.join("")).length, 4) + ids.join("") });
    expect(await reserveOut(a, "register", naming(transportId(2), "06 00 0014".padEnd(50, "0")))).toBe("05/26/00");
    expect(await reserveOut(a, "registerAndIgnore", naming(transportId(2)))).toBe("05/26/00");
    expect(await readKeys(a)).toEqual([]);
    expect(await reserveOut(a, "register", naming(transportId(2), transportId(3, false)))).toBe("GOOD");
    await reserveOut(b, "reserve", { key: 1, type: 6 });
    expect([await write(a), await write(c), await write(d)]).toEqual(["GOOD", "GOOD", CONFLICT]);
    expect(await reserveOut(d, "register", naming(transportId(2)))).toBe("05/26/00");
  });

  test("READ FULL STATUS and REPORT CAPABILITIES", async () => {
    const [a] = await reserved(2, 5);
    const entry = (key, holder) =>
      `${be(key, 8)} 00000000 ${holder ? "01 05" : "00 00"} 00000000 0011 0000002c ${transportId(key)}`;
    expect(await a.get("5e 03 0000000000 ffff 00")).toEqual(
      hex(`00000002 00000088 ${entry(1, true)} ${entry(2, false)}`),
    );
    expect(await a.get("5e 02 0000000000 ffff 00")).toEqual(hex("0008 1d b0 ea01 0000"));
  });

  test("malformed requests are pointed at", async () => {
    const [a] = await reserved(1);
    const list = hex(`${be(1, 8)} ${be(0, 16)}`);
    for (const [cdb, data, sense] of [
      ["5f 01 02 0000 00000018 00", list, { asc: 0x24, pointer: { in: "cdb", offset: 2, bit: 3 } }],
      ["5f 01 11 0000 00000018 00", list, { asc: 0x24, pointer: { in: "cdb", offset: 2, bit: 7 } }],
      ["5f 01 01 0000 00000017 00", list.subarray(0, 23), { asc: 0x1a, pointer: { in: "cdb", offset: 5 } }],
      ["5f 04 01 0000 00000018 00", list, { asc: 0x26, pointer: { in: "parameters", offset: 8 } }],
    ]) {
      expect((await a.send(cdb, data)).sense).toMatchObject(sense);
    }
    expect([await generation(a), await readReservation(a)]).toEqual([1, undefined]);
  });
});

describe("releasing", () => {
  test.each([
    [1, [], [], undefined],
    [3, [], [], undefined],
    [5, ["06/2A/04"], ["06/2A/04"], undefined],
    [6, ["06/2A/04"], ["06/2A/04"], undefined],
    [7, ["06/2A/04"], [], { key: 0, type: 7 }],
    [8, ["06/2A/04"], [], { key: 0, type: 8 }],
  ])("type %i, by RELEASE and by unregistering", async (type, onRelease, onUnregister, left) => {
    const [a, b] = await reserved(2, type);
    await reserveOut(a, "release", { key: 1, type });
    expect([await a.attentions(), await b.attentions()]).toEqual([[], onRelease]);
    await reserveOut(a, "reserve", { key: 1, type });
    await reserveOut(a, "register", { key: 1 });
    expect([await b.attentions(), await readReservation(b)]).toEqual([onUnregister, left]);
  });

  test("ESXi: RESERVE (6) ends with its session, or with a reset", async () => {
    const nodes = await cluster(3);
    await nodes[0].ask("16");
    await nodes[0].logout();
    expect(await nodes[1].ask("16")).toBe("GOOD");
    await nodes[2].manage("logical-unit-reset");
    await nodes[2].attentions();
    expect(await write(nodes[2])).toBe("GOOD");
  });
});

describe("preempting", () => {
  test("a registration alone; a reservation with a new type; all registrants by key 0", async () => {
    const [a, b, c, d] = await reserved(4, 5);
    expect(await reserveOut(b, "preempt", { key: 2, actionKey: 9, type: 5 })).toBe(CONFLICT);
    await reserveOut(b, "preempt", { key: 2, actionKey: 4, type: 1 });
    expect([await d.attentions(), await readReservation(d)]).toEqual([["06/2A/05"], { key: 1, type: 5 }]);
    await reserveOut(b, "preempt", { key: 2, actionKey: 1, type: 7 });
    expect([await a.attentions(), await b.attentions(), await c.attentions()]).toEqual([
      ["06/2A/05"],
      [],
      ["06/2A/04"],
    ]);
    await reserveOut(c, "preempt", { key: 3, type: 3 });
    expect([await readKeys(c), await readReservation(c)]).toEqual([[3], { key: 3, type: 3 }]);
  });

  test("fence_scsi: PREEMPT AND ABORT is GOOD only when none of the fenced node's writes can land any more", async () => {
    const [victim, fencer] = await reserved(2, 5);
    const storage = stall();
    const [inStorage, queued] = [write(victim, 0), write(victim, 1)];
    await expect.poll(storage.calls).toBe(1);
    const fencing = reserveOut(fencer, "preemptAndAbort", { key: 2, actionKey: 1, type: 5 });
    expect([await inStorage, await queued]).toEqual(["status 40", "status 40"]);
    expect(await pending(fencing, fencer)).toBe(true);
    storage.release();
    expect(await fencing).toBe("GOOD");
    expect(await fencer.read(1, 1)).toEqual(Buffer.alloc(512));
    expect([await victim.attentions(), await write(victim)]).toEqual([["06/2A/05"], CONFLICT]);
  });

  test("PREEMPT AND ABORT gets through the victim's ACA, and ends it", async () => {
    const [victim, fencer] = await reserved(2, 5);
    await victim.ask("02 00 0000 00 04");
    expect(await fencer.ask("00")).toBe("status 08");
    expect(await reserveOut(fencer, "preemptAndAbort", { key: 2, actionKey: 1, type: 5 })).toBe("GOOD");
    expect(await fencer.ask("00")).toBe("GOOD");
  });

  test("REGISTER AND MOVE hands the reservation over", async () => {
    const [a, b] = await cluster(2);
    await reserveOut(a, "register", { actionKey: 1 });
    const move = async (port, id, flags = "02") => {
      const list = hex(`${be(1, 8)} ${be(7, 8)} 00 ${flags} ${be(port, 2)} ${be(hex(id).length, 4)} ${id}`);
      return verdict(await a.send(`5f 07 03 0000 ${be(list.length, 4)} 00`, list));
    };
    expect(await move(0x11, transportId(2))).toBe(CONFLICT);
    await reserveOut(a, "reserve", { key: 1, type: 3 });
    expect([await move(0x99, transportId(2)), await move(0x11, transportId(1))]).toEqual(["05/26/00", "05/26/00"]);
    expect(await move(0x11, transportId(2))).toBe("GOOD");
    expect([await readKeys(b), await readReservation(b), await write(a), await write(b)]).toEqual([
      [7],
      { key: 7, type: 3 },
      CONFLICT,
      "GOOD",
    ]);
  });
});

test("with APTPL a reservation survives SIGKILL, and without it none does", async () => {
  const data = scratch();
  const first = await serveProcess(data);
  const holder = await attach(first.url, node(1));
  await reserveOut(holder, "registerAndIgnore", { actionKey: 1, flags: 1 });
  await reserveOut(holder, "reserve", { key: 1, type: 5 });
  await first.stop("SIGKILL");

  const second = await serveProcess(data);
  const [again, stranger] = [await attach(second.url, node(1)), await attach(second.url, node(2))];
  expect([await generation(again), await readReservation(again), await write(again), await write(stranger)]).toEqual([
    0,
    { key: 1, type: 5 },
    "GOOD",
    CONFLICT,
  ]);
  await reserveOut(stranger, "register", { actionKey: 2 });
  await second.stop("SIGKILL");

  expect(await readKeys(await attach((await serveProcess(data)).url))).toEqual([]);
});

test("only a registrant may clear or fence, and reports refuse reserved bits", async () => {
  const [a, b] = await cluster(2);
  await reserveOut(a, "register", { actionKey: 1 });
  for (const action of ["clear", "preemptAndAbort"])
    expect(await reserveOut(b, action, { actionKey: 1, type: 1 })).toBe(CONFLICT);
  expect(await readKeys(b)).toEqual([1]);
  for (const action of ["01", "02", "03"]) expect(await b.ask(`5e ${action} 0100000000 0100 00`, 256)).toBe("05/24/00");
  for (const action of ["05", "0a"]) expect(await b.ask(`a3 ${action} 01000000 00000100 0000`, 256)).toBe("05/24/00");
});
