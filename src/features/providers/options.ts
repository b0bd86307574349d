import { createPrivateKey } from 'node:crypto';
import { isSafeUrl, REDIRECT_TARGET, settingsOf } from '../../config/auth.js';
import * as check from '../../config/check.js';
import type { OptionCheck } from '../../config/option-check.js';
import type { ProviderConfig } from '../../config/types/providers.js';
import { asObject, isObject } from '../../config/values.js';
import { ConfigError } from '../../errors.js';
import { PRESETS } from './provider.js';

/** A provider's name stands among a session's `methods`, where it must not pass for another way in. */
const RESERVED_NAMES = [
  ...['local', 'local-jwt', 'api-key', 'host', 'password', 'reset-link'],
  ...['totp', 'passkey', 'email-code', 'invitation', 'impersonation'],
];

const FILLED = check.matching(/\S/, 'a string that is not empty');

function isAppleKey(given: unknown): boolean {
  try {
    return typeof given === 'string' && createPrivateKey(given).asymmetricKeyDetails?.namedCurve === 'prime256v1';
  } catch {
    return false;
  }
}

/** Given a discovery document's own address, openid-client would not compare the issuer in it. */
const ISSUER = check.is(
  'an https URL with no query and no /.well-known/, or an http one on loopback',
  (given) => isSafeUrl(given) && !String(given).includes('/.well-known/'),
);

const COMMON: check.Shape = {
  type: check.required(check.oneOf('oidc', ...Object.keys(PRESETS))),
  name: check.matching(/^[\w-]{1,40}$/, 'at most 40 letters, digits, hyphens and underscores'),
  ...check.each(['label', 'prompt'], FILLED),
  ...check.each(['clientId', 'clientSecret'], check.required(FILLED)),
  issuer: ISSUER,
  ...check.each(['signUp', 'linkByEmail'], check.flag),
  ...check.each(['profile', 'allow'], check.func),
  scopes: check.listOf(check.matching(/^\S+$/, 'one scope')),
  failureRedirect: REDIRECT_TARGET,
};

const OIDC: check.Shape = {
  ...COMMON,
  issuer: check.required(ISSUER),
  maxAge: check.whole(0),
  authMethod: check.oneOf('client_secret_basic', 'client_secret_post'),
};

const APPLE: check.Shape = {
  ...COMMON,
  clientSecret: {
    ...check.is('{ teamId, keyId, privateKey }, or a signed secret', (given) => isObject(given) || FILLED.test(given)),
    required: true,
    shape: {
      ...check.each(['teamId', 'keyId'], check.required(FILLED)),
      privateKey: check.required(check.is("the text of Apple's .p8 file, with its line breaks", isAppleKey)),
    },
  },
};

function shapeOf(entry: unknown): check.Shape {
  const { type } = asObject(entry);
  if (type === 'oidc') return OIDC;
  return type === 'apple' ? APPLE : COMMON;
}

function checkNames(owner: string, providers: ProviderConfig[]): void {
  const taken = [...RESERVED_NAMES];
  for (const { type, name = type } of providers) {
    // Routes may match in any case.
    if (taken.includes(name.toLowerCase()))
      throw new ConfigError(`${owner}: the provider name "${name}" is taken. Set another "name".`);
    taken.push(name.toLowerCase());
  }
}

export const PROVIDER_OPTIONS: OptionCheck = {
  auth: { providers: check.listOf(check.is('an object', isObject)) },
  check(owner, { auth }) {
    const { providers = [], verify } = settingsOf(auth) ?? {};
    for (const [at, entry] of providers.entries()) {
      check.checkOptions(owner, entry, shapeOf(entry), `auth.providers[${at}].`);
      if (entry.linkByEmail && !verify) {
        throw new ConfigError(
          `${owner}: "auth.providers[${at}].linkByEmail" needs "auth.verify", or anyone could hold another's address. Add it.`,
        );
      }
    }
    checkNames(owner, providers);
  },
};
