/** The custom properties are public: docs/pages.md lists them. `:where` lets a host's `:root` win in both schemes. */
export const STYLES = `
:where(:root) {
  color-scheme: light dark;
  --font: system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', 'Liberation Sans', Arial, sans-serif;
  --radius: 8px;
  --background: #f5f6f8; --surface: #fff; --text: #1a1f2b; --muted: #5a6376;
  --border: #e0e3ea; --input-border: #8a92a3; --accent: #3b4fd8; --on-accent: #fff;
  --allow: #12683a; --filter: #855000; --danger: #b42318;
}
@media (prefers-color-scheme: dark) {
  :where(:root) {
    --background: #0f1218; --surface: #181c25; --text: #e7eaf0; --muted: #9ba4b6;
    --border: #2b313e; --input-border: #687187; --accent: #93a2ff; --on-accent: #10142b;
    --allow: #66d69a; --filter: #f0bf62; --danger: #ff9489;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--background); color: var(--text); font: 0.9375rem/1.5 var(--font); overflow-wrap: anywhere; }
h1, h2, h3, p, ul, ol { margin: 0; }
h1 { font-size: 1.5rem; line-height: 1.25; letter-spacing: -0.01em; text-wrap: balance; }
h2 { font-size: 1.0625rem; }
h3 { font-size: 1em; }
a { color: var(--accent); text-underline-offset: 0.2em; }
code { font: 0.875em ui-monospace, Menlo, Consolas, 'Liberation Mono', monospace; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
.muted, .hint { color: var(--muted); }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }

header { background: var(--surface); border-bottom: 1px solid var(--border); }
header > div { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 1.5rem; max-width: 76rem; min-height: 3.5rem; margin: auto; padding: 0.5rem 1rem; }
.acting { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; align-items: center; justify-content: center; gap: 0.5rem 1rem; padding: 0.5rem 1rem; background: color-mix(in srgb, var(--filter) 18%, var(--surface)); border-bottom: 2px solid var(--filter); }
.acting button { white-space: normal; }
.brand { color: inherit; font-weight: 700; text-decoration: none; }
nav { display: flex; flex-wrap: wrap; gap: 0.25rem; }
nav a, .people a { padding: 0.375rem 0.75rem; border-radius: var(--radius); color: var(--muted); text-decoration: none; }
nav a:hover, .people a:hover { background: var(--background); }
nav a[aria-current], .people a[aria-current] { color: var(--accent); background: color-mix(in srgb, var(--accent) 10%, transparent); font-weight: 600; }
.viewer { display: flex; align-items: center; gap: 0.75rem; margin-left: auto; color: var(--muted); }
.wide { max-width: 76rem; margin: auto; padding: 1.75rem 1rem 3rem; }
.narrow { width: min(27rem, 100% - 2rem); margin: clamp(1rem, 8vh, 5rem) auto; }
.card { padding: 1.25rem 1.5rem; background: var(--surface); border: 1px solid var(--border); border-radius: calc(var(--radius) * 1.5); }
.card.narrow { padding: clamp(1.25rem, 5vw, 2rem); }
.stack, form { display: flex; flex-direction: column; gap: 1rem; min-width: 0; }
.split { display: grid; grid-template-columns: 19rem minmax(0, 1fr); gap: 1rem 3rem; padding-block: 1.5rem; }
.split .stack > form { max-width: 32rem; }
.links { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0.5rem 1rem; padding-top: 1rem; border-top: 1px solid var(--border); }
.or { display: flex; align-items: center; gap: 0.75rem; color: var(--muted); }
.or::before, .or::after { content: ''; flex: 1; border-top: 1px solid var(--border); }

.field { display: grid; gap: 0.3rem; min-width: 0; margin: 0; padding: 0; border: 0; }
label, legend { padding: 0; font-weight: 600; font-size: 0.875rem; }
legend { margin-bottom: 0.3rem; }
input, select, textarea, button { font: inherit; color: inherit; }
input:not([type='checkbox']), select, textarea { width: 100%; min-height: 2.5rem; padding: 0.4rem 0.7rem; font-size: 1rem; background: var(--surface); border: 1px solid var(--input-border); border-radius: var(--radius); }
input[type='checkbox'] { width: 1rem; height: 1rem; margin: 0; accent-color: var(--accent); }
.field [aria-invalid] { border-color: var(--danger); }
.group { padding-left: 0.9rem; border-left: 2px solid var(--border); }
.choices { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1rem; }
.choices > span { flex: 0 0 8rem; }
.choice { display: inline-flex; align-items: center; gap: 0.4rem; min-height: 1.75rem; font-weight: 400; }
.hint, .problem { font-size: 0.8125rem; }
.problem { color: var(--danger); font-weight: 600; }
button, .button { align-self: flex-start; padding: 0.35rem 0.8rem; background: var(--surface); color: var(--text); border: 1px solid var(--input-border); border-radius: var(--radius); font-weight: 600; font-size: 0.875rem; text-align: center; text-decoration: none; white-space: nowrap; cursor: pointer; }
button:hover, .button:hover { filter: brightness(0.95); }
.primary, .danger, .narrow button, .narrow .button { padding: 0.5rem 1rem; font-size: inherit; }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); }
.danger { border-color: var(--danger); color: var(--danger); }
.narrow button, .narrow .button { align-self: stretch; white-space: normal; }

.notice, .allow { --tone: var(--allow); }
.alert, .deny { --tone: var(--danger); }
.filter { --tone: var(--filter); }
.notice, .alert, .badge { color: var(--tone, var(--muted)); background: color-mix(in srgb, var(--tone, var(--muted)) 11%, var(--surface)); }
.notice, .alert { padding: 0.7rem 0.9rem; border-radius: var(--radius); }
.alert:focus-visible { outline: 1px solid var(--danger); outline-offset: 0; }
.badge { display: inline-block; padding: 0.1rem 0.6rem; border-radius: 1rem; font-size: 0.8125rem; font-weight: 600; text-decoration: none; white-space: nowrap; }
a.badge:hover { text-decoration: underline; }
.entries, .people, .codes { padding: 0; list-style: none; }
.entries li { display: flex; justify-content: space-between; align-items: center; gap: 1rem; padding: 0.75rem 0; border-bottom: 1px solid var(--border); }
.entries li:first-child { padding-top: 0; }
.entries form { flex: none; }
.entries li:has(.controls) { flex-wrap: wrap; gap: 0.5rem 1rem; }
.controls { display: flex; flex-flow: row wrap; align-items: center; gap: 0.5rem; }
.controls select { width: auto; min-height: 0; padding-block: 0.25rem; }
.controls button, .controls .button { align-self: center; }
.secret, .codes { display: block; padding: 0.75rem; background: var(--background); border-radius: var(--radius); text-align: center; user-select: all; }
.codes { line-height: 1.9; }
.qr { width: 13rem; margin: auto; }
.qr svg { display: block; border-radius: var(--radius); }

.explorer { display: grid; grid-template-columns: 16rem minmax(0, 1fr); gap: 1rem; align-items: start; }
aside.card { padding: 1.25rem 1rem; }
.inline { flex-flow: row wrap; align-items: flex-start; gap: 0.5rem 0.75rem; }
.inline .field { flex: 1 1 7rem; }
.inline .alert { flex-basis: 100%; }
.inline button { min-height: 2.5rem; margin-top: 1.6125rem; }
.people a { display: block; color: inherit; }
.people small, th small { display: block; color: var(--muted); font-weight: 400; }
.heading { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 0.5rem; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, td { padding: 0.6rem 0.75rem 0.6rem 0; text-align: left; vertical-align: top; }
thead th { padding-top: 0; color: var(--muted); font-size: 0.8125rem; }
tbody tr { border-top: 1px solid var(--border); }
td p { margin-top: 0.25rem; font-size: 0.8125rem; line-height: 1.4; }
.steps { display: grid; gap: 0.4rem; padding-left: 1.25rem; }
.toolbar { display: flex; flex-wrap: wrap; align-items: flex-end; justify-content: space-between; gap: 0.75rem; }
.toolbar form { flex: 0 1 30rem; }
.toolbar > .button { align-self: flex-end; padding-block: 0.53rem; }
.badges, .buttons { display: flex; flex-wrap: wrap; gap: 0.3rem; }
.buttons { gap: 0.5rem 0.75rem; }
.records { table-layout: auto; }
.records tbody th { font-weight: 400; }
.records time { white-space: nowrap; }
.facts { display: flex; flex-wrap: wrap; gap: 0.5rem 2rem; margin: 0; }
.facts dt { color: var(--muted); font-size: 0.8125rem; }
.facts dd { margin: 0; }

@media (min-width: 62rem) {
  .records :is(td, th) > a { display: inline-block; width: max-content; max-width: 27vw; vertical-align: top; }
  .records p > a, .records code { display: inline-block; }
}
@media (max-width: 62rem) {
  .split, .explorer { grid-template-columns: minmax(0, 1fr); }
}
@media (max-width: 42rem) {
  .wide .card { padding: 1rem; }
  header nav { order: 1; flex-basis: 100%; }
  .viewer span, thead, td:empty { display: none; }
  #why .field, #filter .field { flex-basis: 100%; }
  #why button { margin-top: 0.25rem; }
  .choices { column-gap: 0.75rem; }
  .choices > span { flex-basis: 100%; margin-top: 0.25rem; }
  tbody tr, tbody th { display: block; padding: 0.4rem 0; }
  td { display: grid; grid-template-columns: 4.5rem minmax(0, 1fr); justify-items: start; padding: 0.2rem 0; }
  td::before { content: attr(data-label); color: var(--muted); }
  td p { grid-column: 2; }
}
`;
