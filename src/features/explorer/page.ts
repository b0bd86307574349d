import { permissionsTree } from '../../access/tree.js';
import { inspectAs } from '../../accounts/callers/inspection.js';
import { Form } from '../../pages/view/form.js';
import type { Screen } from '../../pages/view/layout.js';
import { attributes, type Markup, markup } from '../../pages/view/markup.js';
import { badge, hidden } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { describePerson, keyOf, parseKey, type Person, searchPeople, VISITOR } from './people.js';
import { fieldTable, matrix } from './tables.js';
import { whySection } from './why.js';

async function picker(visit: Visit, chosen: Person): Promise<Markup> {
  const { q } = visit.query;
  const { people, hasMore } = await searchPeople(visit.call, q?.trim() ?? '');
  const item = ({ key, name, about }: Person): Markup => {
    const own = { href: visit.href('access', { user: key, q }), 'aria-current': key === chosen.key && 'true' };
    return markup`<li><a${attributes(own)}>${name}<small>${about}</small></a></li>`;
  };
  const search = new Form('search', { q }).input({ name: 'q', label: 'Email or id' }, { type: 'search' });
  return markup`<aside class="card stack" aria-labelledby="picker-title">
    <h2 id="picker-title">Pick a user</h2>
    <form class="inline" role="search" action="${visit.href('access')}">
      ${hidden('collection', visit.collectionQuery())}${hidden('user', chosen.key)}${search}<button>Search</button>
    </form>
    <ul class="people">${[VISITOR, ...people].map(item)}</ul>
    ${people.length === 0 && markup`<p class="hint">No user that you may read matches.</p>`}
    ${hasMore && markup`<p class="hint">There are more. Search to narrow the list.</p>`}
  </aside>`;
}

export async function explorerScreen(visit: Visit): Promise<Screen> {
  const { call, query } = visit;
  const { registry } = call.runtime;
  // First of all, since it is what refuses a caller who is no admin.
  const inspected = await inspectAs(call, parseKey(query.user ?? keyOf(visit.model.slug, call.user?.id ?? '')));
  const { user } = inspected;
  const person = user ? await describePerson(call, registry.auth(user.collection), user.id) : VISITOR;
  const { canAccessAdmin, collections, globals = [] } = await permissionsTree(inspected);
  const branches = [...collections, ...globals].map((node) => ({ model: registry.get(node.slug), node }));
  const why = (on: string, operation: string): string =>
    `${visit.href('access', { user: person.key, q: query.q, on, operation })}#why`;
  return {
    title: 'Access explorer',
    isWide: true,
    body: markup`<div class="explorer">${await picker(visit, person)}<div class="stack">
      <section class="card stack" aria-labelledby="matrix-title">
        <div class="heading">
          <h2 id="matrix-title">What ${user ? person.name : 'a visitor'} may do</h2>
          ${canAccessAdmin ? badge('Admin', 'allow') : badge('Not an admin')}
        </div>
        ${matrix(branches, why, user)}
      </section>
      ${await whySection(visit, inspected, person.key)}
      <section class="card stack" aria-labelledby="fields-title">
        <h2 id="fields-title">Field rules</h2>${fieldTable(branches)}
      </section>
    </div></div>`,
  };
}
