import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { discover } from "../../index.js";
import { digest, pattern } from "../support/bytes.js";
import { attach, iqn, scratch } from "../support/rig.js";
import { have, run, succeed } from "../support/tools.js";

describe.runIf(have("tgt"))("our initiator against tgt", () => {
  test("discovery, mutual CHAP, digests, data, sense and task management", async () => {
    const directory = scratch();
    const backing = join(directory, "disk");
    writeFileSync(backing, Buffer.alloc(2 ** 23));
    const probe = createServer().listen(0, "127.0.0.1");
    await once(probe, "listening");
    const portal = `127.0.0.1:${probe.address().port}`;
    await once(probe.close(), "close");
    const env = { ...process.env, TGT_IPC_SOCKET: join(directory, "control") };
    const tgtd = spawn("tgtd", ["-f", "--iscsi", `portal=${portal}`], { env, stdio: "ignore" });
    onTestFinished(() => void tgtd.kill("SIGKILL"));
    await expect.poll(async () => (await run("tgtadm", ["-o", "show", "-m", "sys"], { env })).code).toBe(0);
    for (const step of [
      `new -m target -t 1 -T ${iqn("tgt")}`,
      `new -m logicalunit -t 1 -l 1 -b ${backing}`,
      "bind -m target -t 1 -I ALL",
      "update -m target -t 1 -n HeaderDigest -v CRC32C",
      "update -m target -t 1 -n DataDigest -v CRC32C",
      "new -m account -u alice -p first-secret",
      "new -m account -u target -p second-secret",
      "bind -m account -t 1 -u alice",
      "bind -m account -t 1 -u target --outgoing",
    ]) {
      await succeed("tgtadm", ["-L", "iscsi", "-o", ...step.split(" ")], { env });
    }

    expect(await discover(portal)).toEqual([{ name: iqn("tgt"), portals: [{ address: portal, groupTag: 1 }] }]);
    const unit = await attach(`iscsi://alice%first-secret@${portal}/${iqn("tgt")}/1`, {
      mutualChap: { user: "target", secret: "second-secret" },
      headerDigest: true,
      dataDigest: true,
    });
    expect(await unit.luns()).toEqual([0, 1]);
    expect((await unit.inquiry()).vendor).toBe("IET");
    const data = pattern(2 ** 21);
    await unit.write(3, data, { fua: true });
    expect(digest(readFileSync(backing).subarray(1536, 1536 + data.length))).toBe(digest(data));
    expect(digest(await unit.read(3, 4096))).toBe(digest(data));
    expect(await unit.ask("28 00 ffffff00 00 0001 00", 512)).toBe("05/21/00");
    expect(await unit.manage("abort-task", { tag: 12345 })).toBe("no-such-task");
    await unit.ping();
    await unit.logout();
    expect((await unit.closed).code).toBe("logged-out");
  });
});
