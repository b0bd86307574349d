import { isObject } from '../config/values.js';
import type { Sessions } from '../credentials/sessions.js';

const TOKEN_KEYS = ['token', 'refreshedToken'];

/**
 * Honours `removeTokenFromResponses`. It goes by the token itself, so that no way in can forget it, also where the
 * route is another collection's.
 */
export function withoutCookieOnlyTokens(sessions: Sessions, reply: unknown): unknown {
  if (!isObject(reply)) return reply;
  const isCookieOnly = ([key, value]: [string, unknown]): boolean =>
    TOKEN_KEYS.includes(key) &&
    typeof value === 'string' &&
    sessions.namedBy(value)?.owner.model.auth.options.removeTokenFromResponses === true;
  return Object.fromEntries(Object.entries(reply).filter((entry) => !isCookieOnly(entry)));
}
