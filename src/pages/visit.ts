import { isAdmin } from '../access/evaluate.js';
import { ownAccount } from '../accounts/callers/requirements.js';
import type { SignedIn } from '../accounts/sign-in/sign-in.js';
import { keepsRoute } from '../config/auth.js';
import type { AuthModel, Model, Values } from '../config/model.js';
import { type Account, accountOf } from '../credentials/account-rows.js';
import { AuthError, ERROR_CODES } from '../errors.js';
import type { Call } from '../runtime/call.js';
import type { HttpReply } from '../runtime/http.js';
import type { Runtime } from '../runtime/runtime.js';
import type { PageFeature, PageNotice } from './contracts.js';
import { Form } from './view/form.js';
import type { Screen } from './view/layout.js';
import type { Content } from './view/markup.js';
import type { Notice } from './view/notices.js';

type Query = Record<string, string | undefined>;

/** A screen to show, or the address to go on to. */
export type Reply = Screen | string;

/** The `operation` of an account page that has no route of its own, so that only `routes: false` removes it. */
export const ANY_ROUTE = '*';

export interface Page {
  /** Below the admin path. */
  path: string;
  /** The name of the account endpoint that does the same. `auth.routes` removes both. */
  operation?: string;
  /** It may act on another collection than the visit's, so it calls `requireOffer` itself. */
  picksCollection?: boolean;
  /** A visitor is sent to sign in, and the visit's collection is the user's own. */
  needsUser?: boolean;
  /** A session that still owes a second factor may open it. */
  admitsRestricted?: boolean;
  /** For a page that no option turns on: it is left out if the host has a route with the same method and path. */
  yields?: boolean;
  /** Answers a GET, and a refused POST, whose visit then has an `error`. It changes nothing. */
  show(visit: Visit): Reply | Promise<Reply>;
  submit?(visit: Visit): Promise<Reply>;
}

interface VisitState {
  page: Page;
  call: Call;
  model: AuthModel;
  res: HttpReply;
  /** The token in a link's path. */
  token: string;
  query: Query;
  body: Values;
  features: readonly PageFeature[];
  /** The addresses of the scripts that the screen uses. */
  scripts: Set<string>;
}

/** A path with no origin, so that the browser stays on the name by which it reached the app. */
const pathOf = (url: string): string => new URL(url).pathname;

export const scriptPath = (name: string): string => `scripts/${name}.js`;

export const homeOf = ({ urls, settings }: Runtime): string =>
  pathOf(settings.routes.admin ? urls.admin : `${urls.admin}/login`);

/** Names a collection only where there are several. */
export const collectionQuery = ({ registry }: Runtime, model: AuthModel): string | undefined =>
  registry.authModels.length > 1 ? model.slug : undefined;

/** The address of a page. Empty parameters are left out. */
export function pageHref({ urls }: Runtime, path: string, query: Query = {}): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value) search.set(name, value);
  }
  return pathOf(`${urls.admin}/${path}`) + (search.size > 0 ? `?${search.toString()}` : '');
}

/** The auth collection that an address names, also if the rest of its query is malformed. */
export function namedCollection({ registry }: Runtime, url: string): AuthModel | undefined {
  const slug = new URLSearchParams(url.replace(/^[^?]*/, '')).get('collection');
  return registry.authModels.find((model) => model.slug === slug);
}

/** One request for a page. */
export class Visit implements Readonly<VisitState> {
  readonly page: Page;
  readonly call: Call;
  readonly model: AuthModel;
  readonly res: HttpReply;
  readonly token: string;
  readonly query: Query;
  readonly body: Values;
  readonly features: readonly PageFeature[];
  readonly scripts: Set<string>;
  /** Why the post was refused. */
  error: AuthError | undefined;
  private isErrorShown = false;

  constructor(state: VisitState) {
    ({ page: this.page, call: this.call, model: this.model, res: this.res } = state);
    ({ token: this.token, query: this.query, body: this.body, features: this.features, scripts: this.scripts } = state);
  }

  /** The same request, as if it had posted `body` to `page`. */
  resume(page: Page, call: Call, body: Values): Visit {
    const { model, res, token, query, features, scripts } = this;
    return new Visit({ page, call, body, model, res, token, query, features, scripts });
  }

  /** The signed-in user's own row. */
  async account(): Promise<Account> {
    const { call, model } = this;
    const account = await accountOf(call, ownAccount(call, model));
    if (!account) throw new AuthError('UNAUTHENTICATED');
    return account;
  }

  /** Whether `auth.routes` has left the pages of an operation. */
  offers(operation: string | undefined, model: Model = this.model): boolean {
    return operation === undefined || keepsRoute(model, operation);
  }

  /** Whether the caller is someone who acts as the user. */
  get isActing(): boolean {
    return Boolean(this.call.user?._impersonator);
  }

  /** `offers`, for an operation that refuses an impersonator. */
  offersRealUser(operation: string, model: Model = this.model): boolean {
    return !this.isActing && this.offers(operation, model);
  }

  requireOffer(operation: string | undefined, model: Model = this.model): void {
    if (!this.offers(operation, model)) throw new AuthError('NOT_FOUND');
  }

  useScript(name: string): void {
    this.scripts.add(pageHref(this.call.runtime, scriptPath(name)));
  }

  /** A redirect names its error in the address. Only a known code counts, so that it is shown in our own words. */
  get errorInQuery(): AuthError | undefined {
    const code = ERROR_CODES.find((known) => known === this.query.error);
    return code && new AuthError(code);
  }

  /** Where the address asks the sign-in to end, if that is allowed. */
  get returnTo(): string | undefined {
    return this.call.runtime.urls.returnTo(this.query.returnTo);
  }

  collectionQuery(model = this.model): string | undefined {
    return collectionQuery(this.call.runtime, model);
  }

  /** Every address keeps `returnTo`, so that it survives each step. */
  href(path: string, query: Query = {}, model = this.model): string {
    const kept = { collection: this.collectionQuery(model), returnTo: this.returnTo };
    return pageHref(this.call.runtime, path, { ...kept, ...query });
  }

  /** The address of a page that says what was done. */
  done(path: string, notice: Notice | PageNotice, model = this.model): string {
    return this.href(path, { done: typeof notice === 'string' ? notice : notice.name }, model);
  }

  get adminPages(): { path: string; title: string }[] {
    return this.features.flatMap(({ adminPages = [] }) => adminPages);
  }

  /** Those of the admins' pages that the caller can open. */
  async ownAdminPages(): Promise<Visit['adminPages']> {
    return !this.call.identity?.isRestricted && (await isAdmin(this.call)) ? this.adminPages : [];
  }

  /** A page that a sign-in may lead to in place of the account page. An address can name no other. */
  nextPage(path = this.query.next): string | undefined {
    return this.adminPages.find((page) => page.path === path)?.path;
  }

  /** A step of the sign-in, which keeps where it is to end. */
  stepHref(path: string, query: Query = {}): string {
    return this.href(path, { ...query, next: this.nextPage() });
  }

  /** Where a sign-in ends. One that still owes a second factor goes by the account page, which asks for that. */
  endHref(signedIn?: SignedIn): string {
    if (signedIn?.user._needsSecondFactor) return this.stepHref('account');
    const next = this.nextPage();
    if (next) return this.href(next);
    return this.call.runtime.urls.afterSignIn(this.returnTo) ?? this.href('account');
  }

  /** Where a sign-in ends that has something to say, should that be the account page. */
  landing(notice: Notice, signedIn: SignedIn, model = this.model): string {
    const elsewhere = !signedIn.user._needsSecondFactor && this.call.runtime.urls.afterSignIn(this.returnTo);
    return elsewhere || this.done('account', notice, model);
  }

  /** The form that posts to `path`. If that post was just refused, it has the input and the error. */
  form(path = this.page.path, defaults: Values = {}): Form {
    const id = path.replace(/\W+/g, '-');
    if (!this.error || path !== this.page.path) return new Form(id, defaults);
    this.isErrorShown = true;
    return new Form(id, this.body, this.error);
  }

  /** The error, if no form that was drawn has it: that of a lone button, or of a form that has since gone. */
  strayAlert(): Content {
    return !this.isErrorShown && this.form().alert();
  }
}
