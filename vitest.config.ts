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

/** These mock a module or change what the whole process shares. The other files share a process: see fresh-start.ts. */
const IN_OWN_PROCESS = [
  'test/config/mistakes.test.ts',
  'test/database/settings.test.ts',
  'test/embedded-postgres/*.test.ts',
  'test/features/{passkeys/passkeys,providers/providers,telemetry/telemetry}.test.ts',
  'test/features/strategies/*.test.ts',
  'test/host/own-routes.test.ts',
  'test/http/guards/{skipped-decorators,transports}.test.ts',
  'test/http/openapi.test.ts',
  'test/mail/account-mail.test.ts',
  'test/pages/options.test.ts',
  'test/runtime/start-up.test.ts',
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
      {
        resolve,
        test: {
          ...shared,
          name: 'express',
          include: ['test/**/*.test.ts'],
          exclude: [...shared.exclude, ...IN_OWN_PROCESS],
          isolate: false,
          setupFiles: [...shared.setupFiles, 'test/support/fresh-start.ts'],
        },
      },
      { resolve, test: { ...shared, name: 'express alone', include: IN_OWN_PROCESS } },
      { resolve, test: { ...shared, name: 'fastify', include: ON_FASTIFY_TOO, env: { TEST_PLATFORM: 'fastify' } } },
    ],
  },
});
