import { Controller, Get } from '@nestjs/common';
import { Access, Auth } from 'nest-collection-auth';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PASSWORD, startApp } from '../../support/app.js';
import { type Host, startHost } from '../../host/app/start.js';

let host: Host;
let clerk, colleague, stranger, customer, invoice;

/** The status that each caller gets. */
const statuses = (path, callers, method = 'GET') =>
  Promise.all(callers.map(async (caller) => (await host.send(method, path, { token: caller?.token })).status));

describe('decorators', () => {
  beforeAll(async () => {
    host = await startHost();
    [clerk, stranger, customer] = [await host.clerk(), await host.clerk(), await host.user({}, 'customers')];
    colleague = await host.user({ companyId: clerk.company.id }, 'members');
    invoice = await clerk.invoice({ title: 'Ours' });
    await stranger.invoice({ title: 'Theirs' });
  });
  afterAll(() => host.close());

  test('@Auth gives 401 to the anonymous and 403 to another collection', async () => {
    expect(await statuses('/v1/reports/mine', [null, customer, clerk])).toEqual([401, 403, 200]);
    expect(await statuses('/v1/reports/email', [null, customer, clerk])).toEqual([401, 200, 200]);
  });

  test("a refusal passes through the host's exception filter", async () => {
    expect((await host.get('/v1/reports/mine')).body.problem.errors[0].code).toBe('UNAUTHENTICATED');
  });

  test("@CurrentUser gives the user's listed fields, or one of them", async () => {
    const { data } = (await host.get('/v1/reports/mine', clerk.token)).body;
    expect(data).toMatchObject({ id: clerk.id, collection: 'members', companyId: clerk.company.id });
    expect(Object.keys(data).filter((key) => /hash|password|token|role/i.test(key))).toEqual([]);
    expect((await host.get('/v1/reports/email', clerk.token)).body.data).toEqual({ email: clerk.email });
  });

  test("@Public opens one route of a controller's @Auth, and still finds the user", async () => {
    expect(await statuses('/v1/desk', [null, clerk])).toEqual([401, 200]);
    expect((await host.get('/v1/desk/hours')).body.data.greeting).toBe('guest');
    expect((await host.get('/v1/desk/hours', clerk.token)).body.data.greeting).toBe(clerk.email);
  });

  test('@Access tests the row that :id names', async () => {
    const callers = [clerk, stranger, customer, null];
    expect(await statuses(`/v1/reports/invoices/${invoice.id}`, callers)).toEqual([200, 404, 403, 403]);
    expect(await statuses('/v1/reports/invoices/999', [clerk])).toEqual([404]);
    expect(await statuses('/v1/reports/invoices/abc', [clerk])).toEqual([400]);
  });

  test('@Access takes another parameter, and several must all pass', async () => {
    const path = `/v1/reports/drafts/${invoice.id}`;
    expect(await statuses(path, [clerk, colleague], 'DELETE')).toEqual([200, 403]);
  });

  test('with scoped, the handler applies the filter', async () => {
    expect((await host.get('/v1/reports/invoices', clerk.token)).body.data).toEqual(['Ours']);
    expect(await statuses('/v1/reports/invoices', [null, customer])).toEqual([403, 403]);
  });

  test('with no row and no scoped, a filter is refused and the log names the fix', async () => {
    expect(await statuses('/v1/reports/unscoped', [clerk])).toEqual([403]);
    expect(host.logs.join()).toContain('{ scoped: true }');
  });

  test('@InjectCollection gives a repository that leaves out the secrets', async () => {
    const { data } = (await host.get(`/v1/reports/customers/${customer.id}`, customer.token)).body;
    expect(data.email).toBe(customer.email);
    expect(data).not.toHaveProperty('hash');
  });
});

describe('globalGuard', () => {
  beforeAll(async () => {
    host = await startHost({ globalGuard: true });
    clerk = await host.clerk();
  });
  afterAll(() => host.close());

  test('routes with no @Public need a user', async () => {
    expect(await statuses('/v1/shop/echo', [null, clerk])).toEqual([401, 200]);
    expect(await statuses('/v1/reports/invoices', [null, clerk])).toEqual([401, 200]);
    expect(await statuses('/v1/desk/hours', [null])).toEqual([200]);
  });

  test("the library's routes keep their own rules", async () => {
    expect((await host.post('/v1/api/members/login', { email: clerk.email, password: PASSWORD })).status).toBe(200);
    expect(await statuses('/v1/api/tags', [null])).toEqual([200]);
  });
});

test.each([
  ["@Auth('staff') names no auth collection", Auth('staff')],
  ["@Access('posts', 'read') names no collection", Access('posts', 'read')],
])('start-up stops when %s', async (message, Guard) => {
  @Controller()
  class Mistaken {
    @Get() @Guard list() {}
  }
  const setup = {
    dataSource: 'small',
    collections: [{ slug: 'users', auth: true }],
    host: { controllers: [Mistaken] },
  };
  await expect(startApp(setup)).rejects.toThrow(`Mistaken.list: ${message}`);
});
