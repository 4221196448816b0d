import type { Profile } from "../scsi/profile.js";
import { acb5500 } from "./acb-5500/profile.js";
import { flashSystem } from "./flashsystem/profile.js";
import { iscMo } from "./isc-mo/profile.js";
import { modern } from "./modern/profile.js";
import { scsi1Profiles } from "./scsi1/profiles.js";
import { ultra320 } from "./ultra320/profile.js";

/** Each as it is without options. `configure` makes a volume's own of it. */
export const profiles: ReadonlyMap<string, Profile> = new Map(
  [modern, flashSystem, ultra320, ...scsi1Profiles, iscMo, acb5500].map((profile) => [profile.name, profile]),
);
