import type { Page, Problem } from "../../../server/api/types.js";

const TOKEN_KEY = "spindle.token";
const PAGE_SIZE = 1000;

export class Unauthorized extends Error {}

export function storedToken(): string | null {
  return sessionStorage.getItem(TOKEN_KEY);
}

export function storeToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
}

/** Relative to the page, so that the dashboard also works under a proxy's prefix. */
export function apiUrl(path: string): URL {
  return new URL(`api/v1/${path}`, document.baseURI);
}

/** A template tag that escapes each value as one segment of a path. */
export function at(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value)));
}

export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Rejects with the problem's `detail` as the message. */
export async function send(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
  const token = storedToken();
  const headers = new Headers();
  if (token) headers.set("authorization", `Bearer ${token}`);
  if (body !== undefined) headers.set("content-type", "application/json");
  const response = await fetch(apiUrl(path), { method, headers, body: JSON.stringify(body), signal }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response;

  const problem: Partial<Problem> = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The server answered ${response.status}.`;
  throw response.status === 401 ? new Unauthorized(detail) : new Error(detail);
}

export async function request<Result = void>(method: string, path: string, body?: unknown): Promise<Result> {
  const response = await send(method, path, body);
  return (response.status === 204 ? undefined : await response.json()) as Result;
}

export function read<Result>(path: string): Promise<Result> {
  return request<Result>("GET", path);
}

export async function readEveryPage<Item>(path: string): Promise<Item[]> {
  const items: Item[] = [];
  for (let after = ""; ; ) {
    const page = await read<Page<Item>>(`${path}?limit=${PAGE_SIZE}${after}`);
    items.push(...page.items);
    if (page.next === undefined) return items;
    after = at`&after=${page.next}`;
  }
}
