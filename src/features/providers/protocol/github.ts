import type { Values } from '../../../config/model.js';
import { asList, asObject } from '../../../config/values.js';
import { PRESETS, type Provider, withoutSlash } from '../provider.js';
import { clientAuthOf } from './client-auth.js';
import { isPlainHttp, plainHttpOf, type Protocol, TIMEOUT_SECONDS } from './protocol.js';

/** What a GitHub App gets when it has no permission for addresses. */
const NOT_GRANTED = [403, 404];

const siteOf = ({ issuer }: Provider): string => withoutSlash(issuer);

const apiOf = (provider: Provider): string =>
  siteOf(provider) === PRESETS.github.issuer ? 'https://api.github.com' : `${siteOf(provider)}/api/v3`;

async function jsonOf(reply: Response): Promise<unknown> {
  const body: unknown = await reply.json().catch(() => undefined);
  if (!reply.ok || body === undefined) throw new Error("GitHub's API gave no answer.", { cause: reply });
  return body;
}

async function primaryOf(reply: Response): Promise<Values | undefined> {
  if (NOT_GRANTED.includes(reply.status)) return reply.body?.cancel().then(() => undefined);
  return asList(await jsonOf(reply))
    .map(asObject)
    .find(({ primary }) => primary === true);
}

/** Plain OAuth 2, with no discovery and no ID token: the person comes from the API. */
export const GITHUB: Protocol = {
  scopes: ['user:email'],
  hasIdToken: false,
  configure(library, provider) {
    // What GitHub names as `iss` in a callback.
    const issuer = `${siteOf(provider)}/login/oauth`;
    const server = { issuer, authorization_endpoint: `${issuer}/authorize`, token_endpoint: `${issuer}/access_token` };
    const config = new library.Configuration(server, provider.clientId, undefined, clientAuthOf(library, provider));
    config.timeout = TIMEOUT_SECONDS;
    if (isPlainHttp(provider)) plainHttpOf(library)(config);
    return config;
  },
  async read(library, config, tokens, provider) {
    const get = (path: string): Promise<Response> => {
      const [url, headers] = [new URL(apiOf(provider) + path), new Headers({ accept: 'application/vnd.github+json' })];
      return library.fetchProtectedResource(config, tokens.access_token, url, 'GET', undefined, headers);
    };
    const user = asObject(await jsonOf(await get('/user')));
    const primary = await primaryOf(await get('/user/emails?per_page=100'));
    const claims = {
      ...user,
      // A login can be given up and taken by someone else. The id cannot.
      sub: Number.isSafeInteger(user.id) ? String(user.id) : undefined,
      email: primary ? primary.email : user.email,
      name: user.name ?? undefined,
      preferred_username: user.login,
      picture: user.avatar_url,
    };
    return { issuer: siteOf(provider), claims, isEmailProved: primary?.verified === true };
  },
};
