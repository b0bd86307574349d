import { createHash } from 'node:crypto';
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
}

/** What surrounds a screen. */
export interface Frame {
  home: string;
  menu?: Content;
  notice?: string;
}

/** Sends a screen as a whole document. It has no script, and loads nothing from another origin. */
@Injectable()
export class Layout {
  private readonly site: string;
  private readonly style: Markup;
  private readonly headers: Record<string, string>;

  constructor({ settings }: Runtime) {
    const { title, css = '' } = settings.pages ?? {};
    // The hash must be of the text as a browser reads it: up to the closing tag, with line feeds only.
    const styles = (STYLES + css).replace(/\r\n?/g, '\n').replace(/<\/(?=style)/gi, '<\\/');
    const hash = createHash('sha256').update(styles).digest('base64');
    this.site = title ?? new URL(settings.serverURL).hostname;
    this.style = new Markup(`<style>${styles}</style>`);
    this.headers = {
      'Content-Security-Policy':
        `default-src 'none'; style-src 'sha256-${hash}'; img-src 'self' data:; font-src 'self'; ` +
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
      'X-Frame-Options': 'DENY',
      'X-Content-Type-Options': 'nosniff',
      'X-Robots-Tag': 'noindex',
      // With no-referrer, a browser would send "Origin: null" with our own forms.
      'Referrer-Policy': 'same-origin',
      'Cache-Control': 'no-store',
    };
  }

  protect(res: HttpReply): void {
    for (const [name, value] of Object.entries(this.headers)) res.setHeader(name, value);
  }

  send(res: HttpReply, { title, body, isWide }: Screen, { home, menu, notice }: Frame): void {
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
  ${this.style}
</head>
<body>
  <header><div><a class="brand" href="${home}">${this.site}</a>${menu}</div></header>
  <main class="stack ${isWide ? 'wide' : 'card narrow'}">${content}</main>
</body>
</html>
`;
    res.setHeader('Content-Type', 'text/html; charset=utf-8');
    res.send(page.toString());
  }
}
