import { DataSource } from 'typeorm';
import { connectionOptions } from './src/cli/connect.js';
import { openEnvironment } from './src/cli/environment.js';
import { typeormSchema } from './src/index.js';

// The demo's data source, for `npm run typeorm`. Without DATABASE_URL it starts the embedded Postgres, which ends
// with this process.
const environment = await openEnvironment();
const { entities, migrations } = typeormSchema(environment);

export default new DataSource({
  ...connectionOptions(environment),
  type: 'postgres',
  // Makes UUIDs with the built-in gen_random_uuid(), which needs no extension.
  uuidExtension: 'pgcrypto',
  entities,
  migrations: [...migrations, 'migrations/*.ts'],
});
