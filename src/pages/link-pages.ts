import { Injectable } from '@nestjs/common';
import { requireOption, requirePasswords } from '../accounts/callers/requirements.js';
import { Recovery } from '../accounts/links/recovery.js';
import type { AuthModel } from '../config/model.js';
import { Cookies } from '../credentials/cookies.js';
import type { LinkKind } from '../credentials/links.js';
import { AuthError } from '../errors.js';
import { keepReturn } from '../http/kept-return.js';
import { markFailed } from '../http/reply.js';
import type { Screen } from './view/layout.js';
import { markup } from './view/markup.js';
import { emailInput, footer, link, newPasswordInput } from './view/parts.js';
import type { Page, Visit } from './visit.js';

/** For each kind of link: the page that asks for one, its two operations, and the feature that it needs. */
const REQUESTS = {
  reset: {
    path: 'forgot',
    asks: 'forgotPassword',
    spends: 'resetPassword',
    title: 'Forgot your password?',
    feature: 'local',
    about: 'Enter your email address, and we will send you a link to choose a new one.',
  },
  verify: {
    path: 'resend-verification',
    asks: 'resendVerification',
    spends: 'verify',
    title: 'Get a new verification link',
    feature: 'verify',
    about: 'Enter the address that you signed up with. To confirm a change of address, repeat it on your account page.',
  },
} as const;

function requestScreen(visit: Visit, kind: LinkKind): Screen {
  const { path, title, feature, about } = REQUESTS[kind];
  if (feature === 'verify') requireOption(visit.model, feature);
  else requirePasswords(visit.model);
  if (!visit.call.runtime.settings.email) throw new AuthError('FEATURE_DISABLED', 'This app does not send mail.');
  const form = visit.form();
  return {
    title,
    body: [
      markup`<p class="muted">${about}</p>`,
      form.post(visit.href(path), emailInput(form), 'Send the link'),
      footer(link(visit.href('login'), 'Back to sign in')),
    ],
  };
}

/** A dead link no longer tells which collection it was for, so each that has such links is offered. */
function deadLinkScreen(visit: Visit, kind: LinkKind): Screen {
  const { path, feature, asks } = REQUESTS[kind];
  const models = visit.call.runtime.registry.authModels.filter(
    (model) => model.auth[feature] && visit.offers(asks, model),
  );
  markFailed(visit.res, new AuthError('INVALID_TOKEN'));
  return {
    title: 'This link no longer works',
    body: [
      markup`<p class="muted" role="alert">It has expired, was already used, or a newer one took its place.</p>`,
      models.map(
        (model) =>
          markup`<a class="button primary" href="${visit.href(path, {}, model)}">Get a new link${models.length > 1 && ` (${model.plural})`}</a>`,
      ),
      footer(link(visit.href('login'), 'Back to sign in')),
    ],
  };
}

/** The pages that ask for a link by mail, and those that the links open. Only a post spends a link. */
@Injectable()
export class LinkPages {
  constructor(
    private readonly recovery: Recovery,
    private readonly cookies: Cookies,
  ) {}

  pages(): Page[] {
    const { recovery, cookies } = this;
    return [
      {
        path: REQUESTS.reset.path,
        operation: REQUESTS.reset.asks,
        show: (visit) => requestScreen(visit, 'reset'),
        async submit(visit) {
          await recovery.forgotPassword(visit.call, visit.model, { data: visit.body });
          keepReturn(cookies, visit);
          return visit.done('login', 'reset-sent');
        },
      },
      {
        path: REQUESTS.verify.path,
        operation: REQUESTS.verify.asks,
        show: (visit) => requestScreen(visit, 'verify'),
        async submit(visit) {
          await recovery.resendVerification(visit.call, visit.model, visit.body);
          keepReturn(cookies, visit);
          return visit.done('login', 'verify-sent');
        },
      },
      {
        path: 'reset-password/:token',
        operation: REQUESTS.reset.spends,
        picksCollection: true,
        show: (visit) => this.resetScreen(visit),
        submit: (visit) => this.reset(visit),
      },
      {
        path: 'verify/:token',
        operation: REQUESTS.verify.spends,
        picksCollection: true,
        show: (visit) => this.verifyScreen(visit),
        submit: (visit) => this.verify(visit),
      },
    ];
  }

  private async resetScreen(visit: Visit): Promise<Screen> {
    const model = await this.findCollection(visit, 'reset');
    if (!model) return deadLinkScreen(visit, 'reset');
    const form = visit.form();
    const href = visit.href(`reset-password/${encodeURIComponent(visit.token)}`, {}, model);
    return {
      title: 'Choose a new password',
      body: [
        markup`<p class="muted">This signs you out everywhere else${visit.features.map((feature) => feature.resetNote?.(model))}.</p>`,
        form.post(href, newPasswordInput(form, model), 'Set password'),
      ],
    };
  }

  private async reset(visit: Visit): Promise<string> {
    const { call, res, token, body } = visit;
    const model = await this.collectionOf(visit, 'reset');
    const data = { token, password: body.password };
    const signedIn = await this.recovery.resetPassword(call, model, { data, depth: 0 });
    if (!signedIn) return visit.done('login', 'password-reset', model);
    return visit.landing('password-reset', this.cookies.withToken(res, model, signedIn), model);
  }

  private async verifyScreen(visit: Visit): Promise<Screen> {
    const model = await this.findCollection(visit, 'verify');
    if (!model) return deadLinkScreen(visit, 'verify');
    const href = visit.href(`verify/${encodeURIComponent(visit.token)}`, {}, model);
    return {
      title: 'Verify your email',
      body: [
        markup`<p class="muted">Confirm that the address this link was sent to is yours.</p>`,
        visit.form().post(href, undefined, 'Verify my email'),
      ],
    };
  }

  private async verify(visit: Visit): Promise<string> {
    const { call, token } = visit;
    const model = await this.collectionOf(visit, 'verify');
    const verified = await this.recovery.verify(call, model, token);
    if (!verified) throw new AuthError('INVALID_TOKEN');
    if (verified.resetToken) return visit.done(`reset-password/${verified.resetToken}`, 'contested', model);
    return visit.done(call.identity?.model === model ? 'account' : 'login', 'verified', model);
  }

  private async findCollection(visit: Visit, kind: LinkKind): Promise<AuthModel | undefined> {
    const model = await this.recovery.collectionOfLink(visit.call, kind, visit.token);
    if (model) visit.requireOffer(REQUESTS[kind].spends, model);
    return model;
  }

  private async collectionOf(visit: Visit, kind: LinkKind): Promise<AuthModel> {
    const model = await this.findCollection(visit, kind);
    if (!model) throw new AuthError('INVALID_TOKEN');
    return model;
  }
}
