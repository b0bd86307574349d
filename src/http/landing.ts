import { HttpException } from '@nestjs/common';
import { SecondFactorRequired, type SignedIn } from '../accounts/sign-in/sign-in.js';
import { TICKET_SECONDS, TICKET_STEP } from '../accounts/sign-in/tickets.js';
import type { AuthModel } from '../config/model.js';
import type { Cookies } from '../credentials/cookies.js';
import { AuthError, type ErrorCode } from '../errors.js';
import { escapeHtml } from '../mail/html.js';
import type { Call } from '../runtime/call.js';
import type { HttpReply } from '../runtime/http.js';
import { keepReturn } from './kept-return.js';
import { markFailed, sendRedirect } from './reply.js';

/** Where one sign-in may end. `returnTo` has been checked. */
export interface Destinations {
  model: AuthModel;
  returnTo?: string;
  successRedirect?: string;
  failureRedirect?: string;
}

export function withParameters(address: string, parameters: Record<string, string | undefined>): string {
  const url = new URL(address);
  for (const [name, value] of Object.entries(parameters)) if (value) url.searchParams.set(name, value);
  return url.href;
}

/** Sends on a browser that is back from a provider's site. */
export class Landing {
  constructor(
    private readonly call: Call,
    private readonly cookies: Cookies,
    private readonly res: HttpReply,
    private readonly to: Destinations,
  ) {}

  /** One of the pages, or the root of an app that has none. */
  page(name: string): string {
    const { urls, settings } = this.call.runtime;
    if (!settings.pages) return urls.resolve('');
    return withParameters(`${urls.admin}/${name}`, { collection: this.to.model.slug, returnTo: this.to.returnTo });
  }

  signedIn(signedIn: SignedIn): void {
    const { urls, settings } = this.call.runtime;
    const { model, returnTo, successRedirect } = this.to;
    this.cookies.setToken(this.res, model, signedIn);
    const mustEnrol = signedIn.user._needsSecondFactor && settings.pages;
    const end = mustEnrol ? undefined : (returnTo ?? successRedirect ?? urls.afterSignIn(undefined));
    this.withSession(urls.resolve(end ?? this.page('account')));
  }

  /** Leads to a page that needs the session's cookie. */
  withSession(url: string): void {
    if (this.to.model.auth.cookie.sameSite === 'strict') this.sendOnwardPage(url);
    else sendRedirect(this.res, url);
  }

  /** What is no refusal is thrown again. */
  refused(error: unknown): void {
    const { call, res, to } = this;
    const code = this.codeOf(error);
    // The sign-in goes on from the link in the verification mail.
    if (code === 'EMAIL_NOT_VERIFIED') keepReturn(this.cookies, { call, res, returnTo: to.returnTo });
    if (error instanceof SecondFactorRequired) this.cookies.setStep(res, TICKET_STEP, error.ticket, TICKET_SECONDS);
    sendRedirect(res, this.failureURL(code));
  }

  /** Answers with the error's status, and still leads a person back to the start. */
  refusedWithStatus(error: AuthError): void {
    markFailed(this.res, error);
    this.sendOnwardPage(this.failureURL(error.code));
  }

  /** The code to put in an address. What is no refusal is thrown again. */
  codeOf(error: unknown): ErrorCode {
    if (error instanceof AuthError && (error.getStatus() < 500 || error.code === 'PROVIDER_UNAVAILABLE'))
      return error.code;
    if (error instanceof HttpException && error.getStatus() < 500) return 'REJECTED';
    throw error;
  }

  private failureURL(error: ErrorCode): string {
    const { failureRedirect, returnTo } = this.to;
    return withParameters(this.call.runtime.urls.resolve(failureRedirect ?? this.page('login')), { error, returnTo });
  }

  /**
   * A redirect would go on with the navigation that the provider's site began, and the browser would hold a Strict
   * cookie back. This page begins a new one, from our own site.
   */
  private sendOnwardPage(url: string): void {
    const { res } = this;
    const href = escapeHtml(url);
    res.setHeader('Content-Type', 'text/html; charset=utf-8');
    res.setHeader('Cache-Control', 'no-store');
    res.setHeader('Content-Security-Policy', "default-src 'none'; frame-ancestors 'none'");
    // The callback's address holds the provider's code.
    res.setHeader('Referrer-Policy', 'no-referrer');
    res.send(
      `<!doctype html><html lang="en"><meta http-equiv="refresh" content="0; url=${href}">` +
        `<title>Continue</title><a href="${href}">Continue</a></html>`,
    );
  }
}
