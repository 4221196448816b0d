import type { Profile } from "../scsi/profile.js";
import { modern } from "./modern/profile.js";

export const profiles: ReadonlyMap<string, Profile> = new Map([modern].map((profile) => [profile.name, profile]));
