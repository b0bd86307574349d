import { Module } from '@nestjs/common';
import { isAuthModel, type Model } from '../../config/model.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { ShownUser, UserStep } from '../../pages/shown-user.js';
import type { Content } from '../../pages/view/markup.js';
import type { Visit } from '../../pages/visit.js';
import type { AccountBar, KeptTable } from '../../runtime/feature-setup.js';
import type { Feature } from '../feature.js';
import { suspensionSection, suspensionSteps } from './console.js';
import { suspensionEndpoints } from './endpoints.js';
import { IN_FORCE, Suspensions } from './suspensions.js';

/** An admin keeps a user out. It needs no option. */
@Module({ providers: [Suspensions], exports: [SuspensionModule] })
export class SuspensionModule implements Feature {
  /** A record and no credential, so that proving the address lifts nothing. */
  static tables({ suspensions }: LibraryTables): KeptTable[] {
    return [{ name: suspensions, owned: 'record', expired: 'until < now()' }];
  }

  static bars({ suspensions }: LibraryTables): AccountBar[] {
    const condition: AccountBar['condition'] = ({ collection, id }) =>
      `exists (select from ${suspensions} s where s.collection = ${collection} and s.user_id = ${id} and ${IN_FORCE})`;
    return [{ code: 'ACCOUNT_SUSPENDED', condition }];
  }

  readonly userSteps: UserStep[];

  constructor(readonly suspensions: Suspensions) {
    this.userSteps = suspensionSteps(suspensions);
  }

  userSection(visit: Visit, user: ShownUser): Promise<Content> {
    return suspensionSection(visit, user, this.suspensions);
  }

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? suspensionEndpoints(model, this.suspensions) : [];
  }
}
