import { Module } from '@nestjs/common';
import type { AccountWatcher, WayCount } from '../../accounts/contracts.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ConfirmParts, PageScript } from '../../pages/contracts.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import type { Feature } from '../feature.js';
import { beginForm, PASSKEY_NOTICES, PasskeyAccountPages } from './account-pages.js';
import { Challenges } from './challenges.js';
import { PasskeyConsolePages } from './console-pages.js';
import { PasskeyEndpoints } from './endpoints.js';
import { PasskeyLogin } from './login.js';
import { hasPasskeys, PASSKEY_OPTIONS } from './options.js';
import { OwnPasskeys } from './own-passkeys.js';
import { RelyingParties } from './parties.js';
import { PasskeyProof } from './proof.js';
import { PASSKEY_SCRIPT } from './script.js';
import { LOGIN, PasskeySignInPages } from './sign-in-pages.js';
import { PasskeyStore } from './store.js';

/** `auth.passkeys`: WebAuthn as a way in, as a proof for `confirm` and as a second factor. */
@Module({
  providers: [
    ...[RelyingParties, Challenges, PasskeyStore, PasskeyProof, PasskeyLogin, OwnPasskeys],
    ...[PasskeyEndpoints, PasskeySignInPages, PasskeyAccountPages, PasskeyConsolePages],
  ],
  exports: [PasskeysModule],
})
export class PasskeysModule implements Feature {
  static readonly options = PASSKEY_OPTIONS;

  static tables({ passkeys, passkeyHandles, passkeyChallenges }: LibraryTables): KeptTable[] {
    return [
      { name: passkeys, owned: 'credential' },
      { name: passkeyHandles, owned: 'credential' },
      { name: passkeyChallenges, owned: 'credential', expired: 'expires_at < now()' },
    ];
  }

  readonly notices = PASSKEY_NOTICES;
  readonly watcher: AccountWatcher = { recovered: (call, owner) => this.challenges.cancel(call, owner) };
  readonly signInStep: Feature['signInStep'] = {
    code: 'SECOND_FACTOR_REQUIRED',
    path: LOGIN,
    show: (visit) => this.signInPages.requiredScreen(visit),
  };

  constructor(
    readonly proof: PasskeyProof,
    private readonly parties: RelyingParties,
    private readonly store: PasskeyStore,
    private readonly challenges: Challenges,
    private readonly passkeyEndpoints: PasskeyEndpoints,
    private readonly signInPages: PasskeySignInPages,
    private readonly accountPages: PasskeyAccountPages,
    private readonly consolePages: PasskeyConsolePages,
  ) {}

  get userSteps(): UserStep[] {
    return this.parties.isEmpty ? [] : [this.consolePages.clearStep];
  }

  async countWays(call: Call, model: AuthModel, { id }: Account): Promise<WayCount> {
    const passkeys = hasPasskeys(model)
      ? await this.store.usable(call, { model, id }, this.parties.of(model).rpID)
      : [];
    return { ways: passkeys.length, factors: passkeys.filter(({ userVerified }) => userVerified).length };
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? this.passkeyEndpoints.of(model) : [];
  }

  pages(): Page[] {
    return this.parties.isEmpty ? [] : [...this.signInPages.pages(), ...this.accountPages.pages()];
  }

  scripts(): PageScript[] {
    return this.parties.isEmpty ? [] : [PASSKEY_SCRIPT];
  }

  autofillWord(model: AuthModel): string | undefined {
    return hasPasskeys(model) ? 'webauthn' : undefined;
  }

  signInButtons(visit: Visit): Content[] {
    return this.signInPages.buttons(visit);
  }

  confirmForm(visit: Visit, account: Account, parts: ConfirmParts): Promise<Content> {
    return this.signInPages.confirmForm(visit, account, parts);
  }

  enrolForm(visit: Visit): Content {
    return hasPasskeys(visit.model) && beginForm(visit);
  }

  signInSection(visit: Visit): Promise<Content> {
    return this.accountPages.section(visit);
  }

  userSection(visit: Visit, user: ShownUser): Promise<Content> {
    return this.consolePages.section(visit, user);
  }
}
