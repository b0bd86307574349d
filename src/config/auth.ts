import { ConfigError } from '../errors.js';
import * as check from './check.js';
import { makeField } from './fields.js';
import type { AuthSettings, Field, Model } from './model.js';
import type { AuthConfig } from './types/auth.js';
import { canonicalOrigin } from './urls.js';
import { asList, asObject } from './values.js';

/** What a login takes, whatever `password.maxLength` is: a password from another system must still sign in. */
export const MAX_PASSWORD = 4096;
export const MAX_USERNAME = 320;

const PASSWORD_DEFAULTS: AuthSettings['password'] = {
  minLength: 8,
  maxLength: 256,
  refuseCommon: true,
  refuseBreached: false,
};

const DAY_SECONDS = 86_400;
const USERNAME: Partial<Field> = { unique: true, folded: true, max: MAX_USERNAME };
export const GENERATORS = check.each(['generateEmailHTML', 'generateEmailSubject'], check.func);

function sameSiteOf(given: unknown): AuthSettings['cookie']['sameSite'] | undefined {
  if (typeof given === 'boolean') return given && 'strict';
  return (['none', 'strict', 'lax'] as const).find((name) => typeof given === 'string' && name === given.toLowerCase());
}

export function isSafeUrl(given: unknown): boolean {
  if (typeof given !== 'string' || !/^https?:\/\/[^\s?#@]+$/.test(given)) return false;
  const origin = canonicalOrigin(given);
  return origin !== undefined && (origin.startsWith('https:') || new URL(origin).hostname === 'localhost');
}

export const REDIRECT_TARGET = check.matching(/^(\/(?![/\\])|https?:\/\/)/, 'a URL or a path');

export const AUTH_SHAPE: check.Shape = {
  ...check.each(['tokenExpiration', 'sessionLifetime'], check.whole(1)),
  maxLoginAttempts: check.whole(0),
  lockTime: check.whole(1, 2 ** 42),
  depth: check.whole(0),
  ...check.each(['disableLocalStrategy', 'removeTokenFromResponses'], check.flag),
  loginWithUsername: check.flagOr(check.each(['allowEmailLogin', 'requireEmail', 'requireUsername'], check.flag)),
  requireConfirm: check.flag,
  requireSecondFactor: check.is('true, false or a function', (value) => ['boolean', 'function'].includes(typeof value)),
  verify: check.flagOr({ ...GENERATORS, expiration: check.whole(1) }),
  forgotPassword: check.object(GENERATORS),
  routes: check.flagOr({ except: check.required(check.listOf(check.text)) }),
  cookies: check.object({
    secure: check.flag,
    sameSite: check.is('one of true, false, none, strict, lax', (value) => sameSiteOf(value) !== undefined),
    domain: check.matching(/^(\.?[a-z\d]([a-z\d-]*[a-z\d])?(\.[a-z\d]([a-z\d-]*[a-z\d])?)*)?$/i, 'a host name'),
    name: check.cookieName,
  }),
  password: check.object({
    ...check.each(['minLength', 'maxLength'], check.whole(1, MAX_PASSWORD)),
    refuseCommon: check.flag,
    refuseBreached: check.flagOr({
      url: check.is('an https URL with no query, or an http one on loopback', isSafeUrl),
    }),
    validate: check.func,
  }),
};

/** The settings of an option that is `true` or an object, or `undefined` if it is off. */
export const settingsOf = <T extends object>(option: boolean | T | undefined): Partial<T> | undefined =>
  option === true ? {} : option || undefined;

/** Whether `auth.routes` leaves an account operation its route and its pages. */
export function keepsRoute({ auth }: Model, operation: string): boolean {
  const routes = auth?.options.routes ?? true;
  return typeof routes === 'boolean' ? routes : !routes.except.includes(operation);
}

function usernameOf(owner: string, config: AuthConfig): AuthSettings['username'] {
  const given = settingsOf(config.loginWithUsername);
  if (!given) return undefined;
  const { allowEmailLogin = false, requireEmail = false, requireUsername = true } = given;
  const option = `${owner}: "auth.loginWithUsername`;
  if (config.disableLocalStrategy)
    throw new ConfigError(`${option}" needs password login. Remove it or "disableLocalStrategy".`);
  if (!requireUsername && !allowEmailLogin) {
    throw new ConfigError(
      `${option}.requireUsername" is false, so some users could not sign in. Set "allowEmailLogin".`,
    );
  }
  // A user with no address could never be verified.
  return { allowEmailLogin, requireUsername, requireEmail: requireEmail || Boolean(config.verify) };
}

export function normaliseAuth(owner: string, config: AuthConfig): AuthSettings {
  const { tokenExpiration = 7200, cookies = {} } = config;
  const { sessionLifetime = Math.max(30 * DAY_SECONDS, tokenExpiration) } = config;
  const sameSite = sameSiteOf(cookies.sameSite) ?? 'lax';
  const verify = settingsOf(config.verify);
  const password = check.withDefaults(PASSWORD_DEFAULTS, config.password);
  if (password.minLength > password.maxLength) {
    throw new ConfigError(`${owner}: "auth.password.minLength" is above "maxLength". Lower it.`);
  }
  const linksByEmail = asList(asObject(config).providers).some((provider) => asObject(provider).linkByEmail);
  const usesAddresses = !config.disableLocalStrategy || linksByEmail || Boolean(config.emailCode);
  if (verify && !usesAddresses) {
    throw new ConfigError(`${owner}: "auth.verify" needs password login. Remove it or "disableLocalStrategy".`);
  }
  if (config.requireSecondFactor && !config.totp && !asObject(config).passkeys) {
    throw new ConfigError(`${owner}: "auth.requireSecondFactor" has no factor to ask for. Add "totp" or "passkeys".`);
  }
  return {
    tokenSeconds: Math.min(tokenExpiration, sessionLifetime),
    sessionSeconds: sessionLifetime,
    maxLoginAttempts: config.maxLoginAttempts ?? 5,
    lockTimeMs: config.lockTime ?? 600_000,
    depth: config.depth ?? 0,
    local: !config.disableLocalStrategy,
    username: usernameOf(owner, config),
    useAPIKey: config.useAPIKey ?? false,
    verify: verify && { ...verify, expiration: verify.expiration ?? DAY_SECONDS },
    forgotPassword: config.forgotPassword,
    cookie: { ...cookies, domain: cookies.domain || undefined, sameSite },
    password,
    // A copy, so that a later change to the host's object turns no protection off.
    options: { ...config },
  };
}

/** Every auth collection has all of these columns, so that turning a feature on needs no migration. */
export function accountFields(auth: AuthSettings): Field[] {
  const secret: Partial<Field> = { hidden: true, secret: true, writers: 'library' };
  const switchFor = (on: boolean): Partial<Field> => (on ? { writers: 'admins' } : { ...secret, writers: 'trusted' });
  return [
    makeField('email', 'email', { required: auth.username?.requireEmail ?? auth.local, unique: true }),
    ...(auth.username ? [makeField('username', 'text', { ...USERNAME, required: auth.username.requireUsername })] : []),
    makeField('_verified', 'checkbox', switchFor(auth.verify !== undefined)),
    makeField('enableAPIKey', 'checkbox', switchFor(auth.useAPIKey)),
    makeField('apiKey', 'text', { ...secret, writers: auth.useAPIKey ? 'admins' : 'library', unique: true }),
    makeField('hash', 'text', secret),
    makeField('salt', 'text', secret),
    makeField('loginAttempts', 'number', { ...secret, writers: 'trusted', valueType: 'integer' }),
    makeField('lockUntil', 'date', { ...secret, writers: 'trusted' }),
    makeField('resetPasswordToken', 'text', { ...secret, index: true }),
    makeField('resetPasswordExpiration', 'date', { ...secret, writers: 'trusted' }),
    makeField('_verificationToken', 'text', { ...secret, index: true }),
    makeField('_verificationExpiration', 'date', secret),
    makeField('_pendingEmail', 'email', secret),
  ];
}
