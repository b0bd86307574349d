import { Logger } from '@nestjs/common';
import type { DataSource } from 'typeorm';
import { Registry } from '../config/registry.js';
import { normaliseSettings, type Settings } from '../config/settings.js';
import type { AuthModuleOptions, ConfigFile } from '../config/types/options.js';
import type { Payload } from '../config/types/payload.js';
import type { PayloadRequest } from '../config/types/request.js';
import { Urls } from '../config/urls.js';
import { Database } from '../database/database.js';
import { attachEntities } from '../database/schema/attach.js';
import { bindModels } from '../database/schema/bind.js';
import { prepareSchema } from '../database/schema/prepare.js';
import { ConfigError } from '../errors.js';
import type { Call } from './call.js';
import { type FeatureSetup, optionChecks } from './feature-setup.js';
import type { Observer } from './observer.js';

const MAX_WARNINGS = 1000;

/** What all calls of one app share. */
export class Runtime {
  readonly logger = new Logger('AuthModule');
  /** Set by AuthService, which sits above this layer. Gives the API whose calls join `parent`. */
  payloadFor!: (parent?: Call) => Payload;
  /** `req.inject`. AuthService sets it too. */
  inject: PayloadRequest['inject'] = () => {
    throw new ConfigError('req.inject() needs a running Nest app, which the command does not start here.');
  };
  observer?: Observer;
  private readonly warned = new Set<string>();

  constructor(
    readonly settings: Settings,
    readonly registry: Registry,
    readonly db: Database,
    readonly urls: Urls,
    readonly features: readonly FeatureSetup[],
  ) {}

  /** Checks the config, puts its entities on the data source and makes the database ready. */
  static async open(
    dataSource: DataSource,
    options: AuthModuleOptions,
    configs: Pick<ConfigFile, 'collections' | 'globals'>,
    features: readonly FeatureSetup[],
    mounted = (path: string): string => path,
  ): Promise<Runtime> {
    const settings = normaliseSettings(options);
    const registry = new Registry(configs, optionChecks(features));
    const warnings = registry.checkAgainst(settings);
    await attachEntities(dataSource, registry);
    bindModels(dataSource, registry);
    warnings.push(...(await prepareSchema(dataSource, registry.models, settings)));
    const [{ search_path }] = await dataSource.query<[{ search_path: string }]>('show search_path');
    const runtime = new Runtime(
      settings,
      registry,
      new Database(dataSource, settings.database, registry.models, search_path),
      new Urls(settings, mounted),
      features,
    );
    for (const warning of warnings) runtime.warnOnce(warning);
    return runtime;
  }

  warnOnce(message: string, key = message): void {
    if (this.warned.has(key) || this.warned.size >= MAX_WARNINGS) return;
    this.warned.add(key);
    this.logger.warn(message);
  }
}
