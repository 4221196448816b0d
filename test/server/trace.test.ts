import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { AdminClient } from "../../clients/admin/index.js";
import { Flow } from "../../server/trace/capture.js";
import { TraceStream } from "../../server/trace/trace-stream.js";
import { Tracer } from "../../server/trace/tracer.js";
import { hex } from "../support/bytes.js";
import { commandLine } from "../support/cli.js";
import { blockSession, FLUSH, faulty, filled, WRITE } from "../support/faults.js";
import { attach, rig, scratch } from "../support/rig.js";
import { node } from "../support/scsi.js";
import { have, succeed } from "../support/tools.js";

/** Subscribes, and gives the means to take the next so many commands. */
async function watch({ httpUrl }, filter = {}) {
  const events = new AdminClient(httpUrl).trace(filter);
  onTestFinished(() => void events.return());
  expect((await events.next()).value).toEqual({ type: "idle" });
  return async (count) => {
    const taken = [];
    while (taken.length < count) {
      const { value } = await events.next();
      if (value.type !== "idle") taken.push(value);
    }
    return taken;
  };
}

describe("the trace", () => {
  it("decodes commands, their sense, the faults that they met, and aborts", async () => {
    const { disk, fault, server } = await faulty();
    const next = await watch(server);
    const bad = await fault({ action: "medium-error", lba: 9 });
    await fault({ action: "hang", lba: 20 });
    await disk.store(16, 1, 2, true);
    await disk.tryRead(8, 4);
    await disk.ask("12 01 83 00ff 00", 255);
    await disk.ask("f7");
    const { tag } = disk.send(WRITE(20), filled(1));
    await disk.manage("abort-task", { tag });
    const where = { initiator: "iqn.2026-12.local.spindle:initiator", target: "test", volume: "test", lun: 0 };
    expect(await next(6)).toMatchObject([
      {
        ...where,
        command: "WRITE (10)",
        cdb: "2a080000001000000200",
        lba: 16,
        blocks: 2,
        bytes: 1024,
        fields: { fua: true },
        status: "good",
      },
      {
        command: "READ (10)",
        status: "check-condition",
        sense: "03/11/00",
        senseText: expect.stringMatching(/^medium error, unrecovered read/),
        faults: [bad.id],
      },
      { command: "INQUIRY", fields: { evpd: true, allocationLength: 255 } },
      { command: "OPCODE F7h", sense: "05/20/00" },
      { command: "WRITE (10)", tag, status: "aborted" },
      { command: "ABORT TASK", tag, status: "complete" },
    ]);
  });

  it.each([
    [{ volume: "disk0" }, "TEST UNIT READY"],
    [{ target: "disk0" }, "TEST UNIT READY"],
    [{ initiator: node(1).initiatorName }, "TEST UNIT READY"],
    [{ on: "flush" }, "SYNCHRONIZE CACHE (10)"],
    [{ command: "read" }, "READ (10)"],
    [{ lba: 7, blocks: 2 }, "READ (10)"],
    [{ errors: true }, "OPCODE F7h"],
  ])("shows only what fits %j", async (filter, command) => {
    const { disk, server, urlOf } = await faulty();
    const other = await attach(urlOf("disk0"), node(1));
    const next = await watch(server, filter);
    for (let round = 0; round < 2; round++) {
      await disk.store(6, 1);
      await disk.load(8);
      await disk.ask(FLUSH);
      await disk.ask("f7");
      await other.ask("00");
    }
    expect((await next(2)).map((event) => event.command)).toEqual([command, command]);
  });

  it("counts what a slow reader has no room for, and is off once the reader has gone", async () => {
    const tracer = new Tracer();
    const stream = new TraceStream(tracer, {});
    const task = { lun: 0, tag: 1, cdb: Buffer.alloc(16) };
    for (let count = 0; count < 50_000; count++) tracer.command({ tsih: 1, initiatorName: "x" }, task, undefined, 0, 0);
    let lines = "";
    for await (const chunk of stream) {
      lines += chunk;
      if (lines.includes("dropped")) break;
    }
    const events = lines.trim().split("\n").slice(1).map(JSON.parse);
    expect(lines.length).toBeLessThan(1.1 * 2 ** 20);
    expect(events.length - 1 + events.at(-1).commands).toBe(50_000);
    expect(tracer.on).toBe(false);
  });

  it("refuses a seventeenth reader until one hangs up, and a volume that is not there", async () => {
    const { server, api } = await rig();
    const hangUp = new AbortController();
    const open = () => fetch(`${server.httpUrl}/api/v1/trace`, { signal: hangUp.signal });
    const readers = await Promise.all(Array.from({ length: 16 }, open));
    expect((await api("GET", "trace")).body.code).toBe("limit-reached");
    await readers[0].body.cancel();
    await expect.poll(async () => (await open()).status).toBe(200);
    hangUp.abort();
    expect((await api("GET", "trace?volume=none")).status).toBe(404);
  });

  it("is printed by the command line", async () => {
    const { start, url } = await commandLine();
    const disk = await blockSession(url);
    const child = start("trace --errors --count 1");
    await once(child.stderr, "data");
    await disk.load(0);
    await disk.tryRead(2 ** 21);
    expect(await text(child.stdout)).toMatch(
      /^[\d:.]{12} {2}iqn\S+ {2}disk0 +[\d.]+ ms {2}READ \(10\) 2097152\+1 +illegal request, lba out of range \(05\/21\/00\)\n$/,
    );
    expect(await child.ended).toBe(0);
  });
});

describe.runIf(have("tshark") && have("qemu"))("a capture", () => {
  const fields = async (file, filter, field = "_ws.col.Info") =>
    (await succeed("tshark", ["-r", file, "-Y", filter, "-T", "fields", "-e", field])).split("\n").slice(0, -1);
  const DAMAGED = "_ws.malformed || _ws.expert.severity >= warning && !scsi.sns.key || tcp.analysis.flags";

  it.each(["127.0.0.1:0", "[::1]:0"])(
    "of QEMU and libiscsi on %s is whole to Wireshark, and holds nothing of CHAP",
    async (iscsi) => {
      const { spindle, volume, portal } = await commandLine({ iscsi });
      const chap = { user: "chap-user", secret: "a-long-secret" };
      const url = (await volume("db", {}, { chap, requireHeaderDigest: true })).replace(
        "//",
        `//${chap.user}%${chap.secret}@`,
      );
      const file = join(scratch(), "db.pcap");
      await spindle("capture start");
      await succeed("iscsi-ls", [`iscsi://${portal}`]);
      await succeed("qemu-io", [
        "-f",
        "raw",
        ...["write -P 7 0 1M", "read -P 7 0 1M", "flush", "discard 0 1M"].flatMap((step) => ["-c", step]),
        url,
      ]);
      await spindle(`capture save ${file}`);
      // Wireshark does not allow for a VPD page that the initiator has had cut short, as QEMU has.
      const cutShort = await fields(
        file,
        "scsi.inquiry.evpd.pagecode == 0x83 && scsi.cdb.alloclen16 == 64",
        "frame.number",
      );
      expect(await fields(file, DAMAGED, "scsi.request_frame")).toEqual(cutShort);
      const summary = (await fields(file, "iscsi")).join("\n");
      for (const part of [
        /Login Response \(Success\)/,
        /Text Response/,
        /Write\(10\)/,
        /Read\(10\)/,
        /Unmap/,
        /Logout Response/,
      ])
        expect(summary).toMatch(part);
      expect(readFileSync(file, "latin1")).toMatch(/AuthMethod=CHAP/);
      expect(readFileSync(file, "latin1")).not.toMatch(/CHAP_|chap-user/);
    },
  );

  it("keeps the newest PDUs of one target within its bound, from a session that was there before", async () => {
    const { server, url, urlOf } = await faulty();
    const admin = new AdminClient(server.httpUrl);
    const disk = await blockSession(url, { headerDigest: true, dataDigest: true });
    const other = await attach(urlOf("disk0"));
    await admin.startCapture({ maxBytes: 2 ** 20, target: "test" });
    for (let index = 0; index < 64; index++) await disk.store(index, 1, 100);
    await other.ask("00");
    const stopped = await admin.stopCapture();
    await disk.store(64, 1);
    expect(await admin.getCapture()).toEqual(stopped);
    expect(stopped.droppedPdus + stopped.pdus).toBe(128);
    const file = join(scratch(), "ring.pcap");
    writeFileSync(file, await admin.downloadCapture());
    expect(readFileSync(file).length).toBeLessThan(2 ** 20);
    expect(await fields(file, DAMAGED)).toEqual([]);
    expect((await fields(file, "iscsi.opcode == 1")).at(-1)).toMatch(/Write\(10\).*LBA: 0x0000003f/);
    await admin.deleteCapture();
    expect(await admin.getCapture()).toMatchObject({ running: false, pdus: 0 });
  });
});

it("leaves out a CHAP value that is split between login PDUs", () => {
  const flow = new Flow();
  const censor = (flags, pairs) => flow.censor(hex(`43 ${flags}`), Buffer.from(pairs), true).toString();
  expect(censor("40", "SessionType=Normal\0CHAP_R=0bQU")).toBe("SessionType=Normal\0");
  expect(censor("00", "JDRA==\0CHAP_N=name\0InitiatorAlias=x\0")).toBe("InitiatorAlias=x\0");
});
