import { HttpException } from '@nestjs/common';
import { asRefusal } from '../database/refusals.js';
import { AuthError, describeError } from '../errors.js';
import type { Call } from '../runtime/call.js';
import type { HttpReply } from '../runtime/http.js';
import { logRefusal } from '../runtime/refusal-log.js';
import type { Runtime } from '../runtime/runtime.js';

const OUTAGE_LOG_MS = 10_000;
const outageLoggedAt = new WeakMap<Runtime, number>();
const failures = new WeakMap<HttpReply, AuthError>();

export function sendJson(res: HttpReply, status: number, body: unknown): void {
  const text = JSON.stringify(body);
  res.status = status;
  res.setHeader('Content-Type', 'application/json; charset=utf-8');
  res.setHeader('Cache-Control', 'no-store');
  res.send(text);
}

export function sendRedirect(res: HttpReply, location: string, status = 302): void {
  res.setHeader('Cache-Control', 'no-store');
  res.status = status;
  res.redirect(location);
}

/** Gives a reply the status of an error, and keeps the error for `logIfRefused`. */
export function markFailed(res: HttpReply, error: AuthError, status = error.getStatus()): void {
  if (!res.isSent) res.status = status;
  failures.set(res, error);
}

/** Ends each of the library's routes. `call` is absent if the request failed before its caller was known. */
export function logIfRefused(runtime: Runtime, res: HttpReply, call: Call | undefined, route: string): void {
  const error = failures.get(res);
  if (error) logRefusal(runtime, { route, caller: call, status: res.status, error });
}

/** Marks a reply as failed, and gives what the caller is told. */
export function failureOf(runtime: Runtime, res: HttpReply, thrown: unknown): { status: number; error: AuthError } {
  const failure = translate(runtime, res, thrown);
  markFailed(res, failure.error, failure.status);
  return failure;
}

/** Whatever was not meant for the caller is logged, and becomes a plain 500. */
function translate(runtime: Runtime, res: HttpReply, thrown: unknown): { status: number; error: AuthError } {
  const error = asRefusal(thrown);
  if (error instanceof AuthError) {
    if (error.retryAfterSeconds) res.setHeader('Retry-After', String(error.retryAfterSeconds));
    if (error.code === 'DATABASE_UNAVAILABLE') logOutage(runtime, error);
    return { status: error.getStatus(), error };
  }
  if (error instanceof HttpException && error.getStatus() < 500) {
    return { status: error.getStatus(), error: new AuthError('REJECTED', error.message) };
  }
  runtime.logger.error(describeError(error));
  return { status: 500, error: new AuthError('INTERNAL_ERROR') };
}

function logOutage(runtime: Runtime, { cause }: AuthError): void {
  if (Date.now() - (outageLoggedAt.get(runtime) ?? 0) < OUTAGE_LOG_MS) return;
  outageLoggedAt.set(runtime, Date.now());
  runtime.logger.warn(`Postgres is unavailable: ${cause instanceof Error ? cause.message : 'no cause was given'}`);
}

export function sendError(runtime: Runtime, res: HttpReply, thrown: unknown): void {
  const { status, error } = failureOf(runtime, res, thrown);
  if (!res.isSent) sendJson(res, status, error.getResponse());
}
