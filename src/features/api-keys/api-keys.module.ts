import { Module } from '@nestjs/common';
import type { Identifier } from '../../accounts/contracts.js';
import * as check from '../../config/check.js';
import { type AuthModel, isAuthModel, type Model } from '../../config/model.js';
import type { OptionCheck } from '../../config/option-check.js';
import type { Account } from '../../credentials/account-rows.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Page, Visit } from '../../pages/visit.js';
import type { KeptTable } from '../../runtime/feature-setup.js';
import type { Feature } from '../feature.js';
import { KeyConsole } from './console.js';
import { keyEndpoints } from './endpoints.js';
import { ApiKeys } from './key-store.js';
import { KeyWatcher } from './key-watcher.js';
import { NamedKeys } from './named-keys.js';
import { KEY_REVOKED, KeyPages } from './pages.js';

/** `auth.useAPIKey`: a program acts as a user, with that user's `apiKey` or with a named key. */
@Module({ providers: [ApiKeys, NamedKeys, KeyWatcher, KeyPages, KeyConsole], exports: [ApiKeysModule] })
export class ApiKeysModule implements Feature {
  static readonly options: OptionCheck = { auth: { useAPIKey: check.flag } };

  static tables({ apiKeys }: LibraryTables): KeptTable[] {
    return [{ name: apiKeys, owned: 'credential', expired: 'expires_at < now()' }];
  }

  readonly notices = [KEY_REVOKED];

  constructor(
    readonly watcher: KeyWatcher,
    private readonly store: ApiKeys,
    private readonly keys: NamedKeys,
    private readonly keyPages: KeyPages,
    private readonly keyConsole: KeyConsole,
  ) {}

  get userSteps(): UserStep[] {
    return this.keyConsole.steps;
  }

  identifiers(): Identifier[] {
    return [this.store];
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? keyEndpoints(model, this.keys) : [];
  }

  pages(): Page[] {
    return this.keyPages.pages();
  }

  lastSection(visit: Visit, account: Account): Promise<Content> {
    return this.keyPages.section(visit, account);
  }

  userSection(visit: Visit, user: ShownUser): Promise<Content> {
    return this.keyConsole.section(visit, user);
  }

  resetNote({ auth }: AuthModel): Content {
    return auth.useAPIKey && ', and revokes the API keys that you made';
  }
}
