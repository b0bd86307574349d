import { decide, requireAdmin } from '../../access/evaluate.js';
import type { Factors } from '../../accounts/sign-in/factors.js';
import type { AuthModel } from '../../config/model.js';
import type { Document } from '../../config/types/request.js';
import type { Account } from '../../credentials/account-rows.js';
import { parseId, selectRows } from '../../database/read-rows.js';
import { isOneOf } from '../../database/where/condition.js';
import { listedModel, userHref, usersHref } from '../../pages/shown-user.js';
import { Form, textsOf } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { attributes, type Content, markup } from '../../pages/view/markup.js';
import { hidden, link, storedTime } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { nameOf, shownUser } from './people.js';
import { findExactly, listUsers, NAME_FIELDS, STRETCH, wordsFilter } from './search.js';
import { stateBadges } from './state.js';
import { pager, table } from './table.js';

const textsIn = (doc: Document, names: string[]): string[] => names.flatMap((name) => textsOf(doc[name]));

function collectionTabs(visit: Visit, chosen: AuthModel): Content {
  const { authModels } = visit.call.runtime.registry;
  const tab = (model: AuthModel): Content =>
    markup`<a${attributes({ href: usersHref(visit, model), 'aria-current': model === chosen && 'true' })}>${model.plural}</a>`;
  return authModels.length > 1 && markup`<nav aria-label="Collections">${authModels.map(tab)}</nav>`;
}

function searchForm(visit: Visit, model: AuthModel): Content {
  const input = new Form('search', visit.query).input({ name: 'q', label: 'Email, name or id' }, { type: 'search' });
  return markup`<form class="inline" role="search" action="${usersHref(visit, model)}">
    ${hidden('collection', visit.collectionQuery())}${hidden('of', visit.collectionQuery(model))}${input}<button>Search</button>
  </form>`;
}

async function usersTable(visit: Visit, factors: Factors, model: AuthModel, docs: Document[]): Promise<Content> {
  const { call } = visit;
  const filter = isOneOf(
    model.id,
    docs.map(({ id }) => id),
  );
  const accounts = (await selectRows(call.db, model, { filter, secrets: true })) as Account[];
  const columns: Record<string, (doc: Document) => Content> = {
    Name: (doc) => textsIn(doc, NAME_FIELDS).join(' '),
    Role: (doc) => textsIn(doc, ['role', 'roles']).join(', '),
    Created: ({ createdAt }) => storedTime(createdAt),
  };
  const filled = Object.entries(columns).filter(([, cell]) => docs.some(cell));
  const rows: Content[][] = [];
  for (const doc of docs) {
    const account = accounts.find(({ id }) => id === doc.id);
    rows.push([
      link(userHref(visit, { model, id: doc.id }), nameOf(model, doc)),
      account && (await stateBadges(call, factors, await shownUser(call, model, doc, account))),
      ...filled.map(([, cell]) => cell(doc)),
    ]);
  }
  return table(model.plural, ['Email', 'State', ...filled.map(([title]) => title)], rows);
}

async function results(visit: Visit, factors: Factors, model: AuthModel): Promise<Content> {
  const { call } = visit;
  const { after, within } = visit.query;
  const q = visit.query.q?.trim();
  if ((await decide(call, model, 'read')).kind === 'deny')
    return markup`<p>The rules do not let you read these users.</p>`;
  const exact = q && !within && !after ? await findExactly(call, model, q, ['email', 'username']) : [];
  if (exact.length > 0) {
    const wider = link(usersHref(visit, model, { q, within: 'true' }), 'Search within addresses and names too');
    return [await usersTable(visit, factors, model, exact), markup`<p>${wider}</p>`];
  }
  const words = q ? await wordsFilter(call, model, q) : undefined;
  const page = await listUsers(call, model, after ? parseId(model, after) : undefined, words);
  const next = page.next === undefined ? null : String(page.next);
  const hrefOf = (cursor?: string): string => usersHref(visit, model, { q, within, after: cursor });
  const noneAtEnd = after ? 'No further user matches.' : 'No user that you may read matches.';
  const none = page.isCutShort ? 'No match among these users.' : noneAtEnd;
  return [
    page.docs.length > 0 ? await usersTable(visit, factors, model, page.docs) : markup`<p>${none}</p>`,
    page.isCutShort &&
      markup`<p class="muted">This page searched ${STRETCH.toLocaleString('en')} users, and there are more. A whole address or an id is found among all.</p>`,
    pager(hrefOf, after, next, page.isCutShort ? 'Search further' : undefined),
  ];
}

export async function usersScreen(visit: Visit, factors: Factors): Promise<Screen> {
  await requireAdmin(visit.call);
  const model = listedModel(visit);
  const buttons: Content[] = [];
  for (const feature of visit.features) buttons.push(await feature.usersButton?.(visit, model));
  return {
    title: model.plural,
    isWide: true,
    body: markup`${collectionTabs(visit, model)}<div class="card stack">
      <div class="toolbar">${searchForm(visit, model)}${buttons}</div>${await results(visit, factors, model)}</div>`,
  };
}
