import { ConfigError } from '../errors.js';
import { accountFields, AUTH_SHAPE, normaliseAuth } from './auth.js';
import { addLoginField, passwordField, redeclare } from './built-in-fields.js';
import * as check from './check.js';
import { checkOnDelete, normaliseIndexes } from './constraints.js';
import { makeField, normaliseFields } from './fields.js';
import { INERT_KEYS, withoutLayout } from './layout.js';
import { allFields, type AuthSettings, type Field, type Model } from './model.js';
import { singular, titleCase } from './names.js';
import type { OptionCheck } from './option-check.js';
import type { CollectionConfig, GlobalConfig } from './types/collection.js';
import type { DataField } from './types/fields.js';
import { asObject, isObject } from './values.js';

const RESERVED_SLUGS = ['access', 'audit', 'globals'];
const RESERVED_CLAIMS = ['id', 'collection', 'email', 'sid', 'iat', 'exp', 'nbf', 'aud', 'iss'];
const ACCOUNT_KEYS = ['password', 'currentPassword', 'collection', '_strategy', '_scopes', '_impersonator'];
const LOGIN_FIELDS = ['email', 'username'];
/** The library's other fields that a config may declare too. */
const DECLARABLE = [
  ...['createdAt', 'updatedAt', 'resetPasswordToken', 'resetPasswordExpiration', '_verified', '_verificationToken'],
  ...['loginAttempts', 'lockUntil', 'enableAPIKey', 'apiKey'],
];
const CHANGE_HOOKS = ['beforeValidate', 'beforeChange', 'afterChange', 'afterRead'];
const AUTH_HOOKS = ['beforeLogin', 'afterLogin', 'afterLogout', 'afterMe', 'afterRefresh', 'afterForgotPassword'];
const HOOK_LIST = check.listOf(check.func);

const GLOBAL_SHAPE: check.Shape = {
  slug: check.required(check.matching(/^[A-Za-z][\w-]{0,47}$/, 'up to 48 letters, digits, hyphens and underscores')),
  fields: check.list,
  access: check.object(check.each(['read', 'update', 'updateCheck'], check.func)),
  hooks: check.object(check.each(CHANGE_HOOKS, HOOK_LIST)),
  ...INERT_KEYS,
};

const COLLECTION_SHAPE: check.Shape = {
  ...GLOBAL_SHAPE,
  access: check.object(
    check.each(['create', 'read', 'update', 'updateCheck', 'delete', 'admin', 'unlock', 'impersonate'], check.func),
  ),
  hooks: check.object(check.each([...CHANGE_HOOKS, 'beforeDelete', 'afterDelete', ...AUTH_HOOKS], HOOK_LIST)),
  indexes: check.list,
  idType: check.oneOf('integer', 'uuid'),
  entity: check.is('a TypeORM entity', (value) => typeof value === 'function' || isObject(asObject(value).options)),
  rest: check.flag,
  timestamps: check.is('true, or left out: they are always kept', (value) => value === true),
  labels: check.anything,
};

export const describeModel = ({ kind, slug }: Pick<Model, 'kind' | 'slug'>): string =>
  `${kind === 'global' ? 'Global' : 'Collection'} "${slug}"`;

function collectionShape(features: readonly OptionCheck[]): check.Shape {
  const merged = (own: check.Shape, place: 'auth' | 'collection'): check.Shape =>
    features.reduce((shape, feature) => ({ ...shape, ...feature[place] }), own);
  return { ...merged(COLLECTION_SHAPE, 'collection'), auth: check.flagOr(merged(AUTH_SHAPE, 'auth')) };
}

export function normaliseModel(
  kind: Model['kind'],
  given: CollectionConfig | GlobalConfig,
  features: readonly OptionCheck[],
): Model {
  const owner = describeModel({ kind, slug: String(asObject(given).slug) });
  check.checkOptions(owner, given, kind === 'global' ? GLOBAL_SHAPE : collectionShape(features));
  const config: CollectionConfig = given;
  for (const feature of features) feature.check?.(owner, config);
  const { slug, entity, labels } = config;
  if (RESERVED_SLUGS.includes(slug.toLowerCase()) || /^nca[-_]/i.test(slug)) {
    throw new ConfigError(`${owner}: that slug is taken by the library's own routes or tables. Choose another.`);
  }
  if (entity && config.timestamps) {
    throw new ConfigError(`${owner}: "timestamps" cannot add columns to an entity. Use @CreateDateColumn() there.`);
  }
  const auth = config.auth ? normaliseAuth(owner, config.auth === true ? {} : config.auth) : undefined;
  const id = makeField('id', 'text', { valueType: config.idType ?? 'integer', writers: 'library' });
  const plural = typeof labels?.plural === 'string' ? labels.plural : titleCase(slug);
  const fields = [id, ...fieldsOf(owner, config, auth)];
  const model: Model = {
    ...{ kind, slug, plural, id, fields, auth, entity, config },
    singular: typeof labels?.singular === 'string' ? labels.singular : singular(plural),
    indexes: normaliseIndexes(owner, config, fields),
    access: { ...config.access },
    hooks: { ...config.hooks },
    rest: config.rest ?? !entity,
    table: { name: '' },
  };
  checkOnDelete(owner, model);
  return model;
}

function fieldsOf(owner: string, config: CollectionConfig, auth?: AuthSettings): Field[] {
  const builtIn = auth ? accountFields(auth) : [];
  if (!config.entity) {
    builtIn.push(
      makeField('updatedAt', 'date', { writers: 'library' }),
      makeField('createdAt', 'date', { writers: 'trusted', index: true }),
    );
  }
  const logins = builtIn.filter(({ name }) => LOGIN_FIELDS.includes(name));
  const others = builtIn.filter((field) => !logins.includes(field));
  const reserved = ['id', ...(auth ? ACCOUNT_KEYS : []), ...others.map(({ name }) => name)];
  const ownConfigs: DataField[] = [];
  const seen = new Set<unknown>();
  for (const declared of withoutLayout(owner, config.fields ?? [])) {
    const { name } = asObject(declared);
    const added = others.find((field) => field.name === name && DECLARABLE.includes(field.name));
    // A second declaration goes on with the rest, and is refused there.
    if (added && !seen.has(name)) redeclare(owner, added, declared);
    else if (auth && name === 'password' && !seen.has(name)) auth.passwordField = passwordField(owner, auth, declared);
    else ownConfigs.push(declared);
    seen.add(name);
  }
  const own = normaliseFields(owner, ownConfigs, reserved);
  for (const { saveToJWT, name, path } of allFields(own)) {
    if (saveToJWT && RESERVED_CLAIMS.includes(saveToJWT === true ? name : saveToJWT)) {
      throw new ConfigError(`${owner}, field "${path}": that claim is reserved. Give "saveToJWT" another name.`);
    }
  }
  return [...own, ...builtIn.flatMap((field) => (logins.includes(field) ? addLoginField(owner, own, field) : field))];
}
