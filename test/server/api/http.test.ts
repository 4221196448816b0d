import { once } from "node:events";
import { connect } from "node:net";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { LevelMedium } from "../../../storage/blocks/level-medium.js";
import { rig } from "../../support/rig.js";
import { have, succeed } from "../../support/tools.js";

/** Asks for a WebSocket, and returns the status. The socket stays open and says nothing more. */
async function upgrade({ httpUrl }, path) {
  const socket = connect(Number(new URL(httpUrl).port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  const fields = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13";
  socket.write(
    `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${fields}\r\nSec-WebSocket-Key: ${"A".repeat(22)}==\r\n\r\n`,
  );
  return Number(String(await once(socket, "data")).split(" ")[1]);
}

describe("offers of another protocol", () => {
  test.each([
    ["/%zz", 400],
    ["/healthz", 200],
    ["/api/v1/events", 401],
    ["/api/v1/volumes?token=open-sesame", 401],
    ["/api/v1/events/?token=open-sesame", 404],
    ["/api/v1/events?token=open-sesame", 101],
  ])("a WebSocket to %s gets %i, logs no token, and does not hold up a stop", async (path, status) => {
    const { server, logs } = await rig({ token: "open-sesame" });
    expect(await upgrade(server, path)).toBe(status);
    await server.close();
    expect(JSON.stringify(logs)).not.toContain("open-sesame");
  });

  test.runIf(have("libiscsi"))("curl --http2 is served over HTTP/1.1, body and all", async () => {
    const { server } = await rig();
    const curl = (...args) => succeed("curl", ["--http2", "--silent", "--fail", ...args]);
    const image = `${server.httpUrl}/api/v1/volumes/disk0/image`;
    const text = "0123456789".repeat(10_000);
    expect(await curl("-X", "PUT", "--data-binary", text, image)).toBe('{"bytes":100000}');
    expect(await curl(`${image}?length=100000`, `${image}?length=3`)).toBe(`${text}012`);
  });
});

test("HEAD on an image gives its length, and reads nothing", async () => {
  const { server } = await rig();
  const read = vi.spyOn(LevelMedium.prototype, "read");
  const { headers } = await fetch(`${server.httpUrl}/api/v1/volumes/disk0/image`, { method: "HEAD" });
  expect([headers.get("content-length"), read.mock.calls.length]).toEqual([String(2 ** 30), 0]);
});
