const THEME = `
:root { color-scheme: light; --page: #f5f5f2; --card: #fff; --ink: #1c2024; --soft: #59616b; --line: #dcdedb;
  --good: #17703f; --caution: #8f5c00; --bad: #b3222b; --link: #1d5bb5; --tint: 20% }
[data-status=corrupt] { --status: #d1303a }
[data-status=missing] { --status: #e8791a }
[data-status=unreadable] { --status: #b8469f }
[data-status=unstable], [data-status=uncompared] { --status: #c9a100 }
[data-status=modified] { --status: #3979d6 }
[data-status=metadata] { --status: #8572d9 }
[data-status=moved] { --status: #7d8b99 }
[data-status=new] { --status: #1a9e96 }
@media screen and (prefers-color-scheme: dark) {
  :root { color-scheme: dark; --page: #131619; --card: #1c2025; --ink: #e7e9eb; --soft: #9fa8b2; --line: #333a42;
    --good: #5ccb8c; --caution: #e9b54b; --bad: #ff8585; --link: #86b6fb; --tint: 32% }
}`;

const FRAME = `
* { box-sizing: border-box }
[hidden] { display: none !important }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, "Segoe UI", Arial, sans-serif;
  overflow-wrap: anywhere; print-color-adjust: exact }
main { max-width: 1080px; margin: auto; padding: clamp(12px, 3vw, 36px) }
p, ul, dl { margin: 0 }
h1 { margin: 2px 0 8px; font-size: clamp(23px, 3.6vw, 32px); line-height: 1.2; color: var(--tone) }
h2 { margin: 36px 0 10px; font-size: 20px }
h3 { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 14px; margin: 0 0 8px; font-size: 15px }
h3 > * { font-size: 13px; font-weight: 400 }
small, .hint { color: var(--soft); font-size: 13px }
.hint { margin: 8px 0 }
h2 + .hint { margin-top: -8px }
code, .name { font: 13.5px/1.5 ui-monospace, Menlo, Consolas, monospace }
.name { white-space: pre-wrap; direction: ltr }
.card, header, button, input { background: var(--card); border: 1px solid var(--line); border-radius: 8px }
.card { padding: 16px }
button, input { padding: 7px 12px; color: inherit; font: inherit }
button:enabled, summary { cursor: pointer }
button:disabled { opacity: .45 }
:focus-visible { outline: 2px solid var(--link); outline-offset: -2px }
.good { --tone: var(--good) } .caution { --tone: var(--caution) } .bad { --tone: var(--bad) }
header { padding: clamp(16px, 3vw, 28px); border-top: 6px solid var(--tone) }
.kind { color: var(--soft); font-size: 12px; font-weight: 600; letter-spacing: .08em; text-transform: uppercase }
.subject { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: baseline; gap: 2px 24px;
  margin-top: 16px; padding-top: 12px; border-top: 1px solid var(--line) }
time, dt, th { color: var(--soft); font-weight: 400 }
.status { white-space: nowrap }
.status::before { content: ""; display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 3px; background: var(--status) }
table { width: 100%; border-collapse: collapse; font-size: 13px }
th, td { padding: 4px 12px 4px 0; text-align: left; vertical-align: top; border-top: 1px solid var(--line) }
th { white-space: nowrap }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 6px 24px }
dd { margin: 0 }
footer.hint { margin-top: 28px; text-align: center }`;

const FINDINGS = `
#statuses { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(46%, 220px), 1fr)); gap: 10px; margin-bottom: 10px }
#statuses button { display: grid; grid-template-columns: auto 1fr; align-content: start; align-items: baseline; gap: 0 10px; padding: 10px 14px; text-align: left }
#statuses strong { font-size: 24px; white-space: nowrap }
#statuses small { grid-column: 1 / -1; line-height: 1.35 }
#statuses button:hover { border-color: var(--status) }
#statuses [aria-pressed=true] { border-color: var(--status); box-shadow: inset 0 0 0 1px var(--status) }
#statuses [aria-pressed=true], .tile { background: color-mix(in srgb, var(--status) var(--tint), var(--card)) }
.tools { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; margin: 14px 0 10px }
.tools > :first-child { flex: 1; min-width: 0 }
#trail { margin-bottom: 8px; color: var(--soft) }
#trail button { padding: 2px 4px; border: 0; color: var(--link); text-align: left }
#trail button:disabled { color: var(--ink); opacity: 1 }
#map { position: relative; height: 280px; margin: -2px }
.tile { position: absolute; display: flex; flex-direction: column; padding: 0; overflow: hidden; text-align: left;
  border: 2px solid var(--card); border-radius: 7px; container-type: size }
button.tile:disabled { opacity: 1 }
.tile:enabled:hover { border-color: var(--status) }
.tile > span { flex: none; width: 100%; padding: 0 8px; overflow: hidden; text-overflow: ellipsis; white-space: pre; font-size: 12px; line-height: 1.3 }
.tile > .label { padding-top: 5px; font-size: 14px; font-weight: 600 }
.tile > .mix { position: absolute; bottom: 0; display: flex; height: 6px; padding: 0 }
.mix i { flex-basis: 3px; background: var(--status) }
@container (height < 44px) { .tile > .count { display: none } }
@container (height < 28px) or (width < 40px) { .tile > :is(.label, .count) { display: none } }
.rows { padding: 0; list-style: none }
.rows:empty { display: none }
.rows li + li { border-top: 1px solid var(--line) }
.row { display: grid; grid-template-columns: 112px 1fr auto; align-items: baseline; padding: 7px 16px }
.row small { display: block }
summary.row::after { content: "details"; padding-left: 12px; color: var(--link); font-size: 13px }
[open] > summary.row::after { content: "close" }
.rows table { width: calc(100% - 144px); margin: 0 16px 10px 128px; table-layout: fixed }
.rows th:first-child { width: 80px }
.differs td { color: var(--bad); font-weight: 600 }`;

const HISTORY = `
.bars, .marks, .axis { max-width: calc(var(--scans) * 76px) }
.bars, .marks { display: flex; gap: clamp(1px, .4vw, 4px); margin-left: 56px }
.bars { position: relative; height: 84px; margin: 14px 0 18px 56px; border-top: 1px dotted var(--line); border-bottom: 1px solid var(--soft) }
.bars::before, .bars::after { position: absolute; right: calc(100% + 8px); color: var(--soft); font-size: 12px; white-space: nowrap }
.bars::before { content: attr(data-most); top: -9px }
.bars::after { content: "0"; bottom: -9px }
.bars span, .marks span { display: flex; flex: 1; flex-direction: column-reverse; align-items: center; min-width: 0 }
.bars span:hover { background: var(--page) }
.bars i { width: 100%; max-width: 44px; min-height: 3px; background: var(--status) }
#history b { display: inline-block; width: 10px; max-width: 100%; aspect-ratio: 1 }
b.passed { border-radius: 50%; background: var(--good) }
b.failed { background: var(--bad); clip-path: polygon(50% 0, 100% 100%, 0 100%) }
b.unfinished { border: 1px solid var(--soft) }
.axis { display: flex; justify-content: space-between; margin: 4px 0 8px 56px; color: var(--soft); font-size: 12px }
#history summary { color: var(--link); font-size: 13px }
#history table { margin-top: 8px; overflow-wrap: normal }`;

const MEDIA = `
@media (max-width: 600px) {
  #statuses button, dl { grid-template-columns: 1fr; gap: 0 }
  #map { height: 380px }
  dd + dt { margin-top: 8px }
  .tools > input:first-child { flex-basis: 100% }
  .row { grid-template-columns: 1fr auto }
  .row > :nth-child(2) { grid-area: 2 / 1 / auto / -1 }
  .rows table { width: calc(100% - 32px); margin-left: 16px }
}
@media print {
  body { background: none }
  .tools > :is(button, :placeholder-shown), summary.row::after, #history summary { display: none }
  li, #history, #where, dl { break-inside: avoid }
}`;

export const STYLE = THEME + FRAME + FINDINGS + HISTORY + MEDIA;
