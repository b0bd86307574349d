import { Injectable } from '@nestjs/common';
import { requireOption } from '../../accounts/callers/requirements.js';
import type { AuthModel } from '../../config/model.js';
import { Runtime } from '../../runtime/runtime.js';
import { hasPasskeys, type RelyingParty, relyingPartyOf } from './options.js';

/** The relying party of each collection that has passkeys. One that cannot work stops start-up. */
@Injectable()
export class RelyingParties {
  private readonly byModel: Map<AuthModel, RelyingParty>;

  constructor({ registry, settings }: Runtime) {
    const models = registry.authModels.filter(hasPasskeys);
    this.byModel = new Map(models.map((model) => [model, relyingPartyOf(model, settings)]));
  }

  get isEmpty(): boolean {
    return this.byModel.size === 0;
  }

  /** Throws `FEATURE_DISABLED` for a collection with no passkeys. */
  of(model: AuthModel): RelyingParty {
    requireOption(model, 'passkeys');
    return this.byModel.get(model) as RelyingParty;
  }
}
