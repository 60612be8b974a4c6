import { spawn } from "node:child_process";
import { once } from "node:events";
import { describeEvidence } from "../dist/index.js";
import { median } from "./rig.mjs";
import { dbwitness } from "./timing.mjs";

const ROUNDS = 3;
const SEARCHES = ["", "order=oldest", "user=nobody", "text=begin", "text=not+in+any+record", "table=mysql.db"];

/** Times each view of `dbwitness ui` over the whole store. Gives rows for `printTargets`. */
export async function timePage(store) {
  const [node, ...words] = dbwitness("ui", "--store", store, "--listen", "0", "--log-level", "warn");
  const ui = spawn(node, words, { stdio: ["ignore", "pipe", "inherit"] });
  const url = String(await once(ui.stdout, "data")).trim();
  const get = async (view) => {
    const start = performance.now();
    const response = await fetch(new URL(view, url));
    const html = await response.text();
    if (!response.ok) throw new Error(`${view} failed: ${html.slice(-600)}`);
    return { html, seconds: (performance.now() - start) / 1000 };
  };
  const linkTo = async (path, view) =>
    new RegExp(`href="(\\./${path}\\?[^"]*)"`).exec((await get(view)).html)?.[1].replaceAll("&amp;", "&");
  const queries = describeEvidence().map(
    ({ name, parameters: { user, table } }) =>
      `evidence?name=${name}${user === "required" ? "&user=root" : ""}${table ? "&table=mysql.db" : ""}`,
  );
  const rows = [];
  try {
    const linked = [await linkTo("gap", ""), await linkTo("finding", ""), await linkTo("line", "search?text=begin")];
    const searches = SEARCHES.map((search) => `search?${search}`);
    for (const view of ["./", "coverage", "findings", ...linked.filter(Boolean), ...searches, ...queries]) {
      const runs = [];
      while (runs.length < ROUNDS) runs.push(await get(view));
      const seconds = median(runs.map((run) => run.seconds));
      const note = runs.at(-1).html.includes("Search on") ? ", and offers to search on" : "";
      rows.push([`The page: \`${view.slice(0, 50)}\``, `${seconds.toFixed(2)} s${note}`, "under 1 s", seconds < 1]);
    }
  } finally {
    ui.kill();
    await once(ui, "exit");
  }
  return rows;
}
