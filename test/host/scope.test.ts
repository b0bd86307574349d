import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { Invoice, Line } from './app/entities.js';
import { type Host, startHost } from './app/start.js';

let host: Host;
let clerk, stranger, user;

const select = () => host.dataSource.getRepository(Invoice).createQueryBuilder('invoice');
const scope = (query, operation = 'read', question = {}) =>
  host.permissions.scope(query, { collection: 'invoices', operation, user, ...question });
const titles = async (query) => (await query.getMany()).map(({ title }) => title).sort();

beforeAll(async () => {
  host = await startHost();
  [clerk, stranger] = [await host.clerk(), await host.clerk()];
  user = (await host.get('/v1/reports/mine', clerk.token)).body.data;
});
afterAll(() => host.close());

/** The user issued a1 and a2 of their company's three invoices. b1 is another company's. */
beforeEach(async () => {
  await host.sql('truncate invoice cascade');
  const invoices = [
    await stranger.invoice({ title: 'b1' }),
    await clerk.invoice({ title: 'a1' }),
    await clerk.invoice({ title: 'a2' }),
    await clerk.invoice({ title: 'a3', issuedBy: null }),
  ];
  const lines = invoices.flatMap(({ id }) => ['x', 'y'].map((product) => ({ product, invoice: { invoiceNo: id } })));
  await host.dataSource.getRepository(Line).insert(lines);
});

test('the filter holds whatever where or orWhere comes before or after', async () => {
  const either = (query) => query.where("invoice.title = 'b1'").orWhere("invoice.title = 'a1'");
  expect(await titles(await scope(either(select())))).toEqual(['a1']);
  expect(await titles(either(await scope(select())))).toEqual(['a1']);
  expect(await titles((await scope(select().where('false'))).orWhere('true'))).toEqual(['a1', 'a2', 'a3']);
  expect(await titles((await scope(select())).clone().setFindOptions({ where: { title: 'b1' } }))).toEqual([]);
});

test('pages with joins, counts and raw queries see only allowed rows', async () => {
  const query = (await scope(select())).leftJoinAndSelect('invoice.lines', 'line').orderBy('invoice.invoiceNo');
  const [page, total] = await query.clone().skip(1).take(1).getManyAndCount();
  expect([page, total]).toMatchObject([[{ title: 'a2', lines: [{}, {}] }], 3]);
  expect(await query.getCount()).toBe(3);
  expect(await query.clone().where("invoice.title = 'b1'").getExists()).toBe(false);
  expect(await (await scope(select())).select('max(invoice.title)', 'last').getRawOne()).toEqual({ last: 'a3' });
});

test("the host's parameters may be named like SQL types", async () => {
  const query = select().where('invoice.title in (:uuid, :boolean)', { uuid: 'a1', boolean: 'b1' });
  expect(await titles(await scope(query))).toEqual(['a1']);
});

test('an update builder changes only allowed rows', async () => {
  const query = await scope(select().update().set({ status: 'sent' }), 'update');
  expect((await query.where("title = 'a1'").orWhere("title = 'b1'").execute()).affected).toBe(1);
  expect(await titles(select().where({ status: 'sent' }))).toEqual(['a1']);
});

test.each(['delete', 'softDelete'])('a %s builder removes only allowed rows', async (kind) => {
  await host.sql('delete from line');
  await (await scope(select()[kind](), 'delete')).execute();
  expect(await titles(select())).toEqual(['a3', 'b1']);
});

test('two scopes on one builder both hold, also when they overlap', async () => {
  expect(await titles(await scope(await scope(select(), 'delete')))).toEqual(['a1', 'a2']);
  const query = select();
  await Promise.all([scope(query), scope(query, 'delete')]);
  expect(await titles(query)).toEqual(['a1', 'a2']);
});

test('with the await forgotten, no row of another company is found', async () => {
  const query = select();
  const pending = scope(query);
  expect(await titles(query.clone())).toEqual([]);
  await pending;
});

test('a denial throws, and leaves a builder that finds nothing', async () => {
  const query = select();
  await expect(scope(query, 'read', { user: undefined })).rejects.toMatchObject({ code: 'FORBIDDEN' });
  expect(await titles(query)).toEqual([]);
});

test("another entity's builder is refused", async () => {
  await expect(scope(select(), 'read', { collection: 'lines' })).rejects.toThrow('main entity is that of "lines"');
});

test("it works on a generated collection's repository", async () => {
  const [kim] = [await host.user({}, 'customers'), await host.user({}, 'customers')];
  const query = host.dataSource.getRepository('customers').createQueryBuilder('Customer');
  await scope(query, 'read', { collection: 'customers', user: kim.user });
  expect(await query.getMany()).toMatchObject([{ email: kim.email }]);
});
