import { PASSWORD } from '../support/app.js';

export const NEW_PASSWORD = 'another long passphrase';

/** Makes `count` attempts at once. */
export const atOnce = (count, attempt) => Promise.all(Array.from({ length: count }, (_, index) => attempt(index)));

/** Counts replies by their error code, or by their status where they have none. */
export function tally(replies) {
  const counts = {};
  for (const { code, status } of replies) counts[code ?? status] = (counts[code ?? status] ?? 0) + 1;
  return counts;
}

export const login = (t, email, password = PASSWORD, collection = 'users') =>
  t.post(`/api/${collection}/login`, { email, password });

/** The id of the user that a token signs in, or `null`. */
export const whoIs = async (t, token, collection = 'users') =>
  (await t.get(`/api/${collection}/me`, token)).body.user?.id ?? null;

export const resetToken = async (t, email, collection = 'users') =>
  (await t.auth.forgotPassword({ collection, data: { email }, disableEmail: true })).token;

/** A user with the hidden fields. */
export const stored = (t, id, collection = 'users') => t.auth.findByID({ collection, id, showHiddenFields: true });

export const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
