import type { AuditEvent } from '../../config/types/options.js';
import { asObject, convertValue, isNil } from '../../config/values.js';
import { findUncounted } from '../../documents/list.js';
import { unlessWithheld, userHref } from '../../pages/shown-user.js';
import { type Content, markup } from '../../pages/view/markup.js';
import { link, time } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import { nameOf } from './people.js';
import { table } from './table.js';

/** A collection and an id, either of which may be missing. */
type Party = [collection: unknown, id: unknown];

/** Users, who are shown as links, and ids that tell a reader nothing. `GET /audit` has them. */
const UNSHOWN = ['actingAs', 'invitedBy', 'invitation', 'session', 'key'];

const keyOf = (party: Party): string => party.map(String).join(' #');

function partiesOf(event: AuditEvent): Record<'subject' | 'actor' | 'actedAs' | 'inviter', Party> {
  const [actingAs, invitedBy] = [asObject(event.data.actingAs), asObject(event.data.invitedBy)];
  return {
    subject: [event.collection, event.userId],
    actor: [event.actorCollection, event.actorId],
    actedAs: [actingAs.collection, actingAs.id],
    inviter: [invitedBy.collection, invitedBy.id],
  };
}

/** Links to those of the users who still exist and whom the admin may read. */
async function linksTo(visit: Visit, parties: Party[]): Promise<Map<string, Content>> {
  const { call } = visit;
  const { registry, settings } = call.runtime;
  const links = new Map<string, Content>();
  for (const model of registry.authModels) {
    const { limit, whereListItems } = settings.limits;
    const own = parties.filter(([collection]) => collection === model.slug);
    const known = own.map(([, id]) => convertValue(model.id.valueType, id)).filter((id) => !isNil(id));
    const ids = [...new Set(known)].slice(0, Math.min(limit, whereListItems));
    if (ids.length === 0) continue;
    const query = { where: { id: { in: ids } }, limit: ids.length, sort: 'id', depth: 0 };
    for (const doc of (await findUncounted(call, model, query).catch(unlessWithheld))?.docs ?? [])
      links.set(keyOf([model.slug, doc.id]), link(userHref(visit, { model, id: doc.id }), nameOf(model, doc)));
  }
  return links;
}

function detailsOf({ data, ip }: AuditEvent): string {
  const shown = Object.entries({ ...data, ip }).filter(([name, value]) => !UNSHOWN.includes(name) && !isNil(value));
  const textOf = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  return shown.map(([name, value]) => `${name}: ${[value].flat().map(textOf).join(', ')}`).join(' · ');
}

export async function eventsTable(visit: Visit, events: AuditEvent[]): Promise<Content> {
  const links = await linksTo(
    visit,
    events.flatMap((event) => Object.values(partiesOf(event))),
  );
  const named = (party: Party): Content => !isNil(party[1]) && (links.get(keyOf(party)) ?? keyOf(party));
  const rows = events.map((event): Content[] => {
    const { subject, actor, actedAs, inviter } = partiesOf(event);
    const details = detailsOf(event);
    return [
      time(new Date(event.createdAt)),
      [
        markup`<code>${event.type}</code>`,
        details !== '' && markup`<p class="muted">${details}</p>`,
        named(inviter) && markup`<p class="muted">invited by ${named(inviter)}</p>`,
      ],
      named(subject),
      named(actor) &&
        markup`${named(actor)}${named(actedAs) && markup`<p class="muted">acting as ${named(actedAs)}</p>`}`,
    ];
  });
  return table('Events', ['Time', 'Event', 'User', 'By'], rows);
}
