import { Controller, Get } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import { addAuthSchemes, anyone, Auth, hasRole, signedIn } from 'nest-collection-auth';
import { TOTP } from 'otpauth';
import { Strategy as GoogleStrategy } from 'passport-google-oauth20';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startApp } from '../support/app.js';

const admin = hasRole('admin');
const open = { create: signedIn, read: signedIn, update: signedIn, delete: signedIn };
const google = new GoogleStrategy({ clientID: 'id', clientSecret: 'secret' }, () => {});

const collections = [
  {
    slug: 'users',
    auth: { verify: true, useAPIKey: true, totp: true, selfDelete: true, password: { minLength: 30 } },
    access: { ...open, create: anyone, admin, unlock: admin, impersonate: admin },
    hooks: { beforeChange: [({ data, context }) => (context.firstRegister ? { ...data, role: 'admin' } : data)] },
    fields: [
      { name: 'name', type: 'text', required: true, maxLength: 5 },
      { name: 'role', type: 'text', access: { create: admin, update: admin } },
      { name: 'googleId', type: 'text', hidden: true },
    ],
  },
  { slug: 'guests', auth: { disableLocalStrategy: true, strategies: [{ strategy: google }] } },
  {
    slug: 'blog-posts',
    idType: 'uuid',
    access: open,
    fields: [
      { name: 'title', type: 'text', localized: true },
      { name: 'status', type: 'select', options: ['draft', 'live'], required: true, defaultValue: 'draft' },
      { name: 'tags', type: 'select', options: ['a', 'b'], hasMany: true, required: true },
      { name: 'author', type: 'relationship', relationTo: 'users', defaultValue: ({ user }) => user?.id },
      { name: 'related', type: 'relationship', relationTo: 'blog-posts', hasMany: true },
      { name: 'extra', type: 'json' },
      {
        name: 'meta',
        type: 'group',
        fields: [
          { name: 'rank', type: 'number', min: 3, required: true },
          { name: 'internalNote', type: 'text', hidden: true },
        ],
      },
      {
        name: 'rows',
        type: 'array',
        required: true,
        minRows: 2,
        fields: [{ name: 'at', type: 'date', required: true }],
      },
    ],
  },
];
const globals = [
  { slug: 'settings', access: { read: anyone, update: admin }, fields: [{ name: 'motto', type: 'text' }] },
];

@Controller('reports')
class ReportsController {
  @Get() @Auth() list() {
    return [];
  }
}

let t, document, operations;

beforeAll(async () => {
  t = await startApp({
    collections,
    globals,
    localization: { locales: ['en', 'de'], defaultLocale: 'en' },
    host: { controllers: [ReportsController] },
    beforeListen(app) {
      app.setGlobalPrefix('v1');
      const base = addAuthSchemes(new DocumentBuilder()).build();
      SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, base));
    },
  });
  document = (await t.get('/docs-json')).body;
  operations = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })),
  );
});
afterAll(() => t?.close());

const named = (id) => operations.find(({ operationId }) => operationId === id);
const ours = () => operations.filter(({ path }) => path !== '/v1/reports');

/** As JSON Schema, in which a key that is not listed is a fault. */
const closed = (schema) =>
  JSON.parse(JSON.stringify(schema), (key, node) => {
    if (key === '$ref') return node.split('/').at(-1);
    const strict = node?.properties ? { additionalProperties: false, ...node } : node;
    return node?.nullable ? { anyOf: [{ type: 'null' }, { ...strict, nullable: undefined }] } : strict;
  });

let ajv;
function problems(schema, value) {
  const lean = { strict: false, validateFormats: false, meta: false, validateSchema: false, inlineRefs: false };
  ajv ??= new Ajv({ ...lean, schemas: closed(document.components.schemas) });
  return ajv.validate(closed(schema), value) ? [] : ajv.errors;
}

test("the host's document has our routes under its global prefix, beside its own", () => {
  expect(named('users_login')).toMatchObject({ method: 'POST', path: '/v1/api/users/login', tags: ['users'] });
  expect(named('guests_providerStart_google').path).toBe('/v1/api/guests/auth/google');
  expect(document.paths['/v1/reports'].get.security).toEqual([{ bearer: [] }, { cookie: [] }, { apiKey: [] }]);
  expect(ours().filter(({ path }) => !path.startsWith('/v1/api/'))).toEqual([]);
  expect(t.logs.filter((line) => /Duplicate/.test(line))).toEqual([]);
});

test('every operation has its own id, one tag, a summary and its path parameters', () => {
  expect(new Set(ours().map(({ operationId }) => operationId)).size).toBe(ours().length);
  for (const { path, tags, summary, parameters } of ours()) {
    expect(tags, path).toHaveLength(1);
    expect(summary, path).toMatch(/^[A-Z]\w* /);
    const declared = parameters.filter((parameter) => parameter.in === 'path').map(({ name }) => `{${name}}`);
    expect(declared, path).toEqual(path.match(/{\w+}/g) ?? []);
  }
});

test('every reference and security scheme is defined', () => {
  const used = new Set(
    [...JSON.stringify(document).matchAll(/#\/components\/schemas\/(\w+)/g)].map(([, name]) => name),
  );
  expect([...used].sort()).toEqual(Object.keys(document.components.schemas).sort());
  const schemes = new Set(operations.flatMap(({ security = [] }) => security.flatMap(Object.keys)));
  expect([...schemes].sort()).toEqual(Object.keys(document.components.securitySchemes).sort());
});

test('security tells public, session-only and rule-governed operations apart', () => {
  expect(named('users_login').security).toBeUndefined();
  expect(named('users_createKey').security).toEqual([{ bearer: [] }, { cookie: [] }]);
  expect(named('blog-posts_find').security).toEqual([{ bearer: [] }, { cookie: [] }, { apiKey: [] }, {}]);
});

test('schemas follow the fields', () => {
  const { BlogPostsCreate, BlogPostsUpdate, BlogPostsDocument, UsersCreate } = document.components.schemas;
  expect(BlogPostsCreate.required).toEqual(['tags', 'meta', 'rows']);
  expect(BlogPostsCreate.properties).toMatchObject({
    status: { type: 'string', enum: ['draft', 'live'] },
    author: { type: 'integer' },
    related: { type: 'array', items: { format: 'uuid' } },
    meta: { properties: { rank: { type: 'number', minimum: 3 } } },
    rows: { minItems: 2, items: { required: ['at'] } },
  });
  expect(BlogPostsUpdate.required).toBeUndefined();
  expect(Object.keys(BlogPostsUpdate.properties)).not.toContain('id');
  expect(BlogPostsDocument.properties.author.oneOf).toContainEqual({ $ref: '#/components/schemas/UsersDocument' });
  expect(UsersCreate.properties.password.minLength).toBe(30);
});

test('a page without a count has only listed properties, and the description names those that it lacks', async () => {
  const { path, responses } = ours().find(({ path, method }) => method === 'GET' && path.endsWith('/blog-posts'));
  const { schema } = responses[200].content['application/json'];
  const page = await t.auth.find({ collection: path.split('/').at(-1), count: false });
  const lacking = schema.required.filter((name) => !(name in page));
  expect(Object.keys(schema.properties).sort()).toEqual([...Object.keys(page), ...lacking].sort());
  expect(schema.description).toContain(`lacks ${lacking.map((name) => `\`${name}\``).join(', ')}.`);
});

test('null passes where it is sent, as OpenAPI 3.0 reads `nullable`', () => {
  const untyped = [];
  JSON.stringify(document, (key, node) => {
    if (node?.nullable && !node.type) untyped.push(key);
    return node;
  });
  expect(untyped).toEqual([]);
  const strict = new Ajv({ strict: false, validateFormats: false });
  const passes = (schema, value) => strict.validate({ ...schema, components: document.components }, value);
  const post = { $ref: '#/components/schemas/BlogPostsDocument' };
  const id = '00000000-0000-4000-8000-000000000000';
  for (const author of [null, 1, { id: 1 }]) expect(passes(post, { id, author, extra: null })).toBe(true);
  expect(passes(post, { id, author: 'one' })).toBe(false);
  const { user } = named('users_me').responses[200].content['application/json'].schema.properties;
  expect([null, { id: 1 }, 1].map((value) => passes(user, value))).toEqual([true, true, false]);
});

test('secret and hidden fields are named nowhere', () => {
  const hidden = /"(hash|salt|apiKey|googleId|internalNote|resetPassword\w+|_verification\w+|lockUntil|loginAttempts)"/;
  expect(JSON.stringify(document.components.schemas)).not.toMatch(hidden);
  expect(JSON.stringify(operations.map(({ requestBody }) => requestBody))).not.toMatch(hidden);
});

test('a feature that is off is left out', () => {
  const paths = Object.keys(document.paths).filter((path) => path.includes('/guests/'));
  expect(paths).toContain('/v1/api/guests/me');
  expect(paths.filter((path) => /login|password|verif|totp|api-keys|register|unlock/.test(path))).toEqual([]);
  expect(Object.keys(document.components.schemas.GuestsCreate.properties)).toEqual(['email']);
});

test('the examples work unedited, and each reply is as documented', async () => {
  const tried = new Set();
  /** Sends the operation's example. `body` adds what no example can know. */
  async function attempt(id, { token, param, query = '', body, example = 0, status } = {}) {
    const { method, path, requestBody, responses } = named(id);
    const input = requestBody?.content['application/json'];
    const sent = input && { ...Object.values(input.examples)[example].value, ...body };
    const params = [param].flat();
    const reply = await t.send(method, path.replace(/{\w+}/g, () => params.shift()) + query, { token, body: sent });
    expect(reply.status, `${id}: ${reply.text}`).toBe(status ?? Number(Object.keys(responses)[0]));
    const { content, description } = responses[reply.status];
    expect(problems(content['application/json'].schema, reply.body), `${id}: ${reply.text}`).toEqual([]);
    if (status) expect(description, id).toContain(reply.code);
    else if (input) expect(problems(input.schema, sent), id).toEqual([]);
    tried.add(id);
    return reply.body;
  }

  await attempt('users_init');
  await attempt('users_firstRegister');
  await attempt('users_firstRegister', { status: 403 });
  const { token } = await attempt('users_login', { example: 1 });
  const { doc: user } = await attempt('users_create', { token });
  expect(user.role).toBeNull();
  await attempt('users_create', { status: 400 });
  await attempt('users_login', { status: 403 });
  await t.mail.next(user.email);
  await attempt('users_resendVerification');
  await attempt('users_verify', { param: (await t.mail.next(user.email, /verif/i)).token });
  await attempt('users_forgotPassword');
  await attempt('users_resetPassword', { body: { token: (await t.mail.next(user.email, /reset/i)).token } });
  const own = { token: (await attempt('users_login')).token };

  for (const id of ['users_me', 'users_refresh', 'access_access', 'access_explain', 'access_audit', 'users_unlock'])
    await attempt(id, { token });
  for (const name of ['findGlobal', 'updateGlobal', 'nodeAccess', 'nodeAccessWithData'])
    await attempt(`settings_${name}`, { token });
  await attempt('users_me');
  await attempt('access_audit', { status: 403 });
  await attempt('users_listSessions', { status: 401 });

  const { doc: key } = await attempt('users_createKey', own);
  await attempt('users_listKeys', own);
  await attempt('users_revokeKey', { ...own, param: key.id });
  const { secret } = await attempt('users_enrollTotp', own);
  await attempt('users_confirmTotp', { ...own, body: { code: new TOTP({ secret }).generate() } });
  await attempt('users_login', { status: 401 });
  await attempt('users_totpLogin', { status: 401 });
  for (const name of ['disableTotp', 'confirm', 'changeEmail', 'changePassword']) await attempt(`users_${name}`, own);
  const [
    {
      value: { password: examplePassword },
    },
  ] = Object.values(named('users_login').requestBody.content['application/json'].examples);
  await attempt('users_invite', { token });
  const { token: acting } = await attempt('users_impersonate', { token, param: user.id });
  const [{ id: actingSession }] = (await attempt('users_listSessions', { token: acting })).docs;
  await attempt('users_endUserSession', { token, param: [user.id, actingSession] });
  await attempt('users_listUserKeys', { token, param: user.id });
  const leaver = await t.user({ name: 'Lee', password: examplePassword });
  const { doc: spare } = await attempt('users_createKey', leaver);
  await attempt('users_revokeUserKey', { token, param: [leaver.id, spare.id] });
  await attempt('users_deleteAccount', leaver);
  const { docs: sessions } = await attempt('users_listSessions', own);
  await attempt('users_endSession', { ...own, param: sessions[0].id });
  for (const name of ['listUserSessions', 'endUserSessions', 'clearUserTotp'])
    await attempt(`users_${name}`, { token, param: user.id });
  for (const name of ['suspend', 'findSuspension', 'liftSuspension', 'findSuspension'])
    await attempt(`users_${name}`, { token, param: user.id });

  const { doc: post } = await attempt('blog-posts_create', { token });
  for (const [slug, id] of Object.entries({ 'blog-posts': post.id, users: user.id })) {
    const query = `?where=${encodeURIComponent(JSON.stringify({ id: { equals: id } }))}`;
    for (const name of ['find', 'count', 'updateMany', 'nodeAccess', 'nodeAccessWithData'])
      await attempt(`${slug}_${name}`, { token, query });
    for (const name of ['findByID', 'update', 'docAccess', 'docAccessWithData', 'delete'])
      await attempt(`${slug}_${name}`, { token, param: id });
    await attempt(`${slug}_deleteMany`, { token, query });
    await attempt(`${slug}_findByID`, { token, param: id, status: 404 });
    await attempt(`${slug}_findByID`, { token, param: 'x', status: 400 });
  }
  await attempt('users_logout', { token });

  const untried = ours().filter(({ operationId, tags }) => !tried.has(operationId) && tags[0] !== 'guests');
  expect(untried.map(({ operationId }) => operationId)).toEqual([]);
}, 90_000);
