export const STYLE = `
:root { --ink: #1a202c; --soft: #4a5568; --rule: #d5dbe3; --navy: #1c3553; --red: #9b1c1c; --wash: #f4f6f9;
  --paper: #fff; --green: #1f5f3f; --audited: #7fbf9f; color-scheme: light }
* { box-sizing: border-box; print-color-adjust: exact; -webkit-print-color-adjust: exact }
body { margin: 0; font: 14px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: var(--ink); background: var(--paper); overflow-wrap: anywhere }
header, main, footer { padding: 0 max(20px, 50% - 520px) }
header { background: var(--navy); color: #fff; padding-top: 22px; padding-bottom: 16px }
header p { margin: 0; color: #d3deec }
.brand { font-weight: 700; letter-spacing: .08em; font-size: 12px }
h1 { margin: 2px 0; font-size: 26px; font-weight: 600 }
nav { margin-top: 12px; display: flex; flex-wrap: wrap; gap: 4px 20px }
nav a { color: #fff }
h2 { margin: 30px 0 10px; padding-bottom: 4px; font-size: 18px; color: var(--navy); border-bottom: 2px solid var(--navy); break-after: avoid }
footer { margin: 36px 0; color: var(--soft) }
.verdict { font-size: 17px; margin: 0 0 14px }
.note { color: var(--soft); font-size: 12.5px; margin: 8px 0 }
.alarm { border: 2px solid var(--red); padding: 8px 12px; font-weight: 600 }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px; margin: 0 0 14px }
.figures div { background: var(--wash); border: 1px solid var(--rule); border-radius: 6px; padding: 10px 14px }
.figures dt { font-size: 26px; font-weight: 650; line-height: 1.2 }
.figures dd { margin: 0; color: var(--soft); font-size: 12.5px }

.scroll { overflow-x: auto; margin-bottom: 14px }
table { width: 100%; min-width: 680px; border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 5px 10px 5px 0; border-bottom: 1px solid var(--rule) }
thead th { color: var(--soft); font-size: 12px; border-bottom: 1px solid var(--soft); overflow-wrap: normal }
tbody th { font-weight: 600 }
tr, article, figure, .track, .figures { break-inside: avoid }
.shares td, .matrix td, .rules th, .checks th, .checks td:nth-child(3), .brief td:last-child { white-space: nowrap }
.shares tr > :not(:first-child, :last-child), .rules tr > :nth-child(n+3):not(:last-child) { text-align: right }
.shares tr > :last-child, .rules tr > :last-child { padding-left: 14px }
.rules td:last-child { color: var(--soft); font-size: 12px }
.checks td:first-child { min-width: 5em }
.brief { table-layout: fixed; font-size: 11.5px }
.brief th { width: 15% }
.brief th:first-child, .brief th:last-child { width: 80px }
.brief th:nth-child(5) { width: auto }
.controls { table-layout: fixed }
.controls tr > :first-child { width: 17% }
.controls td:nth-child(n+3) { font-size: 12px }
.bases td:not(:last-child), .bases th { white-space: nowrap }
.limits tr > :first-child { width: 30% }
.limit { margin: 2px 0 0; font-weight: 600 }
.limit a { color: var(--red) }
.pass { color: var(--green); font-weight: 600 }
.fail { color: var(--red); font-weight: 800; text-transform: uppercase }
.not-checked { color: var(--soft); font-style: italic }

b { display: inline-block; min-width: 68px; padding: 0 6px; border: 1px solid var(--soft); border-radius: 3px; color: var(--soft);
    font-size: 10.5px; text-align: center; text-transform: uppercase; letter-spacing: .04em; white-space: nowrap }
b.critical { background: var(--red); border-color: var(--red); color: var(--paper) }
b.high { border: 2px solid var(--red); color: var(--red) }
b.medium { border-color: #7a4a00; color: #7a4a00; background: #fef3dc }
article { border: 1px solid var(--rule); border-radius: 6px; padding: 10px 14px 4px; margin: 10px 0 }
article:target, tr:target { outline: 3px solid var(--navy) }
article p { margin: 6px 0 }
details { margin: 6px 0; color: var(--soft); font-size: 12.5px }
details pre { margin: 4px 0; padding: 4px 8px; background: var(--wash); white-space: pre-wrap }
h3 { margin: 0; font-size: 14px; display: flex; flex-wrap: wrap; gap: 0 8px; align-items: center }
h3 span { font-weight: 400 }
h3 small { margin-left: auto; font-weight: 400; color: var(--soft) }
code, h3 small { font-family: ui-monospace, Menlo, Consolas, monospace }
.lines { list-style: none; margin: 4px 0; padding: 4px 8px; background: var(--wash); border-radius: 4px; font-size: 11.5px }
.lines li { display: flex; gap: 10px }
.lines span { min-width: 16.5em; white-space: nowrap; color: var(--soft) }
.lines code { flex: 1; font-size: inherit }
.lines small { max-width: 30%; text-align: right; color: var(--soft) }
.checks .lines li { flex-wrap: wrap; gap: 0; justify-content: space-between }
.checks .lines code { order: 1; flex-basis: 100%; margin-bottom: 2px }

.definitions { position: absolute; width: 0; height: 0 }
.legend { display: flex; flex-wrap: wrap; gap: 4px 18px; list-style: none; margin: 0 0 8px; padding: 0; font-size: 12.5px }
.legend svg { height: 14px; vertical-align: -2px; margin-right: 4px }
.track { display: flex; align-items: flex-end }
.track span { flex: 0 0 var(--names); padding: 0 8px 2px 0; font-weight: 600; font-size: 12px; line-height: 1.3 }
.track svg { flex: 1; min-width: 0 }
.timeline .axis { margin-left: var(--names) }
.axis { display: flex; justify-content: space-between; color: var(--soft); font-size: 11px }
path.audited { fill: var(--audited) }
.paper { fill: var(--paper) }
.dot { fill: var(--soft) }
.ring { fill: var(--paper); stroke: var(--soft) }
path.down { fill: var(--paper); stroke: #718096; stroke-width: .6 }
path.unknown { fill: url(#unknown); stroke: #718096; stroke-width: .6 }
path.partial { fill: url(#partial) }
path.unaudited { fill: var(--red) }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(max(280px, 40%), 1fr)); gap: 0 28px }
figure { margin: 8px 0 }
figcaption { color: var(--soft); font-size: 12.5px; margin-bottom: 4px }
figcaption strong { color: var(--ink); font-size: 13px; margin-right: 4px }
figure svg { display: block; width: 100%; height: 70px; fill: var(--navy); border-bottom: 1px solid var(--soft) }
.user { display: flex; align-items: center; gap: 8px; font-size: 12.5px }
.user span { flex: 0 0 22% }
.user i { height: 10px; background: var(--navy) }

@media screen and (max-width: 700px) { .lines li { flex-direction: column; gap: 0; margin: 4px 0 } .lines li > * { flex: none; text-align: left } }
@page { margin: 16mm 14mm; @bottom-right { content: counter(page) " / " counter(pages); font: 9px sans-serif } }
@media print {
  body { zoom: .75 }
  header { background: none; color: var(--ink); padding-top: 0; padding-bottom: 0 }
  header p { color: var(--soft) }
  header, main, footer { padding-left: 0; padding-right: 0 }
  nav { display: none }
  .scroll { overflow: visible }
}
`;
