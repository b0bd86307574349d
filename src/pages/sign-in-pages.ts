import { Injectable } from '@nestjs/common';
import { isAdmin } from '../access/evaluate.js';
import { Callers } from '../accounts/callers/callers.js';
import { AccountSessions } from '../accounts/sign-in/account-sessions.js';
import { Login } from '../accounts/sign-in/login.js';
import { SecondFactorRequired, type SignedIn } from '../accounts/sign-in/sign-in.js';
import { TICKET_SECONDS, TICKET_STEP } from '../accounts/sign-in/tickets.js';
import { WayBack } from '../accounts/sign-in/way-back.js';
import type { AuthModel } from '../config/model.js';
import { Cookies } from '../credentials/cookies.js';
import type { AuthError } from '../errors.js';
import type { PageFeature } from './contracts.js';
import { userHref } from './shown-user.js';
import { SignUpPages } from './sign-up-pages.js';
import { Form } from './view/form.js';
import type { Screen } from './view/layout.js';
import { type Content, markup } from './view/markup.js';
import { action, currentPasswordInput, footer, link, nameInput } from './view/parts.js';
import { ANY_ROUTE, type Page, type Reply, type Visit } from './visit.js';

/** The collection of the browser's user, unless the address asks for another. */
function signedInTo({ call, model, query }: Visit): AuthModel | undefined {
  const own = call.identity?.model;
  return own === model || query.collection === undefined ? own : undefined;
}

const stepAfter = ({ features }: Visit, error?: AuthError): PageFeature['signInStep'] =>
  features.find(({ signInStep }) => signInStep && signInStep.code === error?.code)?.signInStep;

const autocompleteOf = ({ features, model }: Visit): string =>
  ['username', ...features.flatMap((feature) => feature.autofillWord?.(model) ?? [])].join(' ');

function logoutScreen(visit: Visit): Reply {
  const model = signedInTo(visit);
  if (!model) return visit.href('login');
  const href = visit.href('logout', {}, model);
  return {
    title: 'Sign out',
    body: [
      visit.form().post(href, undefined, 'Sign out of this browser'),
      !visit.isActing && action(href, 'Sign out everywhere', { everywhere: 'true' }),
    ],
  };
}

/** The way in and the way out. */
@Injectable()
export class SignInPages {
  constructor(
    private readonly login: Login,
    private readonly sessions: AccountSessions,
    private readonly cookies: Cookies,
    private readonly wayBack: WayBack,
    private readonly signUp: SignUpPages,
    private readonly callers: Callers,
  ) {}

  pages(): Page[] {
    return [
      { path: '', operation: ANY_ROUTE, admitsRestricted: true, show: (visit) => this.start(visit) },
      {
        path: 'login',
        operation: 'login',
        show: async (visit) =>
          (await this.owesOnlyFactor(visit)) ? visit.stepHref('account') : this.loginScreen(visit),
        submit: (visit) => this.submitPassword(visit),
      },
      {
        path: 'logout',
        operation: 'logout',
        picksCollection: true,
        admitsRestricted: true,
        show: logoutScreen,
        submit: (visit) => this.logout(visit),
      },
    ];
  }

  private async start(visit: Visit): Promise<string> {
    const own = signedInTo(visit);
    if (own) {
      const [first] = await visit.ownAdminPages();
      return visit.href(first?.path ?? 'account', {}, own);
    }
    return visit.href((await this.signUp.offer(visit)) === 'first-user' ? 'sign-up' : 'login');
  }

  /** To the app a restricted session is a visitor, so it is sent here. A page that has something to say is still shown. */
  private async owesOnlyFactor({ call, model, query, error }: Visit): Promise<boolean> {
    const wantsForm = [error, query.error, query.done, query.again].some(Boolean);
    if (wantsForm || call.identity) return false;
    const { identity } = await this.callers.evenIfRestricted(call.req, model);
    return identity?.model === model && identity.isRestricted === true && identity.session !== undefined;
  }

  private async loginScreen(visit: Visit): Promise<Screen> {
    const { model, call, body } = visit;
    const error = visit.error ?? visit.errorInQuery;
    const step = stepAfter(visit, error);
    if (step) return step.show(visit);
    const { local, verify } = model.auth;
    const form = new Form('login', body, error);
    const providers = visit.features.flatMap((feature) => feature.signInButtons?.(visit) ?? []).filter(Boolean);
    const offer = await this.signUp.offer(visit);
    const needsLink = error?.code === 'EMAIL_NOT_VERIFIED' || visit.query.done === 'verify-first';
    const inputs = (): Content => [
      nameInput(form, model, autocompleteOf(visit)),
      currentPasswordInput(form, 'password', 'Password'),
    ];
    return {
      title: 'Sign in',
      body: [
        visit.collectionQuery() && markup`<p class="muted">For ${model.plural}</p>`,
        local ? form.post(visit.stepHref('login'), inputs(), 'Sign in') : form.alert(),
        local && providers.length > 0 && markup`<p class="or">or</p>`,
        providers,
        !local && providers.length === 0 && markup`<p>These accounts cannot sign in from a browser.</p>`,
        footer(
          local &&
            call.runtime.settings.email &&
            visit.offers('forgotPassword') &&
            link(visit.href('forgot'), 'Forgot your password?'),
          offer && link(visit.href('sign-up'), offer === 'first-user' ? 'Create the first user' : 'Create an account'),
          verify &&
            needsLink &&
            visit.offers('resendVerification') &&
            link(visit.href('resend-verification'), 'Send a new verification link'),
        ),
      ],
    };
  }

  private submitPassword(visit: Visit): Promise<string> {
    return this.finish(visit, () => this.login.login(visit.call, visit.model, { data: visit.body, depth: 0 }));
  }

  /** Runs a sign-in for a page. Gives where it ends, or the page that asks for the second factor. */
  async finish(visit: Visit, signIn: () => Promise<SignedIn>): Promise<string> {
    const { model, res } = visit;
    try {
      return visit.endHref(this.cookies.withToken(res, model, await signIn()));
    } catch (error) {
      if (!(error instanceof SecondFactorRequired)) throw error;
      this.cookies.setStep(res, TICKET_STEP, error.ticket, TICKET_SECONDS);
      return visit.stepHref(stepAfter(visit, error)?.path ?? 'login');
    }
  }

  private async logout(visit: Visit): Promise<string> {
    const { call, res, body } = visit;
    const model = signedInTo(visit);
    if (!model) this.cookies.clearDeadToken(call, res, visit.model);
    // Without a session, "everywhere" would end nothing, and must not be reported as done.
    if (!model) return visit.href('login', body.everywhere ? { error: 'UNAUTHENTICATED' } : {});
    visit.requireOffer('logout', model);
    await this.sessions.logout(call, model, body.everywhere === 'true');
    const back = await this.wayBack.afterLogout(call, res, model);
    if (!back?.identity || !call.user) return visit.done('login', 'signed-out', model);
    const own = back.identity.model;
    if (back.identity.isRestricted || !(await isAdmin(back))) return visit.done('account', 'yourself-again', own);
    const query = { collection: visit.collectionQuery(own), done: 'yourself-again' };
    return userHref(visit, { model, id: call.user.id }, query);
  }
}
