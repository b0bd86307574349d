import { Injectable } from '@nestjs/common';
import type { Configuration } from 'openid-client';
import { canonicalEmail } from '../../../config/email-address.js';
import type { Values } from '../../../config/model.js';
import { asObject, isStorableText } from '../../../config/values.js';
import { AuthError } from '../../../errors.js';
import { Runtime } from '../../../runtime/runtime.js';
import type { Person, Provider } from '../provider.js';
import { GITHUB } from './github.js';
import { APPLE, MICROSOFT, OPENID } from './openid.js';
import type { Answer, Library, Protocol } from './protocol.js';

const PROTOCOLS: Record<Provider['type'], Protocol> = {
  oidc: OPENID,
  google: OPENID,
  microsoft: MICROSOFT,
  apple: APPLE,
  github: GITHUB,
};

const DISCOVERY_MS = 3_600_000;
const MAX_SUBJECT = 255;
const MAX_EMAIL = 320;

/** What ties a provider's answer to the start of one sign-in. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
}

const isText = (value: unknown, max: number): value is string =>
  typeof value === 'string' && value.trim() !== '' && value.length <= max && isStorableText(value);

function personOf({ issuer, claims, isEmailProved }: Answer, unsigned: Values): Person {
  const { sub } = claims;
  if (!isText(sub, MAX_SUBJECT)) throw new Error('The provider named no subject that can be stored.');
  const email = isText(claims.email, MAX_EMAIL) ? canonicalEmail(claims.email) : undefined;
  const provedEmail = isEmailProved ? email : undefined;
  const checked = { sub, email, email_verified: provedEmail !== undefined };
  return { issuer, subject: sub, email, provedEmail, claims: { ...unsigned, ...claims, ...checked } };
}

/** No connection, no answer in time, or a 5xx. */
function isUnreachable(error: unknown): boolean {
  const { code, message, cause, status = asObject(cause).status } = asObject(error);
  return code === 'OAUTH_TIMEOUT' || message === 'fetch failed' || Number(status) >= 500;
}

/** Only messages and OAuth's error code: the rest of such an error holds the provider's tokens. */
function summaryOf(error: unknown): string {
  const { message, cause, error: code } = asObject(error);
  const inner = asObject(cause);
  // GitHub refuses with a 200, so its code lies in a body that was expected to hold a token.
  const parts = [message, inner.message, code ?? asObject(asObject(inner.cause).body).error];
  return JSON.stringify(
    parts
      .filter((part) => typeof part === 'string')
      .join(': ')
      .slice(0, 300),
  );
}

/** Speaks to providers. openid-client is loaded, and an issuer asked, only when a sign-in first needs them. */
@Injectable()
export class Connections {
  private readonly discovered = new Map<string, { config: Promise<Configuration>; until: number }>();

  constructor(private readonly runtime: Runtime) {}

  callbackURL({ model, name }: Provider): string {
    return this.runtime.urls.api(`/${model.slug}/auth/${name}/callback`);
  }

  authorizationURL(provider: Provider, { state, nonce, verifier }: Checks): Promise<string> {
    const { scopes, hasIdToken, responseMode } = PROTOCOLS[provider.type];
    return this.using(provider, async (library, config) => {
      const parameters = Object.entries({
        redirect_uri: this.callbackURL(provider),
        scope: [...new Set([...scopes, ...(provider.scopes ?? [])])].join(' '),
        state,
        nonce: hasIdToken ? nonce : undefined,
        code_challenge: await library.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        response_mode: responseMode,
        prompt: provider.prompt,
        max_age: provider.maxAge?.toString(),
      }).filter((entry): entry is [string, string] => entry[1] !== undefined);
      const url = library.buildAuthorizationUrl(config, new URLSearchParams(parameters));
      // Every provider reads %20 as a space, and Apple asks for it.
      url.search = url.search.replaceAll('+', '%20');
      return url.href;
    });
  }

  /** Exchanges a callback's code. `unsigned` are claims that came through the browser, which the provider's override. */
  personFor(provider: Provider, callback: URLSearchParams, checks: Checks, unsigned: Values): Promise<Person> {
    const protocol = PROTOCOLS[provider.type];
    return this.using(provider, async (library, config) => {
      const url = new URL(`${this.callbackURL(provider)}?${callback.toString()}`);
      const tokens = await library.authorizationCodeGrant(config, url, {
        expectedState: checks.state,
        pkceCodeVerifier: checks.verifier,
        ...(protocol.hasIdToken && { idTokenExpected: true, expectedNonce: checks.nonce, maxAge: provider.maxAge }),
      });
      return personOf(await protocol.read(library, config, tokens, provider), unsigned);
    });
  }

  private async using<T>(
    provider: Provider,
    work: (library: Library, config: Configuration) => Promise<T>,
  ): Promise<T> {
    const library = await import('openid-client');
    let config: Configuration | undefined;
    try {
      config = await this.configOf(library, provider);
      return await work(library, config);
    } catch (error) {
      this.runtime.logger.warn(`The provider "${provider.name}" of ${provider.model.slug} failed: ${summaryOf(error)}`);
      throw new AuthError(!config || isUnreachable(error) ? 'PROVIDER_UNAVAILABLE' : 'PROVIDER_SIGN_IN_FAILED');
    }
  }

  /** Simultaneous sign-ins share one discovery, and a failure is not kept. */
  private async configOf(library: Library, provider: Provider): Promise<Configuration> {
    const key = this.callbackURL(provider);
    const known = this.discovered.get(key);
    if (known && known.until > Date.now()) return known.config;
    const config = Promise.resolve(PROTOCOLS[provider.type].configure(library, provider));
    this.discovered.set(key, { config, until: Date.now() + DISCOVERY_MS });
    return config.catch((error: unknown) => {
      this.discovered.delete(key);
      throw error;
    });
  }
}
