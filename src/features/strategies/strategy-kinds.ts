import type { Strategy } from '../../config/types/auth.js';
import { asObject } from '../../config/values.js';

const BY_BROKER =
  "Put an OpenID Connect server, such as Keycloak or Dex, in front of it and use openid-client's strategy";

export const POST_CALLBACK = 'its provider returns by POST, and a callback must be a GET. Use response_mode=query';
export const NO_STATE = `it sends no "state", by which a callback is tied to its browser. ${BY_BROKER}`;

/** The passport strategy of openid-client 6. */
export interface OpenIdClientStrategy extends Strategy {
  _sessionKey: string;
  authorizationRequestParams(req: object, options: object): ConstructorParameters<typeof URLSearchParams>[0];
}

export const isOpenIdClient = (strategy: Strategy): strategy is OpenIdClientStrategy =>
  '_sessionKey' in strategy && 'authorizationRequestParams' in strategy;

/** What a strategy would add to the provider's address. One that needs a real request for that says nothing. */
function extraParameters(strategy: Strategy, options: object): Record<string, unknown> {
  try {
    if (!isOpenIdClient(strategy)) {
      return asObject((strategy as { authorizationParams?(given: object): unknown }).authorizationParams?.(options));
    }
    return Object.fromEntries(new URLSearchParams(strategy.authorizationRequestParams({}, options)));
  } catch {
    return {};
  }
}

function returnsByPost(strategy: Strategy, options: object): boolean {
  const { _options, _params, _oauth2 } = asObject(strategy);
  const places = [options, _options, _params, extraParameters(strategy, { ...options })].map(asObject);
  return (
    places.some((place) => (place.response_mode ?? place.responseMode) === 'form_post') ||
    String(asObject(_oauth2)._authorizeUrl).includes('response_mode=form_post')
  );
}

/** Why a strategy can never end in a session, and the way on. Strategies declare no kind, so it is told by their marks. */
export function sessionObstacle(strategy: Strategy, options: object, redirect?: boolean): string | undefined {
  const name = strategy.name ?? '';
  if ('_saml' in strategy || /saml|wsfed/i.test(name)) return `SAML returns by POST. ${BY_BROKER}`;
  if (returnsByPost(strategy, options) || (name === 'apple' && redirect !== false)) {
    return `${POST_CALLBACK}. If the provider does not allow that: ${BY_BROKER}`;
  }
  // With `redirect: false`, the host says that it wants a header strategy.
  if (redirect === false) return undefined;
  // OAuth 1, OpenID 2 and CAS.
  if ('_requestTokenStore' in strategy || '_relyingParty' in strategy || name === 'cas') return NO_STATE;
  if ('_usernameField' in strategy || /ldap|activedirectory|windowsauth/i.test(name)) {
    return `it checks a password on each request. ${BY_BROKER}, or set "redirect: false" if that is what you want`;
  }
  return undefined;
}
