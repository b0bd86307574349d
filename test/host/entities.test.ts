import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { createDatabase, sql } from '../support/postgres.js';
import { Company, Invoice, Line, Member, Tag, Visit } from './app/entities.js';
import { type Host, InsertLog, startHost } from './app/start.js';

let host: Host;
const repository = (entity) => host.dataSource.getRepository<object>(entity);
const titles = async (query, token) => {
  const reply = await host.get(`/v1/api/invoices?${query}`, token);
  return reply.body.docs?.map(({ title }) => title) ?? reply.code;
};

beforeAll(async () => {
  const databaseUrl = await createDatabase();
  await sql(databaseUrl, `alter database ${new URL(databaseUrl).pathname.slice(1)} set timezone = 'Asia/Tokyo'`);
  host = await startHost({ databaseUrl });
  await host.sql(`select setval('invoice_invoice_no_seq', 9007199254740992)`);
  await repository(Tag).save([{ code: 'red' }, { code: 'blue' }]);
});
afterAll(() => host.close());

describe('columns', () => {
  const values = {
    ...{ title: 'Full', status: 'sent', total: 19.99, fee: 1.25, paid: true, bytes: 5_000_000_000 },
    ...{ labels: ['a,b', 'c'], dueOn: '2030-02-03', extra: { k: [1] }, billing: { cityName: 'Oslo' }, tags: ['red'] },
  };
  let clerk;
  let created;

  beforeAll(async () => {
    clerk = await host.clerk();
    created = await host.post('/v1/api/invoices?depth=0', values, clerk.token);
    const line = { product: 'Nail', invoice: { invoiceNo: (await clerk.invoice({ title: 'Bare' })).id } };
    await repository(Line).save(line);
  });

  test('a reply has the listed fields and no others, and a bigint key keeps every digit', () => {
    expect(created.body.doc).toEqual({ ...values, id: '9007199254740993', issuedBy: clerk.id, lines: [] });
  });

  test('TypeORM reads what the library wrote', async () => {
    const where = { invoiceNo: created.body.doc.id };
    expect(await repository(Invoice).findOne({ where, relations: { tags: true } })).toMatchObject({
      ...{ ...values, total: '19.99', tags: [{ code: 'red' }] },
      ...{ companyId: clerk.company.id, revision: 1, internalNote: 'for staff only' },
    });
  });

  test.each([
    'where[status][equals]=sent',
    'where[total][greater_than]=19.98',
    'where[fee][equals]=1.25',
    'where[paid][equals]=true',
    'where[bytes][in]=5000000000,1',
    'where[labels][contains]=c',
    'where[dueOn][equals]=2030-02-03',
    'where[extra.k.0][equals]=1',
    'where[billing.cityName][like]=osl',
    'where[tags][equals]=red',
    'where[id][equals]=9007199254740993',
    'where[lines.product][not_equals]=Nail',
    'sort=-fee&limit=1',
  ])('%s finds the one row', async (query) => {
    expect(await titles(query, clerk.token)).toEqual(['Full']);
  });

  test.each(['where[internalNote][like]=staff', 'where[billing.doorCode][exists]=true', 'sort=company.name'])(
    'a caller cannot name an unlisted column: %s',
    async (query) => {
      expect(await titles(query, clerk.token)).toBe('INVALID_QUERY');
    },
  );

  test('a caller cannot write an unlisted column or the key, and an update moves the version on', async () => {
    const other = await host.clerk();
    const { id } = await other.invoice();
    const body = { id: 1, invoiceNo: 1, internalNote: 'x', companyId: clerk.company.id, company: clerk.company.id };
    const billing = { cityName: 'Bergen', doorCode: '1' };
    expect((await host.patch(`/v1/api/invoices/${id}`, { ...body, billing }, other.token)).status).toBe(200);
    expect(await repository(Invoice).findOneBy({ invoiceNo: id })).toMatchObject({
      ...{ internalNote: 'for staff only', companyId: other.company.id, revision: 2 },
      billing: { cityName: 'Bergen', doorCode: null },
    });
  });

  test.each([
    {},
    { title: 'x'.repeat(21) },
    { title: 'x', total: 1e12 },
    { title: 'x', fee: 1e12 },
    { title: 'x', status: 'lost' },
    { title: 'x', tags: ['green'] },
  ])('a value that the table cannot hold is a 400: %j', async (body) => {
    expect((await host.post('/v1/api/invoices', body, clerk.token)).code).toBe('VALIDATION_FAILED');
  });

  test('a key that the database does not make is given on create, once', async () => {
    const create = (body) => host.post('/v1/api/tags', body, clerk.token);
    expect((await create({ id: 'new' })).body.doc).toEqual({ id: 'new' });
    expect((await create({ id: 'new' })).code).toBe('VALIDATION_FAILED');
    expect((await create({})).code).toBe('VALIDATION_FAILED');
  });
});

describe('relations', () => {
  test('all three kinds are populated, each with its listed fields only', async () => {
    const clerk = await host.clerk();
    const { id } = await clerk.invoice({ tags: ['red', 'blue'] });
    const line = await repository(Line).save({ product: 'Nail', invoice: { invoiceNo: id } });
    const { body } = await host.get(`/v1/api/invoices/${id}`, clerk.token);
    expect(body.tags).toEqual([{ id: 'blue' }, { id: 'red' }]);
    expect(body.lines).toEqual([{ id: line.id, product: 'Nail' }]);
    expect(Object.keys(body.issuedBy).sort()).toEqual([
      '_verified',
      'companyId',
      'displayName',
      'email',
      'enableAPIKey',
      'id',
    ]);
  });

  test('a write replaces a many-to-many and leaves a one-to-many alone', async () => {
    const clerk = await host.clerk();
    const { id } = await clerk.invoice({ tags: ['red'] });
    const line = await repository(Line).save({ product: 'Nail', invoice: { invoiceNo: id } });
    const { body } = await host.patch(`/v1/api/invoices/${id}?depth=0`, { tags: ['blue'], lines: [] }, clerk.token);
    expect(body.doc).toMatchObject({ tags: ['blue'], lines: [line.id] });
  });

  test('a rule reaches through an entity that is no collection', async () => {
    const [clerk, stranger] = [await host.clerk(), await host.clerk()];
    await clerk.invoice();
    expect([await titles('', clerk.token), await titles('', stranger.token)]).toEqual([['Invoice'], []]);
    await repository(Company).update(clerk.company.id, { suspended: true });
    expect(await titles('', clerk.token)).toEqual([]);
  });

  test('an entity has no document routes without rest: true', async () => {
    expect((await host.get('/v1/api/lines', (await host.clerk()).token)).status).toBe(404);
  });

  test("a generated collection relates to the host's entities", async () => {
    const [clerk, stranger] = [await host.clerk(), await host.clerk()];
    const { id } = await clerk.invoice();
    const body = { invoice: id, seeAlso: [id], review: { doneBy: clerk.id } };
    expect((await host.post('/v1/api/remarks', body, stranger.token)).status).toBe(403);
    expect((await host.post('/v1/api/remarks', body, clerk.token)).status).toBe(201);
    const { docs } = (await host.get(`/v1/api/remarks?where[seeAlso][in]=${id}`, clerk.token)).body;
    expect(docs).toMatchObject([{ invoice: { id }, seeAlso: [{ id }], review: { doneBy: { email: clerk.email } } }]);
    expect(await host.sql('select invoice_id, review_done_by_id from remarks')).toEqual([
      { invoice_id: id, review_done_by_id: clerk.id },
    ]);
  });

  test("a host's entity relates to a generated one, which loads without its secrets", async () => {
    const { id, email } = await host.user({ nickName: 'Kim' }, 'customers');
    await repository(Visit).save({ customer: { id } });
    const [{ customer }] = await host.dataSource.getRepository(Visit).find({ relations: { customer: true } });
    expect(customer).toMatchObject({ id, email, nickName: 'Kim' });
    expect(customer).not.toHaveProperty('hash');
    await expect(host.auth.delete({ collection: 'customers', id })).rejects.toMatchObject({ code: 'CONFLICT' });
  });
});

describe('soft delete', () => {
  test('a delete keeps the row, which no operation then finds', async () => {
    const clerk = await host.clerk();
    const path = `/v1/api/invoices/${(await clerk.invoice()).id}`;
    expect((await host.delete(path, clerk.token)).status).toBe(200);
    expect((await host.get(path, clerk.token)).status).toBe(404);
    expect((await host.patch(path, { title: 'Back' }, clerk.token)).status).toBe(403);
    const where = { companyId: clerk.company.id };
    expect(await repository(Invoice).find({ where, withDeleted: true })).toMatchObject([
      { title: 'Invoice', removedAt: expect.any(Date) },
    ]);
  });

  test('a deleted child leaves its parent, for replies and for filters', async () => {
    const clerk = await host.clerk();
    const { id } = await clerk.invoice();
    const line = await repository(Line).save({ product: 'Nail', invoice: { invoiceNo: id } });
    await repository(Line).softDelete(line.id);
    expect((await host.get(`/v1/api/invoices/${id}`, clerk.token)).body.lines).toEqual([]);
    expect(await titles('where[lines][exists]=true', clerk.token)).toEqual([]);
  });
});

describe('AuthUser', () => {
  test('no password reaches the column of an old login, and a sign-up cannot set an unlisted role', async () => {
    const { id } = await host.clerk();
    await host.auth.update({ collection: 'members', id, data: { password: `${PASSWORD} 2` } });
    await host.post('/v1/api/members', { email: 'up@example.test', password: PASSWORD, role: 'boss' });
    expect(await host.sql('select distinct password, role from member')).toEqual([{ password: null, role: 'clerk' }]);
  });

  test("a row that the host made gets its password by a reset, and the host's queries leave out the secrets", async () => {
    const email = 'old@example.test';
    await repository(Member).save({ email, displayName: 'Old' });
    await host.post('/v1/api/members/forgot-password', { email });
    const { token } = await host.mail.next(email);
    expect((await host.post('/v1/api/members/reset-password', { token, password: PASSWORD })).status).toBe(200);
    const { body } = await host.post('/v1/api/members/login', { email, password: PASSWORD });
    expect(body.user.displayName).toBe('Old');
    expect(body.user).not.toHaveProperty('role');
    expect((await repository(Member).findOneBy({ email })).hash).toBeUndefined();
  });

  test('wrong passwords lock the account', async () => {
    const { email } = await host.clerk();
    const login = (password) => host.post('/v1/api/members/login', { email, password });
    await Promise.all(Array.from({ length: 5 }, () => login('not the password')));
    expect((await login(PASSWORD)).code).toBe('ACCOUNT_LOCKED');
  });
});

test("the host's subscribers still hear of what goes through TypeORM", async () => {
  const log = host.dataSource.subscribers.find((subscriber) => subscriber instanceof InsertLog);
  log.tables.length = 0;
  await repository(Company).save({ name: 'Heard' });
  await repository('customers').save({ nickName: 'Heard' });
  expect(log.tables).toEqual(['company', 'customers']);
});
