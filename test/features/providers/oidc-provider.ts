import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import Provider from 'oidc-provider';
import { client } from '../../support/http.js';
import { CLIENT } from './mock.js';

/** A certified issuer on loopback. Its own pages load outside fonts, so whoever `login` names approves at once. */
export async function startIssuer() {
  const server = http.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const issuer = {
    ...{ url, login: '', headers: [] },
    config: { type: 'oidc', ...CLIENT, issuer: url },
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),

    /** Once the app's address is known. */
    register(redirectUris: string[]) {
      const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
      const provider = new Provider(url, {
        clients: [{ client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, redirect_uris: redirectUris }],
        jwks: { keys: [privateKey.export({ format: 'jwk' })] },
        cookies: { keys: ['made-up-cookie-key'] },
        claims: { email: ['email', 'email_verified'], profile: ['name'] },
        pkce: { required: () => true },
        features: { devInteractions: { enabled: false } },
        ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
        findAccount: (_, sub) => ({
          accountId: sub,
          claims: () => ({ sub, name: `Name of ${sub}`, email: `${sub}@example.test`, email_verified: true }),
        }),
      });
      const handle = provider.callback();
      server.on('request', async (req, res) => {
        if (req.url === '/token') issuer.headers.push(req.headers.authorization?.split(' ')[0]);
        if (!req.url.startsWith('/interaction/')) return handle(req, res);
        const grant = new provider.Grant({ accountId: issuer.login, clientId: CLIENT.clientId });
        grant.addOIDCScope('openid email profile');
        const result = { login: { accountId: issuer.login }, consent: { grantId: await grant.save() } };
        return provider.interactionFinished(req, res, result);
      });
    },

    /** Follows a start through the issuer as `login`, and gives the app's reply to the callback. */
    async finish(t, started, login) {
      issuer.login = login;
      let [next, cookie] = [new URL(started.body?.url ?? started.headers.get('location')), ''];
      while (next.origin === url) {
        const reply = await client(url).send('GET', next.pathname + next.search, { headers: { cookie } });
        [next, cookie] = [new URL(reply.headers.get('location'), url), `${reply.cookie}; ${cookie}`];
      }
      return t.send('GET', next.pathname + next.search, { headers: { cookie: started.cookie } });
    },
  };
  return issuer;
}
