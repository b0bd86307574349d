import { Module } from '@nestjs/common';
import { isAuthModel, type Model } from '../../config/model.js';
import type { LibraryTables } from '../../database/schema/library-tables.js';
import type { Endpoint } from '../../http/endpoints/endpoint.js';
import type { AccountBar, KeptTable } from '../../runtime/feature-setup.js';
import type { Feature } from '../feature.js';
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

  constructor(private readonly suspensions: Suspensions) {}

  endpoints(model: Model): Endpoint[] {
    return isAuthModel(model) ? suspensionEndpoints(model, this.suspensions) : [];
  }
}
