import type { Zone } from "luxon";
import type { ComponentChildren } from "preact";
import type { SharedEngine } from "../../store/engines/engine.js";
import type { Selection } from "../../store/views/selection.js";
import type { Address } from "./address.js";

/** One request for a view or a download. */
export interface Visit {
  reader: SharedEngine;
  address: Address;
  /** The server and the period that the address names. */
  selection: Selection;
  zone: Zone;
  /** The findings and coverage follow from all the stored records. */
  areResultsCurrent: boolean;
  /** By `performance.now()`. A search that has not ended by then shows how far it has come. */
  deadline: number;
}

/** The parameters of an address that a form can set. */
export type Field = "server" | "from" | "to" | "user" | "table" | "text" | "log" | "order" | "severity" | "show";

export interface View {
  title(address: Address): string;
  /** The form above it. */
  fields?(address: Address): Field[];
  /** The browser asks for it again every few seconds. */
  isLive?: boolean;
  body(visit: Visit): Promise<ComponentChildren>;
}

export interface Download {
  type: string;
  fileName(address: Address): string;
  /** It says so itself if the store is damaged. */
  statesDoubts?: boolean;
  content(visit: Visit): AsyncIterable<string>;
}
