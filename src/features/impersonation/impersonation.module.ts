import { Module } from '@nestjs/common';
import { requireActable, requireImpersonateRule } from '../../accounts/callers/impersonators.js';
import { requestUser } from '../../accounts/callers/authenticator.js';
import { type SignedIn, SignIn } from '../../accounts/sign-in/sign-in.js';
import { WayBack } from '../../accounts/sign-in/way-back.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import { parseId } from '../../database/read-rows.js';
import { depthOf } from '../../documents/options.js';
import { AuthError, ConfigError } from '../../errors.js';
import { type Endpoint, type Exchange, ofCollection } from '../../http/endpoints/endpoint.js';
import { signedInReply, userShaping } from '../../http/openapi/accounts.js';
import { idOf } from '../../http/openapi/parameters.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import { markup } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { Feature } from '../feature.js';

async function mayActAs({ call }: Visit, shown: ShownUser): Promise<boolean> {
  const { model, account: stored } = shown;
  try {
    await requireImpersonateRule(call, shown);
    await requireActable(call, { model, stored, user: await requestUser(call, model, stored, 'local-jwt') });
    return true;
  } catch (error) {
    if (error instanceof AuthError && error.getStatus() === 403) return false;
    throw error;
  }
}

/** `access.impersonate`: someone acts as a user. What such a session may not do is the core's to refuse. */
@Module({ exports: [ImpersonationModule] })
export class ImpersonationModule implements Feature {
  static readonly options: OptionCheck = {
    check(owner, { access, auth }) {
      if (access?.impersonate && !auth)
        throw new ConfigError(`${owner}: "access.impersonate" needs "auth". Move it to the users who are acted as.`);
    },
  };

  readonly userSteps: UserStep[] = [
    {
      name: 'impersonate',
      operation: 'impersonate',
      title: 'Act as this user',
      done: 'You are acting as this user.',
      isOffered: mayActAs,
      ask: (_visit, { name }) =>
        markup`<p>For up to an hour you see and do what <strong>${name}</strong> can, but cannot change how they sign
          in. The audit trail names you both.</p>`,
      run: (visit, { model, id }) => this.start(visit, model, { id, depth: 0 }),
      endHref: (visit, { model }) => visit.call.runtime.urls.afterSignIn(undefined) ?? visit.href('account', {}, model),
    },
  ];

  constructor(
    private readonly signIn: SignIn,
    private readonly wayBack: WayBack,
  ) {}

  endpoints(model: Model): Endpoint[] {
    if (!isAuthModel(model)) return [];
    const isOff = !model.access.impersonate;
    return [
      ofCollection(model)('impersonate', 'POST /:id/impersonate', {
        isOff,
        yields: isOff,
        describe: (subject) => ({
          summary: 'Act as a user',
          description: 'Needs `access.impersonate`. The session lasts an hour at most, and logging out ends it.',
          caller: 'session',
          parameters: [idOf(model), ...userShaping(subject)],
          reply: signedInReply(subject),
          errors: ['ACCOUNT_SUSPENDED', 'EMAIL_NOT_VERIFIED', 'REJECTED'],
        }),
        run: async (exchange) => ({
          message: 'You are acting as this user.',
          ...(await this.start(exchange, model, { id: exchange.params.id, depth: exchange.query.depth })),
        }),
      }),
    ];
  }

  private async start(
    { call, res }: Pick<Exchange, 'call' | 'res'>,
    model: AuthModel,
    given: { id: unknown; depth: unknown },
  ): Promise<SignedIn> {
    const owner = { model, id: parseId(model, given.id) };
    const depth = depthOf(call, given.depth, model.auth.depth);
    await requireImpersonateRule(call, owner);
    const signedIn = await call.transaction((inner) => this.signIn.impersonate(inner, owner, depth));
    this.wayBack.open(res, model, signedIn);
    return signedIn;
  }
}
