import type { CollectionConfig } from 'nest-collection-auth';
import { Strategy } from 'passport-google-oauth20';
import { expect, onTestFinished, test, vi } from 'vitest';
import { errorOf, start, startProvider, tokenOf, whoIs } from '../../credentials/support.js';

test("the spec's Google example signs in a known user and nobody else", async () => {
  const provider = await startProvider();
  onTestFinished(() => provider.close());
  vi.stubEnv('GOOGLE_CLIENT_ID', 'client');
  vi.stubEnv('GOOGLE_CLIENT_SECRET', 'made-up-client-secret');
  class GoogleStrategy extends Strategy {
    constructor(options, verify) {
      super({ ...options, ...provider.urls }, verify);
    }
  }

  const OAuthUsersCollection: CollectionConfig = {
    slug: 'users',
    auth: {
      disableLocalStrategy: true, // Only use OAuth
      strategies: [
        {
          name: 'google',
          strategy: new GoogleStrategy(
            {
              clientID: process.env.GOOGLE_CLIENT_ID,
              clientSecret: process.env.GOOGLE_CLIENT_SECRET,
              callbackURL: '/auth/google/callback',
            },
            async (accessToken, refreshToken, profile, done) => {
              // Find or create user logic
              const user = await payload.find({
                collection: 'users',
                where: {
                  googleId: {
                    equals: profile.id,
                  },
                },
              });
              return done(null, user.docs[0] || null);
            },
          ),
        },
      ],
    },
    fields: [
      {
        name: 'googleId',
        type: 'text',
        hidden: true,
      },
    ],
  };

  const t = await start({ collections: [OAuthUsersCollection] });
  onTestFinished(() => t.close());
  const payload = t.auth;
  await payload.create({ collection: 'users', data: { email: 'unlinked@example.test' } });
  const { id } = await payload.create({ collection: 'users', data: { googleId: 'g-1' } });

  const { authorize, finish } = await provider.approve(t, 'g-1');
  expect(Object.fromEntries(authorize.searchParams)).toMatchObject({
    redirect_uri: `${t.url}/auth/google/callback`,
    scope: 'profile email',
  });
  const token = tokenOf(await finish());
  expect(await whoIs(t, token)).toBe(id);
  expect((await t.get('/api/users/me', token)).body.user).not.toHaveProperty('googleId');

  // A profile with no id must not match the user who has no googleId.
  for (const subject of ['g-unknown', undefined]) {
    const refused = await provider.signIn(t, subject);
    expect([tokenOf(refused), errorOf(refused)]).toEqual([undefined, 'PROVIDER_SIGN_IN_FAILED']);
  }
});
