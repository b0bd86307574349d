import { Module } from '@nestjs/common';
import type { AccountWatcher, WayCount } from '../../accounts/contracts.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Feature } from '../feature.js';
import { authenticatorSection, clearingStep } from './console.js';
import { TotpEndpoints } from './endpoints.js';
import { TotpEnrolment } from './enrolment.js';
import { TotpFactor } from './factor.js';
import { hasTotp, TOTP_OPTIONS } from './options.js';
import { codeScreen, enrolForm, TOTP_OFF, TotpPages } from './pages.js';
import { TotpSecrets } from './secrets.js';

/** `auth.totp`: a code from an authenticator app, or a recovery code, as a second factor. */
@Module({ providers: [TotpSecrets, TotpFactor, TotpEnrolment, TotpEndpoints, TotpPages], exports: [TotpModule] })
export class TotpModule implements Feature {
  static readonly options = TOTP_OPTIONS;

  static tables({ totp }: LibraryTables): KeptTable[] {
    return [{ name: totp, owned: 'credential', expired: "not confirmed and created_at < now() - interval '1 day'" }];
  }

  readonly notices = [TOTP_OFF];
  readonly watcher: AccountWatcher = { recovered: (call, owner) => this.secrets.cancel(call, owner) };
  readonly signInStep = { code: 'TOTP_REQUIRED', path: 'login/code', show: codeScreen } as const;
  readonly userSteps: [UserStep];

  constructor(
    readonly secondFactor: TotpFactor,
    private readonly runtime: Runtime,
    private readonly secrets: TotpSecrets,
    private readonly totpEndpoints: TotpEndpoints,
    private readonly totpPages: TotpPages,
    enrolment: TotpEnrolment,
  ) {
    this.userSteps = [clearingStep(enrolment)];
  }

  async countWays(call: Call, model: AuthModel, { id }: Account): Promise<WayCount> {
    return { ways: 0, factors: (await this.secrets.isEnabled(call, { model, id })) ? 1 : 0 };
  }

  async upkeep(): Promise<void> {
    if (this.runtime.settings.secrets.length < 2) return;
    const moved = await this.secrets.reseal();
    if (moved > 0) this.runtime.logger.log(`Encrypted ${moved} TOTP secrets again under the first secret.`);
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? this.totpEndpoints.of(model) : [];
  }

  pages(): Page[] {
    return this.totpPages.pages();
  }

  enrolForm(visit: Visit): Content {
    return hasTotp(visit.model) && enrolForm(visit);
  }

  async userSection(visit: Visit, user: ShownUser): Promise<Content> {
    if (!hasTotp(user.model)) return undefined;
    return authenticatorSection(visit, user, await this.secrets.isEnabled(visit.call, user), this.userSteps[0]);
  }

  signInSection(visit: Visit): Promise<Content> {
    return this.totpPages.section(visit);
  }
}
