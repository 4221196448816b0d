import { type AddressInfo, isIPv6, type Server } from "node:net";
import { codeOf, messageOf, SpindleError } from "../core/spindle-error.js";

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** `HOST:PORT`, with an IPv6 host in brackets. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text.trim()) ?? [];
  const host = bracketed !== undefined && isIPv6(bracketed) ? bracketed : plain;
  if (host === undefined || Number(port) > 0xffff) {
    throw new SpindleError(
      "invalid-option",
      `${JSON.stringify(text)} is not an address such as 127.0.0.1:3260 or [::1]:3260`,
    );
  }
  return { host, port: Number(port) };
}

export function formatAddress({ host, port }: Address): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** For a numeric host, as a socket reports it. */
export function isLoopback(host: string): boolean {
  return host === "::1" || /^(::ffff:)?127\./.test(host);
}

export function isWildcard(host: string): boolean {
  return host === "0.0.0.0" || host === "::";
}

/** Where a client on this machine reaches a listener. */
export function reachable({ host, port }: Address): Address {
  return { host: isWildcard(host) ? (isIPv6(host) ? "::1" : "127.0.0.1") : host, port };
}

const PROBLEMS: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is in use",
  EACCES: "permission denied",
  EADDRNOTAVAIL: "this machine has no such address",
  EAFNOSUPPORT: "this machine has no such address",
  ENOTFOUND: "the host name is unknown",
};

/** Resolves with the address that was bound, in which the host is numeric and port 0 has become a real one. */
export function listen(server: Server, address: Address, purpose: string): Promise<Address> {
  return new Promise((resolve, reject) => {
    const fail = (error: Error): void => {
      const code = codeOf(error) === "EADDRINUSE" ? "port-in-use" : "cannot-listen";
      const problem = PROBLEMS[codeOf(error) ?? ""] ?? messageOf(error);
      reject(
        new SpindleError(code, `cannot listen for ${purpose} on ${formatAddress(address)}: ${problem}`, {
          cause: error,
        }),
      );
    };
    server.once("error", fail);
    // Without ipv6Only, [::] would take the port from 0.0.0.0 as well.
    server.listen({ ...address, ipv6Only: true }, () => {
      server.off("error", fail);
      const { address: host, port } = server.address() as AddressInfo;
      resolve({ host, port });
    });
  });
}
