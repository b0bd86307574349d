import { Injectable } from '@nestjs/common';
import { parse, serialize, type SerializeOptions } from 'cookie';
import type { AuthModel } from '../config/model.js';
import type { Call } from '../runtime/call.js';
import type { HttpReply, HttpRequest } from '../runtime/http.js';
import { Runtime } from '../runtime/runtime.js';
import { Keyring } from './keyring.js';

const READ_METHODS = ['GET', 'HEAD', 'OPTIONS'];
/** What every browser keeps of one cookie, with its name and attributes. */
const MAX_COOKIE_BYTES = 4096;
/** How many cookies of one name are tried. A browser has one for each domain and path that set it. */
const MAX_NAMESAKES = 8;
const TOKEN_SHAPE = /^[\w-]+\.[\w-]+\.[\w-]{43}$/;

@Injectable()
export class Cookies {
  constructor(
    private readonly runtime: Runtime,
    private readonly keyring: Keyring,
  ) {}

  nameOf(model: AuthModel): string {
    return model.auth.cookie.name ?? `${this.runtime.settings.cookiePrefix}-token`;
  }

  /** Whether a browser says that another site made this write. A client that is no browser says nothing. */
  isForeignWrite({ method, headers }: HttpRequest): boolean {
    if (READ_METHODS.includes(method)) return false;
    if (headers.origin !== undefined) return !this.runtime.urls.trustsOrigin(headers.origin);
    return headers['sec-fetch-site'] === 'cross-site' || headers['sec-fetch-site'] === 'same-site';
  }

  /** The tokens to try, since a dead cookie may stand ahead of a live one of the same name. */
  readTokens(req: HttpRequest, name: string): string[] {
    return this.read(req, name)
      .filter((value) => TOKEN_SHAPE.test(value))
      .slice(0, MAX_NAMESAKES);
  }

  setToken(res: HttpReply, model: AuthModel, { token, exp }: { token: string; exp: number }): void {
    const cookieOf = (value: string): string => serialize(this.nameOf(model), value, this.attributesOf(model, exp));
    const cookie = cookieOf(token);
    res.addCookie(cookie.length > MAX_COOKIE_BYTES ? cookieOf(this.shorten(model, token)) : cookie);
  }

  /** Sets the cookie of a sign-in, and gives the sign-in back. */
  withToken<T extends { token: string; exp: number }>(res: HttpReply, model: AuthModel, signedIn: T): T {
    this.setToken(res, model, signedIn);
    return signedIn;
  }

  clearToken(res: HttpReply, model: AuthModel): void {
    this.setToken(res, model, { token: '', exp: 0 });
  }

  /** For a logout: clears a cookie that was sent and signs nobody in. Another site cannot bring that about. */
  clearDeadToken({ req, identity }: Call, res: HttpReply, model: AuthModel): void {
    const name = this.nameOf(model);
    const mayBeInUse = identity?.session !== undefined && this.nameOf(identity.model) === name;
    if (!mayBeInUse && this.read(req, name).length > 0) this.clearToken(res, model);
  }

  /** The second cookie of an impersonation, which goes wherever its token does. */
  setWayBack(res: HttpReply, model: AuthModel, value: string, exp: number): void {
    res.addCookie(serialize(`${this.nameOf(model)}-back`, value, this.attributesOf(model, exp)));
  }

  readWaysBack(req: HttpRequest, model: AuthModel): string[] {
    return this.read(req, `${this.nameOf(model)}-back`).slice(0, MAX_NAMESAKES);
  }

  /** A cookie that lasts for one sign-in. It is Lax, since a provider sends the browser back from another site. */
  setStep(res: HttpReply, step: string, value: string, maxAge: number): void {
    const options = { maxAge, httpOnly: true, path: '/', sameSite: 'lax', secure: this.runtime.urls.isHttps } as const;
    res.addCookie(serialize(`${this.runtime.settings.cookiePrefix}-${step}`, value, options));
  }

  readStep(req: HttpRequest, step: string): string | undefined {
    return this.readSteps(req, step)[0];
  }

  /** For a step whose name is the same in every sign-in. */
  readSteps(req: HttpRequest, step: string): string[] {
    return this.read(req, `${this.runtime.settings.cookiePrefix}-${step}`).slice(0, MAX_NAMESAKES);
  }

  clearStep(res: HttpReply, step: string): void {
    this.setStep(res, step, '', 0);
  }

  private attributesOf(model: AuthModel, exp: number): SerializeOptions {
    const { sameSite, domain, secure = this.runtime.urls.isHttps } = model.auth.cookie;
    // Browsers drop a SameSite=None cookie that is not Secure.
    const isSecure = secure || sameSite === 'none';
    return { sameSite, domain, secure: isSecure, expires: new Date(exp * 1000), httpOnly: true, path: '/' };
  }

  /** Each value of a name, where `parse` would keep only the first. A write from another site has no cookies. */
  private read(req: HttpRequest, name: string): string[] {
    const { cookie } = req.headers;
    if (!cookie || this.isForeignWrite(req)) return [];
    const pairs = cookie.split(';').filter((pair) => pair.includes(name));
    return [...new Set(pairs.flatMap((pair) => parse(pair)[name] ?? []))];
  }

  /** A token for the same session without the saved fields, which the library itself never reads. */
  private shorten(model: AuthModel, token: string): string {
    this.runtime.warnOnce(
      `A token of ${model.slug} is too large for a cookie, so the cookie's copy leaves out the "saveToJWT" fields. Save fewer or shorter values.`,
    );
    const { id, collection, sid, exp } = this.keyring.verify(token) ?? {};
    return sid ? this.keyring.sign({ id, collection, sid, exp }) : '';
  }
}
