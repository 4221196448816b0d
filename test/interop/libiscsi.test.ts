import { describe, expect, test } from "vitest";
import { iqn, rig } from "../support/rig.js";
import { have, run, succeed } from "../support/tools.js";

describe.runIf(have("libiscsi"))("libiscsi", () => {
  const chap = { user: "alice", secret: "initiator-secret" };
  const mutualChap = { user: "spindle", secret: "target-secret" };

  test.each([
    ["plain", {}, "", ""],
    ["with header digests", { requireHeaderDigest: true }, "", ""],
    ["with CHAP", { chap }, "alice%initiator-secret@", ""],
    [
      "with mutual CHAP and header digests",
      { chap, mutualChap, requireHeaderDigest: true },
      "alice%initiator-secret@",
      "?target_user=spindle&target_password=target-secret",
    ],
  ])("iscsi-ls and iscsi-inq see the default disk, %s", async (_name, target, user, query) => {
    const { portal, put, complaints } = await rig();
    await put("targets/disk0", { luns: [{ lun: 0, volume: "disk0" }], ...target });
    const listing = await succeed("iscsi-ls", ["-s", `iscsi://${user}${portal}${query && `/${query}`}`]);
    expect(listing).toContain(`Target:${iqn("disk0")} Portal:${portal},1`);
    expect(listing).toMatch(/Lun:0 +Type:DIRECT_ACCESS \(Size:1023M\)/);
    const { code, output } = await run("iscsi-inq", [`iscsi://${user}${portal}/${iqn("disk0")}/0${query}`], {
      env: { ...process.env, LIBISCSI_DEBUG: "6" },
    });
    expect(code).toBe(0);
    expect(output).toContain("Vendor:SPINDLE");
    expect(output).toContain(`TargetLoginReply: HeaderDigest=${target.requireHeaderDigest ? "CRC32C" : "None"}`);
    expect(complaints()).toEqual([]);
  });

  test("a wrong secret fails in either direction", async () => {
    const url = await (await rig()).volume("secure", {}, { chap, mutualChap });
    expect((await run("iscsi-inq", [url.replace("//", "//alice%wrong@")])).output).toContain("Authentication failure");
    const doubting = `${url.replace("//", "//alice%initiator-secret@")}?target_user=spindle&target_password=wrong`;
    expect((await run("iscsi-inq", [doubting])).output).toContain("Invalid CHAP_R");
  });
});
