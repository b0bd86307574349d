import { createPrivateKey } from 'node:crypto';
import { JwtService } from '@nestjs/jwt';
import type { ClientAuth } from 'openid-client';
import type { AppleKey } from '../../../config/types/providers.js';
import type { Provider } from '../provider.js';
import type { Library } from './protocol.js';

const APPLE_SECRET_SECONDS = 300;

/** Apple's secrets last six months at most, so each request gets a new one. */
function appleSecret({ teamId, keyId, privateKey }: AppleKey, clientId: string, audience: string): string {
  return new JwtService({ privateKey: createPrivateKey(privateKey) }).sign(
    { iss: teamId, sub: clientId, aud: audience },
    { algorithm: 'ES256', keyid: keyId, expiresIn: APPLE_SECRET_SECONDS },
  );
}

/** The body comes first, since many issuers do not decode a Basic header as the standard says. */
export function clientAuthOf(library: Library, { type, clientId, clientSecret, authMethod }: Provider): ClientAuth {
  return (server, ...request) => {
    const secret = typeof clientSecret === 'string' ? clientSecret : appleSecret(clientSecret, clientId, server.issuer);
    const takesPost = type !== 'oidc' || server.token_endpoint_auth_methods_supported?.includes('client_secret_post');
    const isPost = authMethod ? authMethod === 'client_secret_post' : takesPost;
    (isPost ? library.ClientSecretPost(secret) : library.ClientSecretBasic(secret))(server, ...request);
  };
}
