import type { User } from '../config/types/request.js';
import { type AuthError, reasonOf } from '../errors.js';
import { handlerNameOf } from './bare-request.js';
import type { HttpRequest, WebFramework } from './http.js';
import type { Runtime } from './runtime.js';

const MAX_PART_LENGTH = 400;
/** What could end a line, or change how a terminal shows it. */
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}]/gu;

export interface Refusal {
  /** The method and the route's pattern. Never the address, which may hold a token. */
  route: string;
  /** Absent when the request was refused before its credentials were read. */
  caller?: { user: User | undefined };
  status: number;
  error: AuthError;
}

const isOn = (): boolean => process.env.NODE_ENV !== 'production';

function printable(text: string): string {
  const short = text.length > MAX_PART_LENGTH ? `${text.slice(0, MAX_PART_LENGTH)}…` : text;
  return short.replace(UNPRINTABLE, '?');
}

/** As in `PATCH /api/posts/:id`. */
export const routeOf = (web: WebFramework, req: HttpRequest, fallback = '(before routing)'): string =>
  handlerNameOf(req) ?? `${req.method} ${web.patternOf(req) ?? fallback}`;

function nameOf(caller: Refusal['caller']): string {
  if (!caller) return 'a caller not yet identified';
  const { user } = caller;
  return user ? `${user.collection ?? 'user'} ${user.id} (${user._strategy ?? 'host'})` : 'an anonymous caller';
}

/** Reports a 4xx, and outside production says in one line why the request got it. */
export function logRefusal({ logger, observer }: Runtime, { route, caller, status, error }: Refusal): void {
  if (status < 400 || status >= 500) return;
  observer?.refused(route, status, error.code);
  if (!isOn()) return;
  // A hook's own words may quote what the caller sent.
  const reason = reasonOf(error) ?? (error.code === 'REJECTED' ? 'A hook rejected the request.' : error.message);
  logger.warn(`Refused ${route} for ${printable(nameOf(caller))} with ${status} ${error.code}. ${printable(reason)}`);
}

/** Why a write counts as another site's. */
export function whyForeign({ headers: { origin } }: HttpRequest): string {
  return origin === undefined
    ? 'the browser says that another site sent it, and gave no Origin to look up in "csrf"'
    : `its Origin, ${printable(origin)}, is neither that of "serverURL" nor in "csrf"`;
}

/** Outside production, says why a write that had a session cookie is anonymous. */
export function logIgnoredCookie({ logger }: Runtime, web: WebFramework, req: HttpRequest): void {
  if (isOn()) logger.warn(`Ignored the cookie of ${routeOf(web, req)}: ${whyForeign(req)}.`);
}
