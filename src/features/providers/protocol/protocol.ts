import type * as Client from 'openid-client';
import type { Values } from '../../../config/model.js';
import type { Provider } from '../provider.js';

export type Library = typeof Client;
export type Tokens = Awaited<ReturnType<Library['authorizationCodeGrant']>>;

/** Of each request to a provider. */
export const TIMEOUT_SECONDS = 10;

/** What a provider said, not yet checked for its types. */
export interface Answer {
  issuer: string;
  claims: Values;
  isEmailProved: boolean;
}

/** How one type of provider is spoken to. */
export interface Protocol {
  scopes: string[];
  hasIdToken: boolean;
  responseMode?: 'form_post';
  configure(library: Library, provider: Provider): Client.Configuration | Promise<Client.Configuration>;
  read(library: Library, config: Client.Configuration, tokens: Tokens, provider: Provider): Answer | Promise<Answer>;
}

/** The option check lets plain HTTP through on loopback only. */
export const isPlainHttp = ({ issuer }: Provider): boolean => issuer.startsWith('http:');

export function plainHttpOf(library: Library): (config: Client.Configuration) => void {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- it is marked so only to stand out
  return library.allowInsecureRequests;
}
