import { Injectable, type OnModuleInit, type Provider, type Type } from '@nestjs/common';
import { type AccountFeature, AccountFeatures, FEATURES_READY } from '../accounts/contracts.js';
import { type EndpointFeature, EndpointFeatures } from '../http/endpoints/endpoint.js';
import { type PageFeature, PageFeatures } from '../pages/contracts.js';
import type { FeatureSetup } from '../runtime/feature-setup.js';

/** A feature's Nest module. Its instance offers whichever parts of the contracts it needs, and it exports itself. */
export type Feature = AccountFeature & EndpointFeature & PageFeature & Partial<OnModuleInit>;

export type FeatureModule = Type<Feature> & FeatureSetup;

/** The app's features, in the order of the list. The core and the features need each other, so it is filled last. */
@Injectable()
export class Features {
  private list?: readonly Feature[];

  get all(): readonly Feature[] {
    if (!this.list) throw new Error('The features are not ready. Inject AuthService to wait for them.');
    return this.list;
  }

  fill(list: readonly Feature[]): void {
    this.list = list;
  }
}

/** Gives each part of the core its view of the features. */
export const featureProviders = (modules: readonly FeatureModule[]): Exclude<Provider, Type>[] => [
  ...[AccountFeatures, EndpointFeatures, PageFeatures].map((provide) => ({ provide, useExisting: Features })),
  {
    provide: FEATURES_READY,
    inject: [Features, ...modules],
    useFactory: (features: Features, ...list: Feature[]): boolean => {
      features.fill(list);
      return true;
    },
  },
];
