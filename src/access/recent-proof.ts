import type { AccessArgs } from '../config/types/access.js';
import type { User } from '../config/types/request.js';
import { ConfigError } from '../errors.js';
import { Call, type Identity } from '../runtime/call.js';

export function checkSeconds(name: string, seconds: number): void {
  if (!(Number.isFinite(seconds) && seconds > 0)) throw new ConfigError(`${name}() takes a number of seconds above 0.`);
}

/** By the clock of Postgres where the request's own session is known. A key has no session, and never passes. */
export function isProvedWithin(seconds: number, user: User | undefined, identity: Identity | undefined): boolean {
  if (!user?._session) return false;
  const proof = identity?.session?.id === user._session.id ? identity.proof : undefined;
  return (proof?.ageSeconds ?? (Date.now() - Date.parse(user._session.provedAt)) / 1000) < seconds;
}

/** The caller signed in or confirmed no longer ago than this. */
export function provedWithin(seconds: number): (args: AccessArgs) => boolean {
  checkSeconds('provedWithin', seconds);
  return ({ req }) => isProvedWithin(seconds, req.user, Call.of(req)?.identity);
}
