import type { Configuration, CustomFetch, IDToken } from 'openid-client';
import type { Values } from '../../../config/model.js';
import { PRESETS, type Provider } from '../provider.js';
import { clientAuthOf } from './client-auth.js';
import {
  type Answer,
  isPlainHttp,
  type Library,
  plainHttpOf,
  type Protocol,
  TIMEOUT_SECONDS,
  type Tokens,
} from './protocol.js';

const ENTRA = new URL(PRESETS.microsoft.issuer).origin;

function discover(
  library: Library,
  provider: Provider,
  at = provider.issuer,
  via?: CustomFetch,
): Promise<Configuration> {
  return library.discovery(new URL(at), provider.clientId, undefined, clientAuthOf(library, provider), {
    timeout: TIMEOUT_SECONDS,
    // Without the first, openid-client would trust TLS and leave the ID token's signature unchecked.
    execute: [library.enableNonRepudiationChecks, ...(isPlainHttp(provider) ? [plainHttpOf(library)] : [])],
    [library.customFetch]: via,
  });
}

function idTokenOf(tokens: Tokens): IDToken {
  const claims = tokens.claims();
  if (!claims) throw new Error('The provider gave no ID token.');
  return claims;
}

/** Apple, and some others, send the flag as text. */
const answerOf = (issuer: string, claims: Values): Answer => ({
  issuer,
  claims,
  isEmailProved: claims.email_verified === true || claims.email_verified === 'true',
});

export const OPENID: Protocol = {
  scopes: ['openid', 'email', 'profile'],
  hasIdToken: true,
  configure: discover,
  async read(library, config, tokens) {
    const claims = idTokenOf(tokens);
    const isWhole = claims.email !== undefined && claims.email_verified !== undefined;
    if (isWhole || !config.serverMetadata().userinfo_endpoint) return answerOf(claims.iss, claims);
    const info = await library.fetchUserInfo(config, tokens.access_token, claims.sub);
    // The flag counts only for the address that it came with.
    const { email, email_verified } = info.email === undefined ? claims : info;
    return answerOf(claims.iss, { ...info, ...claims, email, email_verified });
  },
};

/** It gives the name and the address only to a callback by POST, and has no UserInfo. */
export const APPLE: Protocol = { ...OPENID, scopes: ['openid', 'name', 'email'], responseMode: 'form_post' };

export const MICROSOFT: Protocol = {
  ...OPENID,
  /**
   * For several tenants, Entra announces an issuer with `{tenantid}` in it. openid-client checks that against each
   * token's `tid`, but only at the global host. So it is given that host, and its requests go to the configured one.
   */
  configure(library, provider) {
    const { origin, pathname } = new URL(provider.issuer);
    const via: CustomFetch = (url, init) =>
      fetch(url.startsWith(`${ENTRA}/`) ? origin + url.slice(ENTRA.length) : url, init);
    return discover(library, provider, ENTRA + pathname, via);
  },
  /** A tenant's admin can give a user any address, so none is proved. */
  read(_library, _config, tokens, provider) {
    const claims = idTokenOf(tokens);
    if (new URL(claims.iss).origin !== new URL(provider.issuer).origin)
      throw new Error('The ID token is of an issuer on another host.');
    return { issuer: claims.iss, claims, isEmailProved: false };
  },
};
