import type { DataSource, EntityMetadata } from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { makeField } from '../../config/fields.js';
import { allFields, columnFields, type Field, fieldNamed, type LinkStore, type Model } from '../../config/model.js';
import type { Registry } from '../../config/registry.js';
import { ConfigError } from '../../errors.js';
import { qualified } from '../sql.js';
import { metadataOf } from './attach.js';
import { type ColumnMetadata, columnStore, isListColumn, valueTypeOf } from './column-store.js';

type RelationMetadata = EntityMetadata['relations'][number];
type Level = Pick<EntityMetadata, 'columns' | 'relations' | 'embeddeds'>;

const FIELD_TYPES = {
  ...({ text: 'text', uuid: 'text', integer: 'number', bigint: 'number', number: 'number' } as const),
  ...({ boolean: 'checkbox', date: 'date', json: 'json' } as const),
};

const tableName = (metadata: EntityMetadata): string => qualified(metadata.schema, metadata.tableName);

/** Tells each field where it is stored. Generated entities and the host's own are read from TypeORM alike. */
export function bindModels(dataSource: DataSource, registry: Registry): void {
  new Binder(dataSource, registry).bindAll();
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
    }
  }

  private bind(model: Model, metadata: EntityMetadata): void {
    const [key, secondKey] = metadata.primaryColumns;
    if (!key || secondKey)
      throw new ConfigError(`${describeModel(model)}: "entity" needs a primary key of one column.`);
    if (model.entity)
      this.addUnlisted(
        model.fields,
        {
          columns: metadata.columns.filter((column) => !column.embeddedMetadata),
          relations: metadata.ownRelations,
          embeddeds: metadata.embeddeds,
        },
        '',
      );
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

  /** Rules may name every column and relation of a host's entity. Those that `fields` leaves out stay hidden. */
  private addUnlisted(fields: Field[], level: Level, prefix: string): void {
    const add = (name: string, type: Field['type'], rest: Partial<Field> = {}): Field => {
      const listed = fieldNamed(fields, name);
      const field = listed ?? makeField(name, type, { path: prefix + name, hidden: true, unlisted: true, ...rest });
      if (!listed) fields.push(field);
      return field;
    };
    for (const relation of level.relations) {
      if (!isFollowable(relation)) continue;
      add(relation.propertyName, 'relationship', { hasMany: relation.isManyToMany || relation.isOneToMany });
    }
    for (const column of level.columns) {
      if (column.isVirtual || column.isVirtualProperty || column.isDiscriminator) continue;
      const valueType = valueTypeOf(this.dataSource.driver, column);
      add(column.propertyName, FIELD_TYPES[valueType], {
        valueType,
        hasMany: isListColumn(column),
        secret: !column.isSelect,
      });
    }
    for (const embedded of level.embeddeds) {
      const group = add(embedded.propertyName, 'group');
      this.addUnlisted(group.fields, embedded, `${group.path}.`);
    }
  }

  private bindField(model: Model, metadata: EntityMetadata, field: Field, key: ColumnMetadata): void {
    const { driver } = this.dataSource;
    const where = `${describeModel(model)}, field "${field.path}"`;
    const relation = field === model.id ? undefined : metadata.findRelationWithPropertyPath(field.path);
    const named = metadata.columns.find(({ propertyPath }) => propertyPath === field.path);
    const column =
      field === model.id ? key : relation ? (relation.isManyToMany ? undefined : relation.joinColumns[0]) : named;
    if (relation) this.bindTarget(where, field, relation);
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
    if (model.entity) this.adopt(where, field, column, field === model.id);
    field.store = columnStore(driver, field, column, model.entity !== undefined);
  }

  /** A listed field must fit the host's column, whose exact type then decides how values are checked. */
  private adopt(where: string, field: Field, column: ColumnMetadata, isId: boolean): void {
    const valueType = valueTypeOf(this.dataSource.driver, column);
    const needsJson = field.localized === true || field.valueType === 'json';
    const isKeptUp = column.isCreateDate || column.isUpdateDate || column.isDeleteDate || column.isVersion;
    if (isKeptUp || column.isGenerated || column.asExpression) field.writers = 'library';
    else if (isId && column.default === undefined) field.writers = undefined;
    if (column.relationMetadata && !field.target && isFollowable(column.relationMetadata)) {
      field.target = this.modelFor(column.relationMetadata.inverseEntityMetadata);
    }
    if (valueType === 'json' && (needsJson || field.hasMany)) return;
    const fitsType = isId || field.target !== undefined || FIELD_TYPES[valueType] === FIELD_TYPES[field.valueType];
    if (column.transformer && !fitsType) return;
    if (needsJson || !fitsType || isListColumn(column) !== (field.hasMany === true)) {
      const list = isListColumn(column) ? ' and hasMany: true' : '';
      throw new ConfigError(`${where}: it does not fit its column. Give it type "${FIELD_TYPES[valueType]}"${list}.`);
    }
    field.valueType = valueType;
  }

  private bindTarget(where: string, field: Field, relation: RelationMetadata): void {
    const isMany = relation.isManyToMany || relation.isOneToMany;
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

function isFollowable(relation: RelationMetadata): boolean {
  const owner = relation.isOwning ? relation : relation.inverseRelation;
  const joins = [...(owner?.joinColumns ?? []), ...(owner?.inverseJoinColumns ?? [])];
  const hasOneKey = [relation.entityMetadata, relation.inverseEntityMetadata].every(
    (side) => !side.hasMultiplePrimaryKeys,
  );
  return hasOneKey && joins.length > 0 && joins.every((column) => column.referencedColumn?.isPrimary);
}

function linkStore(relation: RelationMetadata, field: Field): LinkStore {
  const owner = relation.isOwning ? relation : relation.inverseRelation;
  const junction = owner?.junctionEntityMetadata;
  const near = owner?.joinColumns[0]?.databaseName ?? '';
  const far =
    (junction ? owner.inverseJoinColumns : relation.inverseEntityMetadata.primaryColumns)[0]?.databaseName ?? '';
  const [ownColumn, targetColumn] = junction && !relation.isOwning ? [far, near] : [near, far];
  const table = tableName(junction ?? relation.inverseEntityMetadata);
  return { kind: 'link', column: `$${field.path}`.slice(-63), table, ownColumn, targetColumn };
}
