import { createHash, randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { HttpReply } from '../../runtime/http.js';
import { Runtime } from '../../runtime/runtime.js';
import { type Content, Markup, markup } from './markup.js';
import { STYLES } from './styles.js';

export interface Screen {
  title: string;
  body: Content;
  /** A wide screen lays out its own cards. Any other is put in one narrow card. */
  isWide?: boolean;
  /** Where the browser goes at once. After a form, the policy lets no redirect lead to another site. */
  onward?: string;
}

/** What surrounds a screen. */
export interface Frame {
  home: string;
  /** Stands above everything else. */
  banner?: Content;
  menu?: Content;
  notice?: string;
  scripts?: string[];
  /** An address that a form may end on. */
  formTarget?: string;
}

const HEADERS = {
  'X-Frame-Options': 'DENY',
  'X-Content-Type-Options': 'nosniff',
  'X-Robots-Tag': 'noindex',
  // With no-referrer, a browser would send "Origin: null" with our own forms.
  'Referrer-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

/** An address as a source in a policy. A path needs none, and a policy cannot spell every host. */
function sourceOf(address = ''): string {
  if (!URL.canParse(address)) return '';
  const { protocol, host } = new URL(address);
  return protocol.startsWith('http') && /^[\w.:-]+$/.test(host) ? ` ${protocol}//${host}` : ` ${protocol}`;
}

/** Sends a screen as a whole document. It loads nothing from another origin, and runs only the scripts that it names. */
@Injectable()
export class Layout {
  private readonly site: string;
  private readonly style: Markup;
  private readonly styleSource: string;

  constructor({ settings }: Runtime) {
    const { title, css = '' } = settings.pages ?? {};
    // The hash must be of the text as a browser reads it: up to the closing tag, with line feeds only.
    const styles = (STYLES + css).replace(/\r\n?/g, '\n').replace(/<\/(?=style)/gi, '<\\/');
    const hash = createHash('sha256').update(styles).digest('base64');
    this.site = title ?? new URL(settings.serverURL).hostname;
    this.style = new Markup(`<style>${styles}</style>`);
    this.styleSource = `'sha256-${hash}'`;
  }

  protect(res: HttpReply): void {
    for (const [name, value] of Object.entries(HEADERS)) res.setHeader(name, value);
    this.setPolicy(res);
  }

  send(res: HttpReply, { title, body, isWide, onward }: Screen, frame: Frame): void {
    const { home, banner, menu, notice, scripts = [], formTarget } = frame;
    const nonce = scripts.length > 0 ? randomUUID() : undefined;
    this.setPolicy(res, formTarget, nonce);
    const content = [
      markup`<h1>${title}</h1>`,
      !!notice && markup`<p class="notice" role="status">${notice}</p>`,
      body,
    ];
    const page = markup`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${title} · ${this.site}</title>
  <link rel="icon" href="data:,">
  ${!!onward && markup`<meta http-equiv="refresh" content="0; url=${onward}">`}
  ${this.style}
  ${scripts.map((src) => markup`<script defer src="${src}" nonce="${nonce}"></script>`)}
</head>
<body>
  ${banner}
  <header><div><a class="brand" href="${home}">${this.site}</a>${menu}</div></header>
  <main class="stack ${isWide ? 'wide' : 'card narrow'}">${content}</main>
</body>
</html>
`;
    res.setHeader('Content-Type', 'text/html; charset=utf-8');
    res.send(page.toString());
  }

  private setPolicy(res: HttpReply, formTarget?: string, nonce?: string): void {
    res.setHeader(
      'Content-Security-Policy',
      `default-src 'none'; style-src ${this.styleSource}; img-src 'self' data:; font-src 'self'; ` +
        (nonce ? `script-src 'nonce-${nonce}'; connect-src 'self'; ` : '') +
        `form-action 'self'${sourceOf(formTarget)}; base-uri 'none'; frame-ancestors 'none'`,
    );
  }
}
