import { cite, nist, pci } from "../../model/controls.js";
import { AMENDMENTS } from "../../store/views/amendments.js";
import { bySql, type EvidenceQuery } from "./query.js";

export const amendments: EvidenceQuery = {
  name: "amendments",
  description:
    "Each repair, forget and retire, of any time: who ran it, what it restored or removed, and what is lost. Each row is from a signed chain entry.",
  controls: cite(pci("10.3.2"), nist("AU-9")),
  parameters: {},
  run: bySql(AMENDMENTS),
};
