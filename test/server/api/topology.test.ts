import { describe, expect, test } from "vitest";
import { pattern } from "../../support/bytes.js";
import { attach, iqn, rig, scratch, stall, verdict } from "../../support/rig.js";

describe("volumes", () => {
  test("PUT creates, repeats harmlessly, and grows; DELETE removes", async () => {
    const { api } = await rig();
    const created = await api("PUT", "volumes/a", { size: "1.5 mib", blockSize: 4096 });
    expect(created).toMatchObject({
      status: 201,
      body: { name: "a", size: 1572864, blocks: 384, profile: "modern", readOnly: false },
    });
    expect(await api("PUT", "volumes/a", { size: 1572864, blockSize: 4096 })).toEqual({ ...created, status: 200 });
    expect((await api("PUT", "volumes/a", { size: "2M" })).body).toMatchObject({ blocks: 512, naa: created.body.naa });
    expect((await api("DELETE", "volumes/a")).status).toBe(204);
    expect((await api("GET", "volumes/a")).body).toMatchObject({ status: 404, code: "not-found" });
  });

  test.each([
    ["1GiB", 512, 2 ** 30],
    ["1 GB", 512, 10 ** 9],
    ["4096", 512, 4096],
    ["1MiB", 520, 2016 * 520],
  ])("size %j with %i-byte blocks is %i bytes", async (size, blockSize, bytes) => {
    expect((await (await rig()).put("volumes/a", { size, blockSize })).size).toBe(bytes);
  });

  test("lists are sorted and paged", async () => {
    const { api, put } = await rig();
    for (const name of ["c", "a", "b"]) await put(`volumes/${name}`, { size: 512 });
    const names = async (query) => {
      const { items, next } = (await api("GET", `volumes?${query}`)).body;
      return [items.map(({ name }) => name), next];
    };
    expect(await names("limit=2")).toEqual([["a", "b"], "b"]);
    expect(await names("limit=2&after=b")).toEqual([["c", "disk0"], undefined]);
  });
});

describe("targets", () => {
  test("secrets go in and never come out", async () => {
    const { api, logs } = await rig();
    const body = { luns: [], iqn: "IQN.2026-12.COM.Example:A", chap: { user: "u", secret: "hunter2-hunter2" } };
    const expected = { name: "a", iqn: "iqn.2026-12.com.example:a", luns: [], chap: { user: "u" } };
    expect((await api("PUT", "targets/a", body)).body).toEqual(expected);
    expect((await api("GET", "targets")).body.items[0]).toEqual(expected);
    expect(JSON.stringify(logs)).not.toContain("hunter2");
  });

  test("what is in use is not deleted, and its user is named", async () => {
    const { api, url } = await rig();
    const session = await attach(url, { initiatorName: "iqn.2026-12.test:holder" });
    expect((await api("DELETE", "volumes/disk0")).body).toMatchObject({
      status: 409,
      detail: 'volume disk0 is in use by target "disk0"',
    });
    expect((await api("DELETE", "targets/disk0")).body.detail).toContain("iqn.2026-12.test:holder");
    expect((await api("DELETE", "targets/disk0?force=true")).status).toBe(204);
    expect((await session.closed).code).toBe("connection-lost");
  });

  test("taking an initiator off the list cuts it off, and only it", async () => {
    const { put, url } = await rig();
    const [kept, revoked] = [
      await attach(url, { initiatorName: "kept" }),
      await attach(url, { initiatorName: "revoked" }),
    ];
    await put("targets/disk0", { luns: [{ lun: 0, volume: "disk0" }], initiators: ["kept"] });
    expect((await revoked.closed).code).toBe("connection-lost");
    expect(await kept.attentions()).toEqual([]);
  });

  test("a command on a LUN that is unmapped meanwhile gets an answer", async () => {
    const { put, url } = await rig();
    const session = await attach(url);
    const storage = stall();
    const write = session.send("2a 00 00000000 00 0001 00", pattern(512));
    await expect.poll(storage.calls).toBe(1);
    await put("targets/disk0", { luns: [] });
    expect(verdict(await write)).toBe("05/25/00");
  });
});

test("every mistake is a problem document that names its cause, and changes nothing", async () => {
  const { api, server } = await rig();
  const before = [await api("GET", "volumes"), await api("GET", "targets")];
  const one = [{ lun: 0, volume: "disk0" }];
  const secret = { user: "u", secret: "s" };
  for (const [path, body, status, code, detail] of [
    ["volumes/a", {}, 400, "invalid-request", "size is required"],
    ["volumes/a", [], 400, "invalid-request", "the body must be object"],
    [
      "volumes/a",
      { size: "big" },
      400,
      "invalid-request",
      'size must be a number of bytes or text such as "1GiB", not "big"',
    ],
    ["volumes/a", { size: 1000 }, 400, "invalid-request", "size must be a multiple of the block size"],
    ["volumes/a", { size: 0 }, 400, "invalid-request", "size must be from one block"],
    ["volumes/a", { size: "5PiB" }, 400, "invalid-request", "to 4 PiB"],
    ["volumes/a", { size: 512, blocksize: 512 }, 400, "invalid-request", "blocksize is not a known field"],
    ["volumes/a", { size: 512, blockSize: 500 }, 400, "invalid-request", "blockSize must be one of 512, 520"],
    ["volumes/a", { size: 512, profile: "x" }, 400, "invalid-request", "profile must be one of modern"],
    ["volumes/a", { size: 512, protectionType: 4 }, 400, "invalid-request", "protectionType must be one of 0, 1, 2, 3"],
    ["volumes/a%2F..", { size: 512 }, 400, "invalid-request", "name must be up to 63 letters"],
    ["volumes/%zz", { size: 512 }, 400, "invalid-request", "url"],
    ["volumes/disk0", { size: "1MiB" }, 409, "immutable", "cannot shrink"],
    ["volumes/disk0", { size: "1GiB", blockSize: 4096 }, 409, "immutable", "blockSize 512"],
    ["targets/a", { luns: [{ lun: 0, volume: "x" }] }, 400, "unknown-volume", 'luns[0].volume names "x"'],
    ["targets/a", { luns: [...one, ...one] }, 400, "invalid-request", "luns[1].lun is in this target already"],
    ["targets/a", { luns: [{ lun: 16384, volume: "disk0" }] }, 400, "invalid-request", "luns[0].lun must be <= 16383"],
    ["targets/a", { luns: one, iqn: "disk" }, 400, "invalid-request", "iqn must be an iSCSI name"],
    ["targets/a", { luns: one, iqn: iqn("disk0") }, 409, "in-use", 'in use by target "disk0"'],
    ["targets/a", { luns: one, mutualChap: secret }, 400, "invalid-request", "mutualChap needs chap"],
    ["targets/a", { luns: one, chap: secret, mutualChap: secret }, 400, "invalid-request", "must differ"],
    ["nothing", {}, 404, "not-found", "no route PUT /api/v1/nothing"],
  ]) {
    const response = await api("PUT", path, body);
    expect(response).toMatchObject({ status, body: { status, code, detail: expect.stringContaining(detail) } });
    expect(response.type).toContain("application/problem+json");
  }
  const form = await fetch(`${server.httpUrl}/api/v1/volumes/a`, { method: "PUT", body: '{"size":512}' });
  expect(await form.json()).toMatchObject({ status: 415, detail: expect.stringContaining("application/json") });
  expect([await api("GET", "volumes"), await api("GET", "targets")]).toEqual(before);
});

test("what was created survives a restart, and what was deleted stays deleted", async () => {
  const data = scratch();
  const chap = { user: "u", secret: "a-long-secret" };
  const first = await rig({ data });
  await (await attach(await first.volume("kept", { blockSize: 4096 }, { chap }), { chap })).write(7, pattern(4096));
  for (const path of ["targets/disk0", "volumes/disk0"]) await first.api("DELETE", path);
  const state = async ({ api }) => [(await api("GET", "volumes")).body, (await api("GET", "targets")).body];
  const before = await state(first);
  await first.server.close();

  const second = await rig({ data });
  expect((await second.api("GET", "/healthz")).status).toBe(200);
  expect(await state(second)).toEqual(before);
  await expect(attach(second.url)).rejects.toMatchObject({ status: 0x0201 });
  expect(await (await attach(second.url, { chap })).read(7, 1)).toEqual(pattern(4096));
});
