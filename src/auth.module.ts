import { type DynamicModule, Module } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { getDataSourceToken } from '@nestjs/typeorm';
import type { DataSource } from 'typeorm';
import { AccountFeatures } from './accounts/contracts.js';
import { normaliseModel } from './config/collection.js';
import { joinPath } from './config/settings.js';
import type { CollectionConfig, GlobalConfig } from './config/types/collection.js';
import type { AuthModuleAsyncOptions, AuthModuleOptions } from './config/types/options.js';
import { asObject } from './config/values.js';
import { AuthCoreModule } from './core.module.js';
import { announceCollection, announceDataSource } from './database/schema/placeholders.js';
import { ConfigError } from './errors.js';
import { ApiKeysModule } from './features/api-keys/api-keys.module.js';
import { ConsoleModule } from './features/console/console.module.js';
import { EmailCodeModule } from './features/email-code/email-code.module.js';
import { ExplorerModule } from './features/explorer/explorer.module.js';
import { type FeatureModule, featureProviders } from './features/feature.js';
import { ImpersonationModule } from './features/impersonation/impersonation.module.js';
import { InviteModule } from './features/invite/invite.module.js';
import { MembersModule } from './features/members/members.module.js';
import { SelfDeleteModule } from './features/self-delete/self-delete.module.js';
import { PasskeysModule } from './features/passkeys/passkeys.module.js';
import { ProvidersModule } from './features/providers/providers.module.js';
import { StrategiesModule } from './features/strategies/strategies.module.js';
import { SuspensionModule } from './features/suspension/suspension.module.js';
import { TelemetryModule } from './features/telemetry/telemetry.module.js';
import { TotpModule } from './features/totp/totp.module.js';
import { createController } from './http/controller.js';
import { collectionToken } from './http/guards/decorators.js';
import { PageFeatures } from './pages/contracts.js';
import { optionChecks } from './runtime/feature-setup.js';
import { Runtime } from './runtime/runtime.js';
import { UserAdminService } from './user-admin.service.js';

/** The optional capabilities. Their order is that of their identifiers, endpoints, page sections and menu items. */
export const FEATURES: readonly FeatureModule[] = [
  SuspensionModule,
  PasskeysModule,
  ProvidersModule,
  StrategiesModule,
  ApiKeysModule,
  EmailCodeModule,
  TotpModule,
  InviteModule,
  ImpersonationModule,
  MembersModule,
  SelfDeleteModule,
  ExplorerModule,
  ConsoleModule,
  TelemetryModule,
];

const OPTIONS = Symbol('AuthModule options');
const ROOT = Symbol('AuthModule.forRoot()');
const CONFIGS = { collection: Symbol('collection'), global: Symbol('global') };

/** The values that the app's modules provide under a token. A value exists before any factory has run. */
const provided = (modules: ModulesContainer, token: symbol): unknown[] =>
  [...modules.values()].flatMap(({ providers }) => (providers.has(token) ? [providers.get(token)?.instance] : []));

function withGlobalPrefix(app: ApplicationConfig, path: string): string {
  const isExcluded = app.getGlobalPrefixOptions().exclude?.some(({ pathRegex }) => pathRegex.test(path));
  return isExcluded ? path : joinPath(app.getGlobalPrefix(), path);
}

function register(kind: keyof typeof CONFIGS, config: CollectionConfig | GlobalConfig): DynamicModule {
  const { slug, entity, id } = normaliseModel(kind, config, optionChecks(FEATURES));
  if (!entity) announceCollection(slug, id.valueType === 'uuid' ? 'uuid' : 'integer');
  const repository = {
    provide: collectionToken(slug),
    inject: [ROOT],
    useFactory: ({ db }: Runtime) => db.dataSource.getRepository(entity ?? slug),
  };
  const providers = [{ provide: CONFIGS[kind], useValue: config }, repository];
  return { module: AuthModule, global: true, providers, exports: [repository.provide] };
}

@Module({})
export class AuthModule {
  /** Once in an app. Its services and decorators then work in every module, with no import. */
  static forRoot(options: AuthModuleOptions): DynamicModule {
    return AuthModule.forRootAsync({
      useFactory: () => options,
      dataSource: asObject(options).dataSource as string | undefined,
    });
  }

  static forRootAsync({ imports, inject, useFactory, dataSource: name }: AuthModuleAsyncOptions): DynamicModule {
    announceDataSource(name);
    const open = (
      options: AuthModuleOptions,
      dataSource: DataSource | undefined,
      modules: ModulesContainer,
      app: ApplicationConfig,
    ): Promise<Runtime> => {
      if (provided(modules, OPTIONS).length > 1)
        throw new ConfigError('AuthModule.forRoot() is imported twice. Keep one.');
      if ((asObject(options).dataSource ?? name) !== name) {
        throw new ConfigError('AuthModule.forRootAsync(): give "dataSource" beside "useFactory", not in its result.');
      }
      if (!dataSource) {
        throw new ConfigError(
          `AuthModule found no TypeORM data source "${name ?? 'default'}". Import TypeOrmModule.forRoot(), or correct "dataSource".`,
        );
      }
      const configs = (token: symbol): CollectionConfig[] => provided(modules, token) as CollectionConfig[];
      const all = { collections: configs(CONFIGS.collection), globals: configs(CONFIGS.global) };
      return Runtime.open(dataSource, options, all, FEATURES, (path) => withGlobalPrefix(app, path));
    };
    const dataSource = { token: getDataSourceToken(name), optional: true };
    const { controller, methods } = createController();
    const core: DynamicModule = {
      module: AuthCoreModule,
      global: true,
      imports: [...(imports ?? []), ...FEATURES],
      controllers: [controller],
      providers: [
        { provide: OPTIONS, inject, useFactory },
        { provide: Runtime, inject: [OPTIONS, dataSource, ModulesContainer, ApplicationConfig], useFactory: open },
        { provide: ROOT, useExisting: Runtime },
        methods,
        UserAdminService,
        ...featureProviders(FEATURES),
      ],
      exports: [Runtime, ROOT, AccountFeatures, PageFeatures, UserAdminService, ...FEATURES],
    };
    return { module: AuthModule, imports: [core] };
  }

  /** Once for each collection, in any module. */
  static forCollection(config: CollectionConfig): DynamicModule {
    return register('collection', config);
  }

  static forGlobal(config: GlobalConfig): DynamicModule {
    return register('global', config);
  }
}
