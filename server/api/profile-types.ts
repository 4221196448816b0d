import type { Static } from "typebox";
import type { ProfileView } from "../topology/volume-schemas.js";

export type ProfileInfo = Static<typeof ProfileView>;
export type ProfileOption = ProfileInfo["options"][number];
