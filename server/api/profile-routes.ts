import { profiles } from "../../core/profiles/index.js";
import { optionsOf } from "../../core/profiles/options.js";
import type { Profile } from "../../core/scsi/profile.js";
import { notFound } from "../topology/refusals.js";
import { fixedSize, takesReadOnly } from "../topology/volume-record.js";
import { ProfileView } from "../topology/volume-schemas.js";
import type { Api } from "./context.js";
import { ListOf, ListQuery, pageOf } from "./listing.js";
import type { ProfileInfo } from "./profile-types.js";
import { Named } from "./schemas.js";

function view(profile: Profile): ProfileInfo {
  const { name, description, deviceType, blockSizes, media } = profile;
  return {
    name,
    description,
    deviceType,
    blockSizes: [...blockSizes],
    protectionTypes: [...media.protectionTypes],
    removable: media.removable,
    readOnly: takesReadOnly(profile),
    size: fixedSize(profile),
    grows: media.grows,
    options: optionsOf(profile).map(({ clash, shape, form, choices, ...option }) => ({
      ...option,
      choices: choices && [...choices],
    })),
  };
}

export function profileRoutes(api: Api): void {
  const sorted = [...profiles.values()].sort((a, b) => (a.name < b.name ? -1 : 1));

  api.get(
    "/api/v1/profiles",
    { schema: { querystring: ListQuery, response: { 200: ListOf(ProfileView) } } },
    ({ query }) => pageOf(sorted, query, ({ name }) => name, view),
  );

  api.get("/api/v1/profiles/:name", { schema: { params: Named, response: { 200: ProfileView } } }, ({ params }) => {
    const profile = profiles.get(params.name);
    if (!profile) throw notFound("profile", params.name);
    return view(profile);
  });
}
