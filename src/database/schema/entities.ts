import {
  Column,
  type ColumnType,
  CreateDateColumn,
  Entity,
  getMetadataArgsStorage,
  Index,
  JoinColumn,
  ManyToOne,
  PrimaryGeneratedColumn,
  UpdateDateColumn,
} from 'typeorm';
import { describeModel } from '../../config/collection.js';
import { columnFields, type Field, isFlatGroup, isJsonColumn, type Model } from '../../config/model.js';
import { snakeCase } from '../../config/names.js';
import { ConfigError } from '../../errors.js';
import { checkColumnNames, columnName, constraintName, FOREIGN_KEYS, isForeignKey } from './generated-names.js';
import { listIndexNames } from './list-indexes.js';

/** A decorated class and no `EntitySchema`, since TypeORM cannot relate a host's classes to one of those. */
export type GeneratedEntity = new () => object;

const generated = new WeakMap<object, { synchronize: boolean }>();

/** Gives `undefined` for anything but an entity that the library made. */
export const asGenerated = (entity: unknown): { synchronize: boolean } | undefined => generated.get(entity as object);

function namedClass(name: string): GeneratedEntity {
  // eslint-disable-next-line @typescript-eslint/no-extraneous-class -- decorators give it its members
  return Object.defineProperty(class {}, 'name', { value: name });
}

/** `synchronize: false` shields the table from a host's `synchronize: true`, and hides it from migrations too. */
export function emptyEntity(slug: string, synchronize: boolean): GeneratedEntity {
  const entity = namedClass(slug);
  Entity({ name: snakeCase(slug), synchronize })(entity);
  generated.set(entity, { synchronize });
  return entity;
}

/** All of a collection's own columns are nullable, so that adding or removing a field never blocks a write. */
function columnFor(model: Model, field: Field): PropertyDecorator {
  const name = columnName(field);
  if (field === model.id) {
    return field.valueType === 'uuid'
      ? PrimaryGeneratedColumn('uuid', { name })
      : PrimaryGeneratedColumn({ name, type: 'integer' });
  }
  if (field.path === 'createdAt') return CreateDateColumn({ name, type: 'timestamptz', precision: 3 });
  if (field.path === 'updatedAt') return UpdateDateColumn({ name, type: 'timestamptz', precision: 3 });
  const types: Partial<Record<string, ColumnType>> = { number: 'double precision', date: 'timestamptz' };
  const type = isJsonColumn(field) ? 'jsonb' : (types[field.valueType] ?? field.valueType);
  return Column({ name, type, nullable: true, select: !field.secret });
}

function relationFor(model: Model, field: Field, { slug, entity }: Model): PropertyDecorator[] {
  if (typeof entity === 'object') {
    throw new ConfigError(
      `${describeModel(model)}, field "${field.path}": TypeORM cannot relate a class to the EntitySchema of "${slug}". ` +
        'Declare that entity as a class with @Entity().',
    );
  }
  const { action, suffix } = FOREIGN_KEYS[field.onDelete ?? 'set null'];
  return [
    ManyToOne(entity ? (): typeof entity => entity : slug, { onDelete: action }),
    JoinColumn({ name: columnName(field), foreignKeyConstraintName: constraintName(model, [field], suffix) }),
  ];
}

function decoratorsFor(model: Model, field: Field): PropertyDecorator[] {
  if (field.target && isForeignKey(field)) return relationFor(model, field, field.target);
  if (!isFlatGroup(field)) return [columnFor(model, field)];
  const group = namedClass(field.name);
  addProperties(group, model, field.fields);
  return [Column(() => group, { prefix: false })];
}

function addProperties(holder: GeneratedEntity, model: Model, fields: Field[]): void {
  for (const field of fields) {
    for (const decorate of decoratorsFor(model, field)) decorate(holder.prototype as object, field.name);
  }
}

function keyProperty({ entity }: Model): string | undefined {
  if (typeof entity !== 'function') return undefined;
  return getMetadataArgsStorage().columns.find(
    ({ options, target }) =>
      options.primary && typeof target === 'function' && (target === entity || entity.prototype instanceof target),
  )?.propertyName;
}

/** Inside a group, TypeORM finds a relation's column only by its full path. */
const indexedProperty = ({ path, name, target }: Field): string =>
  target && path !== name ? `${path}.${keyProperty(target) ?? 'id'}` : path;

/** Those that single fields ask for, then the collection's own. One that is asked for twice has one name. */
function indexesOf(model: Model): Map<string, { properties: string[]; unique: boolean }> {
  const ofFields = columnFields(model.fields)
    .filter((field) => !isJsonColumn(field) && [field.unique, field.index, isForeignKey(field)].includes(true))
    .map((field) => ({ fields: [field], unique: field.unique === true }));
  return new Map(
    [...ofFields, ...(model.indexes ?? [])].map(({ fields, unique }) => {
      const properties = fields.map(indexedProperty);
      // Lists are sorted by both.
      if (!unique && properties.join() === 'createdAt') properties.push('id');
      return [constraintName(model, fields, unique ? 'key' : 'idx'), { properties, unique }];
    }),
  );
}

export function generateEntity(model: Model, synchronize: boolean): GeneratedEntity {
  checkColumnNames(model);
  const entity = emptyEntity(model.slug, synchronize);
  addProperties(entity, model, model.fields);
  for (const [name, { properties, unique }] of indexesOf(model)) Index(name, properties, { unique })(entity);
  // Named, so that a generated migration does not drop them.
  for (const name of listIndexNames(model)) Index(name, { synchronize: false })(entity);
  return entity;
}
