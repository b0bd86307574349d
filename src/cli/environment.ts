import net from 'node:net';
import { FEATURES } from '../auth.module.js';
import { Registry } from '../config/registry.js';
import { normaliseSettings } from '../config/settings.js';
import type { CollectionConfig, GlobalConfig } from '../config/types/collection.js';
import type { AuthModuleOptions, ConfigFile } from '../config/types/options.js';
import { ConfigError } from '../errors.js';
import { optionChecks } from '../runtime/feature-setup.js';
import { loadConfigFile } from './config-file.js';
import { keptSecret, newSecret } from './kept-secret.js';
import { logTransport } from './log-transport.js';
import { reworded } from './reword.js';
import { readVariables, type Variables } from './variables.js';

export interface Environment {
  options: AuthModuleOptions;
  collections: readonly CollectionConfig[];
  globals: readonly GlobalConfig[];
  databaseUrl: string;
  variables: Variables;
  /** Whether the environment or the config gave the secret. */
  isSecretGiven: boolean;
  /** Stops the embedded Postgres, if one was started. */
  close: () => Promise<void>;
}

/**
 * Joins `.env`, the environment and the config file (or the demo), checks the result, and then starts the embedded
 * Postgres if there is no DATABASE_URL. Unless `serving`, no secret or mail server is needed: a missing secret is
 * replaced by a throw-away one, so nothing may be signed or sealed with it.
 */
export async function openEnvironment(configPath?: string, { serving = false } = {}): Promise<Environment> {
  const variables = readVariables();
  const file =
    configPath === undefined
      ? (await import('./demo.js')).demoAt(variables.serverURL ?? localUrl(variables))
      : await loadConfigFile(configPath);
  const { collections = [], globals = [], ...given } = file;
  if (serving && variables.isProduction) requireProductionSettings(variables, given);
  const options = mergeOptions(variables, given, () => (serving ? keptSecret(variables.dataDir) : newSecret()));
  try {
    new Registry({ collections, globals }, optionChecks(FEATURES)).checkAgainst(normaliseSettings(options));
  } catch (error) {
    throw reworded(error, configPath);
  }
  const isSecretGiven = (variables.secrets ?? given.secret) !== undefined;
  const common = { options, collections, globals, variables, isSecretGiven };
  if (variables.databaseUrl) return { ...common, databaseUrl: variables.databaseUrl, close: () => Promise.resolve() };
  const { startEmbeddedPostgres } = await import('../embedded-postgres/embedded-postgres.js');
  const postgres = await startEmbeddedPostgres(variables.dataDir);
  return { ...common, databaseUrl: postgres.url, close: () => postgres.stop() };
}

function requireProductionSettings({ secrets, smtpUrl }: Variables, given: ConfigFile): void {
  const fixes = [
    !(secrets ?? given.secret) && 'Set AUTH_SECRET to 32 or more random characters (openssl rand -hex 32).',
    !(smtpUrl ?? given.email) && 'Set SMTP_URL to your mail server, such as smtps://user:password@mail.example.com.',
  ].filter(Boolean);
  if (fixes.length > 0) throw new ConfigError(`Cannot start with NODE_ENV=production. ${fixes.join(' ')}`);
}

export const isEveryAddress = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** The address at which this machine reaches the server. */
export function localUrl({ host, port }: Variables): string {
  const name = isEveryAddress(host) ? 'localhost' : host;
  return `http://${net.isIPv6(name) ? `[${name}]` : name}:${port}`;
}

function mergeOptions(variables: Variables, given: ConfigFile, fallbackSecret: () => string): AuthModuleOptions {
  const { preparedStatements } = variables;
  const serverURL = variables.serverURL ?? given.serverURL ?? localUrl(variables);
  const domain = URL.canParse(serverURL) ? new URL(serverURL).hostname : '';
  return {
    ...given,
    serverURL,
    secret: variables.secrets ?? given.secret ?? fallbackSecret(),
    setupToken: variables.setupToken ?? given.setupToken,
    email: {
      ...given.email,
      transport: variables.smtpUrl ?? (given.email ? given.email.transport : logTransport),
      from: variables.mailFrom ?? given.email?.from ?? `no-reply@${/\.[a-z]/.test(domain) ? domain : 'localhost'}`,
    },
    database: preparedStatements === undefined ? given.database : { ...given.database, preparedStatements },
  };
}
