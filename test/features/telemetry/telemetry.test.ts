import { setTimeout as sleep } from 'node:timers/promises';
import { metrics, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../../support/app.js';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}
const [exporter, reader] = [new InMemorySpanExporter(), new Reader()];

const spans = (name) => exporter.getFinishedSpans().filter((span) => span.name === name);
async function points(name) {
  const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
  return scope?.metrics.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
}

let t: TestApp;
let ada;
let sendMail = async (mail) => mail;
beforeAll(async () => {
  t = await startApp({
    email: { from: 'auth@example.test', transport: { sendMail: (mail) => sendMail(mail) } },
    collections: [
      { slug: 'users', auth: true },
      { slug: 'notes', access: { read: () => sleep(80, true) }, fields: [{ name: 'text', type: 'text' }] },
    ],
  });
  ada = await t.user();
  // After the app, when a meter that had been taken at start-up would stay idle.
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  await vi.waitFor(
    async () => expect(await points('auth.password_hash.waiting')).toMatchObject([{ value: 0 }]),
    10_000,
  );
});
afterAll(() => t.close());

test('sign-ins and their hashes are counted, and belong to the trace of their caller', async () => {
  const login = (password) => t.auth.login({ collection: 'users', data: { email: ada.email, password } });
  const { traceId } = await trace.getTracer('host').startActiveSpan('request', async (span) => {
    await login('not the password').catch(() => undefined);
    await login(PASSWORD);
    return span.spanContext();
  });
  const expected = [
    { 'auth.collection': 'users', 'auth.outcome': 'INVALID_CREDENTIALS' },
    { 'auth.collection': 'users', 'auth.outcome': 'ok', 'auth.strategy': 'local' },
  ];
  expect(spans('auth.sign_in').map(({ attributes }) => attributes)).toEqual(expected);
  expect(await points('auth.sign_ins')).toMatchObject(expected.map((attributes) => ({ attributes, value: 1 })));
  expect(await points('auth.password_hash.duration')).toMatchObject([{ value: { count: 2 } }]);
  const traces = [...spans('auth.sign_in'), ...spans('auth.password_hash')].map((span) => span.spanContext().traceId);
  expect(traces).toEqual(Array(4).fill(traceId));
});

test('a refusal names its route by the pattern, also in production', async () => {
  vi.stubEnv('NODE_ENV', 'production');
  await t.post('/api/users/verify/made-up-token-0123456789');
  await t.delete('/api/notes/1', ada.token);
  vi.unstubAllEnvs();
  const attributes = { 'auth.route': 'DELETE /api/notes/:id', 'auth.status': 403, 'auth.code': 'FORBIDDEN' };
  expect(spans('auth.refusal').map((span) => span.attributes)).toEqual([expect.anything(), attributes]);
  expect(await points('auth.refusals')).toContainEqual(expect.objectContaining({ attributes, value: 1 }));
});

test('a slow rule is named', async () => {
  await t.get('/api/notes');
  const attributes = { 'auth.rule': 'notes.access.read' };
  expect(spans('auth.slow_rule').map((span) => span.attributes)).toContainEqual(attributes);
  expect(await points('auth.slow_rule.duration')).toContainEqual(expect.objectContaining({ attributes }));
});

test('a mail that fails shows as an error, and waits in the queue until it is sent', async () => {
  sendMail = () => Promise.reject(new Error(`No route to ${ada.email}`));
  await t.post('/api/users/forgot-password', { email: ada.email });
  const outcomes = async () =>
    (await points('auth.mail_send.duration')).map(({ attributes }) => attributes['auth.outcome']);
  await vi.waitFor(async () => expect(await outcomes()).toEqual(['error']), 10_000);
  await vi.waitFor(async () => expect(await points('auth.mail_send.waiting')).toMatchObject([{ value: 1 }]), 10_000);
  sendMail = async (mail) => mail;
  await vi.waitFor(async () => expect(await outcomes()).toEqual(['error', 'ok']), 20_000);
  expect(await points('auth.mail_send.waiting')).toMatchObject([{ value: 0 }]);
});

test('nothing that was reported holds an address or a secret', async () => {
  const all = exporter
    .getFinishedSpans()
    .map(({ name, attributes, events, status }) => [name, attributes, events, status]);
  const text = JSON.stringify([all, (await reader.collect()).resourceMetrics.scopeMetrics]);
  expect(text).toContain('auth.mail_send');
  for (const secret of ['example.test', '127.0.0.1', PASSWORD, ada.token, 'made-up-token'])
    expect(text).not.toContain(secret);
});
