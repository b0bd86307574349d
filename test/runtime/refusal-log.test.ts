import { BadRequestException, Controller, Get, Post } from '@nestjs/common';
import { Access, anyone, Auth, Public } from 'nest-collection-auth';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';

let t: TestApp;
let ada, cookie;

@Controller('own')
class Own {
  @Get('bare') bare() {}
  @Get('staff') @Auth('staff') staff() {}
  @Get('notes/:id') @Access('notes', 'read') note() {}
  @Post('open') @Public() open() {}
}

const mine = () => ({ text: { equals: 'mine' } });
function beforeChange({ data }) {
  if (data.text?.startsWith('reject')) throw new BadRequestException(`Not ${data.text}`);
  return data;
}

beforeAll(async () => {
  const fields = [{ name: 'text', type: 'text' } as const];
  t = await startApp({
    globalGuard: true,
    collections: [
      { slug: 'users', auth: { verify: true } },
      { slug: 'staff', auth: true },
      { slug: 'posts', fields, access: { read: () => ({ isPublic: { equals: true } }) } },
      {
        slug: 'notes',
        fields,
        access: { create: anyone, read: mine, update: mine, delete: () => false },
        hooks: { beforeChange: [beforeChange] },
      },
    ],
    host: { controllers: [Own] },
  });
  ada = await t.user();
  ({ cookie } = await t.post('/api/users/login', { email: ada.email, password: PASSWORD }));
  for (const text of ['mine', 'theirs']) await t.auth.create({ collection: 'notes', data: { text } });
});
afterEach(() => vi.unstubAllEnvs());
afterAll(() => t.close());

/** The reply, and the lines about refusals and cookies that the request added. */
async function logged(route, sent = {}) {
  const [method, path] = route.split(' ');
  const from = t.logs.length;
  const reply = await t.send(method, path, sent);
  return { reply, lines: t.logs.slice(from).filter((line) => /^(Refused|Ignored)/.test(line)) };
}

const theirs = { text: 'theirs' };

test.each([
  ['GET /api/posts', undefined, '/api/posts', '403 FORBIDDEN', /posts.access.read: .*not fit the fields.*isPublic/],
  ['DELETE /api/notes/1', undefined, '/api/notes/:id', '403 FORBIDDEN', /notes.access.delete: .*returned false/],
  ['POST /api/posts', {}, '/api/posts', '403 FORBIDDEN', /posts.access.create: No rule is given/],
  ['GET /api/notes/2', undefined, '/api/notes/:id', '404 NOT_FOUND', /notes.access.read: .*does not match/],
  ['PATCH /api/notes/2', {}, '/api/notes/:id', '403 FORBIDDEN', /notes.access.update: .*does not match/],
  ['PATCH /api/notes/1', theirs, '/api/notes/:id', '403 FORBIDDEN', /notes.access.update: .*as written/],
  ['PATCH /api/notes?where[id][equals]=1', theirs, '/api/notes', '400 FORBIDDEN', /notes.access.update: .*as written/],
  ['GET /admin/access', undefined, '/admin/access', '403 FORBIDDEN', /users.access.admin/],
  ['GET /own/staff', undefined, '/own/staff', '403 FORBIDDEN', /@Auth: It needs a user of staff/],
  ['GET /own/notes/2', undefined, '/own/notes/:id', '404 NOT_FOUND', /notes.access.read: .*does not match/],
])('%s logs its route, caller and rule, and tells the client no reason', async (route, body, pattern, code, why) => {
  const { reply, lines } = await logged(route, { body, token: ada.token });
  expect(lines).toEqual([expect.stringMatching(why)]);
  expect(lines[0]).toContain(`Refused ${route.split(' ')[0]} ${pattern} for users ${ada.id} (local-jwt) with ${code}.`);
  expect(reply.status).toBe(parseInt(code));
  expect(reply.text).not.toMatch(why);
  expect(reply.text).not.toMatch(/\.access\.|isPublic/);
});

test('globalGuard is named, and a request that passes logs nothing', async () => {
  expect((await logged('GET /own/bare')).lines).toEqual([
    expect.stringContaining('for an anonymous caller with 401 UNAUTHENTICATED. globalGuard:'),
  ]);
  for (const route of ['GET /own/bare', 'GET /api/notes/1', 'GET /admin/login'])
    expect((await logged(route, { token: ada.token })).lines).toEqual([]);
});

test.each([
  ['POST /api/users/verify/made-up-secret', undefined, '/api/users/verify/:token'],
  ['GET /admin/reset-password/made-up-secret', undefined, '/admin/reset-password/:token'],
  ['POST /api/users/login?key=made-up-secret', { email: 'a@example.test', password: 'made-up-secret' }, '401'],
  ['POST /api/users/login', '{"password":"made-up-secret', 'not yet identified with 400 INVALID_BODY'],
  ['POST /api/notes', { text: 'reject made-up-secret' }, '400 REJECTED'],
])('%s logs one line with no secret', async (route, body, part) => {
  const { lines } = await logged(route, { body, token: 'made-up-secret' });
  expect(lines).toEqual([expect.stringContaining(part)]);
  expect(lines[0]).not.toContain('made-up-secret');
});

test("a caller's text can neither break the line nor fill the log", async () => {
  const path = encodeURIComponent(`a\r\nb\u2028\u001b[2J${'c'.repeat(2000)}`);
  const { lines } = await logged(`GET /api/notes?sort=${path}`);
  expect(lines).toEqual([expect.stringContaining('a??b??[2Jccc')]);
  expect(lines[0].length).toBeLessThan(600);
});

test('a cookie that is ignored for its origin is logged, also when the request passes', async () => {
  const from = (origin, sent = cookie) => ({ body: {}, headers: { origin, cookie: sent } });
  for (const route of ['POST /api/notes', 'POST /own/open']) {
    const { reply, lines } = await logged(route, from('https://app.test'));
    expect(reply.status).toBe(201);
    expect(lines).toEqual([expect.stringMatching(`^Ignored the cookie of ${route}: .*https://app.test.*"csrf"`)]);
    expect((await logged(route, from(t.url))).lines).toEqual([]);
    expect((await logged(route, from('https://app.test', 'theme=dark'))).lines).toEqual([]);
  }
  expect((await logged('POST /admin/logout', from('https://app.test'))).lines).toEqual([
    expect.stringMatching('^Refused POST /admin/logout .*https://app.test.*"csrf"'),
  ]);
});

test('nothing of this is logged in production', async () => {
  vi.stubEnv('NODE_ENV', 'production');
  for (const route of [
    'DELETE /api/notes/1',
    'POST /admin/logout',
    'GET /own/bare',
    'GET /admin/reset-password/dead',
  ]) {
    const headers = route.startsWith('GET') ? {} : { cookie, origin: 'https://app.test' };
    const { reply, lines } = await logged(route, { headers });
    expect([Math.floor(reply.status / 100), lines]).toEqual([4, []]);
  }
});
