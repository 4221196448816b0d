import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { have, succeed } from "../../support/tools.js";
import { backend, pattern, rig, status } from "./rig.js";

const FIELDS = [
  "_ws.malformed",
  "fc.crc.status",
  "fc.sof",
  "fc.eof",
  "fcels.opcode",
  "fcels.npname",
  "fcp.dl",
  "fcp.bidir_dl",
  "fcp.burstlen",
  "fcp.resid",
  "scsi.sns.asc",
  "scsi_sbc.rdwr10.lba",
  "_ws.col.Info",
];

async function dissect(pcap) {
  const folder = await mkdtemp(join(tmpdir(), "spindle-loop-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, "loop.pcap"), pcap);
  const text = await succeed("tshark", [
    "-n",
    "-r",
    join(folder, "loop.pcap"),
    "-Tfields",
    ...FIELDS.map((field) => `-e${field}`),
  ]);
  const rows = text
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));
  const values = (field) => [...new Set(rows.map((row) => row[FIELDS.indexOf(field)]).filter(Boolean))];
  return { rows, values };
}

/** Logins, reads, writes, sense, a bidirectional command, an abort, a reset, lost frames and a LIP. */
function session(settings) {
  const sense = Buffer.from("700005000000000a00000000210000000000", "hex");
  const unit = backend((arrival) => {
    if (arrival.lun === 1) arrival.complete(status(undefined, { status: 2, sense }));
    else if (arrival.lun === 0)
      arrival.receive(arrival.dataOutSize, () => arrival.complete(status(pattern(arrival.dataInSize))));
  });
  const { loop, run, submit, pass, addresses, simulation } = rig({ traceFrames: 5000, ...settings }, [unit, backend()]);
  const cdb = (opcode) => Buffer.from([opcode, 0, 0, 0, 0x12, 0x34, 0, 0, 16, 0]);
  const [read, write] = [
    { cdb: cdb(0x28), dataInSize: 8192 },
    { cdb: cdb(0x2a), dataOut: pattern(8192) },
  ];
  for (const request of [read, write, { ...read, lun: 1 }, { ...read, ...write, cdb: cdb(0x53) }]) run(request);
  const hung = submit({ lun: 2 });
  pass(1);
  hung.exchange.abort();
  loop.initiator.manage(addresses[0], 0, "logical-unit-reset", () => {});
  simulation.run();
  for (let round = 0; round < 12; round++) {
    loop.inject(round === 0 ? "lip" : "lost-frame");
    run(round % 2 ? read : write);
  }
  return loop;
}

describe.runIf(have("tshark"))("tshark", () => {
  it.each([{ serviceClass: 3 }, { serviceClass: 2, discovery: "pdisc" }, { serviceClass: 1 }])(
    "dissects every frame with %j",
    async (settings) => {
      const { rows, values } = await dissect(session(settings).pcap());
      expect(values("_ws.malformed")).toEqual([]);
      expect(rows.filter((row) => row[1] !== "1")).toEqual([]);
      const summary = values("_ws.col.Info").join("\n");
      const discovery = settings.discovery ? "PDISC" : "ADISC";
      for (const name of [
        "ACC (PLOGI)",
        "ACC (PRLI)",
        `ACC (${discovery})`,
        "RRQ",
        "ABTS",
        "BA_ACC",
        "Read(10)",
        "Write(10)",
        "XFER_RDY",
      ]) {
        expect(summary).toContain(name);
      }
      expect(values("fcels.npname")).toContain("21:00:02:53:ff:ff:ff:ff");
      for (const field of ["fcp.dl", "fcp.bidir_dl", "fcp.burstlen", "fcp.resid"])
        expect(values(field), field).toContain("8192");
      expect([values("scsi_sbc.rdwr10.lba"), values("scsi.sns.asc")]).toEqual([["4660"], ["0x21"]]);
    },
  );

  it("finds the bad CRC of an injected error", async () => {
    const { loop, run } = rig({ traceFrames: 1000 });
    loop.inject("crc-error");
    run({ dataInSize: 8192 });
    expect((await dissect(loop.pcap())).rows.filter((row) => row[1] === "0")).toHaveLength(1);
  });
});
