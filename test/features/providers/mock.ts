import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { JwtService } from '@nestjs/jwt';

const rsa = () => generateKeyPairSync('rsa', { modulusLength: 2048 });
const KEYS = rsa();
const APPLE_KEYS = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });

export const CLIENT = { clientId: 'made-up-client', clientSecret: 'made-up-client-secret' };
export const APPLE_KEY = {
  teamId: 'TEAM123456',
  keyId: 'KEY1234567',
  privateKey: APPLE_KEYS.privateKey.export({ type: 'pkcs8', format: 'pem' }),
};

/** The paths of each kind of provider, and what it has beyond the code flow. */
const KINDS = {
  oidc: { base: '', authorize: '/authorize', token: '/token', userinfo: '/userinfo', namesIssuer: true },
  google: { base: '', authorize: '/o/oauth2/v2/auth', token: '/token', userinfo: '/v1/userinfo', namesIssuer: true },
  microsoft: { base: '/common/v2.0', authorize: '/common/oauth2/v2.0/authorize', token: '/common/oauth2/v2.0/token' },
  apple: { base: '', authorize: '/auth/authorize', token: '/auth/token' },
  github: { base: '', authorize: '/login/oauth/authorize', token: '/login/oauth/access_token', namesIssuer: true },
};

const escape = (value) => value.replace(/[&"<]/g, (char) => `&#${char.charCodeAt(0)};`);

function isAppleSecret(secret, audience) {
  const jwt = new JwtService({ publicKey: APPLE_KEYS.publicKey.export({ type: 'spki', format: 'pem' }) });
  const expected = { algorithms: ['ES256'], issuer: APPLE_KEY.teamId, subject: CLIENT.clientId, audience };
  const { header, payload } = jwt.verify(secret, { ...expected, complete: true });
  return header.kid === APPLE_KEY.keyId && payload.exp - payload.iat <= 15_777_000;
}

/**
 * A provider on loopback that answers as the documents of its kind say. `person` is who approves next: their claims,
 * and under `$` what else is to happen. `fault` is a status that it answers with, or `hang-up`.
 */
export async function startMock(type: keyof typeof KINDS, host = '127.0.0.1') {
  const kind = KINDS[type];
  const server = http.createServer((req, res) => void answer(req, res).catch(() => res.writeHead(400).end()));
  await once(server.listen(0, host), 'listening');
  const url = `http://${host}:${server.address().port}`;
  const issuer = { microsoft: `${url}/{tenantid}/v2.0`, github: `${url}/login/oauth` }[type] ?? url;
  const grants = new Map();
  const mock = {
    ...{ url, person: undefined, fault: undefined, requests: [], secrets: [] },
    config: { type, ...CLIENT, issuer: url + kind.base, ...(type === 'apple' && { clientSecret: APPLE_KEY }) },
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };

  function authorize(asked, res) {
    const { $ = {}, ...claims } = mock.person;
    const code = randomUUID();
    grants.set(code, { asked, claims, $ });
    const values = { ...($.denies ? { error: 'access_denied' } : { code }), state: asked.state };
    if (kind.namesIssuer) values.iss = $.callbackIssuer ?? issuer;
    if (type === 'apple' && /name|email/.test(asked.scope) && asked.response_mode !== 'form_post')
      throw new Error('invalid_request');
    if (asked.response_mode !== 'form_post')
      return res.writeHead(302, { location: `${asked.redirect_uri}?${new URLSearchParams(values)}` }).end();
    const posted = { ...values, ...($.user && { user: $.user }) };
    const inputs = Object.entries(posted).map(
      ([name, v]) => `<input type="hidden" name="${name}" value="${escape(v)}">`,
    );
    res.writeHead(200, { 'content-type': 'text/html', 'x-form': encodeURIComponent(new URLSearchParams(posted)) });
    return res.end(
      `<form method="post" action="${asked.redirect_uri}">${inputs.join('')}<button>Approve</button></form>`,
    );
  }

  /** A code works more than once here, so that a replay is the library's to refuse. */
  function exchange(sent) {
    const { asked, claims, $ } = grants.get(sent.code) ?? {};
    const challenge = createHash('sha256').update(sent.code_verifier).digest('base64url');
    const hasSecret =
      type === 'apple' ? isAppleSecret(sent.client_secret, url) : sent.client_secret === CLIENT.clientSecret;
    const isRight = hasSecret && asked?.redirect_uri === sent.redirect_uri && asked.code_challenge === challenge;
    if (!isRight)
      return type === 'github' ? [200, { error: 'bad_verification_code' }] : [400, { error: 'invalid_grant' }];
    const tokens = { access_token: `access-${sent.code}`, token_type: 'bearer' };
    if (type !== 'github' && !$.hasNoIdToken) {
      const now = Math.floor(Date.now() / 1000);
      const usual = { iss: issuer.replace('{tenantid}', claims.tid), aud: CLIENT.clientId, iat: now, exp: now + 600 };
      const { privateKey } = $.isForged ? rsa() : KEYS;
      const options = { algorithm: 'RS256', keyid: 'one' };
      tokens.id_token = new JwtService({ privateKey }).sign({ ...usual, nonce: asked.nonce, ...claims }, options);
    }
    mock.secrets.push(sent.code, sent.code_verifier, sent.client_secret, tokens.id_token ?? tokens.access_token);
    return [200, tokens];
  }

  function reply(path, req, sent) {
    const { claims, $ } = grants.get(req.headers.authorization?.replace('Bearer access-', '')) ?? {};
    if (path === kind.token) return exchange(sent);
    if (path === kind.userinfo) return [200, $.userinfo ?? { sub: claims.sub }];
    if (path === '/keys') return [200, { keys: [{ ...KEYS.publicKey.export({ format: 'jwk' }), kid: 'one' }] }];
    if (type === 'github' && path === '/api/v3/user') return [req.headers['user-agent'] ? 200 : 403, claims];
    if (type === 'github' && path === '/api/v3/user/emails') return $.emails ? [200, $.emails] : [403, {}];
    if (type === 'github' || path !== `${kind.base}/.well-known/openid-configuration`) return [404, {}];
    const endpoints = { authorization_endpoint: url + kind.authorize, token_endpoint: url + kind.token };
    return [
      200,
      {
        ...{ issuer, ...endpoints, jwks_uri: `${url}/keys`, userinfo_endpoint: kind.userinfo && url + kind.userinfo },
        id_token_signing_alg_values_supported: ['RS256'],
        token_endpoint_auth_methods_supported: ['client_secret_post'],
        authorization_response_iss_parameter_supported: kind.namesIssuer,
      },
    ];
  }

  async function answer(req, res) {
    const { pathname, searchParams } = new URL(req.url, url);
    const sent = Object.fromEntries(new URLSearchParams(await text(req)));
    mock.requests.push(pathname);
    if (mock.fault) return mock.fault === 'hang-up' ? req.socket.destroy() : res.writeHead(mock.fault).end();
    if (pathname === kind.authorize) return authorize(Object.fromEntries(searchParams), res);
    const [status, body] = reply(pathname, req, sent);
    return res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  }

  return mock;
}
