import { createRequire } from 'node:module';
import path from 'node:path';
import { afterAll, vi } from 'vitest';

// Runs before each test file. Files share a process, which saves loading Nest and TypeORM for each of them.

// The library and the test helpers are loaded anew, with whatever they keep at module level.
vi.resetModules();

// `autoLoadEntities` would give this file's apps the entities of earlier files.
const require = createRequire(import.meta.url);
const storage = path.join(path.dirname(require.resolve('@nestjs/typeorm')), 'entities-metadata.storage.js');
require(storage).EntitiesMetadataStorage.storage.clear();

const environment = { ...process.env };
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllGlobals().unstubAllEnvs();
  for (const name of Object.keys(process.env)) if (!(name in environment)) Reflect.deleteProperty(process.env, name);
  Object.assign(process.env, environment);
});
