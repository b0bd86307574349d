import { Injectable } from '@nestjs/common';
import { asVisitor, Callers } from '../accounts/callers/callers.js';
import { keepsRoute } from '../config/auth.js';
import type { AuthModel, Values } from '../config/model.js';
import type { User } from '../config/types/request.js';
import { Cookies } from '../credentials/cookies.js';
import { type AuthError, refusal } from '../errors.js';
import { BodyReader } from '../http/body.js';
import { RETURN_STEP } from '../http/kept-return.js';
import { parseQuery } from '../http/query.js';
import { failureOf, logIfRefused, sendRedirect } from '../http/reply.js';
import type { Call } from '../runtime/call.js';
import { type HttpReply, type HttpRequest, WebFramework } from '../runtime/http.js';
import { routeOf, whyForeign } from '../runtime/refusal-log.js';
import { Runtime } from '../runtime/runtime.js';
import { PageFeatures } from './contracts.js';
import { textsOf } from './view/form.js';
import { type Frame, Layout, type Screen } from './view/layout.js';
import { attributes, type Content, markup } from './view/markup.js';
import { noticeText } from './view/notices.js';
import { action, footer, link } from './view/parts.js';
import {
  ANY_ROUTE,
  collectionQuery,
  homeOf,
  namedCollection,
  type Page,
  pageHref,
  type Reply,
  Visit,
} from './visit.js';

/** What a request says, ahead of who sent it. */
interface Sent {
  query: Visit['query'];
  body: Values;
  token: string;
  /** The collection that the address names, or else the first. */
  picked: AuthModel;
}

const TITLES: Record<number, string> = { 403: 'Not allowed', 404: 'Not found', 503: 'Try again shortly' };

const errorScreen = (status: number, { message }: AuthError, home: string): Screen => ({
  title: TITLES[status] ?? 'That did not work',
  body: [markup`<p class="alert" role="alert">${message}</p>`, footer(link(home, 'Back to the start'))],
});

/** What leads back to a page after a detour. A sign-in is as good as `confirm`, and ends on the account page anyway. */
function returnQuery(visit: Visit, isPost: boolean): { next?: string; returnTo?: string } {
  const { page, call, returnTo } = visit;
  const { settings } = call.runtime;
  const next = visit.nextPage(page.path);
  if (next) return { next };
  const isDefault = page.path === 'account' && !returnTo && !settings.pages?.afterSignIn;
  if (isPost || isDefault || page.path === 'confirm') return { returnTo };
  return { returnTo: new URL(settings.serverURL).pathname.replace(/\/$/, '') + call.req.url };
}

function actingBanner({ identity, runtime }: Call): Content {
  if (!identity?.impersonator) return undefined;
  const { model, user, impersonator } = identity;
  const nameOf = ({ email, collection = '', id }: User): string => email ?? `${collection} #${id}`;
  const logout = pageHref(runtime, 'logout', { collection: collectionQuery(runtime, model) });
  return markup`<aside class="acting" aria-label="Impersonation">
    <p>You are ${nameOf(impersonator.user)}, acting as <strong>${nameOf(user)}</strong>.</p>
    ${keepsRoute(model, 'logout') && action(logout, 'Back to your own account')}</aside>`;
}

async function menuOf(visit: Visit): Promise<Content> {
  const { call, page } = visit;
  if (!call.identity) return undefined;
  const { model, user } = call.identity;
  const item = (path: string, text: string): Content =>
    markup`<a${attributes({ href: visit.href(path, {}, model), 'aria-current': page.path.startsWith(path) && 'page' })}>${text}</a>`;
  const forAdmins = (await visit.ownAdminPages()).map(({ path, title }) => item(path, title));
  const name = user.email ?? (typeof user.username === 'string' && user.username);
  const signOut = visit.offersRealUser('logout', model) && action(visit.href('logout', {}, model), 'Sign out');
  return markup`<nav aria-label="Pages">${visit.offers(ANY_ROUTE, model) && item('account', 'Account')}${forAdmins}</nav>
    <div class="viewer"><span>${name}</span>${signOut}</div>`;
}

/** What every page has in common: it reads the request, finds the caller, and writes the screen or the error. */
@Injectable()
export class PageServer {
  constructor(
    private readonly runtime: Runtime,
    private readonly callers: Callers,
    private readonly bodies: BodyReader,
    private readonly cookies: Cookies,
    private readonly layout: Layout,
    private readonly features: PageFeatures,
    private readonly web: WebFramework,
  ) {}

  async serve(page: Page, req: HttpRequest, res: HttpReply): Promise<void> {
    const frame: Frame = { home: homeOf(this.runtime) };
    this.layout.protect(res);
    res.status = 200;
    let reply: Reply;
    let visit: Visit | undefined;
    try {
      const sent = await this.read(req).catch(async (error: unknown) => {
        frame.banner = await this.bannerOfRefused(req);
        throw error;
      });
      const caller = await this.callers.evenIfRestricted(req, sent.picked);
      frame.banner = actingBanner(caller);
      visit = this.visitOf(page, caller, sent, res);
      frame.menu = await menuOf(visit);
      reply = await this.answer(visit, req.method === 'POST');
      frame.scripts = [...visit.scripts];
      frame.formTarget = this.runtime.urls.afterSignIn(visit.returnTo);
      frame.notice = noticeText(
        visit.query.done,
        visit.features.flatMap(({ notices = [] }) => notices),
      );
    } catch (thrown) {
      const { status, error } = failureOf(this.runtime, res, thrown);
      reply = errorScreen(status, error, frame.home);
    }
    if (typeof reply === 'string') sendRedirect(res, reply, 303);
    else this.layout.send(res, reply, frame);
    logIfRefused(this.runtime, res, visit?.call, routeOf(this.web, req));
  }

  private async read(req: HttpRequest): Promise<Sent> {
    const { registry, settings } = this.runtime;
    // Also where no cookie is needed: another site must not sign a visitor in to an account of its choosing.
    if (this.cookies.isForeignWrite(req)) {
      const message = `This form was sent from another site. Open it at ${settings.serverURL}.`;
      throw refusal('FORBIDDEN', `A form was refused: ${whyForeign(req)}.`, message);
    }
    const given = parseQuery(req.url, settings.limits);
    // Mail services add parameters of their own to links, so one that is not plain text is ignored.
    const query: Visit['query'] = Object.fromEntries(
      Object.entries(given).filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    );
    const body = req.method === 'POST' ? await this.bodies.read(req, 'form') : {};
    const picked = registry.auth(given.collection ?? registry.authModels[0]?.slug);
    const [token = ''] = textsOf(req.params.token);
    // A link from a mail cannot say where the browser began.
    if (token) query.returnTo ??= this.cookies.readStep(req, RETURN_STEP) ?? '';
    return { query, body, token, picked };
  }

  /**
   * For a request that `read` refused. A post from another site has no cookies, so the caller is found as for a GET,
   * which that site could send as well. Nothing but the banner may come of that caller.
   */
  private async bannerOfRefused(req: HttpRequest): Promise<Content> {
    const asGet = Object.create(req, { method: { value: 'GET' } }) as HttpRequest;
    return actingBanner(await this.callers.evenIfRestricted(asGet, namedCollection(this.runtime, req.url)));
  }

  private visitOf(page: Page, caller: Call, { picked, ...sent }: Sent, res: HttpReply): Visit {
    const { isRestricted, session } = caller.identity ?? {};
    // A session that owes a second factor counts only on pages that admit it, or that send it on to one.
    const knowsRestricted = session !== undefined && (page.needsUser ?? page.admitsRestricted);
    const call = isRestricted && !knowsRestricted ? asVisitor(caller) : caller;
    const own = page.needsUser && sent.query.collection === undefined ? call.identity?.model : undefined;
    return new Visit({
      ...sent,
      page,
      call,
      model: own ?? picked,
      res,
      features: this.features.all,
      scripts: new Set(),
    });
  }

  async answer(visit: Visit, isPost: boolean): Promise<Reply> {
    const { page, call, model, res } = visit;
    if (!page.picksCollection) visit.requireOffer(page.operation);
    if (page.needsUser && call.identity?.model !== model)
      return visit.href('login', { error: isPost ? 'UNAUTHENTICATED' : undefined, ...returnQuery(visit, isPost) });
    if (call.identity?.isRestricted && !page.admitsRestricted) return visit.href('account', returnQuery(visit, isPost));
    if (!isPost || !page.submit) return page.show(visit);
    try {
      return await page.submit(visit);
    } catch (thrown) {
      const { status, error } = failureOf(this.runtime, res, thrown);
      // Drawing the form again would only wait for the database a second time.
      if (error.code === 'DATABASE_UNAVAILABLE') throw error;
      visit.error = error;
      const reply = await page.show(visit);
      return typeof reply === 'string' ? errorScreen(status, error, homeOf(this.runtime)) : reply;
    }
  }
}
