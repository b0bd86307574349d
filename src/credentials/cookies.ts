import { Injectable } from '@nestjs/common';
import { parse, serialize } from 'cookie';
import type { Request, Response } from 'express';
import { Runtime } from '../access/runtime.js';
import type { AuthModel } from '../config/model.js';

const READ_METHODS = ['GET', 'HEAD', 'OPTIONS'];

@Injectable()
export class Cookies {
  constructor(private readonly runtime: Runtime) {}

  nameOf(model: AuthModel): string {
    return model.auth.cookie.name ?? `${this.runtime.settings.cookiePrefix}-token`;
  }

  /** Whether a browser says that another site made this write. A client that is no browser says nothing. */
  isForeignWrite({ method, headers }: Request): boolean {
    if (READ_METHODS.includes(method)) return false;
    if (headers.origin !== undefined) return !this.runtime.urls.trustsOrigin(headers.origin);
    return headers['sec-fetch-site'] === 'cross-site' || headers['sec-fetch-site'] === 'same-site';
  }

  /** A write from another site has no cookies. */
  read(req: Request): Record<string, string | undefined> {
    const { cookie } = req.headers;
    return cookie && !this.isForeignWrite(req) ? parse(cookie) : {};
  }

  setToken(res: Response, model: AuthModel, { token, exp }: { token: string; exp: number }): void {
    const { sameSite, domain, secure = this.runtime.urls.isHttps } = model.auth.cookie;
    // Browsers drop a SameSite=None cookie that is not Secure.
    const options = { sameSite, domain, secure: secure || sameSite === 'none', expires: new Date(exp * 1000) };
    res.appendHeader('Set-Cookie', serialize(this.nameOf(model), token, { ...options, httpOnly: true, path: '/' }));
  }

  clearToken(res: Response, model: AuthModel): void {
    this.setToken(res, model, { token: '', exp: 0 });
  }

  /** A cookie that lasts for one sign-in. It is Lax, since a provider sends the browser back from another site. */
  setStep(res: Response, step: string, value: string, maxAge: number): void {
    const options = { maxAge, httpOnly: true, path: '/', sameSite: 'lax', secure: this.runtime.urls.isHttps } as const;
    res.appendHeader('Set-Cookie', serialize(`${this.runtime.settings.cookiePrefix}-${step}`, value, options));
  }

  readStep(req: Request, step: string): string | undefined {
    return this.read(req)[`${this.runtime.settings.cookiePrefix}-${step}`];
  }

  clearStep(res: Response, step: string): void {
    this.setStep(res, step, '', 0);
  }
}
