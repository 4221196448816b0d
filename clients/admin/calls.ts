import { type AdminOptions, Endpoint, route } from "./endpoint.js";

/** What the calls of `AdminClient` stand on. Each subject adds its own in a subclass, so that all are on one object. */
export class Calls {
  readonly url: string;
  readonly #endpoint: Endpoint;

  /** `url` is `http://HOST:PORT`, such as a server's `httpUrl`. */
  constructor(url: string, options: AdminOptions = {}) {
    this.#endpoint = new Endpoint(url, options);
    this.url = this.#endpoint.url;
  }

  protected get endpoint(): Endpoint {
    return this.#endpoint;
  }

  protected get<Result>(...segments: (string | number)[]): Promise<Result> {
    return this.#endpoint.json("GET", route(...segments));
  }

  protected async delete(path: string, force?: boolean): Promise<void> {
    await this.#endpoint.text("DELETE", path, { query: { force } });
  }
}
