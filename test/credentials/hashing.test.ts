import argon2 from 'argon2';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { PASSWORD, startApp } from '../support/app.js';
import { eventually } from '../support/http.js';

let t;
beforeAll(async () => {
  const hasRoom = async ({ req }) => (await req.payload.count({ collection: 'users' })).totalDocs < 100;
  t = await startApp({
    typeorm: { poolSize: 2 },
    hashing: { concurrency: 2 },
    collections: [{ slug: 'users', auth: true, access: { create: hasRoom } }],
  });
});
afterAll(() => t.close());

test('sign-ups that wait for a hash hold no connection, also when their rule queries', async () => {
  const { id, token } = await t.user();
  const { hash } = argon2;
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const spy = vi.spyOn(argon2, 'hash').mockImplementation((...args) => held.then(() => hash(...args)));
  const signUps = [1, 2].map((n) => t.post('/api/users', { email: `new${n}@example.test`, password: PASSWORD }));
  try {
    await eventually(() => spy.mock.calls.length === 2, 'both to wait for their hash');
    expect((await t.get('/api/users/me', token)).body.user?.id).toBe(id);
  } finally {
    release();
  }
  expect((await Promise.all(signUps)).map(({ status }) => status)).toEqual([201, 201]);
});
