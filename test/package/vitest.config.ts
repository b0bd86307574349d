import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// These checks install from the registry and take minutes, so `npm test` leaves them out.
export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/package/*.check.ts'],
    globalSetup: ['test/support/global-setup.ts', 'test/package/pack.ts'],
    testTimeout: 900_000,
    hookTimeout: 900_000,
    maxWorkers: 2,
    reporters: ['verbose'],
  },
});
