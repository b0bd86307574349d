import { requireAdmin } from '../../access/evaluate.js';
import { readAuditTrail } from '../../accounts/callers/inspection.js';
import type { AuditTrail } from '../../audit/audit-trail.js';
import type { Where } from '../../config/types/access.js';
import type { AuditEvent } from '../../config/types/options.js';
import type { CursorDocs } from '../../config/types/paging.js';
import { convertValue } from '../../config/values.js';
import type { Owner } from '../../credentials/account-rows.js';
import { queryError } from '../../errors.js';
import { listedModel, unlessWithheld, usersHref } from '../../pages/shown-user.js';
import { Form, type Option } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { hidden } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import { eventsTable } from './events.js';
import { findExactly } from './search.js';
import { pager, pageSize } from './table.js';

export const AUDIT_PATH = 'console/audit';

export const trailHref = (visit: Visit, { model, id }: Owner): string =>
  usersHref(visit, model, { user: String(id) }, AUDIT_PATH);

/** Events about the user, or by them. A deleted user is still found by id. */
async function userFilter(visit: Visit, text: string): Promise<Where> {
  const model = listedModel(visit);
  // Not by username, which could be spelt like another user's id.
  const found = await findExactly(visit.call, model, text, ['email']).catch(unlessWithheld);
  const [collection, id] = [{ equals: model.slug }, { equals: String(found?.[0]?.id ?? text) }];
  return {
    or: [
      { collection, userId: id },
      { actorCollection: collection, actorId: id },
    ],
  };
}

function timeOn(name: string, day: string, time: string): unknown {
  const moment = convertValue('date', `${day}T${time}Z`);
  if (moment === undefined) throw queryError(name, `"${name}" must be a day, such as 2030-01-31.`);
  return moment;
}

async function filterOf(visit: Visit): Promise<Where> {
  const { type, from, to } = visit.query;
  const user = visit.query.user?.trim();
  const and: Where[] = [];
  if (user) and.push(await userFilter(visit, user));
  if (type) and.push({ type: { equals: type } });
  if (from) and.push({ createdAt: { greater_than_equal: timeOn('from', from, '00:00:00.000') } });
  if (to) and.push({ createdAt: { less_than_equal: timeOn('to', to, '23:59:59.999') } });
  return and.length > 0 ? { and } : {};
}

/** The types that the trail holds. It hops from one to the next in their index, where `distinct` would read every row. */
async function storedTypes({ db, runtime }: Call): Promise<string[]> {
  const { audit } = runtime.db.tables;
  const rows = await db.query<{ type: string }>(
    `with recursive types(type) as (
       select min(type) from ${audit}
       union all select (select min(a.type) from ${audit} a where a.type > types.type) from types where type is not null
     ) select type from types where type is not null`,
  );
  return rows.map(({ type }) => type);
}

async function filterForm(visit: Visit): Promise<Content> {
  const { call, query } = visit;
  const { authModels } = call.runtime.registry;
  const form = new Form('filter', { ...query, of: listedModel(visit).slug });
  const types = new Set([...(await storedTypes(call)), ...(query.type ? [query.type] : [])]);
  const collections = authModels.map(({ slug, plural }): Option => [slug, plural]);
  return markup`<form id="filter" class="inline" role="search" action="${visit.href(AUDIT_PATH)}">
    ${hidden('collection', visit.collectionQuery())}
    ${form.input({ name: 'user', label: 'Email or id' }, { type: 'search' })}
    ${authModels.length > 1 && form.select({ name: 'of', label: 'Among' }, collections)}
    ${form.select({ name: 'type', label: 'Type' }, [['', 'Any'], ...[...types].map((type): Option => [type, type])])}
    ${form.input({ name: 'from', label: 'From (UTC)' }, { type: 'date' })}
    ${form.input({ name: 'to', label: 'To (UTC)' }, { type: 'date' })}
    <button>Filter</button></form>`;
}

export async function auditScreen(visit: Visit, trail: AuditTrail): Promise<Screen> {
  const { call } = visit;
  await requireAdmin(call);
  const { user, of, type, from, to, after } = visit.query;
  const query = { where: await filterOf(visit), after, count: false, limit: pageSize(call), depth: 0 };
  const { docs, nextCursor } = (await readAuditTrail(call, trail, query)) as CursorDocs;
  const events = docs.length > 0 ? await eventsTable(visit, docs as AuditEvent[]) : markup`<p>No event matches.</p>`;
  const hrefOf = (cursor?: string): string => visit.href(AUDIT_PATH, { user, of, type, from, to, after: cursor });
  return {
    title: 'Audit trail',
    isWide: true,
    body: markup`<div class="card stack">${await filterForm(visit)}${events}${pager(hrefOf, after, nextCursor)}</div>`,
  };
}
