import type { AuthModel } from '../../config/model.js';
import type { Document, ID } from '../../config/types/request.js';
import { convertValue } from '../../config/values.js';
import { findUncounted } from '../../documents/list.js';
import { findDocument } from '../../documents/read.js';
import { hasCode } from '../../errors.js';
import type { Call } from '../../runtime/call.js';

const LISTED = 8;

export interface Person {
  /** How an address names them. */
  key: string;
  name: string;
  about: string;
}

export const VISITOR: Person = { key: 'visitor', name: 'A visitor', about: 'Not signed in' };

export const keyOf = (slug: string, id: ID): string => `${slug}:${id}`;

/** What `inspectAs` takes. */
export function parseKey(key: string): { collection: string; id: string } | undefined {
  const [collection = '', ...rest] = key.split(':');
  return key === VISITOR.key ? undefined : { collection, id: rest.join(':') };
}

function personOf(model: AuthModel, doc: Document): Person {
  const title = `${model.singular} #${doc.id}`;
  const roles = [doc.role as unknown, doc.roles as unknown].flat().filter((role) => typeof role === 'string');
  return {
    key: keyOf(model.slug, doc.id),
    name: typeof doc.email === 'string' ? doc.email : title,
    about: [title, ...roles].join(' · '),
  };
}

/** Being an admin gives no right to read users: what the read rules withhold is left out. */
function unlessWithheld(error: unknown): undefined {
  if (!hasCode(error, 'FORBIDDEN', 'NOT_FOUND', 'INVALID_QUERY')) throw error;
  return undefined;
}

export async function describePerson(call: Call, model: AuthModel, id: ID): Promise<Person> {
  return personOf(model, (await findDocument(call, model, { id, depth: 0 }).catch(unlessWithheld)) ?? { id });
}

/** The newest users of each collection whose email holds the text, after the one whose id it is. */
export async function searchPeople(call: Call, text: string): Promise<{ people: Person[]; hasMore: boolean }> {
  const people = new Map<string, Person>();
  const limit = Math.min(LISTED, call.runtime.settings.limits.limit);
  let hasMore = false;
  for (const model of call.runtime.registry.authModels) {
    const id = text ? convertValue(model.id.valueType, text) : undefined;
    const byEmail = text ? { email: { contains: text } } : undefined;
    for (const where of id === undefined ? [byEmail] : [{ id: { equals: id } }, byEmail]) {
      const found = await findUncounted(call, model, { where, limit, depth: 0 }).catch(unlessWithheld);
      for (const doc of found?.docs ?? []) people.set(keyOf(model.slug, doc.id), personOf(model, doc));
      hasMore ||= found?.hasNextPage === true;
    }
  }
  return { people: [...people.values()], hasMore };
}
