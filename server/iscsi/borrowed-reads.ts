import { Socket, type SocketConstructorOpts } from "node:net";

/** Holds several of the largest PDUs. */
const shared = Buffer.allocUnsafeSlow(2 ** 20);

interface WithHandle {
  _handle?: { useUserBuffer?: unknown } | null;
}

/**
 * Makes a paused socket deliver what it reads in a buffer that all sockets share, good only during the call. That saves
 * an allocation for each read, and reads more than 64 KiB at a time. Use the returned socket from then on.
 *
 * Node offers `onread` only to whoever constructs a socket, so the handle of the accepted one, which is not a public
 * interface, moves to a new one. Where that cannot be done, ordinary reads serve.
 */
export function borrowReads(accepted: Socket, onData: (chunk: Buffer) => void): Socket {
  const handle = (accepted as WithHandle)._handle;
  if (typeof handle?.useUserBuffer !== "function") return accepted.on("data", onData);
  (accepted as WithHandle)._handle = null;
  const onread = { buffer: shared, callback: (length: number): void => onData(shared.subarray(0, length)) };
  const socket = new Socket({ handle, onread, pauseOnCreate: true } as SocketConstructorOpts);
  // The listener counts its connections by the sockets that it made.
  return socket.once("close", () => accepted.destroy());
}
