import type { DataSource, EntityMetadata } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { makeField } from '../../config/fields.js';
import { allFields, columnFields, type Field, fieldNamed, type Model } from '../../config/model.js';
import type { Registry } from '../../config/registry.js';
import { ConfigError } from '../../errors.js';
import { metadataOf } from './attach.js';
import { type ColumnMetadata, columnStore } from './column-store.js';
import { addUnlistedFields, fitToColumn, frozenOn } from './host-fields.js';
import { isFollowable, isToMany, linkStore, type RelationMetadata, tableName } from './link-store.js';

/** Tells each field where it is stored. Generated entities and the host's own are read from TypeORM alike. */
export function bindModels(dataSource: DataSource, registry: Registry): void {
  new Binder(dataSource, registry).bindAll();
}

function refuseIdleOnDelete(model: Model): void {
  const field = columnFields(model.fields).find(({ onDelete, target }) => onDelete && target?.table.deletedAt);
  if (!field) return;
  throw new ConfigError(
    `${describeModel(model)}, field "${field.path}": "${field.relationTo ?? ''}" deletes softly, so "onDelete" would never act. ` +
      'Use a beforeDelete hook there.',
  );
}

function startsAnIndex({ indices, uniques, primaryColumns }: EntityMetadata, column: ColumnMetadata): boolean {
  const keys = [...indices.filter(({ where }) => !where), ...uniques, { columns: primaryColumns }];
  return keys.some(({ columns }) => columns[0]?.databaseName === column.databaseName);
}

/** A relation whose keys are in another table has none. */
function columnOf(metadata: EntityMetadata, { path }: Field, relation?: RelationMetadata): ColumnMetadata | undefined {
  if (relation) return relation.isManyToMany ? undefined : relation.joinColumns[0];
  return metadata.columns.find(({ propertyPath }) => propertyPath === path);
}

class Binder {
  /** Grows while it is walked: a rule's filter may lead to an entity that is no collection. */
  private readonly models: Map<Model, EntityMetadata>;

  constructor(
    private readonly dataSource: DataSource,
    registry: Registry,
  ) {
    this.models = new Map(registry.models.map((model) => [model, metadataOf(dataSource, model)]));
  }

  bindAll(): void {
    for (const [model, metadata] of this.models) this.bind(model, metadata);
    for (const model of this.models.keys()) {
      for (const field of allFields(model.fields)) field.valueType = field.target?.id.valueType ?? field.valueType;
      refuseIdleOnDelete(model);
    }
  }

  private bind(model: Model, metadata: EntityMetadata): void {
    const [key, secondKey] = metadata.primaryColumns;
    if (!key || secondKey)
      throw new ConfigError(`${describeModel(model)}: "entity" needs a primary key of one column.`);
    if (model.entity) addUnlistedFields(this.dataSource.driver, model, metadata);
    for (const field of columnFields(model.fields)) this.bindField(model, metadata, field, key);
    const { createDateColumn, discriminatorColumn, parentEntityMetadata } = metadata as Partial<EntityMetadata>;
    model.table = {
      name: tableName(metadata),
      createdAt: createDateColumn && fieldNamed(model.fields, createDateColumn.propertyPath),
      updatedAt: metadata.updateDateColumn?.databaseName,
      deletedAt: metadata.deleteDateColumn?.databaseName,
      version: metadata.versionColumn?.databaseName,
    };
    if (discriminatorColumn && parentEntityMetadata) {
      const values = [metadata, ...metadata.childEntityMetadatas].map((entity) => entity.discriminatorValue ?? '');
      model.table.discriminator = { column: discriminatorColumn.databaseName, values };
    }
  }

  private bindField(model: Model, metadata: EntityMetadata, field: Field, key: ColumnMetadata): void {
    const { driver } = this.dataSource;
    const where = `${describeModel(model)}, field "${field.path}"`;
    const relation = field === model.id ? undefined : metadata.findRelationWithPropertyPath(field.path);
    const column = field === model.id ? key : columnOf(metadata, field, relation);
    if (relation) this.bindTarget(where, field, relation);
    if (model.entity) field.frozenOn = frozenOn(column, relation);
    if (relation && !column) {
      field.store = linkStore(relation, field);
      if (!relation.isManyToMany) field.writers = 'library';
      return;
    }
    if (!column) {
      const fix =
        field.writers || field.path === 'email' ? 'Make it extend AuthUser' : 'Add it there, or remove the field';
      throw new ConfigError(`${where}: the entity ${metadata.name} has no such column or relation. ${fix}.`);
    }
    if (model.entity) {
      // A column such as `ownerId`, declared beside its relation.
      const twin = column.relationMetadata;
      if (twin && field !== model.id && isFollowable(twin)) field.target ??= this.modelFor(twin.inverseEntityMetadata);
      fitToColumn(driver, where, field, column);
      if (field.target) field.index = startsAnIndex(metadata, column);
      // Whoever chose their own id could take that of a deleted user, and all that was shared with them.
      if (model.auth && field === model.id) field.writers ??= 'admins';
    }
    field.store = columnStore(driver, field, column, model.entity !== undefined);
  }

  private bindTarget(where: string, field: Field, relation: RelationMetadata): void {
    const isMany = isToMany(relation);
    if (field.type !== 'relationship' || isMany !== (field.hasMany === true) || !isFollowable(relation)) {
      throw new ConfigError(
        `${where}: it must be a "relationship" with hasMany: ${String(isMany)}, joined on one primary key.`,
      );
    }
    field.target ??= this.modelFor(relation.inverseEntityMetadata);
    if (this.models.get(field.target) !== relation.inverseEntityMetadata) {
      throw new ConfigError(
        `${where}: "relationTo" must name the collection of ${relation.inverseEntityMetadata.name}.`,
      );
    }
  }

  /** An entity that is no collection gets a model with no rules, which only rules and trusted calls can see into. */
  private modelFor(metadata: EntityMetadata): Model {
    for (const [model, known] of this.models) if (known === metadata) return model;
    const slug = metadata.name;
    const id = makeField('id', 'text');
    const model: Model = {
      ...{ kind: 'collection', slug, singular: slug, plural: slug, id, fields: [id], rest: false, config: { slug } },
      ...{ entity: metadata.target as Model['entity'], access: { read: () => false }, hooks: {}, table: { name: '' } },
    };
    this.models.set(model, metadata);
    return model;
  }
}
