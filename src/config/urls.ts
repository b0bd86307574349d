import type { Settings } from './settings.js';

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
