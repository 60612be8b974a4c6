import { STYLE } from "../html/style.js";

/** The report's style, and what a screen that is worked with needs besides. */
export const PAGE_STYLE = `${STYLE}
:root { --link: #17509e; color-scheme: light dark }
@media screen and (prefers-color-scheme: dark) {
  :root { --ink: #e4e9f0; --soft: #a9b4c4; --rule: #323c4b; --navy: #a9c6ee; --red: #ff8f8f; --wash: #1b222d;
    --paper: #11161e; --green: #8fdcb4; --audited: #3f9470; --link: #8dbcff }
}
header, main { padding-left: max(16px, 50% - 640px); padding-right: max(16px, 50% - 640px) }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 28px; padding-top: 10px; padding-bottom: 10px; background: #1c3553 }
header nav { margin: 0 }
header nav a { text-decoration: none; padding: 4px 0 }
header nav a[aria-current=page] { font-weight: 700; border-bottom: 2px solid }
header :focus-visible { outline-color: #fff }
#read { margin-left: auto; font-size: 12px }
main { padding-bottom: 40px }
h1 { margin: 16px 0 8px; font-size: 21px }
h2 { margin: 22px 0 8px; font-size: 16px; border-bottom-width: 1px }
a { color: var(--link) }
:focus-visible { outline: 3px solid var(--link); outline-offset: 1px }
#view:focus { outline: none }
.skip { position: absolute; top: -40px; padding: 6px 10px; background: var(--paper) }
.skip:focus { top: 0 }
.verdict { margin-bottom: 8px }
.verdict.bad { color: var(--red); font-weight: 650 }
.links { display: flex; flex-wrap: wrap; gap: 4px 18px; margin: 8px 0; font-size: 13px }
.links [aria-current=true] { color: var(--ink); font-weight: 700; text-decoration: none }

form { display: flex; flex-wrap: wrap; align-items: flex-end; gap: 8px 10px; margin-bottom: 12px }
label { display: block; color: var(--soft); font-size: 12px }
input, select, button { height: 30px; padding: 0 8px; font: inherit; font-size: 13px; color: inherit; background: var(--paper); border: 1px solid var(--soft); border-radius: 4px }
input { width: 12.5em }
select { max-width: 16em }
button { padding: 0 16px; background: var(--navy); color: var(--paper); border: 0; font-weight: 600; cursor: pointer }

.servers { table-layout: fixed }
.servers tr > :nth-child(1) { width: 12% }
.servers tr > :nth-child(2) { width: 18% }
.servers tr > :nth-child(4) { width: 19% }
.servers th, .servers td { vertical-align: middle }
.servers svg { display: block }
.servers small, .records small { display: block; color: var(--soft) }
.servers .scale td { border: 0 }
.state-unaudited, .state-partial { color: var(--red) }
.findings td:not(:last-child), .intervals td:not(:last-child), .records td:first-child { white-space: nowrap }
.records td:not(:last-child) { overflow-wrap: normal; max-width: 22em }
.records td:last-child { width: 55% }
.result td { overflow-wrap: break-word; max-width: 40em }
.records code { font-size: 12px }
.records [aria-current=true] { background: var(--wash); font-weight: 700; outline: 2px solid var(--navy); outline-offset: -2px }
.queries th { width: 15em }
.facts { display: grid; grid-template-columns: max-content 1fr; gap: 2px 16px; margin: 8px 0 }
.facts dt { color: var(--soft) }
.facts dd { margin: 0 }
@media screen and (max-width: 760px) {
  .servers, .findings, .records { min-width: 0 }
  :is(.servers, .findings, .records) thead { display: none }
  :is(.servers, .findings, .records) tr { display: flex; flex-wrap: wrap; gap: 0 4px; padding: 4px 0; border-bottom: 1px solid var(--rule) }
  :is(.servers, .findings, .records) tbody tr > :nth-child(n) { width: auto; max-width: 100%; padding: 2px 6px 2px 0; border: 0; overflow-wrap: anywhere }
  :is(.findings, .records) td:last-child, .servers td:nth-child(3), .scale td { flex-basis: 100% }
}
.text { margin: 8px 0; padding: 8px 12px; max-height: 40vh; overflow: auto; background: var(--wash); white-space: pre-wrap }
`;
