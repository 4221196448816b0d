import { bit, Layout, uint } from "../../wire/layout.js";
import { command } from "../command.js";
import { invalidField, reply } from "../outcome.js";
import { alwaysAnswers } from "../policies.js";

export const inquiryCdb = new Layout(6, { evpd: bit(1, 0), pageCode: uint(2, 1), allocationLength: uint(3, 2) });

export const inquiry = command({
  name: "INQUIRY",
  opcode: 0x12,
  length: inquiryCdb.size,
  ...alwaysAnswers,
  fields: inquiryCdb.fields,
  run({ evpd, pageCode, allocationLength }, unit, { nexus }) {
    const { profile } = unit;
    if (!evpd && pageCode === 0) return reply(profile.standardInquiry(unit, nexus), allocationLength);
    const page = evpd && profile.vpdPages.find(({ code }) => code === pageCode);
    return page ? reply(page.build(unit, nexus), allocationLength) : invalidField("pageCode");
  },
});
