import { ConfigError } from '../errors.js';
import type { Settings } from './settings.js';

const MAX_RETURN_TO = 2000;

/** Web origins that differ only in how they spell loopback count as one. `null`, which any page can be, is none. */
export function canonicalOrigin(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const parsed = new URL(url);
  if (parsed.host === '' || parsed.protocol === 'file:') return undefined;
  // For an app's own scheme, `origin` is the text "null".
  if (!['http:', 'https:'].includes(parsed.protocol)) return `${parsed.protocol}//${parsed.host.toLowerCase()}`;
  if (parsed.hostname === '127.0.0.1' || parsed.hostname === '[::1]') parsed.hostname = 'localhost';
  return parsed.origin;
}

export const isServerUrl = (url: string): boolean => /^https?:\/\/[^\s?#@*]+$/.test(url) && URL.canParse(url);

/** With a bare `#`, `/` or `?` in its password, a URL can still parse, with the user's name as its host. */
export const isSmtpUrl = (url: string): boolean =>
  /^smtps?:\/\//.test(url) && URL.canParse(url) && !/^\w+:\/\/[^/?#]*(#.*|[/?][^=]*)@/.test(url);

/** The app's addresses. They come from `serverURL`, never from a request. */
export class Urls {
  private readonly origins: Set<string | undefined>;

  /** `mounted` adds the host's global prefix, which is set only after the modules are made. */
  constructor(
    private readonly settings: Settings,
    readonly mounted: (path: string) => string,
  ) {
    this.origins = new Set([settings.serverURL, ...settings.csrf].map(canonicalOrigin));
    const { afterSignIn } = settings.pages ?? {};
    if (afterSignIn !== undefined && !this.returnTo(afterSignIn)) {
      throw new ConfigError(
        'AuthModule.forRoot(): "pages.afterSignIn" must be a path such as /app, or an address on an origin in "csrf".',
      );
    }
  }

  get admin(): string {
    const page = this.mounted(`${this.settings.routes.admin}/login`);
    return this.settings.serverURL + page.slice(0, -'/login'.length);
  }

  api(path: string): string {
    return this.settings.serverURL + this.mounted(this.settings.routes.api + path);
  }

  /** A configured address, which may be a path on the server. */
  resolve(address: string): string {
    return new URL(address, `${this.settings.serverURL}/`).href;
  }

  /**
   * An address that a browser asked to be sent to, if it lies on the origin of `serverURL` or on one in `csrf`. A path
   * stays a path, so that the browser keeps the name by which it reached the app.
   */
  returnTo(given: unknown): string | undefined {
    const { serverURL } = this.settings;
    if (typeof given !== 'string' || !/^(\/|[a-z][\w+.-]*:\/\/)/i.test(given) || !URL.canParse(given, serverURL))
      return undefined;
    const { href, origin, username, password, pathname, search, hash } = new URL(given, serverURL);
    if (href.length > MAX_RETURN_TO || username || password || !this.trustsOrigin(href)) return undefined;
    if (!given.startsWith('/') || origin !== new URL(serverURL).origin) return href;
    // With no origin before it, a browser would read such a path as another host.
    return pathname.startsWith('//') ? undefined : pathname + search + hash;
  }

  /** Where a sign-in ends, unless it is on the account page: at `returnTo`, or else at `pages.afterSignIn`. */
  afterSignIn(returnTo: unknown): string | undefined {
    return this.returnTo(returnTo) ?? this.returnTo(this.settings.pages?.afterSignIn);
  }

  get isHttps(): boolean {
    return this.settings.serverURL.startsWith('https:');
  }

  get isLoopback(): boolean {
    return new URL(canonicalOrigin(this.settings.serverURL) ?? '').hostname === 'localhost';
  }

  trustsOrigin(origin: string): boolean {
    const canonical = canonicalOrigin(origin);
    return canonical !== undefined && this.origins.has(canonical);
  }
}
