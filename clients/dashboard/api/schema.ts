import { useEffect, useState } from "preact/hooks";
import type { Resource } from "./live.js";
import { read, reasonOf } from "./request.js";

/** As much of JSON Schema as a form needs. */
export interface Rule {
  readonly type?: string;
  readonly enum?: readonly (string | number)[];
  readonly description?: string;
  readonly default?: string | number | boolean;
}
export type Rules = Readonly<Record<string, Rule>>;

interface OpenApi {
  paths: Record<string, { put: { requestBody: { content: Record<string, { schema: { properties: Rules } }> } } }>;
}

/** The fields of a PUT's body, as the server describes them, so that a form has no list of its own to fall behind. */
export function useBodyRules(route: string): Resource<Rules> {
  const [resource, setResource] = useState<Resource<Rules>>({});
  useEffect(() => {
    read<OpenApi>("openapi.json").then(
      ({ paths }) =>
        setResource({
          value: paths[`/api/v1/${route}`]?.put.requestBody.content["application/json"]?.schema.properties ?? {},
        }),
      (error: unknown) => setResource({ failure: reasonOf(error) }),
    );
  }, [route]);
  return resource;
}
