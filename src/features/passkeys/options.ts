import { isIP } from 'node:net';
import { settingsOf } from '../../config/auth.js';
import * as check from '../../config/check.js';
import { describeModel } from '../../config/collection.js';
import type { AuthModel } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import type { Settings } from '../../config/settings.js';
import { canonicalOrigin } from '../../config/urls.js';
import { ConfigError } from '../../errors.js';

/** The site that passkeys are made for. It comes from the config, never from a request. */
export interface RelyingParty {
  rpID: string;
  name: string;
  origins: string[];
}

/** What Android names an app by, where a browser names the page's origin. */
const ANDROID_APP = /^android:apk-key-hash:[\w-]{43}$/;

const isDomain = (value: unknown): boolean =>
  typeof value === 'string' && /^[a-z\d-]+(\.[a-z\d-]+)*$/.test(value) && !isIP(value);

const isWithin = (host: string, domain: string): boolean => host === domain || host.endsWith(`.${domain}`);

/** Browsers offer passkeys only on a domain name, and only over HTTPS or on localhost. */
function isWebOrigin(value: unknown): value is string {
  if (typeof value !== 'string' || !URL.canParse(value)) return false;
  const { origin, protocol, hostname } = new URL(value);
  const isSecure = protocol === 'https:' || (protocol === 'http:' && isWithin(hostname, 'localhost'));
  return origin === value && isSecure && isDomain(hostname);
}

const isOrigin = (value: unknown): boolean => isWebOrigin(value) || ANDROID_APP.test(String(value));

export const PASSKEY_OPTIONS: OptionCheck = {
  auth: {
    passkeys: check.flagOr({
      rpID: check.is('a domain name in lower case, such as example.com', isDomain),
      name: check.matching(/\S/, 'a name that is not empty'),
      origins: check.is(
        'an array of one or more origins with no path, such as https://app.example.com or http://localhost:5173',
        (value) => Array.isArray(value) && value.length > 0 && value.every(isOrigin),
      ),
    }),
  },
};

export const hasPasskeys = ({ auth }: AuthModel): boolean => Boolean(auth.options.passkeys);

/** The origin on which `passkeys: true` works, if there is one. For a loopback address it is localhost. */
export function passkeyOriginOf(address: string): string | undefined {
  const origin = canonicalOrigin(address);
  return isWebOrigin(origin) ? origin : undefined;
}

/** Throws a `ConfigError` if no browser could use it. */
export function relyingPartyOf(model: AuthModel, { serverURL, csrf, pages }: Settings): RelyingParty {
  const given = settingsOf(model.auth.options.passkeys) ?? {};
  const { rpID = new URL(canonicalOrigin(serverURL) ?? serverURL).hostname, name = pages?.title ?? rpID } = given;
  const fits = (origin: string): boolean => ANDROID_APP.test(origin) || isWithin(new URL(origin).hostname, rpID);
  const trusted = [serverURL, ...csrf].flatMap((address) => passkeyOriginOf(address) ?? []);
  const origins = [...new Set(given.origins ?? trusted.filter(fits))];
  const stray = origins.find((origin) => !fits(origin));
  if (stray) {
    throw new ConfigError(
      `${describeModel(model)}: "auth.passkeys.origins" has ${stray}, which is not on ${rpID} or below it. ` +
        'Set "auth.passkeys.rpID" to the domain that all of them share.',
    );
  }
  if (origins.length === 0) {
    throw new ConfigError(
      `${describeModel(model)}: "auth.passkeys" has no origin on ${rpID} to work on. It needs a domain name with ` +
        'https, or localhost. Correct "serverURL", or set "auth.passkeys.rpID" and "auth.passkeys.origins".',
    );
  }
  return { rpID, name, origins };
}
