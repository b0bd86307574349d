import { Secret } from 'otpauth';
import { expect, onTestFinished, test } from 'vitest';
import { PASSWORD, SECRET } from '../support/app.js';
import { eventually } from '../support/http.js';
import { startSmtp } from '../support/smtp.js';
import { codeOf, keyOwner, login, makeKey, start, startProvider, tokenOf, users, withTotp } from './support.js';

/** Every row of every table outside Postgres's own schemas. */
async function dump(t) {
  const tables = await t.sql(`select format('%I.%I', schemaname, tablename) as name from pg_tables
    where schemaname not in ('pg_catalog', 'information_schema')`);
  const rows = await t.sql(
    tables.map(({ name }) => `select '${name} ' || r::text as row from ${name} r`).join(' union all '),
  );
  return rows.map(({ row }) => row).join('\n');
}

const spellings = (secret) => [secret, ...['hex', 'base64', 'base64url'].map((as) => Buffer.from(secret).toString(as))];

test('after every flow, no password, token, key, recovery code or TOTP secret is in the database or the logs', async () => {
  const provider = await startProvider();
  // It reads each mail and then refuses it, quoting it, so that the mail also stays in the queue.
  const mails = [];
  const smtp = await startSmtp({
    onData(stream, _session, done) {
      stream.toArray().then((chunks) => {
        const text = Buffer.concat(chunks).toString().replaceAll('=\r\n', '');
        const token = /\/([\da-f]{64})/.exec(text)?.[1];
        if (token && !mails.includes(token)) mails.push(token);
        done(Object.assign(new Error(`Not now: ${token}`), { responseCode: 451 }));
      });
    },
  });
  const setupToken = 'made-up-setup-token';
  const t = await start({
    collections: [users({ verify: true, strategies: [{ strategy: provider.google() }] })],
    email: { transport: smtp.url, from: 'auth@example.test' },
    rateLimit: true,
    setupToken,
  });
  onTestFinished(async () => {
    await t.close();
    await Promise.all([smtp.close(), provider.close()]);
  });
  const secrets = [SECRET, setupToken, PASSWORD, 'made-up-client-secret'];
  const keep = (secret) => secrets[secrets.push(secret) - 1];
  const dumps = [];
  const ok = async (sent) => {
    const { status, body, text } = await sent;
    expect(status, text).toBeLessThan(400);
    return body;
  };
  let taken = 0;
  const nextLink = async () => {
    const token = keep(await eventually(() => mails[taken], 'a link'));
    taken++;
    dumps.push(await dump(t));
    return token;
  };

  const first = { email: 'admin@example.test', password: keep('the first passphrase'), role: 'admin' };
  const headers = { 'x-setup-token': setupToken };
  const admin = keep((await ok(t.send('POST', '/api/users/first-register', { body: first, headers }))).token);
  const email = 'ada@example.test';
  const { doc } = await ok(t.post('/api/users', { email, password: PASSWORD }));
  await nextLink();
  await ok(t.post('/api/users/resend-verification', { email }));
  await ok(t.post(`/api/users/verify/${await nextLink()}`));
  await login(t, { email }, { password: keep('a mistyped passphrase') });
  await login(t, { email: keep('passphrase-in-the-email-box') });
  await t.post('/api/users/login', `{"password":"${keep('passphrase in broken json')}"`);
  const token = keep((await ok(login(t, { email }))).token);
  keep((await ok(t.post('/api/users/refresh-token', undefined, token))).refreshedToken);

  const apiKey = keep('made-up-api-key-0123456789');
  await ok(t.patch(`/api/users/${doc.id}`, { apiKey, enableAPIKey: true }, admin));
  for (const key of [apiKey, keep((await makeKey(t, { token })).key)]) expect(await keyOwner(t, key)).toBe(doc.id);
  await keyOwner(t, keep('nca_a-key-that-never-was'));
  const password = keep('the second passphrase');
  await ok(t.post('/api/users/change-password', { currentPassword: PASSWORD, password }, token));
  await ok(t.post('/api/users/change-email', { currentPassword: password, email: 'new@example.test' }, token));
  await ok(t.post(`/api/users/verify/${await nextLink()}`));
  await ok(t.post('/api/users/forgot-password', { email: 'new@example.test' }));
  const reset = { token: await nextLink(), password: keep('the third passphrase') };
  await ok(t.post('/api/users/logout', undefined, keep((await ok(t.post('/api/users/reset-password', reset))).token)));
  await ok(t.patch(`/api/users/${doc.id}`, { password: keep('the fourth passphrase') }, admin));

  await t.auth.update({ collection: 'users', id: doc.id, data: { googleId: 'g-1' } });
  const flow = await provider.approve(t, 'g-1');
  keep(tokenOf(await flow.finish()));
  await flow.finish();
  const [{ code, code_verifier: verifier, accessToken }] = provider.exchanges;
  secrets.push(code, verifier, accessToken, flow.callback.searchParams.get('state'));

  const guarded = await withTotp(t);
  secrets.push(guarded.token, guarded.secret, Secret.fromBase32(guarded.secret).hex);
  secrets.push(...guarded.recoveryCodes.flatMap((recovery) => [recovery, recovery.replaceAll('-', '')]));
  for (const given of [codeOf(guarded.secret), guarded.recoveryCodes[0]])
    keep((await ok(login(t, guarded, { code: given }))).token);
  dumps.push(await dump(t));

  const searched = [...dumps, ...t.logs].join('\n').toLowerCase();
  // The search does reach the users, the queued mail, the trail and the log.
  for (const present of [email, 'sealed', 'totp.recovery-code-used', 'smtp 451']) expect(searched).toContain(present);
  expect(secrets.filter((secret) => spellings(secret).some((text) => searched.includes(text.toLowerCase())))).toEqual(
    [],
  );
}, 60_000);
