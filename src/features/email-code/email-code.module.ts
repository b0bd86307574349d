import { Module } from '@nestjs/common';
import type { AccountWatcher, WayCount } from '../../accounts/contracts.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ConfirmParts } from '../../pages/contracts.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Feature } from '../feature.js';
import { CodeSignIn } from './code-sign-in.js';
import { CodeStore, EXPIRED } from './code-store.js';
import { EmailCodeEndpoints } from './endpoints.js';
import { EMAIL_CODE_OPTIONS, emailCodeOf, hasEmailCode } from './options.js';
import { EmailCodePages } from './pages.js';
import { CodeProof } from './proof.js';
import { accountSection, askButton, confirmForm } from './screens.js';
import { CodeSending } from './sending.js';

/** `auth.emailCode`: signing in with six digits or a link from a mail. */
@Module({
  providers: [CodeStore, CodeSending, CodeSignIn, CodeProof, EmailCodeEndpoints, EmailCodePages],
  exports: [EmailCodeModule],
})
export class EmailCodeModule implements Feature {
  static readonly options = EMAIL_CODE_OPTIONS;

  static tables({ emailCodes }: LibraryTables): KeptTable[] {
    return [{ name: emailCodes, owned: 'credential', expired: EXPIRED }];
  }

  readonly watcher: AccountWatcher = {
    afterChange: async (call, owner, row, stored) => {
      if (hasEmailCode(owner.model) && row.email !== stored.email) await this.store.cancel(call, owner);
    },
    recovered: async (call, owner) => {
      if (hasEmailCode(owner.model)) await this.store.cancel(call, owner);
    },
  };

  constructor(
    readonly proof: CodeProof,
    private readonly runtime: Runtime,
    private readonly store: CodeStore,
    private readonly codeEndpoints: EmailCodeEndpoints,
    private readonly codePages: EmailCodePages,
  ) {}

  countWays(_call: Call, model: AuthModel, { email }: Account): Promise<WayCount> {
    return Promise.resolve({ ways: hasEmailCode(model) && email ? 1 : 0, factors: 0 });
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) && hasEmailCode(model) ? this.codeEndpoints.of(model) : [];
  }

  pages(): Page[] {
    return this.runtime.registry.authModels.some(hasEmailCode) ? this.codePages.pages() : [];
  }

  signInButtons(visit: Visit): Content[] {
    return hasEmailCode(visit.model) ? [askButton(visit)] : [];
  }

  signUpButtons(visit: Visit): Content[] {
    return emailCodeOf(visit.model).signUp ? [askButton(visit)] : [];
  }

  confirmForm(visit: Visit, { email }: Account, parts: ConfirmParts): Promise<Content> {
    const canWork = hasEmailCode(visit.model) && visit.offers('sendEmailCode') && parts.takesOneFactor;
    return Promise.resolve(canWork && !!email && confirmForm(visit, email, parts));
  }

  signInSection({ model }: Visit, account: Account): Promise<Content> {
    return Promise.resolve(hasEmailCode(model) && accountSection(account));
  }
}
