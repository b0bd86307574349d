import { ConfigError } from '../errors.js';

/** The library's messages name the module's methods, which a user of the command never calls. */
export function reworded(error: unknown, configPath = 'the config'): unknown {
  if (!(error instanceof ConfigError)) return error;
  const message = error.message
    .replace(/(AuthModule\.)?forRoot\(\)/g, () => configPath)
    .replace('with AuthModule.forCollection()', 'to "collections"')
    .replace(/run your TypeORM migrations.*/g, 'run nest-collection-auth migrate first.')
    .replace(/use one of: (?=secret, )/, '$&collections, globals, ');
  return new ConfigError(message);
}
