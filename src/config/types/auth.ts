import type { Payload } from './payload.js';
import type { ProviderConfig } from './providers.js';
import type { PayloadRequest, TypeWithID, Untyped, User } from './request.js';

type MailGenerator = (args: { req: PayloadRequest; token: string; user: Untyped }) => Promise<string> | string;

export interface VerifyConfig {
  generateEmailHTML?: MailGenerator;
  generateEmailSubject?: MailGenerator;
  /** Seconds that a link works. Default 86400. */
  expiration?: number;
}

export type EmailVerificationConfig = VerifyConfig;

export interface ForgotPasswordConfig {
  generateEmailHTML?: MailGenerator;
  generateEmailSubject?: MailGenerator;
}

type SameSite = 'none' | 'strict' | 'lax';

export interface CookieConfig {
  /** Default: on when `serverURL` is https. */
  secure?: boolean;
  /** Default `lax`. `true` is `strict`. Case does not matter. */
  sameSite?: boolean | SameSite | Capitalize<SameSite> | Uppercase<SameSite>;
  domain?: string;
  /** Gives the collection a cookie of its own. */
  name?: string;
}

export type CookieOptions = CookieConfig;

/** Any passport strategy. */
export interface Strategy {
  name?: string;
  authenticate(req: Untyped, options?: Untyped): unknown;
}

export interface AuthStrategy {
  name?: string;
  strategy: Strategy | ((payload: Payload) => Strategy);
  /** Given to the strategy's `authenticate`, for example `{ scope: ['email'] }`. */
  options?: Record<string, unknown>;
  /** Whether it sends the browser to a provider. Found by itself for OAuth 2 strategies. */
  redirect?: boolean;
  /** Where a sign-in ends. Default: the account page. */
  successRedirect?: string;
  /** Where a refused sign-in ends, with `?error=<code>`. Default: the sign-in page. */
  failureRedirect?: string;
  /** The text of its button on the sign-in page. */
  label?: string;
}

export interface AuthenticateArgs {
  headers: Headers;
  payload: Payload;
  strategyName: string;
  /** Whether `responseHeaders` would reach a reply. */
  canSetHeaders: boolean;
}

export interface AuthenticateResult {
  /** Only its `id` counts, and its `collection` if it names one. */
  user: (TypeWithID & { collection?: string }) | null;
  responseHeaders?: Headers;
}

/** Payload 3's kind of strategy, which is tried on each request. */
export interface AuthenticateStrategy {
  name: string;
  authenticate: (args: AuthenticateArgs) => AuthenticateResult | Promise<AuthenticateResult>;
}

export interface PasswordConfig {
  /** Default 8. */
  minLength?: number;
  /** Default 256. */
  maxLength?: number;
  /** Default true. */
  refuseCommon?: boolean;
  /** Asks a range service, by default Pwned Passwords, with five characters of the password's SHA-1. */
  refuseBreached?: boolean | { url?: string };
  /** A further rule, such as banned words. Returns `true`, or the message to show. */
  validate?: (password: string) => true | string | Promise<true | string>;
}

export interface EmailCodeMail {
  req: PayloadRequest;
  email: string;
  purpose: 'sign-in' | 'confirm';
  code: string;
  /** The link. There is none for `confirm`, or with `pages: false`. */
  url?: string;
}

export interface EmailCodeConfig {
  /** The first right code for an unknown address makes a user, under the create rule. Default false. */
  signUp?: boolean;
  generateEmailHTML?: (args: EmailCodeMail) => Promise<string> | string;
  generateEmailSubject?: (args: EmailCodeMail) => Promise<string> | string;
}

export interface UsernameConfig {
  /** Default false. */
  allowEmailLogin?: boolean;
  /** Default false, but `verify` always needs an address. */
  requireEmail?: boolean;
  /** Default true. It can be false only with `allowEmailLogin`. */
  requireUsername?: boolean;
}

export interface AuthConfig {
  /** Seconds that a token works. Default 7200. */
  tokenExpiration?: number;
  /** Seconds after which no refresh extends a session. Default 30 days. */
  sessionLifetime?: number;
  verify?: boolean | VerifyConfig;
  /** Default 5. Zero turns the lockout off. */
  maxLoginAttempts?: number;
  /** Milliseconds. Default 600000. */
  lockTime?: number;
  useAPIKey?: boolean;
  /** How deep `req.user` and the auth operations populate. Default 0. */
  depth?: number;
  cookies?: CookieConfig;
  forgotPassword?: ForgotPasswordConfig;
  /** Turns password login off. */
  disableLocalStrategy?: boolean;
  /** Adds a unique `username` to sign in with. */
  loginWithUsername?: boolean | UsernameConfig;
  /** REST gives a token only as its cookie. */
  removeTokenFromResponses?: boolean;
  strategies?: (AuthStrategy | AuthenticateStrategy)[];
  /** OpenID Connect issuers, and Google, Microsoft, Apple or GitHub. */
  providers?: ProviderConfig[];
  password?: PasswordConfig;
  /** `false` removes the account routes and their pages, and `except` those of the operations named, such as `login`. */
  routes?: boolean | { except: string[] };
  /** Lets users delete their own account, whatever the delete rule says. */
  selfDelete?: boolean;
  /** Lets users sign in with a mailed code or link. It needs `verify`. */
  emailCode?: boolean | EmailCodeConfig;
  /** Lets users add an authenticator app. `window` is how many time steps a code may be off. Default 1. */
  totp?: boolean | { issuer?: string; window?: 0 | 1 };
  /** Changing credentials or ending a session takes `confirm`, with any second factor: `currentPassword` is not enough. */
  requireConfirm?: boolean;
  /** Lets users add passkeys. `rpID` is their domain, by default that of `serverURL`; `origins` may use them. */
  passkeys?: boolean | { rpID?: string; origins?: readonly string[]; name?: string };
  /** Who must have a second factor. Until a session shows one, it can do little but enrol. Asked on each request. */
  requireSecondFactor?: boolean | ((args: { user: User }) => boolean | Promise<boolean>);
}
