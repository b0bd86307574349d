import { DataSource, type DataSourceOptions } from 'typeorm';
import { asObject } from '../config/values.js';
import type { Environment } from './environment.js';

export function connectionOptions({ databaseUrl, variables }: Environment): DataSourceOptions {
  return {
    type: 'postgres',
    url: databaseUrl,
    poolSize: variables.poolSize,
    applicationName: 'nest-collection-auth',
    connectTimeoutMS: 10_000,
    installExtensions: false,
  };
}

/** An open data source, or an error that says why not without quoting the URL and its password. */
export async function connect(options: DataSourceOptions): Promise<DataSource> {
  try {
    return await new DataSource(options).initialize();
  } catch (cause) {
    // A refusal by each of a name's addresses has a code and an empty message.
    const { message, code } = asObject(cause);
    const reason = String(message === '' ? code : message);
    throw new Error(`Cannot connect to Postgres (${reason}). Check DATABASE_URL, and that the server is running.`, {
      cause,
    });
  }
}
