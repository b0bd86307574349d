import { availableParallelism } from 'node:os';
import { settingsOf } from './auth.js';
import * as check from './check.js';
import type { AuthModuleOptions, Hashing, Limits, RateLimits } from './types/options.js';
import { canonicalOrigin, isServerUrl, isSmtpUrl } from './urls.js';
import { isObject } from './values.js';

const OWNER = 'AuthModule.forRoot()';

const LIMITS: Limits = {
  body: 1024 * 1024,
  limit: 1000,
  depth: 10,
  whereDepth: 10,
  whereConditions: 200,
  whereListItems: 1000,
  populated: 10_000,
  populatedBytes: 16 * 1024 * 1024,
  arrayRows: 10_000,
};

const RATE_LIMITS: RateLimits = {
  passwordByAddress: { max: 100, windowSeconds: 60 },
  passwordByAccount: { max: 30, windowSeconds: 60 },
  mailByAddress: { max: 30, windowSeconds: 60 },
  mailByAccount: { max: 5, windowSeconds: 900 },
};

const HASHING: Hashing = {
  memoryCost: 19_456,
  timeCost: 2,
  parallelism: 1,
  // One of libuv's four threads stays free for DNS and files.
  concurrency: Math.min(availableParallelism(), 3),
  maxQueue: 256,
};

const DATABASE: Settings['database'] = { preparedStatements: true, timeoutMs: 4000, hookTimeoutMs: 30_000 };

const isSecret = (value: unknown): boolean => typeof value === 'string' && value.length >= 32;
const url = check.is(
  'an http or https URL with no query, such as https://example.com',
  (value) => typeof value === 'string' && isServerUrl(value),
);
const origin = check.is(
  'an origin such as https://app.example.com or capacitor://localhost',
  (value) => typeof value === 'string' && /^[^:]+:\/\/[^\s?#@*]+$/.test(value) && canonicalOrigin(value) !== undefined,
);
/** To nodemailer, a promise, a `URL` or `{}` would be options that name no server. */
const isTransportObject = (value: unknown): boolean =>
  isObject(value) && !('then' in value) && (Object.keys(value).length > 0 || 'send' in value || 'sendMail' in value);
const route = check.matching(/^[\w./-]*$/, 'a path such as /api');

const SHAPE: check.Shape = {
  secret: check.required(
    check.is('a random string of 32 or more characters (openssl rand -hex 32), or an array of them', (value) =>
      Array.isArray(value) ? value.length > 0 && value.every(isSecret) : isSecret(value),
    ),
  ),
  serverURL: check.required(url),
  email: check.object({
    transport: check.required(
      check.is(
        'an smtp:// or smtps:// URL with its password percent-encoded, or nodemailer options, a transport plugin or a transporter',
        (value) => (typeof value === 'string' ? isSmtpUrl(value) : isTransportObject(value)),
      ),
    ),
    from: check.required(check.matching(/@/, 'the address that mail is sent from')),
  }),
  localization: check.object({ locales: check.required(check.list), defaultLocale: check.required(check.text) }),
  csrf: check.listOf(origin),
  cookiePrefix: check.cookieName,
  routes: check.object({ api: route, admin: route }),
  defaultAccess: check.func,
  globalGuard: check.flag,
  rateLimit: check.flagOr(
    check.each(Object.keys(RATE_LIMITS), check.object(check.each(['max', 'windowSeconds'], check.whole(1)))),
  ),
  setupToken: check.matching(/^.+$/, 'a string that is not empty'),
  schema: check.oneOf('additive', 'manual'),
  dataSource: check.text,
  limits: check.object({ ...check.each(Object.keys(LIMITS), check.whole(1)), depth: check.whole(0) }),
  pages: check.flagOr({ title: check.text, css: check.text, afterSignIn: check.text }),
  audit: check.object({ retentionDays: check.whole(1, 36_500), onEvent: check.func }),
  hashing: check.object({
    ...check.each(['timeCost', 'concurrency', 'maxQueue'], check.whole(1)),
    memoryCost: check.whole(1024),
    parallelism: check.whole(1, 64),
  }),
  database: check.object({ preparedStatements: check.flag, timeoutMs: check.whole(1), hookTimeoutMs: check.whole(0) }),
};

export interface Localization {
  locales: string[];
  defaultLocale: string;
}

export interface Settings extends Pick<AuthModuleOptions, 'email' | 'defaultAccess' | 'setupToken' | 'globalGuard'> {
  secrets: string[];
  /** With no trailing slash. */
  serverURL: string;
  localization?: Localization;
  csrf: readonly string[];
  cookiePrefix: string;
  /** Each starts with a slash, or is empty. */
  routes: { api: string; admin: string };
  rateLimits?: RateLimits;
  schema: 'additive' | 'manual';
  limits: Limits;
  pages?: { title?: string; css?: string; afterSignIn?: string };
  audit: NonNullable<AuthModuleOptions['audit']> & { retentionDays: number };
  hashing: Hashing;
  database: { preparedStatements: boolean; timeoutMs: number; hookTimeoutMs: number };
}

export function joinPath(...parts: string[]): string {
  return parts
    .flatMap((part) => part.split('/'))
    .filter(Boolean)
    .map((segment) => `/${segment}`)
    .join('');
}

export function normaliseSettings(options: AuthModuleOptions): Settings {
  check.checkOptions(OWNER, options, SHAPE);
  const { email, defaultAccess, setupToken, globalGuard, pages = true, rateLimit = true } = options;
  const routes = { api: joinPath(options.routes?.api ?? 'api'), admin: joinPath(options.routes?.admin ?? 'admin') };
  const rateLimits = settingsOf(rateLimit);
  return {
    ...{ email, defaultAccess, setupToken, globalGuard, routes },
    secrets: [options.secret].flat(),
    serverURL: new URL(options.serverURL).href.replace(/\/+$/, ''),
    localization: options.localization && normaliseLocalization(options.localization),
    csrf: options.csrf ?? [],
    cookiePrefix: options.cookiePrefix ?? 'payload',
    rateLimits: rateLimits && normaliseRateLimits(rateLimits),
    schema: options.schema ?? 'additive',
    limits: check.withDefaults(LIMITS, options.limits),
    pages: settingsOf(pages),
    audit: check.withDefaults({ retentionDays: 90 }, options.audit),
    hashing: check.withDefaults(HASHING, options.hashing),
    database: check.withDefaults(DATABASE, options.database),
  };
}

function normaliseRateLimits(given: Extract<AuthModuleOptions['rateLimit'], object>): RateLimits {
  const limits = { ...RATE_LIMITS };
  for (const name of Object.keys(limits) as (keyof RateLimits)[]) {
    limits[name] = check.withDefaults(limits[name], given[name]);
  }
  return limits;
}

function normaliseLocalization(given: NonNullable<AuthModuleOptions['localization']>): Localization {
  const locales = given.locales.map((locale) => (typeof locale === 'object' ? locale.code : locale));
  const code = check.matching(/^(?!(all|none|null)$)[A-Za-z]{2,3}([-_][A-Za-z\d]+)*$/, 'a code such as en or pt-BR');
  const { defaultLocale } = given;
  const shape = { locales: check.listOf(code), defaultLocale: check.oneOf(...locales) };
  check.checkOptions(OWNER, { locales, defaultLocale }, shape, 'localization.');
  return { locales, defaultLocale };
}
