import { titleCase } from '../../../config/names.js';
import type { ID } from '../../../config/types/request.js';
import { type Content, markup } from '../../../pages/view/markup.js';
import { buttonAbout, entryList, listEntry, section } from '../../../pages/view/parts.js';
import type { Visit } from '../../../pages/visit.js';
import { membershipsOf } from '../member-rows.js';
import type { Roster } from '../roster.js';
import { idsWithStanding } from '../standing.js';
import { titlesOf } from '../titles.js';
import { membersHref } from './links.js';

const MAX_SHOWN = 100;

/** What a user belongs to in one collection, the newest ids first. The titles are those that the viewer may read. */
export async function membershipsSection(visit: Visit, roster: Roster, userId: ID, about: string): Promise<Content> {
  const { model } = roster;
  const all = await membershipsOf(visit.call, roster, userId);
  if (all.length === 0) return undefined;
  const shown = all.slice(-MAX_SHOWN).reverse();
  const ids = shown.map(({ id }) => id);
  const titleOf = await titlesOf(visit.call, model, ids);
  const linked = visit.offers('listMembers', model) ? await idsWithStanding(visit.call, roster, ids) : undefined;
  const entries = shown.map(({ id, role }) =>
    listEntry(
      markup`<strong>${titleOf(id)}</strong>`,
      titleCase(role),
      linked?.has(id) &&
        markup`<a class="button" href="${membersHref(visit, roster, id)}">${buttonAbout('Members', `of ${titleOf(id)}`)}</a>`,
    ),
  );
  return section(`memberships-${model.slug}`, model.plural, about, [
    entryList(entries),
    all.length > shown.length && markup`<p class="muted">And ${all.length - shown.length} more.</p>`,
  ]);
}
