import path from 'node:path';
import { isServerUrl, isSmtpUrl } from '../config/urls.js';
import { ConfigError } from '../errors.js';
import { loadDotEnv } from './dot-env.js';

const NAMES = [
  ...['NODE_ENV', 'PORT', 'HOST', 'SERVER_URL', 'AUTH_SECRET', 'SETUP_TOKEN', 'SMTP_URL', 'MAIL_FROM', 'TRUST_PROXY'],
  ...['DATABASE_URL', 'DATA_DIR', 'POSTGRES_BIN', 'DATABASE_POOL_SIZE', 'DATABASE_PREPARED_STATEMENTS'],
];

/** The environment variables, checked. One that is empty counts as not set. */
export interface Variables {
  isProduction: boolean;
  port: number;
  host: string;
  serverURL?: string;
  secrets?: string[];
  setupToken?: string;
  smtpUrl?: string;
  mailFrom?: string;
  databaseUrl?: string;
  dataDir: string;
  poolSize: number;
  preparedStatements?: boolean;
  /** Express's `trust proxy`: a number of hops, or addresses. */
  trustProxy: number | string;
}

const listOf = (text: string): string[] => text.split(',').map((item) => item.trim());

/** The value is never quoted, since some are secrets. */
function read(name: string, expected = '', test: (value: string) => boolean = () => true): string | undefined {
  const value = process.env[name]?.trim();
  if (!value) return undefined;
  if (!test(value)) throw new ConfigError(`${name} must be ${expected}.`);
  return value;
}

function whole(name: string, max: number, fallback: number): number {
  const test = (value: string): boolean => /^[1-9]\d*$/.test(value) && Number(value) <= max;
  return Number(read(name, `a whole number from 1 to ${max}`, test) ?? fallback);
}

/** `true` is one hop: trusting every hop would let a caller choose the address that rate limits count. */
function trustProxy(): number | string {
  const value = read('TRUST_PROXY') ?? 'false';
  if (value === 'true' || value === 'false') return Number(value === 'true');
  return /^\d+$/.test(value) ? Number(value) : value;
}

/** Loads `.env` from the working directory first. It does not replace a variable that is already set. */
export function readVariables(): Variables {
  loadDotEnv(NAMES);
  // The library reads this one itself, and Windows' `set NODE_ENV=production && …` leaves a space in it.
  process.env.NODE_ENV &&= process.env.NODE_ENV.trim();
  const secrets = read(
    'AUTH_SECRET',
    'a random string of 32 or more characters (openssl rand -hex 32), or several with commas between them',
    (value) => listOf(value).every((secret) => secret.length >= 32),
  );
  const prepared = read('DATABASE_PREPARED_STATEMENTS', 'true or false', (value) => /^(true|false)$/.test(value));
  return {
    isProduction: process.env.NODE_ENV === 'production',
    port: whole('PORT', 65_535, 3000),
    host: read('HOST') ?? '127.0.0.1',
    serverURL: read('SERVER_URL', 'a URL such as https://auth.example.com', isServerUrl),
    secrets: secrets === undefined ? undefined : listOf(secrets),
    setupToken: read('SETUP_TOKEN'),
    smtpUrl: read(
      'SMTP_URL',
      'a URL such as smtps://user:password@mail.example.com, with the password percent-encoded',
      isSmtpUrl,
    ),
    mailFrom: read('MAIL_FROM', 'an address such as auth@example.com', (value) => value.includes('@')),
    // Not parsed here: pg takes forms, such as one with no host, that `URL` does not.
    databaseUrl: read('DATABASE_URL', 'a URL such as postgres://user:password@localhost:5432/app', (value) =>
      /^postgres(ql)?:\/\//.test(value),
    ),
    dataDir: path.resolve(read('DATA_DIR') ?? '.data'),
    poolSize: whole('DATABASE_POOL_SIZE', 1000, 10),
    preparedStatements: prepared === undefined ? undefined : prepared === 'true',
    trustProxy: trustProxy(),
  };
}
