import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';

/** What passes most through the web framework runs again on Fastify. TEST_PLATFORM=fastify puts any other file on it. */
const ON_FASTIFY_TOO = [
  'test/http/endpoints/{auth-routes,bad-input,sdk}.test.ts',
  'test/http/guards/{guards,host-guards}.test.ts',
  'test/http/removed-routes.test.ts',
  'test/host/own-routes.test.ts',
  'test/pages/{http,sign-in}.test.ts',
  'test/credentials/cookies.test.ts',
  'test/features/strategies/providers.test.ts',
];

const shared = {
  exclude: [...configDefaults.exclude, 'test/bench/**'],
  setupFiles: ['reflect-metadata'],
  testTimeout: 30_000,
  hookTimeout: 30_000,
};
const resolve = {
  alias: [{ find: /^nest-collection-auth$/, replacement: fileURLToPath(new URL('src/index.ts', import.meta.url)) }],
};

// Decorators and their metadata follow tsconfig.json, which covers both src and test.
export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts'],
    teardownTimeout: 30_000,
    maxWorkers: 2,
    projects: [
      { resolve, test: { ...shared, name: 'express', include: ['test/**/*.test.ts'] } },
      { resolve, test: { ...shared, name: 'fastify', include: ON_FASTIFY_TOO, env: { TEST_PLATFORM: 'fastify' } } },
    ],
  },
});
