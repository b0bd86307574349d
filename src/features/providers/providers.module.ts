import { Module, type OnModuleInit } from '@nestjs/common';
import type { AccountWatcher, WayCount } from '../../accounts/contracts.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import { providerButton } from '../../pages/provider-button.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Feature } from '../feature.js';
import { ProviderEndpoints } from './endpoints.js';
import { Flows, FORGOTTEN } from './flows.js';
import { Identities } from './identities.js';
import { IdentityAdmin } from './identity-admin.js';
import { Linking, providerFor } from './linking.js';
import { PROVIDER_OPTIONS } from './options.js';
import { LINKED, ProviderPages, UNLINKED } from './pages.js';
import { Connections } from './protocol/connections.js';
import { providersOf } from './provider.js';
import { RoundTrip } from './round-trip.js';
import { ProviderSignIn } from './sign-in.js';

const hasProviders = (model: AuthModel): boolean => providersOf(model).length > 0;

/** `auth.providers`: sign-in with an OpenID Connect issuer, or with Google, Microsoft, Apple or GitHub. */
@Module({
  providers: [
    Connections,
    Flows,
    Identities,
    ProviderSignIn,
    Linking,
    IdentityAdmin,
    RoundTrip,
    ProviderEndpoints,
    ProviderPages,
  ],
  exports: [ProvidersModule],
})
export class ProvidersModule implements Feature, OnModuleInit {
  static readonly options = PROVIDER_OPTIONS;

  static tables({ identities, providerFlows }: LibraryTables): KeptTable[] {
    return [
      { name: identities, owned: 'credential' },
      { name: providerFlows, owned: 'credential', expired: FORGOTTEN },
    ];
  }

  readonly notices = [LINKED, UNLINKED];
  readonly watcher: AccountWatcher = {
    afterChange: async (call, owner, row, stored) => {
      if (row.email !== stored.email) await this.identities.forgetProofs(call, owner);
    },
    recovered: (call, owner) => this.identities.removeUnproved(call, owner),
  };

  constructor(
    private readonly runtime: Runtime,
    private readonly identities: Identities,
    private readonly providerEndpoints: ProviderEndpoints,
    private readonly providerPages: ProviderPages,
    private readonly admin: IdentityAdmin,
  ) {}

  get userSteps(): UserStep[] {
    return this.runtime.registry.authModels.some(hasProviders) ? [this.admin.unlinkStep] : [];
  }

  onModuleInit(): void {
    for (const { type, name, model, linkByEmail } of this.runtime.registry.authModels.flatMap(providersOf)) {
      if (type !== 'microsoft' || !linkByEmail) continue;
      this.runtime.warnOnce(
        `The provider "${name}" of ${model.slug} links nobody by email, since Entra proves no address. Remove "linkByEmail".`,
      );
    }
  }

  async countWays(call: Call, model: AuthModel, { id }: Account): Promise<WayCount> {
    const entries = hasProviders(model) ? await this.identities.list(call, { model, id }) : [];
    return { ways: entries.filter((entry) => providerFor(model, entry)).length, factors: 0 };
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? this.providerEndpoints.of(model) : [];
  }

  pages(): Page[] {
    return this.runtime.registry.authModels.some(hasProviders) ? this.providerPages.pages() : [];
  }

  signInSection(visit: Visit): Promise<Content> {
    return this.providerPages.section(visit);
  }

  async userSection(visit: Visit, user: ShownUser): Promise<Content> {
    return hasProviders(user.model) && this.admin.section(visit, user);
  }

  signInButtons(visit: Visit): Content[] {
    return providersOf(visit.model).map((provider) => providerButton(visit, provider));
  }

  signUpButtons(visit: Visit): Content[] {
    return providersOf(visit.model).flatMap((provider) => (provider.signUp ? providerButton(visit, provider) : []));
  }

  strategyLabel(model: AuthModel, strategy: string): string | undefined {
    return providersOf(model).find(({ name }) => name === strategy)?.label;
  }

  resetNote(model: AuthModel): Content {
    return hasProviders(model) && ', and may unlink accounts at providers that have not confirmed your address';
  }
}
