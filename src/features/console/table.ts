import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { footer, link } from '../../pages/view/parts.js';
import type { Call } from '../../runtime/call.js';

const PAGE_SIZE = 25;

export const pageSize = ({ runtime }: Call): number => Math.min(PAGE_SIZE, runtime.settings.limits.limit);

/** Each row's first cell is its heading. */
export function table(caption: string, titles: string[], rows: Content[][]): Markup {
  const row = ([first, ...rest]: Content[]): Markup =>
    markup`<tr><th scope="row">${first}</th>${rest.map((cell, at) => markup`<td data-label="${titles[at + 1]}">${cell}</td>`)}</tr>`;
  return markup`<table class="records" aria-label="${caption}">
    <thead><tr>${titles.map((title) => markup`<th scope="col">${title}</th>`)}</tr></thead>
    <tbody>${rows.map(row)}</tbody></table>`;
}

/** `hrefOf` gives the address of the page that starts at a cursor. */
export function pager(
  hrefOf: (after?: string) => string,
  after: string | undefined,
  next: string | null,
  nextText = 'Next page',
): Content {
  return footer(!!after && link(hrefOf(), 'First page'), !!next && link(hrefOf(next), nextText));
}
