import { randomBytes } from 'node:crypto';
import { Callers } from '../accounts/callers/callers.js';
import { orThrow, SignIn } from '../accounts/sign-in/sign-in.js';
import { AuthService } from '../auth.service.js';
import type { AuthModel } from '../config/model.js';
import type { ID, User } from '../config/types/request.js';
import { lockAccount } from '../credentials/account-rows.js';
import { parseId } from '../database/read-rows.js';
import { AuthError, ConfigError } from '../errors.js';
import { Runtime } from '../runtime/runtime.js';
import { partOf, type TestApp } from './parts.js';

/** `data` makes a new user, and `id` names one who exists. */
export type SignInAsOptions = { collection: string | { slug: string } } & (
  { data?: Record<string, unknown>; id?: undefined } | { id: ID; data?: undefined }
);

export interface TestSession {
  /** As `req.user` has it: with every field, whatever their rules. */
  user: User;
  token: string;
  /** For a request, a socket's handshake or `identify`. */
  headers: { authorization: string };
}

async function createUser(app: TestApp, { slug, auth }: AuthModel, data: object | undefined): Promise<ID> {
  const defaults = { email: `user-${randomBytes(6).toString('hex')}@example.test`, _verified: auth.verify && true };
  return (await partOf(app, AuthService).create({ collection: slug, data: { ...defaults, ...data } })).id;
}

/** A real session, with no password, mail, code or rate limit. A lock or a suspension still refuses it. */
export async function signInAs(app: TestApp, options: SignInAsOptions): Promise<TestSession> {
  const { collection, data } = options;
  if ('id' in options && data) throw new ConfigError('signInAs() takes "data" for a new user or "id", not both.');
  const model = partOf(app, Runtime).registry.auth(typeof collection === 'string' ? collection : collection.slug);
  const id = parseId(model, 'id' in options ? options.id : await createUser(app, model, data));

  const trusted = await partOf(app, Callers).forOptions({});
  const { token } = orThrow(
    await trusted.transaction(async (call) => {
      const account = await lockAccount(call, { model, id });
      if (!account) throw new AuthError('NOT_FOUND');
      const attempt = { model, account, strategy: 'test', isTwoFactors: true, depth: model.auth.depth };
      return partOf(app, SignIn).complete(call, attempt);
    }),
  );
  const headers = { authorization: `Bearer ${token}` };
  const user = await partOf(app, AuthService).identify({ headers });
  if (!user) throw new AuthError('UNAUTHENTICATED');
  return { user, token, headers };
}
