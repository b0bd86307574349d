import { FEATURES } from './auth.module.js';
import { Registry } from './config/registry.js';
import type { ConfigFile } from './config/types/options.js';
import { type Entities, entitiesOf } from './database/schema/attach.js';
import { typeormMigrations } from './database/schema/migrations/index.js';
import { optionChecks } from './runtime/feature-setup.js';

/** What a data source for TypeORM's migration commands needs: the collections' entities and the library's migrations. */
export function typeormSchema(config: Pick<ConfigFile, 'collections' | 'globals'>): {
  entities: Entities;
  migrations: ReturnType<typeof typeormMigrations>;
} {
  const { models } = new Registry(config, optionChecks(FEATURES));
  return { entities: entitiesOf(models, true), migrations: typeormMigrations() };
}
