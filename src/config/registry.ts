import { AuthError, ConfigError } from '../errors.js';
import { describeModel, normaliseModel } from './collection.js';
import { allFields, type AuthModel, isAuthModel, type Model } from './model.js';
import { snakeCase } from './names.js';
import type { OptionCheck } from './option-check.js';
import type { Settings } from './settings.js';
import type { ConfigFile } from './types/options.js';

/** The collections and globals of one app. */
export class Registry {
  readonly models: Model[];
  readonly authModels: AuthModel[];
  private readonly bySlug = new Map<string, Model>();

  constructor(
    { collections = [], globals = [] }: Pick<ConfigFile, 'collections' | 'globals'>,
    features: readonly OptionCheck[],
  ) {
    this.models = [
      ...[...new Set(collections)].map((config) => normaliseModel('collection', config, features)),
      ...[...new Set(globals)].map((config) => normaliseModel('global', config, features)),
    ];
    this.authModels = this.models.filter(isAuthModel);
    const byTable = new Map<string, Model>();
    for (const model of this.models) {
      const twin = byTable.get(snakeCase(model.slug));
      if (twin) {
        throw new ConfigError(`${describeModel(model)}: its slug clashes with "${twin.slug}". Rename or remove one.`);
      }
      byTable.set(snakeCase(model.slug), model);
      this.bySlug.set(model.slug, model);
    }
    for (const model of this.models) this.linkRelationships(model);
  }

  find(slug: unknown): Model | undefined {
    return typeof slug === 'string' ? this.bySlug.get(slug) : undefined;
  }

  get(slug: unknown, kind?: Model['kind']): Model {
    const model = this.find(slug);
    if (model && (!kind || model.kind === kind)) return model;
    const name = typeof slug === 'string' ? JSON.stringify(slug) : 'with such a slug';
    throw new AuthError('NOT_FOUND', `There is no ${kind ?? 'collection or global'} ${name}.`);
  }

  auth(slug: unknown): AuthModel {
    const model = this.get(slug, 'collection');
    if (isAuthModel(model)) return model;
    throw new AuthError('NOT_FOUND', `${describeModel(model)} has no "auth".`);
  }

  /** Throws for what the root options cannot serve, and returns warnings for what looks like a slip. */
  checkAgainst(settings: Settings): string[] {
    return this.models.flatMap((model) => {
      const owner = describeModel(model);
      const localized = allFields(model.fields).find((field) => field.localized);
      if (localized && !settings.localization) {
        throw new ConfigError(`${owner}, field "${localized.path}" is localized. Set "localization" in forRoot().`);
      }
      if (!settings.email && (model.auth?.verify ?? model.auth?.forgotPassword)) {
        const option = model.auth.verify ? 'verify' : 'forgotPassword';
        throw new ConfigError(`${owner} has "auth.${option}" but no mail sender. Set "email" in forRoot().`);
      }
      if (model.auth && model.auth.depth > settings.limits.depth) {
        throw new ConfigError(`${owner}: "auth.depth" is above "limits.depth". Lower it.`);
      }
      return warningsFor(model, settings, this.authModels.length).map((warning) => `${owner}: ${warning}`);
    });
  }

  private linkRelationships(model: Model): void {
    for (const field of allFields(model.fields)) {
      if (field.relationTo === undefined) continue;
      field.target = this.find(field.relationTo);
      if (field.target?.kind === 'collection') continue;
      throw new ConfigError(
        `${describeModel(model)}, field "${field.path}": "relationTo" names "${field.relationTo}", which is no ` +
          'collection. Correct it, or add that collection with AuthModule.forCollection().',
      );
    }
  }
}

function warningsFor({ auth, access, fields }: Model, settings: Settings, authCollections: number): string[] {
  const warnings: string[] = [];
  if (auth && auth.lockTimeMs < 1000) {
    warnings.push(`"auth.lockTime" is in milliseconds, so ${auth.lockTimeMs} is under a second. Multiply it by 1000.`);
  }
  if (auth?.local && !settings.email) {
    warnings.push('users cannot reset a forgotten password until you set "email" in forRoot().');
  }
  for (const field of fields) {
    if (!['role', 'roles', 'isAdmin'].includes(field.name) || field.hidden) continue;
    const open = (['create', 'update'] as const).filter(
      (operation) => (access[operation] ?? settings.defaultAccess) && !field.access[operation],
    );
    if (open.length === 0) continue;
    // With several auth collections, a bare role would also be taken from a customer.
    const admin = authCollections > 1 ? "allOf(signedInTo('<slug>'), hasRole('admin'))" : "hasRole('admin')";
    const fix = open.map((operation) => `${operation}: ${admin}`).join(', ');
    warnings.push(
      `whoever may ${open.join(' or ')} a document can set "${field.name}". Give the field access: { ${fix} }.`,
    );
  }
  return warnings;
}
