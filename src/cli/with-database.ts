import 'reflect-metadata';
import type { DataSource } from 'typeorm';
import { connect, connectionOptions } from './connect.js';
import { type Environment, openEnvironment } from './environment.js';
import { reworded } from './reword.js';

/** For a command that runs to its end: opens its database, and closes it whatever happens. */
export async function withDatabase(
  configPath: string | undefined,
  work: (dataSource: DataSource, environment: Environment) => Promise<void>,
): Promise<void> {
  const environment = await openEnvironment(configPath);
  const { databaseUrl, dataDir } = environment.variables;
  let dataSource: DataSource | undefined;
  try {
    if (!databaseUrl) console.log(`DATABASE_URL is not set, so this uses the embedded Postgres in ${dataDir}.`);
    dataSource = await connect(connectionOptions(environment));
    await work(dataSource, environment);
  } catch (error) {
    throw reworded(error, configPath);
  } finally {
    await Promise.resolve(dataSource?.destroy()).finally(environment.close);
  }
}
