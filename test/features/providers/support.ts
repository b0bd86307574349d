import { randomUUID } from 'node:crypto';
import { CONFIRMED, errorOf, tokenOf } from '../../credentials/support.js';
import { client } from '../../support/http.js';

export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

/** A person whose address the provider has proved. */
export function someone(claims = {}) {
  const sub = randomUUID();
  return { sub, email: `${sub}@example.test`, email_verified: true, ...claims };
}

/** Takes a browser through a mock as `person`, up to the moment before its callback by GET. */
export async function approve(t, mock, started, person) {
  const authorize = new URL(started.body?.url ?? started.headers.get('location'));
  if (authorize.origin !== mock.url) throw new Error(`The sign-in did not go to the mock, but to ${authorize.href}.`);
  mock.person = person;
  let approved = await client(mock.url).get(authorize.pathname + authorize.search);
  if (approved.headers.has('x-form')) {
    approved = await t.send('POST', new URL(authorize.searchParams.get('redirect_uri')).pathname, {
      body: decodeURIComponent(approved.headers.get('x-form')),
      headers: { ...FORM, origin: mock.url, 'sec-fetch-site': 'cross-site' },
    });
  }
  const callback = new URL(approved.headers.get('location'));
  const finish = ({ to = callback.pathname + callback.search, cookie = started.cookie, headers = {} } = {}) =>
    t.send('GET', to, { headers: { cookie, ...headers } });
  return { started, authorize, callback, finish };
}

/** The steps of one provider of one collection. */
export function through(t, mock, name = mock.config.type, slug = 'users') {
  const begin = async (person, query = '') =>
    approve(t, mock, await t.get(`/api/${slug}/auth/${name}${query}`), person);
  const beginLink = async ({ token }, person, body = CONFIRMED) =>
    approve(t, mock, await t.post(`/api/${slug}/identities/${name}`, body, token), person);
  async function signIn(person, query?) {
    const reply = await (await begin(person, query)).finish();
    const token = tokenOf(reply);
    const user = token && (await t.get(`/api/${slug}/me`, token)).body.user;
    return { ...reply, token, user, error: errorOf(reply), location: reply.headers.get('location') };
  }
  const link = async (user, person, body?) => errorOf(await (await beginLink(user, person, body)).finish());
  return { begin, beginLink, signIn, link };
}

export const identitiesOf = async (t, { token }, slug = 'users') =>
  (await t.get(`/api/${slug}/identities`, token)).body.docs;
